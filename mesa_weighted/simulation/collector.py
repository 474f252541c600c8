"""A Mesa DataCollector that asks the run for a whole row at once."""

import contextlib
import copy
import math
from collections.abc import Mapping
from functools import partial
from numbers import Number
from typing import Any

from ..core import Run, run_of
from .mesa_base import DataCollector, Model

TABLE = "by_degree"


class Collector(DataCollector):
    agent_reporters: dict[str, Any]

    def __init__(self, run: Run, agent_reporters: Mapping[str, Any] | None, tables: bool) -> None:
        self._row: dict[str, Any] = {}
        super().__init__(
            model_reporters={name: partial(_cell, self._row, name) for name in run.row()},
            agent_reporters=agent_reporters,
            tables={TABLE: ["t", "degree", *run.by_degree()]} if tables else None,
        )

    def collect(self, model: Model) -> None:
        run = run_of(model)
        self._row.clear()
        self._row.update(run.row())
        super().collect(model)
        if TABLE in self.tables:
            degrees = run.process.classes.degrees.tolist()
            columns = {name: values.tolist() for name, values in run.by_degree().items()}
            columns |= {"t": [model.t] * len(degrees), "degree": degrees}
            for name, column in self.tables[TABLE].items():
                column.extend(columns.get(name, [math.nan] * len(degrees)))

    def amend(self, run: Run) -> None:
        """Correct the row for t = 0, the only one so far, after the start has been changed."""
        reported = {name: self.model_vars[name][-1] for name in run.reporters}
        for name, value in run.forecast.beside(run.process.observe() | reported, 0).items():
            if name in self.model_vars:
                self.model_vars[name][-1] = value
        for name, values in run.by_degree().items() if TABLE in self.tables else ():
            if name in self.tables[TABLE]:
                self.tables[TABLE][name][-len(values) :] = values.tolist()

    def _record_agents(self, model: Model) -> list[tuple]:
        # Older Mesa keeps a reference, so later steps would rewrite the record of a list. Newer Mesa copies
        # all but tuples, and with an agent its whole model. So the values pass through it in tuples.
        shared = {id(thing): thing for thing in (model, model.grid, model.network, *model.agents)}
        reporters = self.agent_reporters
        self.agent_reporters = {name: partial(_boxed, one) for name, one in reporters.items()}
        try:
            rows = list(super()._record_agents(model))
        finally:
            self.agent_reporters = reporters
        return [(when, who, *(_as_now(box[0], shared) for box in boxes)) for when, who, *boxes in rows]


def _boxed(reporter: Any, agent: Any) -> tuple[Any]:
    return (reporter(agent),)


def _cell(row: dict[str, Any], name: str, model: Model | None = None) -> Any:
    return row.get(name, math.nan)


def _as_now(value: Any, shared: dict[int, Any]) -> Any:
    if not isinstance(value, Number | str | None):
        with contextlib.suppress(TypeError):  # Such as a generator, which cannot be copied.
            return copy.deepcopy(value, shared)
    return value
