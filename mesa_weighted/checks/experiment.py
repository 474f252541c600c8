"""Fresh runs of a model under one scheduler, within a budget of work."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.seeds import Stream, child_seed
from ..schedulers import Quenched, Rewiring, Scheduler
from ..simulation import DiffusiveModel
from ..simulation.work import AGENT_COST

_STEP_COST = 20_000  # The Python around one step, in compiled hops.


@dataclass
class Experiment:
    model: Any
    scheduler: Scheduler
    tolerance: float
    budget: float
    seed: int
    progress: Callable[[float], None]
    spent: float = 0.0
    switched: bool = False  # Whether a run has changed its scheduler.
    _started: int = 0

    @property
    def left(self) -> float:
        return self.budget - self.spent

    @property
    def own_step(self) -> bool:
        """Whether the model's class has a step of its own, which must then run at the model's own dt."""
        return type(self.model).step is not DiffusiveModel.step

    @property
    def is_standard(self) -> bool:
        """Whether the model is the plain process that the theories describe."""
        return not (self.own_step or self.model._own_agents)

    @property
    def is_frozen(self) -> bool:
        return self.scheduler in (Quenched(), Rewiring(0))

    def start(self, **overrides: Any) -> Any:
        """A new run with a seed of its own."""
        self._started += 1
        seed = child_seed(self.seed, Stream.REPLICATES, self._started)
        run = self.model._replica(scheduler=self.scheduler, rng=seed, **overrides)
        run._recording = self.own_step
        if self.own_step:
            run.dt = self.model.dt
        self.spent += (
            5 * _STEP_COST
            + 10 * len(run.network)
            + (4 * AGENT_COST * len(run.agents) if run._populated else 0)
        )
        return run

    def advance(self, run: Any, t: float, until_spent: float = math.inf) -> bool:
        """Step a run to time t. Return False if the budget, or `until_spent`, runs out first."""
        ceiling = min(self.budget, until_spent)
        rounding = 1e-3 * self.model.dt if self.own_step else 1e-12 * t
        while run._step_end < t - rounding:
            if self.spent >= ceiling:
                return False
            if not self.own_step:
                run.dt = t - run._step_end
            before = run._work
            run._work_limit = before + ceiling - self.spent
            run.step()
            self.spent += run._work - before + _STEP_COST
            self.switched |= run.scheduler != self.scheduler
            if self.own_step and run._step_end > t + rounding:
                raise InputError(
                    f"A step of {type(run).__name__} went past t = {t:g} to {run._step_end:g}, so the run "
                    "cannot be compared there. To be checked, each step must advance by one and the same dt."
                )
        return True

    def on_grid(self, times: Any) -> np.ndarray:
        """The distinct times nearest to these at which a run can be looked at."""
        times = np.asarray(times, dtype=float)
        if self.own_step or isinstance(self.model.dt, int):
            quantum = self.model.dt if self.own_step else 1
            times = np.round(times / quantum) * quantum
        return np.unique(times)

    def theory_of(self, name: str, times: Any) -> str:
        """Whether the model's prediction for an observable is HMF's or its own."""
        same = all(self.model._predictions(t)[name] == self.model._hmf(t).get(name) for t in times)
        return "hmf" if same else "own"
