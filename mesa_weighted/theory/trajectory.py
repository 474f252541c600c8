"""The solution of mean-field equations, extended as far as it is asked for."""

import bisect
import math
import threading
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from ..base.errors import InputError
from ..networks import Propagator, WeightedNetwork
from ..rules import Rules
from .mean_field import MeanField

_EVALUATIONS = 100_000  # Spent on the search for a stationary state before it is given up.
_KEPT = 4  # Trajectories remembered for each network.
_LOCK = threading.RLock()  # LSODA is not re-entrant in every SciPy, and dashboard tabs share networks.


class NoStationaryState(InputError):
    """The equations keep changing."""


class Trajectory:
    """x(t) in windows of growing length, so that a value does not depend on what was asked before."""

    def __init__(self, field: MeanField, start: np.ndarray) -> None:
        self.field = field
        self._start = start
        self._last = start.ravel()
        self._ends = [0.0]
        self._windows: list[Any] = []
        self._evaluations = 0
        self._settled = self._swinging = False

    def at(self, t: float) -> np.ndarray:
        """The share of each site (columns) in each state (rows). Infinite t gives the stationary state."""
        if t == 0:
            return self._start
        with _LOCK:
            while t > self._ends[-1] and not self._settled:
                if t == math.inf and (self._evaluations > _EVALUATIONS or len(self._windows) > 400):
                    raise NoStationaryState(
                        f"The mean-field equations have not settled by t = {self._ends[-1]:.3g}; they may "
                        "oscillate. Ask for the densities at a finite time."
                    )
                self._extend()
        if t > self._ends[-1]:
            flat = np.where(self._last < 1e-11, 0.0, self._last)  # Smaller values are the solver's noise.
        else:
            flat = self._windows[bisect.bisect_left(self._ends, t) - 1](t)
        return flat.reshape(self.field.shape).clip(0, 1)

    def _extend(self) -> None:
        field, start = self.field, self._ends[-1]
        end = 3 * start or 8 / field.fastest
        solution = solve_ivp(
            field.derivative,
            (start, end),
            self._last,
            # LSODA is the quicker, but in a long quiet window it can fail to notice the stiffness and crawl.
            method="LSODA" if self._swinging or (end - start) * field.fastest < 2_000 else "Radau",
            jac=field.jacobian,
            rtol=1e-10,
            atol=1e-14,
            dense_output=True,
        )
        if not solution.success or not np.isfinite(solution.y).all():
            raise InputError(
                f"The mean-field equations could not be solved beyond t = {solution.t[-1]:.3g}: "
                f"{solution.message} Use rates and weights that span fewer orders of magnitude."
            )
        moved = np.ptp(solution.y, axis=1).max()
        self._settled = start * field.slowest > 100 and moved < 1e-11
        self._swinging = moved > 1e-6 and np.abs(np.diff(solution.y)).sum(axis=1).max() > 10 * moved
        self._evaluations += solution.nfev
        self._last = solution.y[:, -1]
        self._windows.append(solution.sol)
        self._ends.append(end)


def trajectory(
    network: WeightedNetwork, sites: Propagator, rules: Rules, activity: str, start: np.ndarray
) -> Trajectory:
    """The trajectory from `start`, shared by the replicates of a model."""
    recent: dict[Any, Trajectory] = network._cached("trajectories", dict)
    key = sites, rules, activity, start.tobytes()
    with _LOCK:
        found = recent.pop(key, None) or Trajectory(MeanField(sites, rules, activity), start)
        recent[key] = found
        if len(recent) > _KEPT:
            del recent[next(iter(recent))]
    return found
