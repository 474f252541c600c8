"""Reactions in which one state alone acts, and never on its own kind: the contact process and its like.

A particle then changes only on its own turn. So a plain list of the particles is all the index there is,
and an attempt is carried out without a branch for the processor to guess wrong. As in `batches`, attempts
are drawn ahead, from a window of the list that it cannot outgrow within the batch.

    particles: [vertices + BATCH] the acting vertices, then spare room
    rules: [rule] as in `Reactions`
    bars: [rule - 1] the cumulative chances of the rules, times 2⁶³
    fired: [rule] its firings that are not yet in `counts`
"""

import numpy as np

from ..base.jit import flag, hot, jit
from ..base.random import gamma
from ..schedulers.alias import Table, draw
from .groups import Outcome, Reactions, can_react, tally
from .log import Log, note, stamp
from .lookahead import ACTOR, END, KIND, PARTNER, PLACE, draw_kinds, draw_partners, moment, take, within

BATCH = 64  # The largest.
_PARTICLES_PER_ATTEMPT = 8  # A batch is an eighth of the particles, so that few attempts miss the list.
u = np.uint64  # An unsigned index spares Numba's test for negative ones.


def applies(table: Reactions) -> bool:
    actors = set(table.rules["actor"].tolist())
    return len(actors) == 1 and actors.isdisjoint(table.rules["partner"].tolist())


def listed(states: np.ndarray, table: Reactions) -> np.ndarray:
    """The acting vertices, followed by room for all others and for a window's margin."""
    acting = np.flatnonzero(states == table.rules["actor"][0])
    return np.concatenate([acting, np.zeros(len(states) - len(acting) + BATCH, dtype=int)], dtype=np.int32)


@jit
def run(
    states: np.ndarray,
    counts: np.ndarray,
    particles: np.ndarray,
    table: Reactions,
    partners: Table,
    stream: np.ndarray,
    duration: float,
    limit: int,
    log: Log | None,
) -> Outcome:
    """Run for `duration`, for `limit` attempts, or until no rule has its particles."""
    rules, acting = table.rules, table.rules[0].actor
    drawn, fired = np.empty(END, np.uint64), np.zeros(len(rules), np.uint64)
    sums, alone = np.cumsum(rules["rate"]), u((rules["partner"] < 0).sum())
    bars = (sums[:-1] / sums[-1] * 2.0**63).astype(np.uint64)

    elapsed, work, changes, absorbed = 0.0, 0, 0, False
    since, span, rank, among = -1.0, 0.0, 0, 0
    while elapsed < duration and work < limit and counts[acting] and not absorbed:
        batch, left = min(counts[acting] // _PARTICLES_PER_ATTEMPT + 1, BATCH), duration - elapsed
        window = counts[acting] + batch - 1
        length = gamma(stream, batch) / (window * sums[-1])
        attempts, inside = within(stream, batch, length, left)
        draw_kinds(bars, drawn, u(attempts), stream)
        for i in range(u(attempts)):
            drawn[PLACE + i] = place = take(drawn, i, u(window))
            drawn[ACTOR + i] = particles[place]
        draw_partners(partners, alone, drawn, u(attempts), stream)
        last = _carry_out(
            states, particles, u(counts[acting]), rules, partners, drawn, u(attempts), fired, stream, log
        )
        if last:
            since, span, rank, among = elapsed, min(length, left), last, inside
            made = tally(counts, rules, fired)
            changes += made
            if log is not None:
                stamp(log, made, since, span, among)
            absorbed = not can_react(table, counts)
        elapsed, work = elapsed + length if length < left else duration, work + attempts
    since = moment(stream, since, span, rank, among)
    if log is not None:
        since = log.times[log.size[0] - 1] if changes else since
    return Outcome(
        since if absorbed else elapsed if counts[acting] else duration, since, work, changes, absorbed
    )


@hot
def _carry_out(
    states: np.ndarray,
    particles: np.ndarray,
    count: np.uint64,
    rules: np.ndarray,
    partners: Table,
    drawn: np.ndarray,
    attempts: np.uint64,
    fired: np.ndarray,
    stream: np.ndarray,
    log: Log | None,
) -> int:
    """Return the number of the last attempt that changed something, from 1, or 0 if none did."""
    last = u(0)
    for i in range(attempts):
        place, rule, partner = drawn[PLACE + i], rules[drawn[KIND + i]], drawn[PARTNER + i]
        actor = u(particles[place])
        if actor != drawn[ACTOR + i]:
            partner = u(draw(partners, np.int64(actor), stream))
        fires = flag(place < count) & (flag(rule.partner < 0) | flag(states[partner] == rule.partner))
        states[partner] += np.int64(fires) * (rule.partner_after - rule.partner)
        states[actor] += np.int64(fires) * (rule.actor_after - rule.actor)
        joins, leaves = fires & u(rule.partner_after == rule.actor), fires & u(rule.actor_after != rule.actor)
        particles[count] = partner
        count += joins - leaves
        particles[place] = actor ^ ((actor ^ u(particles[count])) & -leaves)
        fired[drawn[KIND + i]] += fires
        if log is not None:
            note(log, np.int64(i) + 1, drawn[KIND + i], actor, partner, np.int64(fires))
        last = max(last, (i + u(1)) & -fires)
    return int(np.int64(last))
