"""Reaction attempts in batches, for large populations.

One attempt at a time is a chain of cache misses: the actor, its alias row, the entry, the partner. Here the
attempts of a batch are drawn first, so those loads overlap, and are then carried out in order. That needs
rates that stay fixed during the batch. So an actor is drawn not from its group but from a window of the
order, wide enough to hold the group whatever the batch does to it; if the vertex there is not in the group
when its turn comes, the attempt is null. This is thinning, and exact.

    channels: [channel] of _CHANNEL: a window of the order, a rule, and the bucket's largest activity
    sums: [channel + 1] the total rate of the channels before it
"""

import numpy as np

from ..base.jit import flag, hot, inline, jit, prefetch
from ..base.random import gamma, uniform
from ..schedulers.alias import Table, draw
from .attempts import Actors, attempt, set_state, total_rate
from .groups import Outcome, Reactions, can_react
from .log import Log, delay, note, stamp
from .lookahead import ACTOR, END, KIND, PARTNER, PLACE, draw_kinds, draw_partners, moment, take, within

_BATCH = 32
_MARGIN = 2 * _BATCH  # An attempt moves a boundary between groups by two places at most.
_WORTH = 1.8  # Batches are used while the windows raise the rate by less than this factor.
_SINGLES = 16 * _BATCH  # Attempts made one at a time before batches are considered again.
_CHANNEL = np.dtype([("start", np.uint64), ("size", np.uint64), ("rule", np.uint64), ("cap", np.float64)])
u = np.uint64  # An unsigned index spares Numba's test for negative ones.


@jit
def run(
    actors: Actors,
    table: Reactions,
    partners: Table,
    stream: np.ndarray,
    duration: float,
    limit: int,
    log: Log | None,
) -> Outcome:
    """Like `attempts.attempt` on edges that stay put. It falls back on that while populations are small."""
    most = len(table.rules) * max(len(actors.caps), 1)
    channels, sums, bars = np.empty(most, _CHANNEL), np.empty(most + 1), np.empty(most, np.uint64)
    drawn = np.empty(END, np.uint64)
    return _run(actors, table, partners, stream, duration, limit, channels, sums, bars, drawn, log)


@hot
def _run(
    actors: Actors,
    table: Reactions,
    partners: Table,
    stream: np.ndarray,
    duration: float,
    limit: int,
    channels: np.ndarray,
    sums: np.ndarray,
    bars: np.ndarray,
    drawn: np.ndarray,
    log: Log | None,
) -> Outcome:
    elapsed, work, changes, absorbed = 0.0, 0, 0, False
    # The last change was the `rank`-th of `among` uniform moments in a span of time.
    since, span, rank, among = -1.0, 0.0, 0, 0
    while elapsed < duration and work < limit and not absorbed:
        (alone, count), left = _open_channels(actors, table, channels, sums), duration - elapsed
        if sums[count] < _WORTH * total_rate(actors):
            length = gamma(stream, _BATCH) / sums[count]
            attempts, inside = within(stream, _BATCH, length, left)
            for edge in range(1, count):
                bars[edge - 1] = u(sums[edge] / sums[count] * 2.0**63)
            draw_kinds(bars[: count - 1], drawn, u(attempts), stream)
            _draw_vertices(actors, partners, channels, u(alone), drawn, u(attempts), stream)
            made, last, absorbed = _carry_out(actors, table, partners, channels, drawn, stream, attempts, log)
            if made:
                since, span, rank, among = elapsed, min(length, left), last + 1, inside
                if log is not None:
                    stamp(log, made, since, span, among)
            work += attempts
        else:
            length, last_change, tried, made, absorbed = attempt(
                actors, table, partners, None, 0.0, stream, left, _SINGLES, log
            )
            if made:
                since, span = elapsed + last_change, 0.0
                if log is not None:
                    delay(log, made, elapsed)
            work += tried
        elapsed, changes = elapsed + length if length < left else duration, changes + made
    since = moment(stream, since, span, rank, among)
    if log is not None:
        since = log.times[log.size[0] - 1] if changes else since
    return Outcome(since if absorbed else elapsed, since, work, changes, absorbed)


@inline
def _open_channels(
    actors: Actors, table: Reactions, channels: np.ndarray, sums: np.ndarray
) -> tuple[int, int]:
    """A channel is one rule in one bucket. Fill in their windows and cumulative rates.

    Return how many are spontaneous, which come first, and how many there are in all.
    """
    bounds, states, alone, count = actors.groups.bounds, len(actors.counts), 0, 0
    sums[0] = 0.0
    for is_pair in (False, True):
        alone = count
        for position in range(len(table.rules)):
            rule = table.rules[position]
            for bucket in range(max(len(actors.caps), 1) if (rule.partner >= 0) == is_pair else 0):
                low, high, channel = bounds[bucket * states], bounds[(bucket + 1) * states], channels[count]
                start = max(bounds[bucket * states + rule.actor] - _MARGIN, low)
                size = min(bounds[bucket * states + rule.actor + 1] + _MARGIN, high) - start
                channel.start, channel.size, channel.rule = start, size, position
                channel.cap = actors.caps[bucket] if len(actors.caps) and is_pair else 1.0
                sums[count + 1] = sums[count] + rule.rate * channel.cap * size
                count += channel.cap * size > 0
    return alone, count


@hot
def _draw_vertices(
    actors: Actors,
    partners: Table,
    channels: np.ndarray,
    alone: np.uint64,
    drawn: np.ndarray,
    attempts: np.uint64,
    stream: np.ndarray,
) -> None:
    """Draw each attempt's place, and a partner for the vertex that is there now."""
    for i in range(attempts):
        channel = channels[drawn[KIND + i]]
        drawn[PLACE + i] = place = channel.start + take(drawn, i, channel.size)
        drawn[ACTOR + i] = actor = u(actors.groups.order[place])
        prefetch(actors.groups.where, actor)
    draw_partners(partners, alone, drawn, attempts, stream)
    for i in range(attempts):
        prefetch(actors.states, drawn[PARTNER + i])
        prefetch(actors.groups.where, drawn[PARTNER + i])


@hot
def _carry_out(
    actors: Actors,
    table: Reactions,
    partners: Table,
    channels: np.ndarray,
    drawn: np.ndarray,
    stream: np.ndarray,
    attempts: int,
    log: Log | None,
) -> tuple[int, int, bool]:
    """Return the number of changes, the attempt that made the last, and whether no rule can fire now.

    Chance decides each test here, so they are combined into one branch that the processor can guess wrong.
    """
    changes, last, states = 0, -1, actors.states
    for position in range(attempts):
        i = u(position)
        channel, actor = channels[drawn[KIND + i]], u(actors.groups.order[drawn[PLACE + i]])
        rule, partner = table.rules[channel.rule], drawn[PARTNER + i]
        if actor != drawn[ACTOR + i]:
            partner = u(draw(partners, np.int64(actor), stream))
        fits = (states[partner] == rule.partner) & (partner != actor)
        if len(actors.caps):
            fits &= uniform(stream) * channel.cap < actors.activities[actor]
        if not flag((states[actor] == rule.actor) & (fits | (rule.partner < 0))):
            continue
        on_partner = flag(rule.partner_after != rule.partner)
        subject = actor ^ ((actor ^ partner) & -on_partner)
        new = rule.actor_after + (rule.partner_after - rule.actor_after) * np.int64(on_partner)
        rare = set_state(actors, subject, new)
        if on_partner & flag(rule.actor_after != rule.actor):
            rare |= set_state(actors, actor, rule.actor_after)
        changes, last = changes + 1, position
        if log is not None:
            note(log, position + 1, channel.rule, actor, partner, 1)
        if rare and not can_react(table, actors.counts):
            return changes, last, True
    return changes, last, False
