"""The random walk."""

from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import whole
from .model import DiffusiveModel
from .walkers import Walkers


class RandomWalk(DiffusiveModel):
    """Independent walkers that each hop once in a unit of time, from uniform random starts.

    `running` turns False once every walker has seen every vertex. The collector's columns are:

    - `coverage`: the share of the vertices that a walker has visited, its start included.
    - `first_passage`: the mean number of hops to reach a vertex from elsewhere. It is NaN until every
      walker has reached every vertex, because a mean over the early arrivals is too low.
    - `first_passage_lower`: a lower bound on it, in which a missing arrival counts as happening now.
    - `reached`: the share of the arrivals that have happened.

    `by_degree()` and `by_vertex()` have these too, with `occupation` (the share of all walkers' time) and
    `first_passage_se` (the standard error, from the scatter between walkers).

    Args:
        walkers: The number of walkers.
        dt: Hops of each walker in one step.
        threads: Cores for the compiled engine: all by default. The result does not depend on it.
        **kwargs: The arguments of `DiffusiveModel`: network, scheduler, engine, rng and others.
    """

    _mw_family = Walkers
    _mw_agents: Walkers

    def __init__(self, *, walkers: int = 64, dt: int = 1, threads: int | None = None, **kwargs: Any) -> None:
        self._mw_arguments = {
            "walkers": whole("walkers", self._mw_spec.imposed.get("walkers", walkers), 1),
            "threads": None if threads is None else whole("threads", threads, 1),
        }
        super().__init__(dt=dt, **kwargs)

    @property
    def walkers(self) -> int:
        """The number of walkers."""
        return self._mw_arguments["walkers"]

    @property
    def coverage(self) -> float:
        """The mean share of the vertices that a walker has visited."""
        return self._mw_run.process.observe()["coverage"]

    @property
    def first_passage(self) -> float:
        """The mean first-passage time, or NaN while some walker has not reached some vertex."""
        return self._mw_run.process.observe()["first_passage"]

    def by_vertex(self) -> pd.DataFrame:
        table = super().by_vertex()
        if self._mw_agents.populated:  # They may have been moved since the last step.
            table["walkers"] = np.bincount(self._mw_agents.positions(), minlength=len(table))
        return table
