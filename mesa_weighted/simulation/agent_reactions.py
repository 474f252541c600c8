"""The agent engine of reaction models: it decides which particle steps next, and when."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..kernels.groups import Outcome
from ..rules import EMPTY
from ..theory.mean_field import activities
from .work import AGENT_COST, SWAP_COST

if TYPE_CHECKING:
    from .reaction_model import ReactionModel

_EVENT_COST = 6 * AGENT_COST


class AgentReactions:
    """Gillespie's method over a sum tree of the vertices' rates, so a pick costs O(log N) for any rates."""

    def __init__(self, model: ReactionModel) -> None:
        self._model, self._population, self._partners = model, model._population, model._grid._partners
        table = self._population.table
        self._alone, self._paired = table.alone.tolist(), table.paired.tolist()
        self.own_agents = model._own_agents
        if self.own_agents:  # Their step must run even where no rule asks for it.
            for state in range(1, len(self._alone)):
                self._alone[state] += not (self._alone[state] or self._paired[state])
        self._size = len(model.network)
        self._tree = [0.0] * (2 * self._size)
        self._by_strength = model._activity == "strength"
        self._activities = [1.0] * self._size
        self._follow_strengths()

    def _follow_strengths(self) -> None:
        if self._by_strength:
            sites = self._partners.sites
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
        model, population, partners = self._model, self._population, self._partners
        start, elapsed, last_change, changes, spent = model._t, 0.0, -1.0, 0, 0.0
        # Swaps that change strengths change rates, so they are events. Others just happen in between.
        swaps = partners.swap_rate if self._by_strength else 0.0
        if partners.swap_rate > swaps:
            duration = min(duration, work / SWAP_COST / partners.swap_rate)
        while spent < work and elapsed < duration and not model._interrupt.pending:
            total = self._tree[1] + swaps
            wait = min(model.random.expovariate(total) if total else math.inf, duration - elapsed)
            if not swaps:
                partners.advance(wait)
            spent += _EVENT_COST + wait * partners.swap_rate * SWAP_COST
            if wait == duration - elapsed:
                elapsed = duration
                break
            elapsed += wait
            model._t, edits = start + elapsed, population.edits
            model._grid._moment += 1
            choice = model.random.random() * total
            if choice >= self._tree[1]:
                for vertex, strength in partners.swap_once():
                    self._activities[vertex] = strength
                    self.update(vertex, population.states[vertex])
            elif population.states[vertex := self._pick(choice)] == EMPTY:
                model._particles.attempt(vertex)
            else:
                model._particles.at[vertex].step()
            if population.edits != edits:
                last_change, changes = elapsed, changes + 1
        return Outcome(elapsed, last_change, 0, changes, False), spent
