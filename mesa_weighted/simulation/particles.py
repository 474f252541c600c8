"""The Particle agents of a reaction model, kept in agreement with the states of the vertices."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from ..base.errors import InputError
from ..rules import EMPTY, Rule
from .agents import Particle
from .mesa_base import Agent

if TYPE_CHECKING:
    from .reaction_model import ReactionModel


class Particles:
    """Watches the grid, so that every change to a particle reaches the model; applies rules to agents."""

    def __init__(self, model: ReactionModel) -> None:
        self._model, self._grid, self._network = model, model._grid, model.network
        self.at: dict[int, Particle] = {}
        self._shown = np.zeros_like(model._population.states)  # The states that the agents show.
        self._rules: list[list[tuple[Rule, bool]]] = [[] for _ in model._rules.states]
        for rule in model._rules.active:
            self._rules[rule.actor].append((rule, rule.is_hop))
        self._grid._watcher = self

    def moving(self, agent: Agent, old: Hashable, new: Hashable) -> None:
        if not isinstance(agent, Particle):
            return
        vertices = self._network._vertices
        if new is not None and self.at.get(vertices[new], agent) is not agent:
            raise InputError(
                f"The vertex {new!r} already holds a particle, and a reaction model allows one. Remove that "
                "one first; grid.is_cell_empty tells whether there is room."
            )
        if old is not None:
            del self.at[vertices[old]]
            self._show(vertices[old], EMPTY)
        if new is not None:
            self.at[vertices[new]] = agent
            self._show(vertices[new], agent._state)

    def restate(self, particle: Particle) -> None:
        self._show(self._network._vertices[particle.pos], particle._state)

    def _show(self, vertex: int, state: int) -> None:
        self._shown[vertex] = state
        self._model._set_state(vertex, state)

    def catch_up(self) -> None:
        """Create, change and remove agents until they show what the compiled engine has done."""
        states = self._model._population.states
        changed = np.flatnonzero(states != self._shown)
        for vertex, state in zip(changed.tolist(), states[changed].tolist()):
            self._become(vertex, state)

    def attempt(self, vertex: int) -> None:
        """Let the occupant of a vertex, or the empty vertex, try one of its rules."""
        model = self._model
        options = self._rules[self._shown[vertex]]
        if not options:
            return
        activity = model._agent_engine().activity(vertex)
        rates = [rule.rate * (activity if rule.is_pair else 1) for rule, _ in options]
        if not any(rates):
            return
        ((rule, is_hop),) = model.random.choices(options, rates)
        if rule.is_pair:
            partner = self._network._vertices[self._grid.choose_neighbor(self._network.labels[vertex])]
            if partner == vertex or self._shown[partner] != rule.partner:
                return
            if is_hop:
                self._exchange(vertex, partner)
            self._become(partner, rule.partner_after)
        self._become(vertex, rule.actor_after)

    def _exchange(self, one: int, other: int) -> None:
        moves = [(self.at[old], new) for old, new in ((one, other), (other, one)) if old in self.at]
        for particle, _ in moves:
            self._grid.remove_agent(particle)
        for particle, new in moves:
            self._grid.place_agent(particle, self._network.labels[new])

    def _become(self, vertex: int, state: int) -> None:
        if self._shown[vertex] == state:
            return
        name = self._model._rules.states[state]
        if state == EMPTY:
            self.at[vertex].remove()
        elif vertex in self.at:
            self.at[vertex].state = name
        else:
            self._grid.place_agent(self._model._agent_class(self._model, name), self._network.labels[vertex])
