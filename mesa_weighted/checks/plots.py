"""Plots of one running model beside its prediction."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..base.text import capital
from ..core import Kind, Observable, Run
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVES = 8  # As many states as there are colours.
_BINS = 50
_POINTS = 400  # A longer history is thinned to this, so that drawing it takes no longer.


def curves(run: Run) -> list[Observable]:
    """The observables that are worth a curve: the courses of the process, the reporters, then coverage."""
    observed, standard = run.observe(), [one for one in run.process.observables if one.plotted][:_CURVES]
    own = [run.observables[x] for x in run.reporters if isinstance(observed[x], int | float | np.number)]
    return sorted([*standard, *own], key=lambda one: one.kind is not Kind.COURSE)


def in_time(axes: Axes, run: Run) -> None:
    history = run.model.datacollector.model_vars
    rows = np.unique(np.linspace(0, len(history["t"]) - 1, _POINTS).astype(int)).tolist()
    table = {name: [column[row] for row in rows] for name, column in history.items()}
    _courses(axes, run, table, curves(run), "{} in time")


def _courses(axes: Axes, run: Run, table: Any, shown: list[Observable], title: str) -> None:
    t = max(table["t"])
    for position, one in enumerate(shown):
        look = {
            "color": style.colour(position),
            "marker": "o" if len(table["t"]) == 1 else "",
            "linewidth": 1.8,
        }
        axes.plot(table["t"], table[one.name], label=_legend(one, shown), **look)
    _predictions(axes, run, table["t"], table, shown, any(run.forecast.is_own(x.name, [t]) for x in shown))
    axes.set_xlim(0, t or run.dt)
    axes.ticklabel_format(axis="x", scilimits=(-3, 5))
    if axes.dataLim.y0 >= 0:
        axes.set_ylim(0, max(axes.dataLim.y1, 0.01) * 1.06)
    like = shown[0] if len({one.quantity for one in shown}) == 1 else Observable("", "")
    _finish(axes, capital(title.format(like.quantity)), run.process.time_axis, like.unit)


def bands(axes: Axes, run: Run, table: pd.DataFrame) -> list[Observable]:
    """An ensemble's mean curves, over the middle 90 % of its runs. Return what is shown."""
    shown = curves(run)
    for position, one in enumerate(shown):
        look = {"color": style.colour(position), "linewidth": 0, "alpha": 0.15}
        axes.fill_between(table["t"], table[f"{one.name}_q05"], table[f"{one.name}_q95"], **look)
    _courses(axes, run, table, shown, "Mean {} and the middle 90 %")
    return shown


def outcomes(axes: Axes, run: Run, observable: Observable, values: pd.Series, last: pd.Series) -> None:
    """The histogram of an observable at the ends of the runs, and its predictions for the last time."""
    distinct = np.unique(values)
    step = np.diff(distinct).min() if len(distinct) > 1 else abs(distinct[0]) / _BINS or 1 / _BINS
    width = step * np.ceil(
        np.ptp(distinct) / step / min(_BINS, 2 * len(values) ** 0.5) + 1e-9
    )  # So that each bin has as many values.
    edges = distinct[0] - step / 2 + width * np.arange(int((np.ptp(distinct) + step / 2) / width) + 2)
    axes.hist(
        values, edges, weights=np.full(len(values), 1 / len(values)), color=style.VERMILION, label="simulated"
    )
    for number, theory in enumerate(run.forecast.chosen):
        if (name := f"{observable.name}_{theory.name}") in last:
            look = {"color": style.INK, "linestyle": style.dashes(number), "linewidth": 1.2}
            own = theory is run.forecast.baseline and run.forecast.is_own(observable.name, [last["t"]])
            axes.axvline(last[name], label="predicted" if own else style.literal(theory.label), **look)
    _finish(axes, "Outcomes", style.literal(f"{observable.label} at the end"), "share of runs")


def by_degree(axes: Axes, run: Run) -> None:
    degrees, local = run.process.classes.degrees, [one for one in run.process.observables if one.local]
    table, k = {name: values[degrees > 0] for name, values in run.by_degree().items()}, degrees[degrees > 0]
    shown = [one for one in local if one.plotted or one.kind is not Kind.COURSE][:_CURVES]
    for position, one in enumerate(shown):
        look = {"color": style.colour(position), "markersize": 4}
        axes.plot(k, table[one.name], style.marker(position), label=_legend(one, shown), **look)
        if one.kind in (Kind.ARRIVAL, Kind.DURATION):
            lower = table[f"{one.name}_lower"]
            bounds = np.where(np.isnan(table[one.name]) & (lower > 0), lower, np.nan)
            axes.plot(k, bounds, "^", fillstyle="none", label="lower bound", **look)
    _predictions(axes, run, k, table, shown, amended=False)
    style.degree_axis(axes)
    if shown[0].kind is Kind.ARRIVAL:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high / 11), high)  # Wide enough for a power of ten to be labelled.
        axes.tick_params(axis="y", which="minor", labelleft=False)
        _finish(axes, f"{capital(shown[0].label)} by degree", "degree k", shown[0].unit)
    elif shown[0].kind is not Kind.COURSE:
        axes.set_ylim(0, max(axes.dataLim.y1, 0.01) * 1.06)
        infinite = " (infinite from some)" * bool(np.isinf(table[shown[0].name]).any())
        _finish(axes, f"{capital(shown[0].label)} by degree{infinite}", "degree k", shown[0].unit)
    else:
        axes.set_ylim(-0.04, 1.04)
        _finish(axes, f"{capital(shown[0].quantity)} by degree, now", "degree k", "share of the class")


def _legend(one: Observable, shown: list[Observable]) -> str:
    return "simulated" if len(shown) == 1 else style.literal(one.legend or one.label)


def _predictions(
    axes: Axes, run: Run, x: Any, table: Mapping[str, Any], shown: list[Observable], amended: bool
) -> None:
    for number, theory in enumerate(run.forecast.chosen):
        look = {"linestyle": style.dashes(number), "linewidth": 1.2}
        columns = {
            i: table[name] for i, one in enumerate(shown) if (name := f"{one.name}_{theory.name}") in table
        }
        for position, column in columns.items():
            colour = style.INK if len(shown) == 1 else style.colour(position)
            axes.plot(x, column, color=colour, **look, **style.lone_points(column))
        if columns:
            label = (
                "predicted" if amended and theory is run.forecast.baseline else style.literal(theory.label)
            )
            axes.plot([], [], color=style.INK, label=label, **look)


def _finish(axes: Axes, title: str, x: str, y: str) -> None:
    """The legend goes between the title and the plot, where the moving data cannot run into it."""
    style.finish(axes, title, x, y, legend=False)
    entries = len(axes.get_legend_handles_labels()[0])
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", pad=18)
    look = {"frameon": False, "fontsize": 8.5, "borderaxespad": 0, "borderpad": 0.1, "columnspacing": 1.2}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1.01), ncols=min(entries, 6), handlelength=1.6, **look)


def overview(run: Run) -> Figure:
    """Both plots, side by side."""
    figure, ((left, right),) = style.panels(1, 2)
    in_time(left, run)
    by_degree(right, run)
    figure.suptitle(
        style.literal(f"{run.spec.kind.__name__}, {run.scheduler}, {len(run.network):,} vertices")
    )
    return figure
