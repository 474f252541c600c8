"""When the edges of a network are there: its contacts, in model time."""

from dataclasses import dataclass, replace

import numpy as np

from .arcs import Arcs, frozen


@dataclass(frozen=True, eq=False, repr=False)
class Timeline:
    """Each contact is active on [start, end), within [0, period). Those that overlap add their weights.

    The arrays have an entry for each contact, and are sorted by start. An undirected one stands once.
    """

    sources: np.ndarray
    targets: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    weights: np.ndarray
    period: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "period", float(self.period))
        order = slice(None) if (np.diff(self.starts) >= 0).all() else np.argsort(self.starts, kind="stable")
        for name, kind in zip(vars(self), (np.int32, np.int32, float, float, float)):
            object.__setattr__(self, name, frozen(np.asarray(getattr(self, name), dtype=kind)[order]))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return self.sources, self.targets, self.starts, self.ends, self.weights

    def aggregate(self, size: int, directed: bool) -> Arcs:
        """Each pair's mean weight over the period."""
        shares = self.weights * ((self.ends - self.starts) / self.period)
        return Arcs.from_edges(size, self.sources, self.targets, shares, directed)

    def shuffled(self, rng: np.random.Generator) -> "Timeline":
        """The starts permuted. A contact keeps its duration; what passes the end goes on from time 0."""
        starts = rng.permutation(self.starts)
        ends = starts + (self.ends - self.starts)
        over = np.flatnonzero(ends > self.period * (1 + 1e-12))
        rows = np.append(over, np.arange(len(self)))
        starts, ends = (
            np.append(0 * over, starts),
            np.append(ends[over] - self.period, ends.clip(0, self.period)),
        )
        return Timeline(self.sources[rows], self.targets[rows], starts, ends, self.weights[rows], self.period)

    def among(self, vertices: np.ndarray, size: int) -> "Timeline":
        """The contacts between some of `size` vertices, which are numbered anew."""
        place = np.full(size, -1)
        place[vertices] = np.arange(len(vertices))
        sources, targets = place[self.sources], place[self.targets]
        kept = (sources >= 0) & (targets >= 0)
        times = {name: getattr(self, name)[kept] for name in ("starts", "ends", "weights")}
        return replace(self, sources=sources[kept], targets=targets[kept], **times)
