"""Contacts by vertex, as the compiled loops read them.

A vertex's time is cut into segments, within which its contacts stay the same. Running sums over the segments
turn an amount of contact into a moment by one search, so that empty time costs nothing. The contacts of a
segment are found by going back from the last that has begun, and skipping runs of those that have ended.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.jit import hot, inline, jit
from ..base.random import uniform
from ..networks.timeline import Timeline

_NUDGE = 1 + 1e-13  # A moment that rounding has put just before a change belongs after it.
BY_PRESENCE, BY_STRENGTH = range(2)


class Contact(NamedTuple):
    """[contact], vertex by vertex and then by start. Each stands at both of its ends."""

    ends: np.ndarray
    others: np.ndarray
    weights: np.ndarray  # 0 at the far end of a directed one.
    longer: np.ndarray  # The nearest earlier one of this vertex that ends later, or -1.
    before: np.ndarray  # The one just before it, or -1.


class Timetable(NamedTuple):
    contacts: Contact
    first: np.ndarray  # [vertex + 1]: its first segment. Its last is empty, and begins at the period.
    times: np.ndarray  # [segment]: when it begins.
    latest: np.ndarray  # [segment]: the last contact that has begun, or -1.
    strengths: np.ndarray  # [segment]
    sums: np.ndarray  # [2, segment]: the vertex's earlier time in contact, and the integral of its strength.
    period: float
    repeats: bool
    start: float  # The time of the record at which a run begins.


def timetable(timeline: Timeline, size: int, directed: bool) -> Timetable:
    return Timetable._make(
        [*_build(*timeline.columns, size, directed, timeline.period), timeline.period, True, 0.0]
    )


@jit
def _build(
    sources: np.ndarray,
    targets: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    size: int,
    directed: bool,
    period: float,
) -> tuple:
    offsets = np.zeros(size + 2, dtype=np.int64)
    for row in range(len(sources)):
        offsets[sources[row] + 2] += 1
        offsets[targets[row] + 2] += sources[row] != targets[row]
    for vertex in range(size):
        offsets[vertex + 2] += offsets[vertex + 1]
    count = offsets[-1]
    own, begins = (
        Contact(
            np.empty(count),
            np.empty(count, np.int32),
            np.empty(count),
            np.empty(count, np.int32),
            np.empty(count, np.int32),
        ),
        np.empty(count),
    )
    for row in range(len(sources)):
        for side in range(1 + (sources[row] != targets[row])):
            vertex, other = (targets[row], sources[row]) if side else (sources[row], targets[row])
            i = offsets[vertex + 1]
            offsets[vertex + 1] += 1
            begins[i], own.ends[i], own.others[i] = starts[row], ends[row], other
            own.weights[i] = 0.0 if side and directed else weights[row]
    most, segment = 2 * count + 2 * size, 0  # Memory that is not written to is not taken.
    first, times, latest = np.empty(size + 1, np.int64), np.empty(most), np.empty(most, np.int32)
    strengths, sums = np.empty(most), np.empty((2, most))
    for vertex in range(size):
        low, high, first[vertex] = offsets[vertex], offsets[vertex + 1], segment
        for i in range(low, high):
            own.before[i] = other = i - 1 if i > low else -1
            while other >= 0 and own.ends[other] <= own.ends[i]:
                other = own.longer[other]
            own.longer[i] = other
        t, following, present, total = 0.0, low, 0.0, 0.0
        while True:
            while following < high and begins[following] <= t:
                following += 1
            times[segment], latest[segment] = t, following - 1 if following > low else -1
            sums[BY_PRESENCE, segment], sums[BY_STRENGTH, segment] = present, total
            strength, until, i = (
                0.0,
                begins[following] if following < high else period,
                _active(own, latest[segment], t),
            )
            while i >= 0:
                strength, until, i = (
                    strength + own.weights[i],
                    min(until, own.ends[i]),
                    _active(own, own.before[i], t),
                )
            strengths[segment], segment = strength, segment + 1
            if t >= period:
                break
            present, total, t = present + (until - t) * (strength > 0), total + (until - t) * strength, until
    first[size] = segment
    return own, first, times[:segment], latest[:segment], strengths[:segment], sums


@inline
def _active(contacts: Contact, i: int, t: float) -> np.int64:
    """The nearest contact, from i back, that has not ended at t; or -1."""
    while i >= 0 and contacts.ends[i] <= t:
        i = contacts.longer[i]
    return np.int64(i)


@inline
def first_contact(table: Timetable, segment: int) -> np.int64:
    """One of the segment's contacts, or -1. `next_contact` gives the others."""
    return _active(table.contacts, table.latest[segment], table.times[segment])


@inline
def next_contact(table: Timetable, segment: int, i: int) -> np.int64:
    return _active(table.contacts, table.contacts.before[i], table.times[segment])


@inline
def last_up_to(values: np.ndarray, low: int, high: int, value: float) -> int:
    """In rising values, the last position of a range that is not above the value; or its first."""
    count = high - low
    while count > 1:
        half = count // 2
        low, count = low + half * (values[low + half] <= value), count - half
    return low


@inline
def locate(table: Timetable, vertex: int, t: float) -> tuple[int, float]:
    """The vertex's segment at the model time t, and the model time at which that pass of the record began.

    After a record that does not repeat, it is the empty segment.
    """
    position = (table.start + t) * _NUDGE
    passes, last = math.floor(position / table.period), table.first[vertex + 1] - 1
    began = passes * table.period
    if passes > 0 and not table.repeats:
        return last, -table.start
    return last_up_to(table.times, table.first[vertex], last, position - began), began - table.start


@inline
def after(
    table: Timetable, kind: int, vertex: int, segment: int, began: float, amount: float
) -> tuple[int, float, float]:
    """When the vertex has had that much more contact since the segment's start: as `locate`, and the time."""
    sums, low, last = table.sums[kind], table.first[vertex], table.first[vertex + 1] - 1
    amount += sums[segment]
    if amount >= sums[last]:
        if not (table.repeats and sums[last] > 0 and amount < 1e15 * sums[last]):
            return last, began, np.inf
        passes = math.floor(amount / sums[last])
        began, amount, segment = began + passes * table.period, max(amount - passes * sums[last], 0.0), low
    segment = last_up_to(sums, segment, last, min(amount, sums[last] * (1 - 2e-16)))
    rate = table.strengths[segment] if kind == BY_STRENGTH else 1.0
    return (
        segment,
        began,
        began + min(table.times[segment] + (amount - sums[segment]) / rate, table.times[segment + 1]),
    )


@inline
def draw(table: Timetable, segment: int, vertex: int, stream: np.ndarray) -> np.int64:
    """One of the segment's partners by its weight, or the vertex itself."""
    choice, i, found = (
        uniform(stream) * table.strengths[segment],
        first_contact(table, segment),
        np.int64(vertex),
    )
    while i >= 0 and choice >= 0:
        if table.contacts.weights[i] > 0:
            choice, found = choice - table.contacts.weights[i], np.int64(table.contacts.others[i])
        i = next_contact(table, segment, i)
    return found


@hot
def present(
    table: Timetable, t: float, offsets: np.ndarray, targets: np.ndarray, low: int, high: int, out: np.ndarray
) -> None:
    """Add the weights at time t to `out`, which has the aggregate's arcs of the vertices from low to high."""
    for vertex in range(low, high):
        segment = locate(table, vertex, t)[0]
        i = first_contact(table, segment)
        while i >= 0:
            if table.contacts.weights[i] > 0:
                arc = last_up_to(targets, offsets[vertex], offsets[vertex + 1], table.contacts.others[i])
                out[arc - offsets[low]] += table.contacts.weights[i]
            i = next_contact(table, segment, i)
