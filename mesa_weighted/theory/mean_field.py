"""Rate equations derived from reaction rules.

With x_k^A the share of site k in state A, N_k its size and a_k its activity, a rule `A -> B` of rate r
converts site k at r x_k^A, and a rule `A + B -> C + D` converts it

    as the actor at     r a_k x_k^A Σ_k' P(k → k') x_k'^B,
    as the partner at   r x_k^B Σ_k' (N_k' / N_k) a_k' P(k' → k) x_k'^A.

The activity is 1, or the strength. Sites are degree classes for HMF and single vertices for QMF.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.errors import InputError, one_of
from ..networks import Propagator
from ..rules import EMPTY, NO_PARTNER, Rules
from .rosenbrock import Flows


def activities(sites: Propagator, activity: str) -> np.ndarray:
    """The factor on the pair rules of each site's actors."""
    if one_of("activity", activity, ("uniform", "strength")) == "uniform":
        return np.ones(len(sites.sizes))
    if not sites.strengths.max() < 1e100:
        raise InputError(
            'With activity="strength" the weights are rates, and these exceed 1e100. Rescale the weights.'
        )
    return sites.strengths


def closure(leads: np.ndarray) -> np.ndarray:
    """[i, j]: whether some chain of `leads` goes from i to j."""
    leads = leads.copy()
    for state in range(len(leads)):
        leads |= np.outer(leads[:, state], leads[state])
    return leads


class MeanField:
    """The right-hand side of the equations. A state x has one row per state and one column per site."""

    def __init__(self, sites: Propagator, rules: Rules, activity: str) -> None:
        self.sites, self.rules, self.activity = sites, rules, activity
        self.shape = len(rules.states), len(sites.sizes)
        self._rules = rules.active
        self.factor = factor = activities(sites, activity)
        pair_scales = np.concatenate([factor, (factor * sites.sizes) @ sites.matrix / sites.sizes])
        pair_scales = pair_scales[pair_scales > 0]
        rates = [
            (r.rate * np.array([factor.mean(), pair_scales.max()] if r.is_pair else [1, 1]))
            for r in self._rules
        ]
        self.slowest, self.fastest = (float(np.min(rates)), float(np.max(rates))) if rates else (1.0, 1.0)
        self.typical = float(np.max(rates, axis=0)[0]) if rates else 1.0  # The quickest rule, at a mean site.

    @cached_property
    def picks(self) -> Any:
        """[k, k']: the rate at which a vertex of site k picks one of site k',"""
        return sparse.diags_array(self.factor) @ self.sites.matrix

    @cached_property
    def picked(self) -> Any:
        """and at which it is picked by one."""
        sizes = self.sites.sizes
        return sparse.diags_array(1 / sizes) @ self.picks.T @ sparse.diags_array(1.0 * sizes)

    def factors(self, as_actor: bool) -> tuple[np.ndarray, np.ndarray]:
        """A dense `picks` or `picked` as a column times a matrix, which is one row if the rank allows."""
        row, sizes = self.sites.common_row, self.sites.sizes
        if row is None:
            return np.ones(len(sizes)), self.picks if as_actor else self.picked
        return (self.factor, row[None]) if as_actor else (row / sizes, (self.factor * sizes)[None])

    @cached_property
    def flows(self) -> Flows:
        """The same equations for the compiled solver. For dense propagators."""
        fields: dict[tuple[bool, int], int] = {}
        idle = int(all(EMPTY not in rule[:4] for rule in self._rules))  # The empty state is then left out.
        flows, linked = [], np.zeros((self.shape[0] - idle,) * 2, dtype=bool)
        for *states, rate in self._rules:
            a, b, c, d = (state - idle for state in states)
            for old, new, other, as_actor in ((a, c, b, True), (b, d, a, False)):
                if old != new:
                    flows.append(
                        (old, new, rate, -1 if b < 0 else fields.setdefault((as_actor, other), len(fields)))
                    )
                    linked[new, old] = True
        for pivot in range(len(linked)):
            linked[pivot:, pivot:] |= np.outer(linked[pivot:, pivot], linked[pivot, pivot:])
        olds, news, rates, field = [
            np.array([flow[i] for flow in flows], dtype=kind) for i, kind in enumerate("qqdq")
        ]
        sites, factors = self.shape[1], [self.factors(as_actor) for as_actor, _ in fields]
        gather = np.array([one[1] for one in factors] or np.empty((0, 1, sites)), order="C")
        spread = np.array([one[0] for one in factors]).reshape(-1, sites)
        return Flows(
            olds,
            news,
            rates,
            field,
            np.array([state for _, state in fields], dtype=np.int64),
            gather,
            spread,
            linked,
        )

    @cached_property
    def multiplies(self) -> np.ndarray:
        """[state]: whether a little of it can give rise to more of it, at once or through other states."""
        leads = np.zeros((self.shape[0],) * 2, dtype=bool)
        for a, b, c, d, _ in self._rules:
            for old, new in ((a, c), (b, d)):
                for cause in {a, b} - {NO_PARTNER} if old != new else ():
                    leads[cause, new] |= cause == new or new not in (a, b)
        return closure(leads).diagonal()

    def derivative(self, t: float, flat: np.ndarray) -> np.ndarray:
        x = flat.reshape(self.shape)
        change = np.zeros(self.shape)
        for a, b, c, d, rate in self._rules:
            if a != c:
                flow = rate * x[a] * (self.picks @ x[b]) if b >= 0 else rate * x[a]
                change[a] -= flow
                change[c] += flow
            if b != d:
                flow = rate * x[b] * (self.picked @ x[a])
                change[b] -= flow
                change[d] += flow
        return change.ravel()

    def jacobian(self, t: float, flat: np.ndarray) -> np.ndarray:
        """For dense propagators."""
        x = flat.reshape(self.shape)
        result = np.zeros(self.shape * 2)
        for a, b, c, d, rate in self._rules:
            for old, new, other, coupling in ((a, c, b, self.picks), (b, d, a, self.picked)):
                if old == new:
                    continue
                for state, sign in ((old, -rate), (new, rate)):
                    result[state, :, old] += sign * np.diag(
                        coupling @ x[other] if b >= 0 else np.ones(x.shape[1])
                    )
                    if b >= 0:
                        result[state, :, other] += sign * x[old][:, None] * coupling
        return result.reshape(len(flat), len(flat))
