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
from .rivals import closest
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
        theories: Like `table`, for the quenched network, with HMF beside each further prediction that
            applies: "refined", "cavity" and "exact" for the walk, "qmf" for reactions.
        best: For each model, the name of the best of those.
        traps: The worst traps, as in `traps`.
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
        contests = {key: found for key, found in results.items() if found.rivals}
        for found in contests.values():
            contested = {row.observable for row in found.rivals}
            found.rivals[:0] = [row for row in found.rows if row.observable in contested]
        self.theories = gathered("rivals")
        self._rankings = {model: closest(found.rivals) for (model, _), found in contests.items()}
        self.best = {model: ranking[0] for model, ranking in self._rankings.items() if ranking}
        tables = [found.traps for found in results.values() if found.traps is not None]
        self.traps = (
            tables[0] if tables else pd.DataFrame(columns=["labels", "size", "share", "escape_time", "delay"])
        )
        self._trapping = next(
            (model for (model, _), found in results.items() if found.traps is not None), None
        )
        self.notes = list(dict.fromkeys(note for found in results.values() for note in found.notes))
        self._title = "Mean-field check"
        self._network_notes = list(self._network.notes)

    @property
    def summary(self) -> str:
        """Whether the prediction can be trusted, in a paragraph for each model."""
        return "\n".join(f"{section['conclusion']} {section['best']}".strip() for section in self._sections())

    def plot(self) -> Figure:
        """A matplotlib figure of every observable, in time and by degree, beside its prediction."""
        return figures.draw(self, list(self._parameters), window=True)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write report.html, results.json and the tables as CSV. Return the path of the page."""
        folder, network = files.output_folder(folder), self._network
        for name in ("table", "theories", "curves", "by_degree", "by_vertex"):
            files.write_csv(getattr(self, name), folder / f"{name}.csv")
        members = self.traps.rename_axis("rank").explode("labels").rename(columns={"labels": "label"})
        files.write_csv(members.reset_index(), folder / "traps.csv")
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
            "theories": self.theories,
            "best": self.best,
            "traps": self.traps,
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
                "theories": [
                    wording.cells(row) | {"theory": wording.THEORIES[row.theory]}
                    for row in self.theories[self.theories["model"] == model].itertuples()
                ],
                "best": wording.best(
                    self._rankings.get(model, []), self.theories[self.theories["model"] == model]
                ),
                "traps": wording.traps(self.traps) if model == self._trapping else [],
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
            verdict = f"{section['conclusion']} {section['best']}".strip()
            parts.append("\n".join([section["model"], table, *section["remarks"], verdict]))
            if section["traps"]:
                parts.append(f"Worst traps\n{pd.DataFrame(section['traps'][:3]).to_string(index=False)}")
        return "\n\n".join([*parts, *self.notes])


_KEYS = ["model", "scheduler", "observable"]


def _as_table(part: Any) -> pd.DataFrame:
    return part if isinstance(part, pd.DataFrame) else pd.DataFrame([vars(part)])
