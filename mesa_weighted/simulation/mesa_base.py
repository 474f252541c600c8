"""Every class that the simulation takes from Mesa, with the differences between its versions evened out."""

import inspect
from typing import Any

import mesa
from mesa import Agent, DataCollector
from mesa.space import NetworkGrid

from ..base.seeds import Stream, child_seed

__all__ = ["Agent", "DataCollector", "Model", "NetworkGrid"]


class Model(mesa.Model):
    """A Mesa model that can be garbage-collected, survives an exception, and reports its last state."""

    def __init__(self, seed: int) -> None:
        super().__init__(rng=child_seed(seed, Stream.MESA))
        self._last_agent_id = 0

    def _mw_reseed(self, seed: int) -> None:
        super().reset_rng(child_seed(seed, Stream.MESA))
        self.random.seed(child_seed(seed, Stream.MESA))

    def register_agent(self, agent: Agent) -> None:
        # Mesa 3.3 numbers agents in a class-level dict, whose keys keep every model alive for good.
        if getattr(Agent, "_ids", {}).pop(self, None) is not None:
            agent.unique_id = self._last_agent_id = self._last_agent_id + 1
        super().register_agent(agent)

    def _do_step(self) -> None:
        # Mesa 3.5 books the next step only after this one returns. After an exception there would be none.
        try:
            super()._do_step()
        except BaseException:
            self._default_schedule._schedule_next(self.time + 1)  # noqa: SLF001
            raise

    def _wrapped_step(self, *args: Any, **kwargs: Any) -> None:
        super()._wrapped_step(*args, **kwargs)
        # Mesa 3.3's batch_run reports the rows before `steps`, and so would lose the last one of a run that
        # ends by itself: the absorbing state, or the first-passage time. Only that caller sees one step more.
        if not self.running and not hasattr(self.datacollector, "_collection_steps"):
            frame = inspect.currentframe()
            caller = frame.f_back if frame else None
            if caller and caller.f_globals.get("__name__") == "mesa.batchrunner":
                self.steps += self.steps <= caller.f_locals.get("max_steps", self.steps)
