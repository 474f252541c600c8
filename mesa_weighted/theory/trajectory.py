"""The solution of mean-field equations, extended as far as it is asked for.

A solver's rounding noise must never stand in for a density, since a state that can invade would grow from
it. So entries that the rules cannot reach from the start are held at exactly 0. And if a state that has
become very rare starts to grow again, as between two epidemics, its trough is integrated anew in logarithms.
"""

import bisect
import contextlib
import itertools
import math
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA, solve_ivp

from ..base.errors import Unsolved
from ..networks import Propagator, WeightedNetwork
from ..rules import Rules
from .mean_field import MeanField

_EVALUATIONS = 100_000  # Spent on the search for a stationary state before it is given up.
_RARE = 1e-7
_NEGLIGIBLE = 200.0  # A factor of e^-200 acts like any smaller one.
_KEPT = 4  # Trajectories remembered for each network.
_LOCK = threading.RLock()  # LSODA is not re-entrant in every SciPy, and dashboard tabs share networks.


class _LSODA(LSODA):
    """SciPy 1.17 never frees LSODA's work array, which a long sweep would feel. So empty it."""

    def __del__(self) -> None:
        with contextlib.suppress(AttributeError, ValueError):
            self._lsoda_solver._integrator.rwork.resize(0, refcheck=False)  # noqa: SLF001


class Trajectory:
    """x(t) in windows of growing length, so that a value does not depend on what was asked before."""

    def __init__(self, field: MeanField, start: np.ndarray) -> None:
        self.field = field
        self._start = start
        self._live = _reachable(field, start.ravel() > 0)
        self._last = start.ravel()[self._live]
        self._state = np.flatnonzero(self._live) // field.shape[1]
        self._trough: tuple[float, np.ndarray] | None = None  # A time and the logarithms, before it began.
        self._fading = np.zeros(len(self._last), dtype=bool)  # Rare, and on the way to 0.
        self._ends = [0.0]
        self._windows: list[Callable[[float], np.ndarray]] = []
        self._evaluations = 0
        self._settled = self._swinging = self._failed = False

    def at(self, t: float) -> np.ndarray:
        """The share of each site (columns) in each state (rows). Infinite t gives the stationary state."""
        if t == 0:
            return self._start
        if self.reach(t, _EVALUATIONS if t == math.inf else math.inf) < t:
            advice = (
                "Use rates and weights that differ less"
                if self._failed
                else "They have not settled: ask for a finite time"
            )
            raise Unsolved(
                f"The mean-field equations cannot be followed beyond t = {self._ends[-1]:.3g}. {advice}."
            )
        if t > self._ends[-1]:
            live = np.where(self._fading, 0.0, self._last)
        else:
            live = self._windows[bisect.bisect_left(self._ends, t) - 1](t)
        return self._whole(live).reshape(self.field.shape).clip(0, 1)

    def reach(self, t: float, evaluations: float = _EVALUATIONS) -> float:
        """Solve up to t, or as far as about that many evaluations go. Return how far that is."""
        with _LOCK:
            while t > self._ends[-1] and not (self._settled or self._failed):
                if self._evaluations > evaluations or self._ends[-1] > 1e300:
                    break
                self._extend()
            return t if self._settled else min(t, self._ends[-1])

    def _whole(self, live: np.ndarray) -> np.ndarray:
        flat = np.zeros(len(self._live))
        flat[self._live] = live
        return flat

    def _derivative(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.field.derivative(t, self._whole(x))[self._live]

    def _jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.field.jacobian(t, self._whole(x))[np.ix_(self._live, self._live)]

    def _lifted(self, logs: np.ndarray) -> np.ndarray:
        """Densities with the same growth rates as exp(logs), but lifted so that none underflows."""
        state, levels = self._state, np.full(self.field.shape[0], -1e300)
        np.maximum.at(levels, state, logs)
        order = np.argsort(-levels)
        lifted = np.empty(len(levels))
        lifted[order] = levels[order[0]] + np.cumsum(
            np.diff(levels[order], prepend=levels[order[0]]).clip(-_NEGLIGIBLE)
        )
        return np.exp((logs - levels[state] + lifted[state]).clip(-600, 1))

    def _log_derivative(self, t: float, logs: np.ndarray) -> np.ndarray:
        x = self._lifted(logs)
        return self._derivative(t, x) / x

    def _log_jacobian(self, t: float, logs: np.ndarray) -> np.ndarray:
        x = self._lifted(logs)
        return self._jacobian(t, x) * x / x[:, None] - np.diag(self._derivative(t, x) / x)

    def _solve(self, span: tuple[float, float], logs: np.ndarray | None) -> Any:
        # LSODA is the quicker, but in a long quiet window it can fail to notice the stiffness and crawl.
        method = _LSODA if self._swinging or (span[1] - span[0]) * self.field.fastest < 2_000 else "Radau"
        if logs is None:
            problem: dict[str, Any] = {
                "fun": self._derivative,
                "jac": self._jacobian,
                "y0": self._last,
                "rtol": 1e-10,
                "atol": 1e-14,
            }
        else:
            problem = {
                "fun": self._log_derivative,
                "jac": self._log_jacobian,
                "y0": logs,
                "rtol": 1e-12,
                "atol": 1e-9,
            }
        calls, derivative = itertools.count(), problem["fun"]

        def limited(t: float, y: np.ndarray) -> np.ndarray:
            if logs is not None and next(calls) > _EVALUATIONS:
                raise FloatingPointError
            return derivative(t, y)

        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                solution = solve_ivp(
                    t_span=span, method=method, dense_output=True, **problem | {"fun": limited}
                )
        except (FloatingPointError, ValueError):
            return None
        self._evaluations += solution.nfev
        return solution if solution.success and np.isfinite(solution.y).all() else None

    def _rare(self, path: np.ndarray) -> np.ndarray:
        """For each entry and moment, whether its whole state is rare."""
        _, first, state = np.unique(self._state, return_index=True, return_inverse=True)
        return (np.maximum.reduceat(np.abs(path), first) < _RARE)[state]

    def _comes_back(self, path: np.ndarray, duration: float) -> bool:
        """Whether a state that was rare in this window has grown again, or would now."""
        rare = self._rare(path)
        if (rare.any(axis=1) & ~rare[:, -1]).any():
            return True
        last = rare[:, -1]
        among_rare = self._jacobian(0, path[:, -1])[np.ix_(last, last)] if last.any() else np.zeros((1, 1))
        return bool(np.linalg.eigvals(among_rare).real.max() * duration > 0.1)

    def _extend(self) -> None:
        start = self._ends[-1]
        end = 3 * start or 8 / self.field.fastest
        solution = self._solve((start, end), None)
        if self._trough is None and start > 0:
            inflow = self._derivative(start, self._last.clip(0)) / self.field.fastest
            self._trough = start, np.log(np.where(self._last > 1e-13, self._last, inflow).clip(1e-100))
        redone = self._trough is not None and (solution is None or self._comes_back(solution.y, end - start))
        if redone and self._trough:
            solution = self._solve((self._trough[0], end), self._trough[1])
        if solution is None:
            self._failed = True
            return
        path = np.exp(solution.y[:, solution.t >= start]) if redone else solution.y
        if not self._rare(path)[:, -1].any():
            self._trough = None
        elif redone:
            self._trough = end, solution.y[:, -1]
        last, moves = path[:, -1], np.ptp(np.column_stack([self._last, path]), axis=1)
        self._fading = (last < 1e-13) | ((last < _RARE) & (last < 0.9 * self._last))
        still = moves[~self._fading].max() <= max(min(moves[self._fading].sum(), _RARE), 1e-10)
        self._settled = start * self.field.slowest > 100 and still and not redone
        self._swinging = moves.max() > 1e-6 and np.abs(np.diff(path)).sum(axis=1).max() > 10 * moves.max()
        self._windows.append((lambda t: np.exp(solution.sol(t))) if redone else solution.sol)
        self._last = last
        self._ends.append(end)


def _reachable(field: MeanField, present: np.ndarray) -> np.ndarray:
    """The entries that are, or can become, above 0. One that is 0 loses nothing, so any change is a gain."""
    while (gained := ~present & (field.derivative(0, 1.0 * present) > 0)).any():
        present = present | gained
    return present


def trajectory(
    network: WeightedNetwork, sites: Propagator, rules: Rules, activity: str, start: np.ndarray
) -> Trajectory:
    """The trajectory from `start`, shared by the replicates of a model."""
    recent: dict[Any, Trajectory] = network.core.cached("trajectories", dict)
    key = sites, rules, activity, start.tobytes()
    with _LOCK:
        found = recent.pop(key, None) or Trajectory(MeanField(sites, rules, activity), start)
        recent[key] = found
        if len(recent) > _KEPT:
            del recent[next(iter(recent))]
    return found
