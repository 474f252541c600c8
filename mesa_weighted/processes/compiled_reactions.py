"""The compiled engine of reaction models: it prepares the loops' arrays and picks the quickest loop.

All of them sample the same Markov process, so switching between them, on the evidence of the slice just
run, changes nothing but the time taken.
"""

import math

import numpy as np
from scipy import sparse

from ..core.work import ATTEMPT_COST, SWAP_COST
from ..kernels import attempts, batches, events, many_runs, spreading
from ..kernels.groups import Outcome, partition
from ..schedulers import Partners
from ..theory.mean_field import activities
from .population import Population


class CompiledReactions:
    def __init__(self, population: Population, partners: Partners, activity: str, stream: np.ndarray) -> None:
        self.population, self.partners, self.stream = population, partners, stream
        self._activity = activity
        self._actors: attempts.Actors | None = None
        self._particles: np.ndarray | None = None
        self._indexed_at = population.edits
        self._spreads = activity == "uniform" and spreading.applies(population.table)
        self._sites: events.Sites | None = None
        self._mostly_null = False
        degrees = partners.network.degrees
        if partners.annealed:
            self._fan_out = float(len(partners.sites.sizes))
            self._set_up = len(degrees) + self._fan_out**2
        else:
            self._fan_out = float(degrees @ degrees / degrees.sum())
            self._set_up = float(len(degrees) + degrees.sum())

    def advance(self, duration: float, work: float) -> tuple[Outcome, float]:
        """Run for at most `duration` and about `work`. Return what happened and the work done."""
        population, partners = self.population, self.partners
        limit = max(int(work / ATTEMPT_COST), 1)
        if self._indexed_at != population.edits:
            self._actors, self._particles, self._indexed_at = None, None, population.edits
        if self._mostly_null and self._attempt_rate() * duration > 4 * self._set_up:
            before = self._attempt_rate()
            updates = max(limit // events.UPDATE_COST, 1)
            outcome = events.react(
                population.states,
                population.counts,
                population.table,
                self.sites,
                self.stream,
                duration,
                updates,
            )
            self._actors = self._particles = None
            spent = outcome.work * events.UPDATE_COST + self._set_up
            self._mostly_null = min(before, self._attempt_rate()) * outcome.elapsed > spent
            return outcome, spent * ATTEMPT_COST
        loop = population.table, partners.table
        if partners.swap_rate:
            limit = max(int(work / SWAP_COST), 1)
            outcome = attempts.attempt(
                self.actors, *loop, partners.wires, partners.swap_rate, self.stream, duration, limit
            )
            return outcome, outcome.work * SWAP_COST
        # Look up soon enough to notice that the attempts are failing.
        extent = self.stream, duration, min(limit, 100_000 + int(self._set_up))
        if self._spreads:
            if self._particles is None:
                self._particles = spreading.listed(population.states, population.table)
            outcome = spreading.run(population.states, population.counts, self._particles, *loop, *extent)
        else:
            outcome = batches.run(self.actors, *loop, *extent)
        if outcome.work > 1_000:
            self._mostly_null = events.pays(outcome, self._fan_out)
        return outcome, outcome.work * ATTEMPT_COST

    def setting(self) -> many_runs.Setting:
        """The same choice of loops, for many runs in one call."""
        population, partners = self.population, self.partners
        assert partners.table is not None
        tables = self.actors, population.table, population.reacts, partners.table, partners.reach, self.sites
        return many_runs.Setting(
            *tables, self._spreads and not partners.swap_rate, self._fan_out, self._set_up
        )

    def _attempt_rate(self) -> float:
        if self._activity == "uniform":
            return float(
                self.population.counts @ (self.population.table.alone + self.population.table.paired)
            )
        return float(np.diff(self.actors.groups.bounds) @ self.actors.group_rates)

    @property
    def actors(self) -> attempts.Actors:
        """The vertices grouped for the loop of attempts."""
        if self._actors is None:
            self._actors = self._index()
        return self._actors

    def _index(self) -> attempts.Actors:
        states, counts, table = self.population.states, self.population.counts, self.population.table
        if self._activity == "uniform":
            groups = partition(states.astype(np.int64), len(counts))
            nothing = np.empty(0), np.empty(0, dtype=np.int16), np.empty(0)
            return attempts.Actors(states, counts, groups, table.alone + table.paired, *nothing)
        sites = self.partners.sites
        strengths = activities(sites, self._activity)[sites.site]
        caps = self._caps(strengths)
        buckets = attempts.buckets_of(caps, strengths)
        groups = partition(buckets.astype(np.int64) * len(counts) + states, len(caps) * len(counts))
        rates = (table.alone + np.outer(caps, table.paired)).ravel()
        return attempts.Actors(states, counts, groups, rates, strengths, buckets, caps)

    def _caps(self, strengths: np.ndarray) -> np.ndarray:
        """Powers of two that span the strengths: the present ones, and any that rewiring can bring about."""
        low, high = strengths[strengths > 0].min(), strengths.max()
        if self.partners.swap_rate and (wires := self.partners.wires):
            possible = wires.class_rates if wires.class_rates.size else wires.rates
            low, high = (
                possible[possible > 0].min(),
                possible.max() * np.diff(wires.offsets).max() * (1 + 1e-9),
            )
        halvings = np.arange(int(math.log2(high) - math.log2(low)) + 1)
        return np.append(np.ldexp(high, -halvings), 0.0)

    @property
    def sites(self) -> events.Sites:
        """The scheduler's law as sparse rows, for the rejection-free loop."""
        if self._sites is None:
            sites = self.partners.sites
            chances = sparse.csr_array(sites.matrix) @ sparse.diags_array(1 / sites.sizes)
            # Picking oneself.
            chances = chances - sparse.diags_array(chances.diagonal() * (sites.sizes == 1))
            picks, picked_by = (
                events.Rows(rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data)
                for rows in (chances.tocsr(), chances.T.tocsr())
            )
            factors = activities(sites, self._activity).copy()
            self._sites = events.Sites(sites.site.copy(), factors, picks, picked_by)
        return self._sites
