"""Plots of one running model beside its prediction."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..simulation import RandomWalk
from . import style, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVES = 8  # As many states as there are colours.
_POINTS = 400  # A longer history is thinned to this, so that drawing it takes no longer.


def observables(model: Any) -> list[str]:
    """The columns that are worth a curve."""
    own = [
        name for name in model._reporters if isinstance(model._observations()[name], int | float | np.number)
    ]
    if isinstance(model, RandomWalk):
        return [*own, "coverage"]
    return [*densities(model)[:_CURVES], *own]


def densities(model: Any) -> list[str]:
    return ["density"] if len(model.states) == 1 else [f"density_{state}" for state in model.states]


def title(name: str) -> str:
    return style.literal(wording.spoken(name))


def in_time(axes: Axes, model: Any) -> None:
    history, names = model.datacollector.model_vars, observables(model)
    count = len(history["t"])
    rows = np.unique(np.linspace(0, count - 1, _POINTS).astype(int)).tolist()

    def series(name: str) -> list[float]:
        return [history[name][row] for row in rows]

    for position, name in enumerate(names):
        look: dict[str, Any] = {"color": style.colour(position), "marker": "o" if count == 1 else ""}
        label = "simulated" if len(names) == 1 else title(name).removeprefix("density of ")
        axes.plot(series("t"), series(name), linewidth=1.8, label=label, **look)
        if f"{name}_hmf" in history:
            colour = style.INK if len(names) == 1 else style.colour(position)
            axes.plot(series("t"), series(f"{name}_hmf"), "--", color=colour, linewidth=1.2)
    own = any(model._predictions(model.t).get(name) != model._hmf(model.t).get(name) for name in names)
    axes.plot([], [], "--", color=style.INK, linewidth=1.2, label="predicted" if own else "HMF")
    axes.set_xlim(0, model.t or model.dt)
    axes.ticklabel_format(axis="x", scilimits=(-3, 5))
    if axes.dataLim.y0 >= 0:
        axes.set_ylim(0, max(axes.dataLim.y1, 0.01) * 1.06)
    if names == ["coverage"]:
        _finish(axes, "Coverage", "time t (hops)", "share of vertices visited")
    elif model._reporters:
        _finish(axes, "Observables in time", "time t", "value")
    else:
        _finish(axes, "Density in time", "time t", "share of vertices")


def by_degree(axes: Axes, model: Any) -> None:
    degrees = model._classes.degrees
    table = {name: values[degrees > 0] for name, values in model._degree_columns().items()}
    k = degrees[degrees > 0]
    if isinstance(model, RandomWalk):
        done = table["reached"] == 1
        bounds = np.where(done | (table["first_passage_lower"] <= 0), np.nan, table["first_passage_lower"])
        axes.plot(k, table["first_passage"], "o", color=style.VERMILION, markersize=4, label="simulated")
        axes.plot(
            k,
            bounds,
            "^",
            color=style.VERMILION,
            markersize=4,
            fillstyle="none",
            label="lower bound",
        )
        axes.plot(k, table["first_passage_hmf"], "--", color=style.INK, linewidth=1.2, label="HMF")
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high / 11), high)  # Wide enough for a power of ten to be labelled.
        axes.tick_params(axis="y", which="minor", labelleft=False)
        labels = "First passage by degree", "degree k", "mean time (hops)"
    else:
        names = densities(model)[:_CURVES]
        for position, name in enumerate(names):
            colour, label = (
                style.colour(position),
                "simulated" if len(names) == 1 else title(name).removeprefix("density of "),
            )
            axes.plot(k, table[name], style.marker(position), color=colour, markersize=4, label=label)
            axes.plot(
                k, table[f"{name}_hmf"], "--", color=style.INK if len(names) == 1 else colour, linewidth=1.2
            )
        axes.plot([], [], "--", color=style.INK, linewidth=1.2, label="HMF")
        axes.set_ylim(-0.04, 1.04)
        labels = "Density by degree, now", "degree k", "share of the class"
    style.degree_axis(axes)
    _finish(axes, *labels)


def _finish(axes: Axes, title: str, x: str, y: str) -> None:
    """The legend goes between the title and the plot, where the moving data cannot run into it."""
    style.finish(axes, title, x, y, legend=False)
    entries = len(axes.get_legend_handles_labels()[0])
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", pad=18)
    look = {"frameon": False, "fontsize": 8.5, "borderaxespad": 0, "borderpad": 0.1, "columnspacing": 1.2}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1.01), ncols=entries, handlelength=1.6, **look)


def overview(model: Any) -> Figure:
    """Both plots, side by side."""
    figure, ((left, right),) = style.panels(1, 2)
    in_time(left, model)
    by_degree(right, model)
    figure.suptitle(
        style.literal(f"{type(model).__name__}, {model.scheduler}, {len(model.network):,} vertices")
    )
    return figure


def telling_dt(walk: RandomWalk, steps: int) -> int:
    """A round number of hops per step, so that most of the network is covered within `steps`."""
    hops = min(10 * walk._hmf(0)["first_passage"], 1e4 * len(walk.network)) / steps
    return max(int(float(f"{hops:.1g}")), 1)
