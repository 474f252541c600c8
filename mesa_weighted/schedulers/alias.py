"""Alias tables (Walker's method): a weighted choice among k options from one random number, in O(1).

A row of k entries stands for k equal slices of probability. Each entry gives its slice to `near` up to a
threshold and to `far` beyond it. Multiplying 64 random bits by k yields the entry in the upper word and the
position inside its slice in the lower word, so probabilities are resolved to 2⁻⁶⁴.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import high_product, hot, inline
from ..base.random import below, bits
from ..networks import Propagator

ENTRY = np.dtype([("threshold", np.uint64), ("near", np.uint32), ("far", np.uint32)], align=True)
_NOTHING = np.empty(0, dtype=np.int32)


class Table(NamedTuple):
    """Everything that a compiled loop needs to draw a vertex's partner."""

    offsets: np.ndarray  # Where each row starts among the entries.
    entries: np.ndarray
    # On an annealed network rows and outcomes are degree classes. On any other these three are empty.
    row_of: np.ndarray = _NOTHING
    members: np.ndarray = _NOTHING  # The vertices, class by class.
    first_member: np.ndarray = _NOTHING


def vertex_table(offsets: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> Table:
    """One row for each vertex. A vertex whose rates are all 0 picks itself."""
    entries = np.empty(len(targets), dtype=ENTRY)
    _fill_rows(entries, offsets, targets, rates, *scratch(offsets))
    return Table(offsets.copy(), entries)


def class_table(classes: Propagator) -> Table:
    """One row for each degree class."""
    rows, columns = np.nonzero(classes.matrix)
    offsets = np.searchsorted(rows, np.arange(len(classes.sizes) + 1))
    return vertex_table(offsets, columns.astype(np.int32), classes.matrix[rows, columns])._replace(
        row_of=classes.site.copy(),
        members=np.argsort(classes.site, kind="stable").astype(np.int32),
        first_member=np.concatenate([[0], np.cumsum(classes.sizes)]).astype(np.int32),
    )


def scratch(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Working space for `fill_row`."""
    longest = np.diff(offsets).max()
    return np.empty(longest), np.empty(longest, dtype=np.int64)


@hot
def _fill_rows(
    entries: np.ndarray,
    offsets: np.ndarray,
    targets: np.ndarray,
    rates: np.ndarray,
    heights: np.ndarray,
    stacks: np.ndarray,
) -> None:
    for row in range(len(offsets) - 1):
        fill_row(entries, offsets, targets, rates, row, heights, stacks)


@hot
def fill_row(
    entries: np.ndarray,
    offsets: np.ndarray,
    targets: np.ndarray,
    rates: np.ndarray,
    row: int,
    heights: np.ndarray,
    stacks: np.ndarray,
) -> None:
    """Vose's construction. Low slices stack up from the front of `stacks`, high ones from the back."""
    start, count = offsets[row], offsets[row + 1] - offsets[row]
    largest = total = 0.0
    for i in range(count):
        largest = max(largest, rates[start + i])
    for i in range(count):
        total += rates[start + i] / largest
        entry = entries[start + i]
        entry.threshold = 0
        entry.near = entry.far = targets[start + i] if largest > 0 else row
    if largest == 0:
        return
    low, high = 0, count
    for i in range(count):
        heights[i] = rates[start + i] / largest * (count / total)
        if heights[i] < 1:
            stacks[low] = i
            low += 1
        else:
            high -= 1
            stacks[high] = i
    while low > 0 and high < count:
        small, large = stacks[low - 1], stacks[high]
        entries[start + small].threshold = np.uint64(heights[small] * 2.0**64)
        entries[start + small].far = targets[start + large]
        heights[large] = (heights[large] + heights[small]) - 1
        if heights[large] < 1:
            stacks[low - 1] = large
            high += 1
        else:
            low -= 1


@inline
def member(table: Table, degree_class: int, stream: np.ndarray) -> int:
    """A uniform vertex of one class."""
    first = table.first_member[degree_class]
    return table.members[first + below(stream, table.first_member[degree_class + 1] - first)]


@inline
def draw(table: Table, vertex: int, stream: np.ndarray) -> np.int64:
    """The partner of a vertex: itself if it has none."""
    annealed = len(table.row_of) > 0
    row = np.uint64(table.row_of[vertex] if annealed else vertex)
    start = table.offsets[row]
    count = np.uint64(table.offsets[row + np.uint64(1)] - start)
    if count == 0:
        return np.int64(vertex)
    word = bits(stream)
    entry = table.entries[np.uint64(start) + high_product(word, count)]
    near, far = entry.near, entry.far
    outcome = near if word * count < entry.threshold else far
    return np.int64(member(table, outcome, stream) if annealed else outcome)
