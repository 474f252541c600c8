"""Partners from a record of contacts."""

import math
from collections.abc import Hashable
from functools import cached_property
from random import Random

import numpy as np

from ..networks import WeightedNetwork
from .meeting import Reach
from .partners import Partners
from .timetable import Timetable, present


class ReplayedPartners(Partners):
    """`table` and `sites` are the aggregate's. The loops read `timetable`."""

    timetable: Timetable
    frozen, edges_change = False, True

    def __init__(self, network: WeightedNetwork, timetable: Timetable, drawn: bool) -> None:
        self.timetable, self.drawn_start, self._t = timetable, drawn, 0.0
        self.end = math.inf if timetable.repeats else timetable.period - timetable.start
        super().__init__(network)

    def seek(self, t: float) -> None:
        self._t = t

    def advance(self, duration: float) -> None:
        self._t += duration

    @property
    def is_over(self) -> bool:
        return self._t >= self.end

    def _weights(self, low: int, high: int) -> np.ndarray:
        offsets, targets, _ = self.network.core.arcs
        weights = np.zeros(offsets[high] - offsets[low])
        present(self.timetable, float(self._t), offsets, targets, low, high, weights)
        return weights

    def choose(self, label: Hashable, random: Random) -> Hashable:
        vertex, (offsets, targets, _) = self.network.core.vertex(label), self.network.core.arcs
        sums = self._weights(vertex, vertex + 1).cumsum()
        if not (len(sums) and sums[-1]):
            return label
        return self.network.labels[
            targets[offsets[vertex] + sums.searchsorted(random.random() * sums[-1], "right")]
        ]

    def arcs(self, rows: slice, moment: int) -> tuple[np.ndarray, np.ndarray]:
        offsets, targets, _ = self.network.core.arcs
        low, high = offsets.searchsorted(
            [rows.start, len(targets) if rows.stop is None else rows.stop]
        ).tolist()
        return targets[rows], self._weights(low, high)

    @property
    def reach(self) -> Reach:
        return self._never if self.is_over else self.reach_before_end

    @cached_property
    def reach_before_end(self) -> Reach:
        return Reach.along(*self.network.core.arcs)

    @cached_property
    def _never(self) -> Reach:
        offsets, targets, weights = self.network.core.arcs
        return Reach.along(offsets, targets, np.zeros(len(weights)))

    # The changes, numbered through all passes of the record, for an engine that follows them one by one.

    @cached_property
    def _order(self) -> np.ndarray:
        """The segments by their time."""
        times = self.timetable.times  # Kept with its order, so that no other array can get its id.
        return self.network.core.cached(
            ("changes", id(times)), lambda: (times, times.argsort(kind="stable"))
        )[1]

    def strengths(self) -> np.ndarray:
        return self.network.core.arcs.reduce(np.add, self._weights(0, len(self.network)))

    def first_change(self) -> int:
        """Some that have happened may come again."""
        table = self.timetable
        passes, since = divmod(table.start + self._t, table.period)
        return int(passes) * len(self._order) + int(table.times.searchsorted(since, sorter=self._order))

    def change(self, number: int) -> tuple[float, int, float]:
        table, (passes, place) = self.timetable, divmod(number, len(self._order))
        if passes and not table.repeats:
            return math.inf, 0, 0.0
        segment = self._order.item(place)
        t = passes * table.period + table.times.item(segment) - table.start
        return t, int(table.first.searchsorted(segment, "right")) - 1, table.strengths.item(segment)
