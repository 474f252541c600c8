"""What the loops that draw attempts ahead share: the layout of a batch, its draws, and the times within it.

Each pass over a batch does one thing for all its attempts, so that their waits for memory overlap. At a
fixed rate the attempts need no times of their own: a batch lasts a Gamma-distributed time, and its attempts
lie uniformly within it.

    drawn: [part, attempt], flat: the batch, in the parts `KIND` to `_PAIRS`
"""

import numpy as np

from ..base.jit import flag, high_product, inline, prefetch, unlikely
from ..base.random import binomial, fill, gamma
from ..schedulers.alias import Table, member, outcome

MOST = 256  # Attempts in a batch.
KIND, PLACE, ACTOR, PARTNER, WORD, _SLOT, _PAIRS, END = (np.uint64(i * MOST) for i in range(8))
u = np.uint64  # An unsigned index spares Numba's test for negative ones.


@inline
def draw_kinds(bars: np.ndarray, drawn: np.ndarray, attempts: np.uint64, stream: np.ndarray) -> None:
    """Draw each attempt's `KIND`, and a new `WORD`. bars: [kind - 1] the cumulative chances, times 2⁶³"""
    for i in range(attempts):
        drawn[KIND + i] = 0
    if len(bars):
        fill(stream, drawn[WORD : WORD + attempts])
    for bar in bars:
        for i in range(attempts):
            drawn[KIND + i] += u(drawn[WORD + i] >> u(1) >= bar)
    fill(stream, drawn[WORD : WORD + attempts])


@inline
def take(drawn: np.ndarray, i: np.uint64, size: np.uint64) -> np.uint64:
    """A uniform integer below `size` from an attempt's `WORD`, whose rest is uniform again."""
    word = drawn[WORD + i]
    drawn[WORD + i] = word * size
    return high_product(word, size)


@inline
def draw_partners(
    partners: Table, alone: np.uint64, drawn: np.ndarray, attempts: np.uint64, stream: np.ndarray
) -> None:
    """Draw each `ACTOR`'s `PARTNER`: itself if it has none, and in the first `alone` kinds."""
    offsets, count = partners.offsets, u(0)
    if not (alone or len(partners.row_of)):  # Then it is quicker not to list the attempts that need a draw.
        for i in range(attempts):
            start = u(offsets[drawn[ACTOR + i]])
            drawn[_PAIRS + i] = size = u(offsets[drawn[ACTOR + i] + u(1)]) - start
            drawn[_SLOT + i] = slot = start + take(drawn, i, size)
            prefetch(partners.entries, slot)
        for i in range(attempts):
            if unlikely(drawn[_PAIRS + i] == 0):
                drawn[PARTNER + i] = drawn[ACTOR + i]
            else:
                drawn[PARTNER + i] = outcome(partners, drawn[_SLOT + i], drawn[WORD + i])
        return
    for i in range(attempts):
        drawn[PARTNER + i] = actor = drawn[ACTOR + i]
        is_pair = -flag(drawn[KIND + i] >= alone)
        row = (u(partners.row_of[actor]) if len(partners.row_of) else actor) & is_pair
        start, word = u(offsets[row]), drawn[WORD + i]
        size = (u(offsets[row + u(1)]) - start) & is_pair
        slot = start + high_product(word, size)
        prefetch(partners.entries, slot)
        drawn[WORD + count], drawn[_SLOT + count], drawn[_PAIRS + count] = word * size, slot, i
        count += u(size > 0)
    for j in range(count):
        found = outcome(partners, drawn[_SLOT + j], drawn[WORD + j])
        drawn[PARTNER + drawn[_PAIRS + j]] = (
            u(member(partners, found, stream)) if len(partners.row_of) else found
        )


@inline
def within(stream: np.ndarray, batch: int, length: float, left: float) -> tuple[int, int]:
    """How many of a batch's attempts fall in the time left, and how many of those lie uniformly in it."""
    if length < left:
        return batch, batch - 1  # The last one marks the end.
    count = binomial(stream, batch - 1, left / length)
    return count, count


@inline
def moment(stream: np.ndarray, since: float, span: float, rank: int, among: int) -> float:
    """The `rank`-th of `among` uniform moments in a span of time."""
    if span == 0:
        return since
    before = gamma(stream, rank)
    return since + span * before / (before + gamma(stream, among + 1 - rank))
