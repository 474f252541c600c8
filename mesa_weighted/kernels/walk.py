"""Many random walkers at once.

A hop reads two places that the cache rarely holds: the vertex's cell and one alias entry. A single walker
would wait for each. So walkers move in blocks of 32 lanes, in two passes: each pass uses what the one
before has prefetched, and the waits overlap. A cell holds all that a hop needs to know about a vertex.

The random word of a hop depends only on the walker's key and on the time, so a result does not depend on
threads, or on how the run is cut into calls.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import high_product, hot, inline, jit, prefetch
from ..base.random import INCREMENT, mix
from ..schedulers.alias import Table, draw
from ..schedulers.rewiring import Wiring, refresh, rewire

LANES = 32
CELL = np.dtype(
    # The vertex's alias row; one bit for each lane that has been here; arrivals, modulo 2³².
    [("start", np.uint32), ("count", np.uint32), ("seen", np.uint32), ("visits", np.uint32)],
    align=True,
)
TIMES = np.dtype([("total", np.float64), ("squares", np.float64)], align=True)
_BUFFER = 2048  # First visits that are noted before they are booked.
_ONE = np.uint64(1)


class Ledger(NamedTuple):
    """What the walkers have done. Walker w is lane w % 32 of block w // 32."""

    positions: np.ndarray  # [walker]
    keys: np.ndarray  # [walker]
    found: np.ndarray  # [walker]: vertices visited, the start included.
    class_found: np.ndarray  # [walker, class]: vertices visited, the start left out.
    class_times: np.ndarray  # [walker, class]: the sum of their first-passage times.
    classes: np.ndarray  # [vertex]
    cells: np.ndarray  # [block, vertex]
    times: np.ndarray  # [block, vertex]: first-passage times, summed over the lanes.
    carries: np.ndarray  # [block, vertex]: how often `visits` has wrapped round.


@hot
def load_rows(ledger: Ledger, table: Table) -> None:
    """Copy the place of each vertex's alias row into its cells."""
    for block in range(len(ledger.cells)):
        for vertex in range(len(ledger.classes)):
            row = table.row_of[vertex] if len(table.row_of) else vertex
            cell = ledger.cells[block, vertex]
            cell.start, cell.count = table.offsets[row], table.offsets[row + 1] - table.offsets[row]


@inline
def _book(ledger: Ledger, block: int, lane: int, vertex: int, t: int) -> None:
    """Enter a first visit."""
    walker, degree_class = np.uint64(block * LANES + np.int64(lane)), np.uint64(ledger.classes[vertex])
    ledger.found[walker] += 1
    ledger.class_found[walker, degree_class] += 1
    ledger.class_times[walker, degree_class] += t
    times = ledger.times[block, vertex]
    times.total += t
    times.squares += float(t) ** 2


@inline
def _arrive(cells: np.ndarray, carries: np.ndarray, vertex: np.uint64, bit: np.uint32) -> bool:
    """Count an arrival, and return whether it is the lane's first."""
    cell = cells[vertex]
    seen, visits = cell.seen, np.uint32(cell.visits + _ONE)
    cell.seen, cell.visits = seen | bit, visits
    if visits == 0:
        carries[vertex] += 1
    return (seen & bit) == 0


@jit
def hop(
    ledger: Ledger, table: Table, first_block: int, end_block: int, t: int, hops: int, retire: bool
) -> int:
    """Move some blocks from time t by `hops`, and return the work done, in hops.

    With `retire`, a walker that has seen every vertex stands still.
    """
    made = 0
    lanes = np.empty(LANES, dtype=np.int64)
    work = np.empty((6, LANES), dtype=np.uint64)
    firsts = np.empty(_BUFFER + LANES, dtype=np.uint64)
    for block in range(first_block, end_block):
        count = 0
        for walker in range(block * LANES, min((block + 1) * LANES, len(ledger.positions))):
            lanes[count] = walker % LANES
            count += not (retire and ledger.found[walker] == len(ledger.classes))
        if count:
            _hop_block(ledger, table, block, lanes[:count], t, hops, work, firsts)
            made += (
                max(count, min(4, len(ledger.positions))) * hops
            )  # With fewer lanes, a round is no quicker.
    return made


@hot
def _hop_block(
    ledger: Ledger,
    table: Table,
    block: int,
    lanes: np.ndarray,
    t: int,
    hops: int,
    work: np.ndarray,
    firsts: np.ndarray,
) -> None:
    cells, carries, entries = ledger.cells[block], ledger.carries[block], table.entries
    positions, keys, words, slots, bits, tags = work[0], work[1], work[2], work[3], work[4], work[5]
    count, annealed = np.uint64(len(lanes)), len(table.row_of) > 0
    for i in range(count):
        positions[i] = ledger.positions[block * LANES + lanes[i]]
        keys[i] = ledger.keys[block * LANES + lanes[i]]
        bits[i], tags[i] = 1 << lanes[i], lanes[i] << 32
    noted = np.uint64(0)
    for step in range(hops + 1):
        counter = np.uint64(2 * (t + step) + 1) * INCREMENT
        for i in range(count):
            words[i] = mix(keys[i] + counter)
        for i in range(count):
            vertex = positions[i]
            cell = cells[vertex]
            slots[i] = cell.start + high_product(words[i], np.uint64(cell.count))
            words[i] *= cell.count
            prefetch(entries, slots[i])
            if step:  # A first visit is noted without a branch, as step, lane and vertex in one word.
                firsts[noted] = np.uint64(step << 37) | tags[i] | vertex
                noted += np.uint64(_arrive(cells, carries, vertex, np.uint32(bits[i])))
        if noted >= _BUFFER or step == hops:
            _book_all(ledger, block, firsts[:noted], t)
            noted = np.uint64(0)
        if step == hops:
            break
        for i in range(count):
            entry = entries[slots[i]]
            near, far = entry.near, entry.far
            positions[i] = near if words[i] < entry.threshold else far
            if not annealed:
                prefetch(cells, positions[i])
        if annealed:
            for i in range(count):
                first = table.first_member[positions[i]]
                size = np.uint64(table.first_member[positions[i] + _ONE] - first)
                slots[i] = np.uint64(first) + high_product(mix(keys[i] + counter + INCREMENT), size)
            for i in range(count):
                positions[i] = table.members[slots[i]]
                prefetch(cells, positions[i])
    for i in range(count):
        ledger.positions[block * LANES + lanes[i]] = positions[i]


@hot
def _book_all(ledger: Ledger, block: int, firsts: np.ndarray, t: int) -> None:
    times, low = ledger.times[block], np.uint64(2**32 - 1)
    for i in range(len(firsts)):
        ahead = firsts[min(i + 24, len(firsts) - 1)] & low
        prefetch(times, ahead)
        prefetch(ledger.classes, ahead)
        step, lane = np.int64(firsts[i] >> np.uint64(37)), (firsts[i] >> np.uint64(32)) & np.uint64(LANES - 1)
        _book(ledger, block, lane, firsts[i] & low, t + step)


@inline
def _visit(ledger: Ledger, walker: int, vertex: int, t: int) -> None:
    block, lane = walker // LANES, walker % LANES
    ledger.positions[walker] = vertex
    if _arrive(ledger.cells[block], ledger.carries[block], np.uint64(vertex), np.uint32(1 << lane)):
        _book(ledger, block, lane, vertex, t)


@hot
def record(ledger: Ledger, path: np.ndarray, t: int) -> None:
    """Enter hops that were made elsewhere: `path[s, w]` is where walker w stood at time t + s + 1."""
    for step in range(len(path)):
        for walker in range(path.shape[1]):
            _visit(ledger, walker, path[step, walker], t + step + 1)


@jit
def hop_rewired(ledger: Ledger, table: Table, wires: Wiring, swaps: float, t: int, hops: int) -> None:
    """Move all walkers on the edges they share, with `swaps` attempts expected before each hop."""
    stream = np.empty(1, dtype=np.uint64)
    for now in range(t, t + hops):
        rewire(wires, swaps)
        for walker in range(len(ledger.positions)):
            vertex = ledger.positions[walker]
            if wires.stale[vertex]:
                refresh(wires, table.entries, vertex)
            stream[0] = ledger.keys[walker] + np.uint64(2 * now) * INCREMENT
            _visit(ledger, walker, draw(table, vertex, stream), now + 1)
