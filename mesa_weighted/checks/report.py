"""What `check` returns."""

from __future__ import annotations

import base64
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from ..simulation import DiffusiveModel
from ..simulation.settings import describe
from . import figures, files, style, wording
from .verdicts import CONFIDENCE, Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report:
    """The results of `check`. Print it for the short version.

    Attributes:
        table: One row for each model, scheduler and observable, with `simulated`, `standard_error`,
            `predicted`, `relative_error` and `verdict`.
        curves: The observables in time.
        by_degree: First passages and late densities of each degree class, each with its own verdict.
        by_vertex: First passages of each vertex.
        notes: What else a reader should know, as sentences.
    """

    def __init__(
        self,
        results: Mapping[tuple[str, str], Findings],
        models: Mapping[str, DiffusiveModel],
        settings: Mapping[str, Any],
    ) -> None:
        def gathered(part: str) -> pd.DataFrame:
            tables = [
                table.assign(model=model, scheduler=scheduler)
                for (model, scheduler), found in results.items()
                for table in map(_as_table, getattr(found, part))
            ]
            whole = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_KEYS)
            return whole[[*_KEYS, *whole.columns.drop(_KEYS)]]

        self._network = next(iter(models.values())).network
        self._parameters = {name: describe(model) for name, model in models.items()}
        self._settings = dict(settings)
        self.table = gathered("rows")
        self.curves = gathered("curves")
        self.by_degree = gathered("by_degree")
        self.by_vertex = gathered("by_vertex")
        self.notes = list(dict.fromkeys(note for found in results.values() for note in found.notes))
        self._title = "Mean-field check"
        self._network_notes = list(self._network.notes)

    @property
    def summary(self) -> str:
        """Whether the prediction can be trusted, in a paragraph for each model."""
        return "\n".join(section["conclusion"] for section in self._sections())

    def plot(self) -> Figure:
        """A matplotlib figure of every observable, in time and by degree, beside its prediction."""
        return figures.draw(self, list(self._parameters), window=True)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write report.html, results.json and the tables as CSV. Return the path of the page."""
        folder, network = files.output_folder(folder), self._network
        for name in ("table", "curves", "by_degree", "by_vertex"):
            files.write_csv(getattr(self, name), folder / f"{name}.csv")
        content = {
            "seed": self._settings["seed"],
            "parameters": {**self._settings, "confidence": CONFIDENCE, "models": self._parameters},
            "network": {
                "vertices": len(network),
                "edges": network.n_edges,
                "directed": network.directed,
                "sha256": network._fingerprint,
                "notes": self._network_notes,
            },
            "summary": self.summary,
            "notes": self.notes,
            "table": self.table,
        }
        files.write_json("check", content, folder / "results.json")
        (folder / "report.html").write_text(self._html(page=True), encoding="utf-8")
        return folder / "report.html"

    def _sections(self) -> list[dict[str, Any]]:
        """Each model's results as text."""
        return [
            {
                "model": model,
                "conclusion": wording.conclusion(model, rows, self._settings["tolerance"]),
                "rows": [wording.cells(row) | {"runs": f"{row.runs:,}"} for row in rows.itertuples()],
                "remarks": wording.remarks(rows),
                "parameters": files.plain(self._parameters[model]),
            }
            for model, rows in self.table.groupby("model", sort=False)
        ]

    def _html(self, page: bool) -> str:
        sections = self._sections()
        for section in sections if page else ():
            section["figure"] = base64.b64encode(style.png(figures.draw(self, [section["model"]]))).decode()
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
        )
        return templates.get_template("report.html" if page else "section.html").render(
            report=self,
            sections=sections,
            network=self._network,
            settings=self._settings,
            confidence=CONFIDENCE,
        )

    def _repr_html_(self) -> str:
        return self._html(page=False)

    def __repr__(self) -> str:
        parts = []
        for section in self._sections():
            table = pd.DataFrame(section["rows"]).to_string(index=False)
            parts.append("\n".join([section["model"], table, *section["remarks"], section["conclusion"]]))
        return "\n\n".join([*parts, *self.notes])


_KEYS = ["model", "scheduler", "observable"]


def _as_table(part: Any) -> pd.DataFrame:
    return part if isinstance(part, pd.DataFrame) else pd.DataFrame([vars(part)])
