"""The agents: walkers and particles."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, cast

from ..base.errors import InputError
from ..core import run_of
from .mesa_base import Agent


class Resident(Agent):
    """An agent whose `pos` cannot disagree with the grid: assigning to it moves the agent."""

    _pos: Hashable = None

    @property
    def pos(self) -> Hashable:
        """The label of the agent's vertex."""
        return self._pos

    @pos.setter
    def pos(self, label: Hashable) -> None:
        if label is not None:
            self.model.grid.move_agent(self, label)
        elif self._pos is not None:
            self.model.grid.remove_agent(self)


class Walker(Resident):
    """A walker of `RandomWalk`. Subclass it, override `step`, and pass the class as `agent_class`.

    The model creates each walker as `agent_class(model)`, places it, and calls `step` once in each unit of
    time, in a new random order. Where the walker stands after that is what counts as visited. A walker that
    is absorbed or stuck is no longer stepped.
    """

    _mw_choose: Callable[[Hashable], Hashable] | None = None  # Set by a model whose walkers restart.

    def step(self) -> None:
        """Hop to the vertex that the scheduler chooses, or restart if the model has `restart`."""
        grid, choose = self.model.grid, self._mw_choose
        grid.move_agent(self, grid.choose_neighbor(self._pos) if choose is None else choose(self._pos))

    def remove(self) -> None:
        """Walkers cannot be removed: they are the sample behind coverage and first passages."""
        raise InputError(
            "A walker cannot be removed, since coverage and first passages are averages over a fixed set of "
            "walkers. Give it a flag that makes it stand still, or use a ReactionModel."
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.unique_id} at {self.pos!r}>"


class Particle(Resident):
    """A particle of a `ReactionModel` or `Metapopulation`. Subclass it, and pass that as `agent_class`.

    The model creates each particle as `agent_class(model, state)`. It calls `step` at random moments, at
    the total rate of the rules whose actor is the particle's state; at rate 1 if a subclass's state has no
    such rule. In a metapopulation, travel counts as one.
    A particle that hops stays the same object in the agent engine.

    A `step` of your own may act where no rule does, so the model then ends by itself only when no particle
    is left. To end it sooner, set `model.running = False`.
    """

    _state = 0

    def __init__(self, model: Any, state: str) -> None:
        self._mw_home = cast(Any, run_of(model).driver)
        self._state = self._mw_home.occupied_state(state)
        super().__init__(model)

    @property
    def state(self) -> str:
        """The particle's state. Assigning to it takes effect at once."""
        return self._mw_home.states[self._state]

    @state.setter
    def state(self, name: str) -> None:
        old, self._state = self._state, self._mw_home.occupied_state(name)
        if self._pos is not None:
            self._mw_home.restated(self, old, self._state)

    def step(self) -> None:
        """Try one of the rules for this state, chosen in proportion to its rate."""
        if self._pos is not None:
            self._mw_home.turn(self)

    def remove(self) -> None:
        """Leave the vertex, and the model."""
        self.pos = None
        super().remove()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.unique_id}: {self.state} at {self.pos!r}>"
