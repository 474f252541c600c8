"""A Mesa DataCollector that asks the model for a whole row at once."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from .mesa_base import DataCollector

TABLE = "by_degree"


class Collector(DataCollector):
    def __init__(self, model: Any, agent_reporters: Mapping[str, Any] | None, tables: bool) -> None:
        self._row: dict[str, Any] = {}
        super().__init__(
            model_reporters={name: partial(_cell, self._row, name) for name in model._row()},
            agent_reporters=agent_reporters,
            tables={TABLE: ["t", "degree", *model._degree_columns()]} if tables else None,
        )

    def collect(self, model: Any) -> None:
        self._row.update(model._row())
        super().collect(model)
        if TABLE in self.tables:
            table, degrees = self.tables[TABLE], model._classes.degrees.tolist()
            table["t"].extend([model.t] * len(degrees))
            table["degree"].extend(degrees)
            for name, values in model._degree_columns().items():
                table[name].extend(values.tolist())


def _cell(row: dict[str, Any], name: str, model: Any) -> Any:
    return row[name]
