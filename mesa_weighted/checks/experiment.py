"""Fresh runs of a model under one scheduler, within a budget of work."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.seeds import Stream, child_seed
from ..core import Run, System
from ..core.work import AGENT_COST
from ..schedulers import Schedule, Scheduler
from .verdicts import OWN, Source

_STEP_COST = 20_000  # The Python around one step, in compiled hops.
_MODEL_COST = 5 * _STEP_COST  # Building a model,
_VERTEX_COST = 10  # each of its vertices,
_BIRTH_COST = 4 * AGENT_COST  # and each of its agents.


@dataclass
class Experiment:
    run: Run  # The user's, which is never stepped.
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

    @cached_property
    def system(self) -> System:
        """What the further theories are asked about."""
        own = self.run.process.system
        schedule = Schedule(own.network, self.scheduler, own.correlations, self.seed)
        return replace(own, **System.facts(schedule), budget=self.budget)

    def start(self, **overrides: Any) -> Run:
        """A new run with a seed of its own."""
        self._started += 1
        seed = child_seed(self.seed, Stream.REPLICATES, self._started)
        run = self.run.replica(scheduler=self.scheduler, rng=seed, **overrides)
        run.recording = run.own_step
        if run.own_step:  # It must then run at the model's own dt.
            run.set_dt(self.run.dt)
        self.spent += _MODEL_COST + _VERTEX_COST * len(run.network) + _BIRTH_COST * run.driver.count
        return run

    def advance(self, run: Run, t: float, until_spent: float = math.inf) -> bool:
        """Step a run to time t. Return False if the budget, or `until_spent`, runs out first."""
        ceiling = min(self.budget, until_spent)
        rounding = 1e-3 * self.run.dt if run.own_step else 1e-12 * t
        while run.step_end < t - rounding:
            if self.spent >= ceiling:
                return False
            if not run.own_step:
                run.set_dt(t - run.step_end)
            before = run.process.work
            run.work_limit = before + ceiling - self.spent
            run.model.step()
            self.spent += run.process.work - before + _STEP_COST
            self.switched |= run.scheduler != self.scheduler
            if run.own_step and run.step_end > t + rounding:
                raise InputError(
                    f"A step of {run.spec.kind.__name__} went past t = {t:g} to {run.step_end:g}, so the run "
                    "cannot be compared there. To be checked, each step must advance by one and the same dt."
                )
        return True

    def on_grid(self, times: Any) -> np.ndarray:
        """The distinct times nearest to these at which a run can be looked at."""
        times = np.asarray(times, dtype=float)
        if self.run.own_step or isinstance(self.run.dt, int):
            quantum = self.run.dt if self.run.own_step else 1
            times = np.round(times / quantum) * quantum
        return np.unique(times)

    def predicted(self, t: float) -> dict[str, float]:
        """The baseline, as the model's own `predict` amends it."""
        return self.run.forecast.of(self.run.forecast.baseline, float(t))

    def source(self, name: str, times: Iterable[float]) -> Source:
        """Whose prediction that is for an observable."""
        return OWN if self.run.forecast.is_own(name, times) else Source.of(self.run.forecast.baseline)
