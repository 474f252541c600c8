"""Many runs of any rules in one call. Each run goes from loop to loop as a single one would."""

from typing import NamedTuple

import numpy as np

from ..base.jit import jit
from ..base.random import bits
from ..schedulers.alias import Table
from ..schedulers.meeting import Reach, can_meet
from ..schedulers.rewiring import Wiring
from . import batches, events, spreading
from .attempts import Actors, attempt, total_rate
from .groups import Reactions, can_react, partition
from .records import Looks, Record, Start, begin, tally_classes, tally_vertices

_GLANCE = 1_000  # The fewest attempts from which it shows that most of them fail.


class Setting(NamedTuple):
    actors: Actors  # Of some start: each run takes its activities from here.
    table: Reactions
    reacts: np.ndarray  # [actor's state, partner's state]
    partners: Table
    reach: Reach
    sites: events.Sites
    spreads: bool  # Whether the loop in `spreading` applies.
    fan_out: float  # The rate updates that one event takes in `events`,
    set_up: float  # and the work of starting that loop.


@jit
def run(
    setting: Setting,
    wires: Wiring | None,  # Scratch, as are the entries of `setting.partners` then.
    first_wires: Wiring | None,
    swap_rate: float,
    start: Start,
    first: int,
    looks: Looks,
    record: Record,
) -> None:
    """Make the runs from number `first` on, as many as the record has room for."""
    table, partners, times = setting.table, setting.partners, looks.times
    states, pool, stream = start.states.copy(), start.free.copy(), np.empty(1, dtype=np.uint64)
    for row in range(len(record.t)):
        begin(start, first + row, states, pool, stream)
        if wires is not None:
            _rewind(wires, first_wires, stream)
        counts = start.counts.copy()
        actors, particles = _index(setting, states, counts)
        t, last_change, work, look, mostly_null = 0.0, 0.0, 0, 0, False
        absorbed = _is_absorbed(setting, states, counts)
        while True:
            begun = look
            while look < len(times) and (absorbed or times[look] <= t):
                for state in range(len(counts)):
                    record.counts[state, row, look] = counts[state]
                look += 1
            tally_classes(record, row, looks, states, looks.late[begun] - looks.late[look])
            if looks.stop[0]:
                return
            if (
                absorbed
                or t >= looks.until
                or work >= looks.limit
                or counts[looks.background] <= looks.enough
            ):
                break
            end = times[look] if look < len(times) else looks.until
            left, limit = end - t, min(looks.limit - work, _GLANCE + int(4 * setting.set_up))
            if wires is not None:
                outcome = attempt(actors, table, partners, wires, swap_rate, stream, left, limit)
            elif mostly_null and _attempt_rate(actors, table) * left > 4 * setting.set_up:
                rate = _attempt_rate(actors, table)
                outcome = events.react(states, counts, table, setting.sites, stream, left, 8 * limit)
                actors, particles = _index(setting, states, counts)
                spent = outcome.work * events.UPDATE_COST + setting.set_up
                mostly_null = min(rate, _attempt_rate(actors, table)) * outcome.elapsed > spent
                work += int(spent) - outcome.work
            else:
                if setting.spreads:
                    outcome = spreading.run(states, counts, particles, table, partners, stream, left, limit)
                else:
                    outcome = batches.run(actors, table, partners, stream, left, limit)
                if outcome.work >= _GLANCE:
                    mostly_null = events.pays(outcome, setting.fan_out)
            work += outcome.work + 1
            last_change = t + outcome.last_change if outcome.changes else last_change
            t = end if outcome.elapsed >= left else t + outcome.elapsed
            if outcome.absorbed or not outcome.changes or t == end:
                absorbed = _is_absorbed(setting, states, counts)
        for state in range(len(counts)):
            record.counts[state, row, -1] = counts[state]
        record.t[row], record.absorbed[row] = last_change if absorbed else t, absorbed
        record.looks[row], record.work[row] = look, work
        tally_vertices(record, states)


@jit
def _index(setting: Setting, states: np.ndarray, counts: np.ndarray) -> tuple[Actors, np.ndarray]:
    """The vertices grouped for `attempts`, and listed for `spreading`."""
    first, group_of = setting.actors, states.astype(np.int64)
    particles, listed = np.zeros(len(states) + spreading.BATCH if setting.spreads else 0, dtype=np.int32), 0
    for vertex in range(len(first.buckets)):
        group_of[vertex] += np.int64(first.buckets[vertex]) * len(counts)
    for vertex in range(len(states) if setting.spreads else 0):
        particles[listed] = vertex
        listed += states[vertex] == setting.table.rules[0].actor
    groups, own = partition(group_of, len(first.group_rates)), (first.activities.copy(), first.buckets.copy())
    return Actors(states, counts, groups, first.group_rates, own[0], own[1], first.caps), particles


@jit
def _attempt_rate(actors: Actors, table: Reactions) -> float:
    if len(actors.buckets):
        return total_rate(actors)
    total = 0.0  # The loop in `spreading` keeps the counts, but not the groups.
    for state in range(len(actors.counts)):
        total += actors.counts[state] * (table.alone[state] + table.paired[state])
    return total


@jit
def _is_absorbed(setting: Setting, states: np.ndarray, counts: np.ndarray) -> bool:
    for state in range(len(counts)):
        if counts[state] and setting.table.alone[state] > 0:
            return False
    return not (can_react(setting.table, counts) and can_meet(setting.reach, states, setting.reacts))


@jit
def _rewind(wires: Wiring, first: Wiring, stream: np.ndarray) -> None:
    for arc in range(len(wires.targets)):
        wires.targets[arc], wires.weights[arc] = first.targets[arc], first.weights[arc]
        wires.rates[arc] = first.rates[arc]
    for arc in range(len(wires.twins)):
        wires.twins[arc] = first.twins[arc]
    wires.stale.fill(True)
    wires.stream[0] = bits(stream)
