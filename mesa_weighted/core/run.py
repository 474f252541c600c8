"""One run of a model, as checks, sweeps and the dashboard see it: its steps, its budget and its columns."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from ..base.errors import InputError
from ..base.interrupts import DeferredInterrupt
from ..schedulers import Scheduler
from . import forecast
from .arguments import parameters
from .forecast import Forecast
from .observable import Observable
from .own_code import reads_history
from .process import Process
from .spec import RunSpec
from .work import AGENT_COST, SLICE, STEP_COST

_MODEL_COST = 5 * STEP_COST  # Building a model,
_VERTEX_COST = 10  # each of its vertices,
_BIRTH_COST = 4 * AGENT_COST  # and each of its agents.
_STRIDE = 5 * SLICE  # The most work in a step that another thread may want to stop.


class Front(Protocol):
    """The Mesa model. A user's subclass may override its `step`, so runs are stepped through it."""

    seed: int
    running: bool
    datacollector: Any
    predict: Callable[[float], Mapping[str, float]]

    def step(self) -> None: ...


class Driver(Protocol):
    """The agents, which can take the place of the compiled engine."""

    @property
    def own_code(self) -> bool:
        """Whether some are the user's."""

    @property
    def engine(self) -> str: ...

    @property
    def count(self) -> int:
        """How many have been built."""

    def prepare(self) -> None:
        """Take in what the user has changed since the last step."""

    def advance(self, end: float, work: float, interrupt: DeferredInterrupt) -> bool:
        """`Process.advance`, by the engine in use."""

    def settle(self) -> None:
        """Bring the agents up to date."""


class Run:
    def __init__(
        self,
        model: Front,
        spec: RunSpec,
        process: Process,
        driver: Driver,
        predictor: Forecast,
        reporters: Mapping[str, Callable[[Any], Any] | str],
        own_step: bool,
    ) -> None:
        self.model, self.spec, self.process, self.driver = model, spec, process, driver
        self.network, self.forecast, self.reporters = process.network, predictor, dict(reporters)
        self.own_step = own_step  # Whether the model's class has a step of its own.
        # Whether code of the user's depends on the steps, so that replicas must keep `dt` and record rows.
        self.stepwise = own_step or any(reads_history(spec.kind, one) for one in self.reporters.values())
        self.dt: float = 1
        self.step_end: float = 0  # Where the last step was to end. The clock of an absorbed run is behind it.
        self.work_limit = math.inf  # A step ends early when the process has done this much work.
        self.recording = True
        self.spent = 0.0  # By `fresh` and `step_towards`: the process's work, and the Python around it.
        self._interrupt = DeferredInterrupt()

    @property
    def scheduler(self) -> Scheduler:
        return self.process.schedule.scheduler

    @property
    def is_plain(self) -> bool:
        """Whether the model is the process that the built-in theories describe, with no code of its own."""
        return not (self.own_step or self.driver.own_code)

    def set_dt(self, value: float) -> None:
        self.dt = self.process.checked_dt(value)

    def step(self) -> None:
        """Advance by `dt` in slices of bounded work, between which Ctrl-C and the budget get their turn."""
        process, start = self.process, self.step_end
        end = start + self.dt
        end = self.step_end = end if isinstance(end, int) else float(f"{end:.15g}")  # 0.3, not 0.300…04.
        with self._interrupt as interrupt:
            try:
                self.driver.prepare()
                while process.t < end and not interrupt.pending and process.work < self.work_limit:
                    if self.driver.advance(end, min(SLICE, self.work_limit - process.work), interrupt):
                        process.t = max(process.t, start)
                        break
                else:
                    self.step_end = process.t
            except BaseException:
                self.step_end = process.t
                raise
            process.schedule.moment += 1
            process.schedule.partners.seek(process.t)
            self.settle()

    def on_grid(self, times: Any) -> np.ndarray:
        """The distinct times nearest to these at which the run can be looked at."""
        times = np.asarray(times, dtype=float)
        if self.stepwise or isinstance(self.dt, int):
            quantum = self.dt if self.stepwise else 1
            times = np.round(times / quantum) * quantum
        return np.unique(times)

    def has_reached(self, t: float) -> bool:
        return self.step_end >= (t - 1e-3 * self.dt if self.stepwise else t * (1 - 1e-12))

    def step_towards(self, t: float, work: float) -> None:
        """One step of the model, with about that much work at most. Only a `stepwise` run keeps its dt."""
        if not self.stepwise:
            self.set_dt(t - self.step_end if math.isfinite(t) else max(self.dt, self.step_end // 32))
        before = self.process.work
        self.work_limit = before + (work if self.stepwise else min(work, _STRIDE))
        self.model.step()
        self.spent += self.process.work - before + STEP_COST
        if self.stepwise and self.step_end > t + 1e-3 * self.dt:
            raise InputError(
                f"A step of {self.spec.kind.__name__} went past t = {t:g} to {self.step_end:g}, so the run "
                "cannot be compared there. To be checked, each step must advance by one and the same dt."
            )

    def settle(self) -> None:
        """Bring the agents and `running` up to date, and record a row."""
        self.driver.settle()
        if self.process.ended:
            self.model.running = False
        if self.recording:
            self.model.datacollector.collect(self.model)

    @property
    def observables(self) -> dict[str, Observable]:
        """The process's, and then the reporters."""
        own = (Observable(name, name) for name in self.reporters)
        return {one.name: one for one in (*self.process.observables, *own)}

    def observe(self) -> dict[str, Any]:
        values: dict[str, Any] = self.process.observe()
        for name, reporter in self.reporters.items():
            if name in values or name == "t" or name.endswith("_hmf"):
                raise InputError(f"The column {name!r} is the model's own. Give the reporter another name.")
            values[name] = (
                getattr(self.model, reporter) if isinstance(reporter, str) else reporter(self.model)
            )
        return values

    def row(self) -> dict[str, Any]:
        return {"t": self.process.t, **self.forecast.beside(self.observe(), self.process.t)}

    def by_degree(self) -> dict[str, np.ndarray]:
        return self.forecast.beside(self.process.by_degree(), self.process.t, forecast.by_degree)

    def by_vertex(self) -> dict[str, Any]:
        return self.forecast.beside(self.process.by_vertex(), self.process.t, forecast.by_vertex)

    def arguments(self) -> dict[str, Any]:
        """What the model was made with, defaults included, and what that came to."""
        known = parameters(self.spec.kind)
        values = {name: p.default for name, p in known.items() if p.default is not p.empty}
        values |= self.spec.keywords
        for name in known:  # One that was left open may be known by now.
            if values.get(name) is None and isinstance(getattr(self.model, name, None), float):
                values[name] = getattr(self.model, name)
        values |= self.process.arguments()
        values |= {"rng": self.model.seed, "engine": self.driver.engine, "scheduler": self.scheduler}
        unsaid = ("scenario", "threads", "tables", "agent_reporters", "dt", "theories", "record")
        return {name: value for name, value in values.items() if value is not None and name not in unsaid}

    def replica(self, **overrides: Any) -> "Run":
        """A fresh run with the same arguments, network and scheduler, except for the overrides."""
        # Only code of its own could read the columns.
        quiet: dict[str, Any] = {"theories": ()} if self.is_plain and not self.stepwise else {}
        quiet |= {"record": False} if quiet and not self.reporters else {}
        same = {"network": self.network, "scheduler": self.scheduler, **quiet}
        same["process"] = self.spec.imposed.get("process", {})
        model = self.spec.imposing(**same | overrides).make()
        if "predict" in vars(self.model):
            model.predict = self.model.predict
        return run_of(model)

    def fresh(self, scheduler: Scheduler, seed: int, **overrides: Any) -> "Run":
        """A replica to be measured, which records rows only if code of its own could read them."""
        run = self.replica(scheduler=scheduler, rng=seed, **overrides)
        run.recording = run.stepwise
        if run.stepwise:
            run.set_dt(self.dt)
        run.spent = _MODEL_COST + _VERTEX_COST * len(run.network) + _BIRTH_COST * run.driver.count
        return run

    def as_built(self) -> "Run":
        """This run or, if it has been changed by hand since, one that starts as its replicas do."""
        self.driver.prepare()
        return (
            self.replica(rng=self.model.seed, theories=self.forecast.chosen) if self.process.edited else self
        )

    def assuming(self, placed: list[np.ndarray]) -> "Run":
        """A run whose theories describe replicas that were `placed` so, all together. This, if none was."""
        if not placed:
            return self
        run = self.replica(rng=self.model.seed, theories=self.forecast.chosen)
        run.process.assume(np.concatenate(placed))
        run.set_dt(self.dt)
        return run

    def variant(self, **changes: Any) -> "Run":
        """A fresh run with the same seed and scheduler, and some arguments changed."""
        kept = {"rng": self.model.seed, "scheduler": self.scheduler}
        spec = self.spec.changing(**changes).imposing(
            **{name: changes.get(name, x) for name, x in kept.items()}
        )
        return run_of(spec.make(required=changes))

    def release(self) -> None:
        """Free a finished run now. Its parts refer to each other, and would wait for the cycle collector."""
        for part in (self.model, self.driver, self):
            vars(part).clear()


def run_of(model: Front) -> Run:
    # A model's attributes share their names with those of users' subclasses, so ours stay private.
    return model._mw_run  # type: ignore[attr-defined]  # noqa: SLF001
