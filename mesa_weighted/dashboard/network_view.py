"""Drawing a model on its network."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..checks import style
from ..core import Run
from ..networks import WeightedNetwork
from ..schedulers import Schedule
from .layout import MOST_EDGES, Layout, layout, notable_traps

_EMPTY = "#DDDDDD"


def draw(run: Run) -> Figure:
    figure = Figure(figsize=(6.2, 6.5))
    axes = figure.add_axes((0.01, 0.135, 0.98, 0.785))
    axes.set_axis_off()
    network, view, schedule = run.network, layout(run.network), run.process.schedule
    dropped = _edges(axes, schedule, view)
    sizes = network.degrees[view.shown] / network.degrees.max()
    sizes = (10 + 130 * sizes) * np.clip(300 / len(view.shown), 0.35, 1.5)
    picture = run.process.picture()
    key = [] if picture.states is None else _states(axes, picture.states, picture.names, view, sizes)
    if picture.visits is not None and picture.walkers is not None:
        key += _visits(axes, picture.visits, picture.walkers, view, sizes)
        key += _traps(axes, network, view, sizes) if run.process.system.frozen else []
    if len(view.shown) <= 30:
        for vertex, point in zip(view.shown, view.points):
            axes.annotate(
                style.literal(network.labels[vertex])[:24],
                point,
                (7, 7),
                textcoords="offset points",
                fontsize=8,
            )
    axes.margins(0.04)
    if view.is_map:
        axes.set_aspect("equal", adjustable="datalim")

    annealed = schedule.partners.annealed
    key.append(
        Line2D([], [], color=style.GREY, linewidth=2, label="drawn now" if annealed else "width: weight")
    )
    key.append(_dot("size: degree", "white", markeredgecolor=style.INK))
    figure.legend(
        handles=key,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.14),
        ncols=6,
        frameon=False,
        fontsize=9,
        handletextpad=0.4,
        handlelength=1.3,
        columnspacing=1.0,
    )
    part = (
        f"The {len(view.shown):,} strongest of {len(network):,} vertices"
        if len(view.shown) < len(network)
        else f"{len(network):,} vertices"
    )
    part += f", and the {MOST_EDGES:,} heaviest edges among them" * dropped
    figure.text(0.02, 0.965, style.literal(f"Network, {run.scheduler}"), fontsize=11, fontweight="bold")
    figure.text(0.02, 0.935, part, fontsize=9, color="#555555")
    return figure


def _edges(axes: Axes, schedule: Schedule, view: Layout) -> bool:
    """Draw the present edges among the shown vertices. Return whether the lightest had to be left out."""
    network, offsets = schedule.network, schedule.network.core.arcs.offsets
    if len(view.shown) == len(network):
        targets, weights = schedule.arcs()
    else:
        rows = (schedule.arcs(slice(*offsets[v : v + 2].tolist())) for v in view.shown)
        targets, weights = map(np.concatenate, zip(*rows))
    one, other = np.repeat(np.arange(len(view.shown)), network.degrees[view.shown]), view.place[targets]
    keep = np.flatnonzero(other >= 0 if schedule.partners.annealed or network.core.two_way else other > one)
    heaviest = keep[np.argsort(weights[keep], kind="stable")[-MOST_EDGES:]]
    if len(heaviest):
        share = (
            np.sqrt(weights[heaviest] / weights[heaviest[-1]])
            if np.ptp(weights[heaviest])
            else np.full(len(heaviest), 0.1)
        )
        faintest = np.clip(150 / len(heaviest), 0.1, 0.7)
        colours = np.column_stack([np.full((len(share), 3), 0.3), faintest + (0.8 - faintest) * share**2])
        segments = view.points[np.column_stack([one[heaviest], other[heaviest]])]
        axes.add_collection(LineCollection(segments, linewidths=0.3 + 2.5 * share, colors=colours, zorder=1))
    return len(keep) > len(heaviest)


def _visits(
    axes: Axes, visits: np.ndarray, walkers: np.ndarray, view: Layout, sizes: np.ndarray
) -> list[Line2D]:
    visits = visits[view.shown]
    seen = visits > 0
    axes.scatter(*view.points[~seen].T, s=sizes[~seen], color=_EMPTY, linewidths=0, zorder=2)
    scale = LogNorm(1, max(visits.max(), 10))
    dots = axes.scatter(
        *view.points[seen].T,
        s=sizes[seen],
        c=visits[seen],
        cmap="viridis_r",
        norm=scale,
        linewidths=0,
        zorder=3,
    )
    bar = axes.figure.colorbar(dots, axes.figure.add_axes((0.3, 0.05, 0.5, 0.018)), orientation="horizontal")
    bar.ax.tick_params(labelsize=8)
    bar.minorticks_off()
    axes.figure.text(0.285, 0.05, "colour: visits", ha="right", fontsize=9)

    here = view.place[walkers]
    here = np.unique(here[here >= 0])
    size = np.clip(1_500 / max(len(here), 1), 8, 50)
    axes.scatter(
        *view.points[here].T,
        s=size,
        marker="^",
        color=style.VERMILION,
        edgecolors="white",
        linewidths=0.6,
        zorder=5,
    )
    return [_dot("not visited", _EMPTY), _dot("walker", style.VERMILION, marker="^")]


def _traps(axes: Axes, network: WeightedNetwork, view: Layout, sizes: np.ndarray) -> list[Line2D]:
    if groups := notable_traps(network):
        arcs = network.core.arcs
        inside = [
            view.place[[one, other]]
            for group in groups
            for one in group
            for other in np.intersect1d(arcs.targets[arcs.offsets[one] : arcs.offsets[one + 1]], group)
        ]
        lines = [view.points[ends] for ends in inside if ends.min() >= 0]
        axes.add_collection(LineCollection(lines, linewidths=1.6, colors=style.PURPLE, zorder=1.5))
        held = view.place[np.concatenate(groups)]
        held = held[held >= 0]
        ring = (np.sqrt(sizes[held]) + 7) ** 2
        axes.scatter(
            *view.points[held].T, s=ring, facecolors="none", edgecolors=style.PURPLE, linewidths=2.2, zorder=4
        )
        return [_dot("trap", "none", markeredgecolor=style.PURPLE, markeredgewidth=2)]
    return []


def _states(
    axes: Axes, states: np.ndarray, names: tuple[str, ...], view: Layout, sizes: np.ndarray
) -> list[Line2D]:
    colours = [_EMPTY, *map(style.colour, range(len(names)))]
    states = states[view.shown]
    axes.scatter(
        *view.points.T,
        s=sizes,
        c=to_rgba_array(colours)[states],
        edgecolors="white",
        linewidths=0.3,
        zorder=2,
    )
    key = [_dot(name, colour) for name, colour in zip(["empty", *names[:12]], colours)]
    return key if (states == 0).any() or len(key) == 2 else key[1:]


def _dot(label: str, colour: str, **look: Any) -> Line2D:
    look = {"marker": "o", "markeredgecolor": colour, "markersize": 8} | look
    return Line2D([], [], linestyle="none", markerfacecolor=colour, label=label, **look)
