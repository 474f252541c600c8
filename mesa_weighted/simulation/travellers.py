"""The Walker agents of a walk that restarts or ends."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..core.own_code import read_later
from ..processes import Journey
from .agents import Walker
from .mesa_base import Agent
from .walkers import Walkers

_MOVES = {"move_agent", "place_agent"}  # Code that calls these, or assigns to `pos`, may go anywhere.


class Travellers(Walkers):
    process_type, batched = Journey, False
    process: Journey

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._homes = np.cumsum(self.process.route.home)
        self._examine(type(self.model))

    def admit(self, kind: type[Agent]) -> None:
        super().admit(kind)
        read = self._examine(kind)
        own_step = issubclass(kind, Walker) and kind.step is not Walker.step
        if self.process.route.restart and own_step and "step" not in read:
            warnings.warn(
                f"{kind.__name__}.step does not call super().step(), so its walkers never restart. Call "
                "that in place of grid.choose_neighbor.",
                stacklevel=1,
            )

    def _examine(self, kind: type) -> set[str]:
        """Take note of a class that moves walkers by itself. Return what its methods read."""
        if not _MOVES.isdisjoint(read := read_later(kind)):
            self.process.let_roam()
        return read

    def register(self, agent: Agent) -> None:
        super().register(agent)
        if isinstance(agent, Walker) and self.process.route.restart:
            agent._mw_choose = self._choose  # noqa: SLF001 (A user's subclass shares its namespace.)

    def _choose(self, label: Hashable) -> Hashable:
        walk, random = self.process, self.process.schedule.random
        if random.random() < walk.route.restart or walk.is_dead_end(walk.network.core.vertices[label]):
            return walk.network.labels[self._homes.searchsorted(random.random() * self._homes[-1], "right")]
        return self.grid.choose_neighbor(label)

    def prepare(self) -> None:
        ended = self.process.ended
        super().prepare()
        if ended and not self.process.ended:  # A walker has been moved to where it can go on.
            self.model.running = True

    def _active(self) -> list[Walker]:
        return [self._walkers[walker] for walker in np.flatnonzero(self.process.walking).tolist()]
