"""Reactions without null events, for when nearly every attempt would fail.

A fast rule among partners that do not fit, such as infection inside an infected region, makes the loop in
`attempts` spin. This loop keeps each site's rate of *successful* reactions in a sum tree and goes straight
from one to the next. An event costs an update of every site that can pick the changed one, so it pays only
when attempts fail hundreds of times in a row. Sites are vertices, or the classes of an annealed network.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import hot, inline, jit
from ..base.random import exponential, uniform
from .groups import Groups, Outcome, Reactions, can_react, partition, pick, regroup, size

_CANCELLED = 1e-6  # Below this share of its peak, a running sum has lost too many digits to subtraction.

UPDATE_COST = 2  # A rate update, in attempts.
_WORTH = 3  # How many times cheaper this loop must promise to be.


class Rows(NamedTuple):
    offsets: np.ndarray  # [site + 1]: where its arcs start.
    sites: np.ndarray  # [arc]: the site at the far end.
    chances: np.ndarray  # [arc]


class Sites(NamedTuple):
    of: np.ndarray  # [vertex]: its site.
    activities: np.ndarray  # [site]: the factor on the rates of its pair rules.
    picks: Rows  # The chance to pick one given vertex of each site.
    picked_by: Rows  # The transpose.


class _Rates(NamedTuple):
    groups: Groups  # site * number of states + state
    chance: np.ndarray  # [site, state]: the chance that a partner is in the state.
    peak: np.ndarray  # [site, state]: the largest that `chance` has been since it was last summed afresh.
    tree: np.ndarray  # [2 * site]: node n sums 2n and 2n + 1. The second half holds the sites' rates.


@jit
def pays(attempts: Outcome, fan_out: float) -> bool:
    """Whether this loop would have done better than those attempts, at `fan_out` updates for each change."""
    return attempts.work > _WORTH * UPDATE_COST * fan_out * (attempts.changes + 1)


@jit
def react(
    states: np.ndarray,
    counts: np.ndarray,
    table: Reactions,
    sites: Sites,
    stream: np.ndarray,
    duration: float,
    limit: int,
) -> Outcome:
    """Run for `duration`, for `limit` rate updates, or until nothing can happen."""
    n_sites, n_states = len(sites.activities), len(counts)
    shape = n_sites, n_states
    groups = partition(sites.of.astype(np.int64) * n_states + states, n_sites * n_states)
    rates = _Rates(groups, np.zeros(shape), np.zeros(shape), np.zeros(2 * n_sites))
    for site in range(n_sites):
        for state in range(n_states):
            _sum_chance(rates, sites, site, state)
        rates.tree[n_sites + site] = _scan_rules(rates, table, sites, site, np.inf)[0]
    for node in range(n_sites - 1, 0, -1):
        rates.tree[node] = rates.tree[2 * node] + rates.tree[2 * node + 1]
    return _run(states, counts, table, sites, rates, stream, duration, limit)


@hot
def _run(
    states: np.ndarray,
    counts: np.ndarray,
    table: Reactions,
    sites: Sites,
    rates: _Rates,
    stream: np.ndarray,
    duration: float,
    limit: int,
) -> Outcome:
    elapsed, last_change, work, changes = 0.0, -1.0, 0, 0
    while work < limit:
        elapsed += exponential(stream) / rates.tree[1]
        if not elapsed < duration:
            return Outcome(duration, last_change, work, changes, False)
        site = _descend(rates.tree, uniform(stream) * rates.tree[1])
        choice = uniform(stream) * rates.tree[len(sites.activities) + site]
        rule = table.rules[_scan_rules(rates, table, sites, site, choice)[1]]
        actor = pick(rates.groups, site * len(counts) + rule.actor, stream)
        work += 1
        if rule.partner >= 0:
            other = _scan_partners(
                rates, sites, site, rule.partner, uniform(stream) * rates.chance[site, rule.partner]
            )
            partner = pick(rates.groups, other[1] * len(counts) + rule.partner, stream)
            if partner == actor:
                continue
            work += _set_state(states, counts, table, sites, rates, partner, rule.partner_after)
        work += _set_state(states, counts, table, sites, rates, actor, rule.actor_after)
        last_change, changes = elapsed, changes + 1
        if not can_react(table, counts):
            return Outcome(elapsed, last_change, work, changes, True)
    return Outcome(elapsed, last_change, work, changes, False)


@inline
def _descend(tree: np.ndarray, choice: float) -> int:
    node = 1
    while 2 * node < len(tree):
        node *= 2
        if choice >= tree[node] and tree[node + 1] > 0:
            choice -= tree[node]
            node += 1
    return node - len(tree) // 2


@inline
def _scan_rules(rates: _Rates, table: Reactions, sites: Sites, site: int, stop: float) -> tuple[float, int]:
    """Add up a site's rules until the sum passes `stop`. Return the sum and the last rule that counted."""
    total, last = 0.0, -1
    for position in range(len(table.rules)):
        rule = table.rules[position]
        rate = rule.rate * size(rates.groups, site * rates.chance.shape[1] + rule.actor)
        if rule.partner >= 0:
            rate *= sites.activities[site] * rates.chance[site, rule.partner]
        if rate > 0:
            total, last = total + rate, position
            if total > stop:
                break
    return total, last


@inline
def _scan_partners(rates: _Rates, sites: Sites, site: int, state: int, stop: float) -> tuple[float, int]:
    """As `_scan_rules`, over the sites in which a partner in `state` can be found."""
    total, last = 0.0, -1
    for arc in range(sites.picks.offsets[site], sites.picks.offsets[site + 1]):
        other = int(sites.picks.sites[arc])
        chance = sites.picks.chances[arc] * size(rates.groups, other * rates.chance.shape[1] + state)
        if chance > 0:
            total, last = total + chance, other
            if total > stop:
                break
    return total, last


@inline
def _sum_chance(rates: _Rates, sites: Sites, site: int, state: int) -> None:
    rates.chance[site, state] = rates.peak[site, state] = _scan_partners(rates, sites, site, state, np.inf)[0]


@inline
def _update(rates: _Rates, table: Reactions, sites: Sites, site: int) -> None:
    node = len(sites.activities) + site
    rate = _scan_rules(rates, table, sites, site, np.inf)[0]
    if rate != rates.tree[node]:
        rates.tree[node] = rate
        while node > 1:
            node //= 2
            rates.tree[node] = rates.tree[2 * node] + rates.tree[2 * node + 1]


@hot
def _set_state(
    states: np.ndarray,
    counts: np.ndarray,
    table: Reactions,
    sites: Sites,
    rates: _Rates,
    vertex: int,
    new: int,
) -> int:
    """Change one vertex, and return the number of sites updated."""
    old, site = states[vertex], np.int64(sites.of[vertex])
    if old == new:
        return 0
    regroup(rates.groups, vertex, site * len(counts) + old, site * len(counts) + new)
    states[vertex] = new
    counts[old] -= 1
    counts[new] += 1
    start, end = sites.picked_by.offsets[site], sites.picked_by.offsets[site + 1]
    for arc in range(start, end):
        other, chance = np.int64(sites.picked_by.sites[arc]), sites.picked_by.chances[arc]
        rates.chance[other, new] += chance
        rates.peak[other, new] = max(rates.peak[other, new], rates.chance[other, new])
        rates.chance[other, old] -= chance
        if rates.chance[other, old] < _CANCELLED * rates.peak[other, old]:
            _sum_chance(rates, sites, other, old)
        _update(rates, table, sites, other)
    _update(rates, table, sites, site)
    return end - start
