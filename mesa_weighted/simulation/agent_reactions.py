"""The agent engine of reaction models: it decides which particle steps next, and when."""

import math
from collections.abc import Callable
from random import Random

from ..base.interrupts import DeferredInterrupt
from ..core.work import AGENT_COST, SWAP_COST
from ..kernels.groups import Outcome
from ..processes import Reactions
from ..theory.mean_field import activities

_EVENT_COST = 6 * AGENT_COST


class AgentReactions:
    """Gillespie's method over a sum tree of the vertices' rates, so a pick costs O(log N) for any rates."""

    def __init__(self, process: Reactions, random: Random, act: Callable[[int], None]) -> None:
        """`act` gives a vertex its turn."""
        self._process, self._random, self._act = process, random, act
        self._population, self.partners = process.population, process.schedule.partners
        self.interrupt = DeferredInterrupt()
        table = self._population.table
        self._alone, self._paired = table.alone.tolist(), table.paired.tolist()
        self.open_ended = process.open_ended
        if self.open_ended:  # Their step must run even where no rule asks for it.
            for state in range(1, len(self._alone)):
                self._alone[state] += not (self._alone[state] or self._paired[state])
        self._size = len(process.network)
        self._tree = [0.0] * (2 * self._size)
        self._by_strength = process.system.activity == "strength"
        self._activities = [1.0] * self._size
        self._follow_strengths()

    def _follow_strengths(self) -> None:
        if self._by_strength:
            sites = self.partners.sites
            self._activities = activities(sites, "strength")[sites.site].tolist()
        for vertex, state in enumerate(self._population.states.tolist()):
            self._tree[self._size + vertex] = self._rate(vertex, state)
        for node in range(self._size - 1, 0, -1):
            self._tree[node] = self._tree[2 * node] + self._tree[2 * node + 1]

    def activity(self, vertex: int) -> float:
        return self._activities[vertex]

    def _rate(self, vertex: int, state: int) -> float:
        return self._alone[state] + self._paired[state] * self._activities[vertex]

    def update(self, vertex: int, state: int) -> None:
        tree, node = self._tree, self._size + vertex
        tree[node] = self._rate(vertex, state)
        while node > 1:
            node >>= 1
            tree[node] = tree[2 * node] + tree[2 * node + 1]

    def _pick(self, choice: float) -> int:
        tree, node = self._tree, 1
        while node < self._size:
            node *= 2
            if choice >= tree[node] and tree[node + 1] > 0:
                choice -= tree[node]
                node += 1
        return node - self._size

    def advance(self, duration: float, work: float) -> tuple[Outcome, float]:
        """Run for at most `duration` and about `work`. Return what happened and the work done."""
        process, population, partners = self._process, self._population, self.partners
        start, elapsed, last_change, changes, spent = process.t, 0.0, -1.0, 0, 0.0
        # Swaps that change strengths change rates, so they are events. Others just happen in between.
        swaps = partners.swap_rate if self._by_strength else 0.0
        if partners.swap_rate > swaps:
            duration = min(duration, work / SWAP_COST / partners.swap_rate)
        while spent < work and elapsed < duration and not self.interrupt.pending:
            total = self._tree[1] + swaps
            wait = min(self._random.expovariate(total) if total else math.inf, duration - elapsed)
            if not swaps:
                partners.advance(wait)
            spent += _EVENT_COST + wait * partners.swap_rate * SWAP_COST
            if wait == duration - elapsed:
                elapsed = duration
                break
            elapsed += wait
            process.t, edits = start + elapsed, population.edits
            process.schedule.moment += 1
            choice = self._random.random() * total
            if choice >= self._tree[1]:
                for vertex, strength in partners.swap_once():
                    self._activities[vertex] = strength
                    self.update(vertex, population.states[vertex])
            else:
                self._act(self._pick(choice))
            if population.edits != edits:
                last_change, changes = elapsed, changes + 1
        return Outcome(elapsed, last_change, 0, changes, False), spent
