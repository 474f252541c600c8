"""The immutable weighted network."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeVar

import cloudpickle
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ..base.errors import InputError, number
from . import convert
from .arcs import Arcs, checked_weights, frozen, is_symmetric
from .functions import Function, evaluate, power_table, respond

if TYPE_CHECKING:
    import networkx as nx

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class WeightedNetwork:
    """An immutable weighted network, directed or not, with any hashable vertex labels.

    Get one from `ucm`, `read_network` or a `from_` method. `len(net)` is the number of vertices, and
    every per-vertex array follows the order of `labels`. A zero weight is no edge. A self-loop adds 1
    to its vertex's degree and its weight, once, to the strength.

    Attributes:
        directed: Whether edges have a direction. An undirected network can still have asymmetric
            weights, from a g(k, k') that is not symmetric.
        notes: What was decided while reading the network from a file, as sentences.
    """

    _arcs: Arcs
    _labels: Sequence[Hashable]
    directed: bool
    notes: tuple[str, ...] = ()
    _coordinates: np.ndarray | None = None
    _g: np.ndarray | None = None  # g(k, k') for each pair of the network's degrees, where it is known.
    _response: Function | None = None
    _uncorrelated: bool = False
    _origin: Mapping[str, Any] = field(default_factory=dict)  # What a reader found: format, columns, counts.
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if len(self._arcs.targets) == 0:
            raise InputError(
                "The network is empty: it has no edge with a weight above 0. Add edges, or check that "
                "the right weights were chosen."
            )
        for array in (*self._arcs, self._g, self._coordinates):
            if array is not None:
                frozen(array)
        if self._response is not None and not self._rates.any():
            raise InputError("F is 0 for every weight, so nothing could move. Choose another F.")

    @classmethod
    def from_networkx(cls, graph: nx.Graph, weight: str | bool | None = "weight") -> WeightedNetwork:
        """Copy a NetworkX graph, summing parallel edges.

        `weight` names the edge attribute; with None or False every edge counts 1. A `pos` attribute on all
        nodes is kept as `positions`.
        """
        arcs, labels, coordinates = convert.from_networkx(graph, weight)
        return cls(arcs, labels, graph.is_directed(), _coordinates=coordinates)

    @classmethod
    def from_scipy(
        cls, matrix: Any, labels: Sequence[Hashable] | None = None, directed: bool | None = None
    ) -> WeightedNetwork:
        """Copy a sparse or dense matrix whose entry (i, j) is the weight from i to j.

        A symmetric matrix is undirected unless `directed` says otherwise. Making an asymmetric one
        undirected sums the two directions. A DataFrame's columns are matched to its rows by label.
        """
        return cls(*convert.from_matrix(matrix, labels, directed))

    @classmethod
    def from_pandas(
        cls,
        edges: pd.DataFrame,
        source: Hashable = "source",
        target: Hashable = "target",
        weight: Hashable | None = "weight",
        directed: bool | None = None,
    ) -> WeightedNetwork:
        """Copy a table with one edge in each row. Duplicates and direction follow `read_network`."""
        return cls(*convert.from_pandas(edges, source, target, weight, directed))

    def to_scipy(self) -> sparse.csr_array:
        """A new sparse matrix whose entry (i, j) is the weight from i to j."""
        return self._arcs.matrix(self._arcs.weights)

    def to_pandas(self) -> pd.DataFrame:
        """A new table of source, target and weight. With symmetric weights each edge stands once."""
        sources, targets, weights = self._arcs.sources(), self._arcs.targets, self._arcs.weights
        keep = np.full(len(targets), True) if self._two_way else sources <= targets
        labels = self._label_index
        return pd.DataFrame(
            {"source": labels[sources[keep]], "target": labels[targets[keep]], "weight": weights[keep]}
        )

    def to_networkx(self) -> nx.Graph:
        """A new NetworkX graph: a DiGraph if the network is directed or its weights are asymmetric."""
        return convert.to_networkx(self._arcs, self.labels, self._two_way, self.positions)

    def __len__(self) -> int:
        return self._arcs.size

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:
        """The vertices' labels."""
        return tuple(self._labels)

    @cached_property
    def degrees(self) -> np.ndarray:
        """Each vertex's number of neighbours: the out-degree on a directed network."""
        return frozen(np.diff(self._arcs.offsets))

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each vertex's total outgoing weight."""
        return frozen(self._arcs.reduce(np.add, self._arcs.weights))

    @cached_property
    def n_edges(self) -> int:
        """The number of edges, self-loops included."""
        count = len(self._arcs.targets)
        return count if self.directed else (count + self._loops) // 2

    @property
    def positions(self) -> Mapping[Hashable, tuple[float, float]] | None:
        """Each label's (x, y), if the network came with positions."""
        if self._coordinates is None:
            return None
        return {label: (x, y) for label, (x, y) in zip(self._labels, self._coordinates.tolist())}

    def neighbors(self, label: Hashable) -> dict[Hashable, float]:
        """The weight from one vertex to each of its neighbours, by label."""
        vertex = self._vertex(label)
        row = slice(*self._arcs.offsets[vertex : vertex + 2])
        pairs = zip(self._arcs.targets[row].tolist(), self._arcs.weights[row].tolist())
        return {self._labels[target]: weight for target, weight in pairs}

    def largest_component(self) -> WeightedNetwork:
        """The largest connected part, strongly connected if directed, with its weights unchanged."""
        sizes = np.bincount(self._components)
        if len(sizes) == 1:
            return self
        if sizes.max() == 1:
            raise InputError(
                "No two vertices can reach each other, so there is no component to use. If the edges "
                "have no direction, read the network with directed=False (--undirected)."
            )
        keep = np.flatnonzero(self._components == sizes.argmax())
        arcs = Arcs.of(self.to_scipy()[keep][:, keep])
        g = None
        if self._g is not None and np.array_equal(np.diff(arcs.offsets), self.degrees[keep]):
            present = np.isin(np.unique(self.degrees), self.degrees[keep])
            g = self._g[np.ix_(present, present)]
        return replace(
            self,
            _arcs=arcs,
            _labels=tuple(self._labels[vertex] for vertex in keep.tolist()),
            _coordinates=None if self._coordinates is None else self._coordinates[keep],
            _g=g,
            _uncorrelated=False,
        )

    def reweighted(self, g: Function) -> WeightedNetwork:
        """The same edges with the weight g(k, k') from a vertex of degree k to one of degree k'."""
        k = np.unique(self.degrees).astype(float)
        reached = np.isin(k, self.degrees[self._arcs.targets])
        rows, columns = np.nonzero(np.outer(k > 0, reached))
        table = np.ones((len(k), len(k)))
        table[rows, columns] = checked_weights(
            evaluate(g, "g", k[rows], k[columns]),
            lambda i: f"With this g, an edge from degree {k[rows[i]]:g} to degree {k[columns[i]]:g}",
        )
        if np.allclose(table, table.T, rtol=1e-14, atol=0):  # k**a * q**a need not round as q**a * k**a.
            table = np.maximum(table, table.T)
        return self._with_table(table)

    def with_response(self, response: Function | None) -> WeightedNetwork:
        """The same network, on which i picks j in proportion to F(w_ij). None restores F(w) = w."""
        return replace(self, _response=response)

    def _with_theta(self, theta: float) -> WeightedNetwork:
        return self._with_table(power_table(np.unique(self.degrees), number("theta", theta)))

    def _with_table(self, g: np.ndarray) -> WeightedNetwork:
        classes = (np.cumsum(np.bincount(self.degrees) > 0) - 1).astype(np.int32)[self.degrees]
        weights = g.ravel()[self._arcs.spread(classes * len(g)) + classes[self._arcs.targets]]
        if weights.all():
            return replace(self, _arcs=self._arcs._replace(weights=weights), _g=g)
        # Edges vanish, so degrees change and g no longer describes the network.
        matrix = self._arcs.matrix(weights)
        directed = self.directed or not is_symmetric(matrix)
        return replace(self, _arcs=Arcs.of(matrix), directed=directed, _g=None, _uncorrelated=False)

    # The rest serves the other layers of the package.

    def _cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """Something derived from the network, built once and freed with it."""
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]

    @cached_property
    def _rates(self) -> np.ndarray:
        """F[w] on each arc."""
        return frozen(respond(self._response, self._arcs.weights))

    def _probabilities(self) -> np.ndarray:
        """P(i → j) on each arc. Rows are scaled first, so that no sum overflows."""
        arcs = self._arcs
        largest = arcs.reduce(np.maximum, self._rates)
        scaled = self._rates / arcs.spread(np.where(largest > 0, largest, 1.0))
        return scaled / arcs.spread(np.maximum(arcs.reduce(np.add, scaled), 1.0))

    @cached_property
    def _symmetric(self) -> bool:
        """Whether F[w_ij] = F[w_ji] everywhere."""
        if not self.directed and (self._g is None or np.array_equal(self._g, self._g.T)):
            return True
        return is_symmetric(self._arcs.matrix(self._rates))

    @cached_property
    def _two_way(self) -> bool:
        """Whether the two directions of an edge have to be listed apart."""
        return self.directed or (self._g is not None and not is_symmetric(self.to_scipy()))

    @cached_property
    def _loops(self) -> int:
        return int(np.count_nonzero(self._arcs.sources() == self._arcs.targets))

    @cached_property
    def _components(self) -> np.ndarray:
        """Each vertex's strongly connected component, along the edges that can be taken."""
        if self._uncorrelated and self._response is None:  # `ucm` builds connected networks.
            return np.zeros(len(self), dtype=np.int32)
        return csgraph.connected_components(self._arcs.matrix(self._rates), connection="strong")[1]

    def _require_connected(self) -> None:
        """Raise unless a walker can get from every vertex to every other."""
        if len(self) < 2:
            raise InputError("A random walk needs at least two vertices. Add an edge to a second one.")
        if self._components.any():
            sizes = np.bincount(self._components)
            raise InputError(
                f"The network is not {'strongly ' * self.directed}connected, so a walker cannot reach every "
                f"vertex: it has {len(sizes):,} components, the largest with {sizes.max():,} of "
                f"{len(self):,} vertices. Use network.largest_component()."
            )

    @cached_property
    def _vertices(self) -> dict[Hashable, int]:
        return {label: vertex for vertex, label in enumerate(self._labels)}

    def _vertex(self, label: Hashable) -> int:
        try:
            return self._vertices[label]
        except (KeyError, TypeError):
            examples = ", ".join(map(repr, self._labels[:3]))
            raise InputError(
                f"The network has no vertex {label!r}. Its labels are like {examples}."
            ) from None

    def _listed(self, labels: Iterable[Hashable], name: str) -> list[int]:
        """The vertices of a list of labels. A mask would pass for the labels 0 and 1, so it is refused."""
        listed = list(labels)
        booleans = any(isinstance(x, bool | np.bool_) for x in listed) and bool not in map(type, self._labels)
        bits = len(listed) == len(self) > 2 and all(isinstance(x, Real) and x in (0, 1) for x in listed)
        if booleans or bits or isinstance(labels, Mapping):
            raise InputError(
                f"{name} must list labels, and not hold a value for each vertex. For a mask, write "
                "[label for label, chosen in zip(network.labels, mask) if chosen]."
            )
        if isinstance(labels, pd.Series) and not labels.index.equals(pd.RangeIndex(len(listed))):
            index = labels.index.tolist()
            if index != listed and all(label in self._vertices for label in index):
                raise InputError(
                    f"{name} could mean the Series' index or its values. Pass .index or .tolist()."
                )
        return [self._vertex(label) for label in listed]

    @cached_property
    def _label_index(self) -> pd.Index:
        uniform = isinstance(self._labels, range) or set(map(type, self._labels)) in ({int}, {str})
        return pd.Index(self._labels, name="label", dtype=None if uniform else object, tupleize_cols=False)

    @cached_property
    def _fingerprint(self) -> str:
        """A digest of everything that can change a result."""
        digest = hashlib.sha256(repr((self.labels, self.directed, self._uncorrelated)).encode())
        for array in (*self._arcs, self._rates, self._g):
            if array is not None:
                digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        # cloudpickle lets a lambda F reach the worker processes of a batch run.
        parts = [getattr(self, part.name) for part in fields(self) if part.init]
        return _unpickle, (cloudpickle.dumps(parts),)

    def __repr__(self) -> str:
        weights = self._arcs.weights
        return (
            f"<WeightedNetwork: {len(self):,} vertices, {self.n_edges:,} "
            f"{'directed' if self.directed else 'undirected'} edges, degrees {self.degrees.min()} to "
            f"{self.degrees.max()}, weights {weights.min():.4g} to {weights.max():.4g}>"
        ) + "".join(f"\n  {note}" for note in self.notes)


def _unpickle(data: bytes) -> WeightedNetwork:
    return WeightedNetwork(*cloudpickle.loads(data))
