"""A solution through planned changes of the rates: each stage begins where the last one has got to."""

import bisect
from collections.abc import Callable
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from ..rules import Rules
from .rates import Stages


class Path(Protocol):
    def at(self, t: float) -> np.ndarray:
        """x[state, site]"""

    def then(self, t: float, rules: Rules) -> Self:
        """The solution under other rules, whose time 0 is this one's time t."""


P = TypeVar("P", bound=Path)


class Staged(Generic[P]):
    """Without `keep` only the latest stage is held in memory, and an earlier time begins anew."""

    def __init__(self, first: Callable[[], P], stages: Stages, keep: bool) -> None:
        self._first, self._stages, self._keep = first, stages, keep
        self._times, self._paths = [0.0, *(t for t, _ in stages)], {0: first()}

    def stage(self, t: float) -> tuple[P, float]:
        """The solution that holds at time t, and when it began."""
        wanted = max(bisect.bisect_left(self._times, t) - 1, 0)
        if wanted < min(self._paths):
            self._paths = {0: self._first()}
        for number in range(max(self._paths), wanted):
            duration = self._times[number + 1] - self._times[number]
            following = self._paths[number].then(duration, self._stages[number][1])
            self._paths = (self._paths if self._keep else {}) | {number + 1: following}
        return self._paths[wanted], self._times[wanted]

    def at(self, t: float) -> np.ndarray:
        path, since = self.stage(t)
        return path.at(t - since)
