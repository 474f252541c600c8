"""Which vertices are drawn, and where. Both are worked out once for a network."""

import functools
from dataclasses import dataclass

import networkx as nx
import numpy as np

from ..base.errors import InputError
from ..networks import WeightedNetwork
from ..theory import traps

MOST_VERTICES = 1_000
MOST_EDGES = 5_000
_TRAPS = 5
_NOTABLE = 1.25  # The escape time from which a trap is marked,
_BUSY = 0.01  # if it also has this share of the walk's time.


@dataclass(frozen=True)
class Layout:
    shown: np.ndarray
    place: np.ndarray  # Each vertex's position among the shown, or -1.
    points: np.ndarray
    is_map: bool  # Whether the positions are the user's, and must keep their proportions.


def layout(network: WeightedNetwork) -> Layout:
    return network.core.cached("layout", lambda: _layout(network))


def _layout(network: WeightedNetwork) -> Layout:
    shown = np.sort(np.argsort(-network.strengths, kind="stable")[:MOST_VERTICES])
    place = np.full(len(network), -1)
    place[shown] = np.arange(len(shown))
    if network.core.coordinates is not None:
        flip = -1 if network.core.origin.get("format") == "Pajek" else 1  # Its y axis points down.
        return Layout(shown, place, network.core.coordinates[shown] * (1, flip), is_map=True)
    ends = np.column_stack([place[network.core.arcs.sources()], place[network.core.arcs.targets]])
    ends = ends[(ends >= 0).all(axis=1)]
    return Layout(shown, place, _spring(len(shown), ends[:: 1 + len(ends) // 50_000].tobytes()), is_map=False)


@functools.lru_cache(maxsize=8)
def _spring(size: int, ends: bytes) -> np.ndarray:
    """Positions from the edges alone, so that a change of weights moves nothing."""
    graph = nx.empty_graph(size)
    graph.add_edges_from(np.frombuffer(ends, dtype=int).reshape(-1, 2).tolist())
    points = np.array(list(nx.spring_layout(graph, weight=None, seed=0).values()))
    points -= np.median(points, axis=0)
    # Spread the vertices evenly over a disc, or a few outliers would squeeze the rest into a dot.
    radius = np.hypot(*points.T)
    even = np.sqrt((np.argsort(np.argsort(radius)) + 0.5) / size)
    return points * (even / np.maximum(radius, 1e-12))[:, None]


def notable_traps(network: WeightedNetwork) -> list[list[int]]:
    def find() -> list[list[int]]:
        try:
            table = traps(network, top=_TRAPS)
        except InputError:
            return []
        table = table[(table["escape_time"] >= _NOTABLE) & (table["share"] >= _BUSY)]
        return [[network.core.vertex(label) for label in labels] for labels in table["labels"]]

    return network.core.cached("notable traps", find)
