"""Independent walkers that each hop once in a unit of time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import threads as cores
from ..base.errors import whole
from ..base.seeds import Stream, generator, kernel_streams
from ..core import Kind, Observable, Picture, Process, Sums
from ..core.work import AGENT_COST, ATTEMPT_COST, SLICE, SWAP_COST
from ..kernels import walk
from ..predictions import WalkSystem
from ..schedulers import Schedule
from .visits import Visits, passage_columns, pooled, ratio

_WORTH_THREADS = 200_000  # Hops in a slice.


class Walk(Process):
    needs_connected, time_axis = True, "time t (hops)"
    observables = (
        Observable("coverage", "coverage", Kind.COVERAGE, 0, "coverage", "share of vertices visited"),
        Observable(
            "first_passage",
            "first passage",
            Kind.ARRIVAL,
            0,
            unit="mean time (hops)",
            local=True,
            plotted=False,
        ),
    )
    arrivals: Visits

    def __init__(self, schedule: Schedule, seed: int, walkers: int, threads: int | None) -> None:
        super().__init__(schedule)
        self.count, self._threads = walkers, threads
        self.network.core.require_connected()
        self.system = WalkSystem(**WalkSystem.facts(schedule))
        Visits.require_memory(self.classes, walkers)
        starts = generator(seed, Stream.INITIAL).integers(len(self.network), size=walkers)
        self.arrivals = Visits(self.classes, starts, self._keys(seed))
        self.arrivals.independent = not schedule.partners.swap_rate
        self._rows_loaded = False
        self.rewired = 0.0  # How much of the swapping before the next hop is done.

    def _keys(self, seed: int) -> np.ndarray:
        return kernel_streams(generator(seed, Stream.DYNAMICS), self.count)

    def reseed(self, seed: int) -> None:
        self.arrivals.ledger.keys[:] = self._keys(seed)

    def checked_dt(self, value: float) -> int:
        return whole("dt (hops in a step)", value, 1)

    def rescheduled(self) -> None:
        super().rescheduled()
        self._rows_loaded = False

    def place(self, positions: np.ndarray) -> None:
        """Put the walkers on some vertices. Before the first hop, those are their starts."""
        if self.t == 0 and not np.array_equal(positions, self.arrivals.starts):
            before, self.arrivals = self.arrivals, Visits(self.classes, positions, self.arrivals.ledger.keys)
            self.arrivals.independent, self.arrivals.retire = before.independent, before.retire
            self._rows_loaded, self.edited = False, True
        self.arrivals.ledger.positions[:] = positions

    def advance(self, end: float, work: float, by_agents: Callable[[int], None] | None = None) -> bool:
        """`by_agents` makes a number of hops in place of the compiled engine, and moves the clock."""
        partners = self.schedule.partners
        swaps = partners.swap_rate
        self.arrivals.independent &= not swaps
        if swaps * (1 - self.rewired) * SWAP_COST > SLICE:  # Even one hop's swaps need several slices.
            partners.advance(SLICE / SWAP_COST / swaps)
            self.rewired += SLICE / SWAP_COST / swaps
            self.work += SLICE
            return False
        cost = self.count * (AGENT_COST if by_agents else ATTEMPT_COST if swaps else 1) + swaps * SWAP_COST
        hops = 1 if self.rewired else int(min(end - self.t, max(work / cost, 1)))
        self.arrivals.make_room(self.t, hops)
        if by_agents:
            by_agents(hops)
        elif swaps:
            left = swaps * (1 - self.rewired)
            walk.hop_rewired(self.arrivals.ledger, partners.table, partners.wires, left, self.t, hops)
            self.t += hops
        else:
            cost = self._hop(hops) / hops
        self.work, self.rewired = self.work + cost * hops, 0.0
        return False

    def _hop(self, hops: int) -> int:
        ledger, table = self.arrivals.ledger, self.schedule.partners.table

        def move(first_block: int, end_block: int) -> int:
            if not self._rows_loaded:
                walk.load_rows(ledger, table, first_block, end_block)
            return walk.hop(ledger, table, first_block, end_block, self.t, hops, self.arrivals.retire)

        threads = (self._threads or cores.available()) if hops * self.count > _WORTH_THREADS else 1
        made, self._rows_loaded = cores.share_out(move, len(ledger.cells), threads), True
        self.t += hops
        return made

    @property
    def ended(self) -> bool:
        return bool(self.arrivals.found.min() == len(self.network))

    def arguments(self) -> dict[str, Any]:
        return {"walkers": self.count}

    def picture(self) -> Picture:
        return Picture(visits=self.arrivals.totals(), walkers=self.arrivals.ledger.positions)

    def observe(self) -> dict[str, float]:
        found, targets = int(self.arrivals.found.sum()), self.count * (len(self.network) - 1)
        missing = targets + self.count - found
        lower = (float(self.arrivals.ledger.class_times.sum()) + missing * self.t) / targets
        return {
            "coverage": found / (self.count * len(self.network)),
            "first_passage": math.nan if missing else lower,
            "first_passage_lower": lower,
            "reached": 1 - missing / targets,
        }

    def by_degree(self) -> dict[str, np.ndarray]:
        classes, sums = self.classes, self.arrivals.by_walker(self.t)
        total = Sums(*(part.sum(axis=0) for part in sums))
        return {
            "vertices": classes.sizes.copy(),
            "occupation": np.bincount(classes.of, self.arrivals.totals()) / (self.count * (self.t + 1)),
            "coverage": 1 - (total.targets - total.found) / (classes.sizes * self.count),
            **passage_columns(total, pooled(sums.times, sums.targets)[1], self.arrivals.independent),
        }

    def by_vertex(self) -> dict[str, Any]:
        total, squares = self.arrivals.by_vertex(self.t)
        scatter = np.maximum(squares - ratio(total.times**2, total.targets), 0)
        error = np.sqrt(ratio(scatter, total.targets * (total.targets - 1.0)))
        return {
            "walkers": np.bincount(self.arrivals.ledger.positions, minlength=len(self.network)),
            "occupation": self.arrivals.totals() / (self.count * (self.t + 1)),
            "coverage": 1 - (total.targets - total.found) / self.count,
            **passage_columns(total, error, self.arrivals.independent),
        }
