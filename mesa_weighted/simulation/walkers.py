"""The Walker agents of a random walk, and the engine that steps them."""

from functools import partial
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.interrupts import DeferredInterrupt
from ..kernels.walk import record
from ..processes import Walk
from .agents import Walker
from .mesa_base import Agent
from .residents import Residents


class Walkers(Residents):
    process_type, standard = Walk, Walker
    process: Walk

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._walkers: list[Walker] = []

    def admit(self, kind: type[Agent]) -> None:
        super().admit(kind)
        self.process.arrivals.independent &= not self.kinds  # Their code may let them interact.

    def register(self, agent: Agent) -> None:
        self.ensure()
        if isinstance(agent, Walker) and len(self._walkers) == self.process.count:
            raise InputError("Walkers cannot be added to a RandomWalk. Set walkers= and agent_class=.")
        super().register(agent)
        if isinstance(agent, Walker):
            self._walkers.append(agent)

    def _populate(self) -> None:
        for vertex in self.process.arrivals.ledger.positions.tolist():
            walker = self.agent_class(self.model)
            if walker.pos is None:
                self.grid.place_agent(walker, self.process.network.labels[vertex])

    def positions(self) -> list[int]:
        """The vertex of each Walker agent."""
        vertices = self.process.network.core.vertices
        try:
            return [vertices[walker._pos] for walker in self._walkers]  # noqa: SLF001 (Read at every hop.)
        except KeyError:
            raise InputError("A walker was taken off the grid. Put it back with grid.place_agent.") from None

    def prepare(self) -> None:
        if self.engine == "agents":
            self.ensure()
        if self.populated:
            if self.count != self.process.count + len(self.guests):
                raise InputError("An agent was taken out of model.agents. Put it back with model.agents.add.")
            self.process.place(np.array(self.positions()))

    def advance(self, end: float, work: float, interrupt: DeferredInterrupt) -> bool:
        return self.process.advance(
            end, work, partial(self._hop, interrupt) if self.engine == "agents" else None
        )

    def _hop(self, interrupt: DeferredInterrupt, hops: int) -> None:
        walk, start, path = self.process, int(self.process.t), []
        try:
            while walk.t < start + hops and not interrupt.pending:
                walk.schedule.partners.advance(1 - walk.rewired)
                walk.schedule.moment += 1
                agents = self._walkers + self.guests
                if self.kinds:
                    self.model.random.shuffle(agents)
                for agent in agents:
                    agent.step()
                path.append(self.positions())
                walk.t += 1
                if self.kinds:  # Their code may read the observables, so keep those current.
                    record(walk.arrivals.ledger, np.array([path.pop()]), walk.t - 1)
        finally:
            if path:
                record(walk.arrivals.ledger, np.array(path), start)

    def settle(self) -> None:
        if self.populated and self.engine == "compiled":
            for walker, vertex in zip(self._walkers, self.process.arrivals.ledger.positions.tolist()):
                self.grid.move_agent(walker, self.process.network.labels[vertex])
