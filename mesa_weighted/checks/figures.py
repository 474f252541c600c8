"""The figures of a report: each observable in time, and by degree."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import style, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .report import Report

_RIVALS = {"cavity": (style.GREEN, "--"), "qmf": (style.GREEN, "--"), "exact": (style.INK, ":")}


def draw(report: Report, models: list[str], window: bool = False) -> Figure:
    """One row of panels for each observable of each model."""
    curves = report.curves[report.curves["model"].isin(models)].groupby(["model", "observable"], sort=False)
    figure, grid = style.panels(curves.ngroups, 2, window=window)
    for (left, right), ((model, name), curve) in zip(grid, curves):
        prefix = f"{style.literal(model)}: " if len(models) > 1 else ""
        partner = "first_passage" if name == "coverage" else name
        theory = report.table.query("model == @model and observable == @name")["theory"].iloc[0]
        _in_time(left, curve, name, prefix, "HMF" if theory == "hmf" else "own prediction")
        classes = report.by_degree[
            (report.by_degree["model"] == model) & (report.by_degree["observable"] == partner)
        ]
        if len(classes):
            _by_degree(right, classes, partner, prefix)
        else:
            right.remove()
    return figure


def _looks(table: pd.DataFrame) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each scheduler's rows and how they are drawn: quenched and annealed always look the same."""
    order = list(dict.fromkeys(["quenched", "annealed", "", *table["scheduler"]]))
    looks = []
    for scheduler, rows in table.groupby("scheduler", sort=False):
        position = order.index(scheduler)
        look = {
            "color": style.colour(position),
            "marker": style.marker(position),
            "label": style.literal(scheduler),
        }
        looks.append(
            (rows, look | {"markersize": 3.5, "linestyle": "none", "elinewidth": 0.8, "alpha": 0.85})
        )
    return looks


def _theories(axes: Axes, table: pd.DataFrame, x: str, theory: str) -> None:
    line = table.drop_duplicates(x).sort_values(x)
    axes.plot(line[x], line["predicted"], color=style.INK, linewidth=1.3, label=theory, zorder=3)
    for rival, (colour, dashes) in _RIVALS.items():
        if rival in table and len(rows := table[table["scheduler"] == "quenched"].dropna(subset=rival)):
            label = wording.THEORIES[rival] + " (quenched)" * (rival != "qmf")
            axes.plot(rows[x], rows[rival], dashes, color=colour, linewidth=1.3, label=label, zorder=3)


def _in_time(axes: Axes, table: pd.DataFrame, name: str, prefix: str, theory: str) -> None:
    if table["t"].max() > 0:
        table = table[table["t"] > 0]
        axes.set_xscale("log")
    for rows, look in _looks(table):
        axes.errorbar(rows["t"], rows["simulated"], rows["standard_error"], **look)
    _theories(axes, table, "t", theory)
    if table["simulated"].min() >= 0:
        axes.set_ylim(bottom=0)
    if name == "coverage":
        style.finish(axes, f"{prefix}Coverage", "time t (hops)", "share of vertices visited")
    else:
        style.finish(axes, f"{prefix}{wording.capital(_title(name))} in time", "time t", _title(name))


def _by_degree(axes: Axes, table: pd.DataFrame, name: str, prefix: str) -> None:
    table = table[table["degree"] > 0]
    for rows, look in _looks(table):
        if rows["simulated"].notna().any():
            axes.errorbar(rows["degree"], rows["simulated"], np.nan_to_num(rows["standard_error"]), **look)
        if rows["lower_bound"].notna().any():
            label = f"{look['label']}, lower bound"
            axes.plot(
                rows["degree"], rows["lower_bound"], "^", color=look["color"], fillstyle="none", label=label
            )
    _theories(axes, table, "degree", "HMF")
    style.degree_axis(axes)
    if name == "first_passage":
        axes.set_yscale("log")
        style.finish(axes, f"{prefix}First passage by degree", "degree k", "mean first-passage time (hops)")
    else:
        axes.set_ylim(bottom=0)
        style.finish(axes, f"{prefix}Late {_title(name)} by degree", "degree k", _title(name))


def _title(name: str) -> str:
    return style.literal(wording.spoken(name))
