"""What every model has: a network, a scheduler, a clock, a prediction and a data collector."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..base.arguments import given
from ..base.errors import InputError, one_of, positive, times
from ..base.interrupts import DeferredInterrupt
from ..base.seeds import as_seed
from ..networks import WeightedNetwork, degree_classes
from ..schedulers import Scheduler, as_scheduler
from .collector import Collector
from .grid import WeightedNetworkGrid
from .mesa_base import Agent
from .replicas import Replicable
from .settings import choose_network, reject_assignment, reject_unknown


class DiffusiveModel(Replicable):
    """The base of `RandomWalk` and `ReactionModel`, and the arguments that they share.

    Model time is `t`, and each `step()` adds `dt` to it. The data collector gets one row when the model has
    been built and one for each step, with each observable beside its prediction (`name_hmf`). Of the
    arguments, only `scheduler` and `dt` can be assigned later.

    Args:
        network: A `WeightedNetwork`, a NetworkX graph or a path. Without it, a UCM network is drawn.
        n: Size of the UCM network: 1,000 by default. `gamma`, `k_min` and `k_max` are as in `ucm`.
        theta: Sets the weights to (k k')^θ, also on a network of your own.
        scheduler: "quenched", "annealed", "rewiring:RATE", or a `Scheduler`.
        correlations: How HMF and the annealed scheduler get P_w: "none" or "measured".
        engine: "agents" steps Mesa agents, and "compiled" runs the same law in machine code. "auto"
            compiles unless there is Python code to run: your own agents, or your own scheduler.
        dt: Model time in one step.
        rng: Seed. It fixes the network and the dynamics, in separate streams; `seed` holds it.
        agent_class: Your own subclass of `Walker` or `Particle`.
        reporters: More columns: each name with a function of the model, or the name of an attribute.
        agent_reporters: As in Mesa's `DataCollector`.
        tables: Also record `by_degree()` at each step, in the collector's table "by_degree".
        scenario: Accepted because Mesa's visualization passes it, and not used.
    """

    _standard_agent: type[Agent]
    _populated = _started = False
    _edited = False  # Whether the start was changed after the model was built.
    _recording = True
    _work_limit = math.inf

    def __init__(
        self,
        *,
        network: Any = None,
        n: int | None = None,
        gamma: float | None = None,
        k_min: int | None = None,
        k_max: int | None = None,
        theta: float | None = None,
        scheduler: Scheduler | str = "quenched",
        correlations: str | None = None,
        engine: str = "auto",
        dt: float = 1.0,
        rng: Any = None,
        agent_class: type[Agent] | None = None,
        reporters: Mapping[str, Callable[[Any], Any] | str] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        tables: bool = False,
        scenario: Any = None,
        **kwargs: Any,
    ) -> None:
        reject_unknown(type(self), kwargs)
        shape = given(n=n, gamma=gamma, k_min=k_min, k_max=k_max)
        self.seed = as_seed(self._overrides.get("rng", rng))
        super().__init__(self.seed)
        self.dt = dt
        self._engine = one_of("engine", engine, ("auto", "agents", "compiled"))
        self._agent_class = agent_class or self._standard_agent
        if not (isinstance(self._agent_class, type) and issubclass(self._agent_class, self._standard_agent)):
            raise InputError(f"agent_class must be a subclass of {self._standard_agent.__name__}.")
        self._own_agents = False
        self._admit(self._agent_class)
        scheduler = as_scheduler(self._overrides.get("scheduler", scheduler))
        network = self._overrides.get("network") or choose_network(network, shape, theta, self.seed)
        self._grid = WeightedNetworkGrid(network, scheduler, correlations=correlations, rng=self.seed)
        self._require_engine_for(scheduler, self._grid._partners.table is None)
        self._classes = degree_classes(network)
        self._correlations = correlations
        self._reporters = dict(reporters or {})
        self._collector_options = agent_reporters, tables
        self._guests: list[Agent] = []  # Agents of other kinds, stepped once in each unit of time.
        self._t: float = 0
        self._step_end: float = 0
        self._work = 0.0
        self._interrupt = DeferredInterrupt()

    def _start(self) -> None:
        """Runs after the outermost __init__, so that the first row shows what a subclass has set up."""
        if "scheduler" in self._overrides and self.scheduler != as_scheduler(self._overrides["scheduler"]):
            self.scheduler = self._overrides["scheduler"]
        self._started = True
        if self.engine == "agents":
            self._ensure_agents()
        self._prepare()
        self._settle()
        if not hasattr(self, "datacollector"):
            self.datacollector = Collector(self, *self._collector_options)
        self.datacollector.collect(self)

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] != "_" and self._started and name not in self.__dict__:
            reject_assignment(type(self), name)
        super().__setattr__(name, value)

    @property
    def t(self) -> float:
        """Model time."""
        return self._t

    @property
    def dt(self) -> float:
        """Model time in one step. It can be changed between steps."""
        return self._dt

    @dt.setter
    def dt(self, value: float) -> None:
        self._dt = self._checked_dt(value)

    def _checked_dt(self, value: float) -> float:
        return positive("dt", value)

    @property
    def network(self) -> WeightedNetwork:
        """The network that the model started on. `grid.G` has the edges as they are now."""
        return self._grid._network

    @property
    def engine(self) -> str:
        """The engine in use: "agents" or "compiled"."""
        needs_python = self._own_agents or self._grid._partners.table is None
        return "agents" if self._engine == "agents" or needs_python else "compiled"

    @property
    def scheduler(self) -> Scheduler:
        """Who interacts with whom. Assign a scheduler or a name to change it in mid-run.

        One `Rewiring` takes over the edges that another has left, so `Rewiring(0)` freezes them. Every
        other change goes back to the edges of `network`.
        """
        return self._grid._scheduler

    @scheduler.setter
    def scheduler(self, value: Scheduler | str) -> None:
        scheduler, grid = as_scheduler(value), self._grid
        before = grid._scheduler, grid._partners
        grid._use(scheduler, grid._partners)
        try:
            self._require_engine_for(scheduler, grid._partners.table is None)
        except InputError:
            grid._scheduler, grid._partners = before
            raise
        self._rescheduled()

    def _require_engine_for(self, code: object, is_python: bool) -> None:
        if is_python and self._engine == "compiled":
            raise InputError(
                f'The compiled engine cannot run the Python code of {code!r}. Use engine="auto".'
            )

    def _admit(self, kind: type[Agent]) -> None:
        self._require_engine_for(kind, kind is not self._standard_agent)
        self._own_agents |= kind is not self._standard_agent

    # Agents and grid: the compiled engine builds them when they are first asked for.

    def _ensure_agents(self) -> None:
        if not self._populated:
            self._populated = True
            self._populate()

    @property
    def grid(self) -> WeightedNetworkGrid:
        """The grid with the agents on it. A change made through it takes effect, or raises."""
        self._ensure_agents()
        return self._grid

    @property
    def agents(self) -> Any:
        """Mesa's `AgentSet` of all agents."""
        self._ensure_agents()
        return super().agents

    @property
    def agents_by_type(self) -> dict[type, Any]:
        self._ensure_agents()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        return list(self.agents_by_type)

    def remove_all_agents(self) -> None:
        self._ensure_agents()
        super().remove_all_agents()

    def register_agent(self, agent: Agent) -> None:
        self._ensure_agents()
        self._admit(type(agent))
        super().register_agent(agent)
        if not isinstance(agent, self._standard_agent):
            self._guests.append(agent)

    def deregister_agent(self, agent: Agent) -> None:
        super().deregister_agent(agent)
        if not isinstance(agent, self._standard_agent):
            self._guests.remove(agent)

    # Running and observing.

    def step(self) -> None:
        """Advance by `dt` and record one row. After Ctrl-C the model is whole, at an earlier `t`."""
        if not self._started:
            raise InputError(
                "A model cannot step in its __init__, since t = 0 comes first. Step it afterwards."
            )
        end = self._step_end + self.dt
        end = self._step_end = end if isinstance(end, int) else float(f"{end:.15g}")  # 0.3, not 0.300…04.
        with self._interrupt as interrupt:
            try:
                self._prepare()
                while self._t < end and not interrupt.pending and self._work < self._work_limit:
                    if self._advance(end):
                        break
                else:
                    self._step_end = self._t
            except BaseException:
                self._step_end = self._t
                raise
            self._grid._moment += 1
            self._settle()
            if self._recording:
                self.datacollector.collect(self)

    def reset_rng(self, rng: Any = None) -> None:
        """Go on with the random numbers of another seed, or of `seed` afresh. Copies of a run then part."""
        seed = self.seed if rng is None else as_seed(rng)
        self._reseed(seed)
        self._grid._reseed(seed)

    def reset_randomizer(self, seed: Any = None) -> None:
        self.reset_rng(seed)

    def predict(self, t: float) -> dict[str, float]:
        """What each observable should be at time t: by default, according to HMF.

        Override this to supply your own theory, for built-in observables or for your `reporters`. The
        values go into the `_hmf` columns, and `check` tests them. What you leave out stays as HMF has it.
        """
        return self._hmf(float(times(t)))

    def _predictions(self, t: float) -> dict[str, float]:
        if type(self).predict is DiffusiveModel.predict and "predict" not in vars(self):
            return self._hmf(t)
        own = self.predict(t)
        if not isinstance(own, Mapping):
            raise InputError(f'predict must return a dict such as {{"density": 0.5}}, not {own!r}.')
        return {**self._hmf(t), **own}

    def _observations(self) -> dict[str, Any]:
        values = self._observe()
        for name, reporter in self._reporters.items():
            if name in values or name == "t" or name.endswith("_hmf"):
                raise InputError(f"The column {name!r} is the model's own. Give the reporter another name.")
            values[name] = getattr(self, reporter) if isinstance(reporter, str) else reporter(self)
        return values

    def _row(self) -> dict[str, Any]:
        observed, predicted = self._observations(), self._predictions(self._t)
        if unknown := [name for name in predicted if name not in observed]:
            raise InputError(
                f"predict returns {unknown[0]!r}, which the model does not record. Add it to reporters=, or "
                f"predict one of {', '.join(observed)}."
            )
        row = {"t": self._t}
        for name, value in observed.items():
            row[name] = value
            if name in predicted:
                row[f"{name}_hmf"] = predicted[name]
        return row

    def by_degree(self) -> pd.DataFrame:
        """The observables and their HMF values for each degree class."""
        return pd.DataFrame(self._degree_columns(), pd.Index(self._classes.degrees.copy(), name="degree"))

    def by_vertex(self) -> pd.DataFrame:
        """The observables and their HMF values for each vertex, indexed by label."""
        columns = {"degree": self.network.degrees, "strength": self.network.strengths}
        return pd.DataFrame({**columns, **self._vertex_columns()}, self.network._label_index.copy())

    def __repr__(self) -> str:
        if not hasattr(self, "datacollector"):
            return f"<{type(self).__name__}>"
        shown = {name: value for name, value in self._observe().items() if not math.isnan(value)}
        values = ", ".join(f"{name}={value:.4g}" for name, value in list(shown.items())[:4])
        return (
            f"<{type(self).__name__} on {len(self.network):,} vertices, {self.scheduler}, {self.engine} "
            f"engine, seed {self.seed}: t={self._t:,.10g}, {values}>"
        )

    # What each family of models supplies.

    def _populate(self) -> None:
        """Create and place the agents."""
        raise NotImplementedError

    def _prepare(self) -> None:
        """Take in what the user has changed since the last step."""
        raise NotImplementedError

    def _advance(self, end: float) -> bool:
        """Do one slice of work towards `end`. Return True if the run has ended before it."""
        raise NotImplementedError

    def _settle(self) -> None:
        """Bring the agents and `running` up to date."""
        raise NotImplementedError

    @property
    def _at_rest(self) -> bool:
        """Whether the run has come to its natural end: an absorbing state, or all vertices seen."""
        raise NotImplementedError

    def _rescheduled(self) -> None:
        raise NotImplementedError

    def _resolved(self) -> dict[str, Any]:
        """Arguments in the form that they took, which a subclass may have worked out from others."""
        raise NotImplementedError

    def _observe(self) -> dict[str, float]:
        raise NotImplementedError

    def _hmf(self, t: float) -> dict[str, float]:
        raise NotImplementedError

    def _degree_columns(self) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def _vertex_columns(self) -> dict[str, Any]:
        raise NotImplementedError
