"""One run's scheduler, with the `Partners` that it gives at present."""

from collections.abc import Callable
from random import Random

import numpy as np

from ..base.seeds import Stream, child_seed, generator, kernel_streams
from ..networks import WeightedNetwork, propagator
from .catalog import Scheduler, bind


class Schedule:
    def __init__(
        self, network: WeightedNetwork, scheduler: Scheduler, correlations: str | None, seed: int
    ) -> None:
        self.network, self.scheduler, self.correlations = network, scheduler, correlations
        self.classes = propagator(network, correlations)
        self.random, self._swaps = Random(), np.empty(1, dtype=np.uint64)
        self.reseed(seed)
        self.partners = bind(scheduler, network, self.classes, self._swaps, None)

    def reseed(self, seed: int) -> None:
        self.random.seed(child_seed(seed, Stream.DYNAMICS, 1))
        self._swaps[:] = kernel_streams(generator(seed, Stream.REWIRING))
        self.moment = child_seed(seed, Stream.REWIRING, 1)  # Rises whenever the edges may have changed.

    def use(self, scheduler: Scheduler, require_python: Callable[[object], None]) -> None:
        """Change the scheduler. If it is Python code, `require_python` may refuse it by raising."""
        partners = bind(scheduler, self.network, self.classes, self._swaps, self.partners)
        if partners.table is None:
            require_python(scheduler)
        self.scheduler, self.partners = scheduler, partners

    def arcs(self, rows: slice = slice(0, None)) -> tuple[np.ndarray, np.ndarray]:
        """The present targets and weights of a range of arcs."""
        return self.partners.arcs(rows, self.moment)
