"""Rate equations derived from reaction rules.

With x_k^A the share of site k in state A, N_k its size and a_k its activity, a rule `A -> B` of rate r
converts site k at r x_k^A, and a rule `A + B -> C + D` converts it

    as the actor at     r a_k x_k^A Σ_k' P(k → k') x_k'^B,
    as the partner at   r x_k^B Σ_k' (N_k' / N_k) a_k' P(k' → k) x_k'^A.

The activity is 1, or the strength. Sites are degree classes for HMF and single vertices for QMF.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from ..base.errors import InputError, one_of
from ..networks import Propagator
from ..rules import Rules


def activities(sites: Propagator, activity: str) -> np.ndarray:
    """The factor on the pair rules of each site's actors."""
    if one_of("activity", activity, ("uniform", "strength")) == "uniform":
        return np.ones(len(sites.sizes))
    if not sites.strengths.max() < 1e100:
        raise InputError(
            'With activity="strength" the weights are rates, and these exceed 1e100. Rescale the weights.'
        )
    return sites.strengths


class MeanField:
    """The right-hand side of the equations. A state x has one row per state and one column per site."""

    def __init__(self, sites: Propagator, rules: Rules, activity: str) -> None:
        self.sites, self.rules, self.activity = sites, rules, activity
        self.shape = len(rules.states), len(sites.sizes)
        self._rules = rules.active
        factor = activities(sites, activity)
        self._picks = sparse.diags_array(factor) @ sites.matrix
        self._picked = (
            sparse.diags_array(1 / sites.sizes) @ self._picks.T @ sparse.diags_array(1.0 * sites.sizes)
        )
        pair_scales = np.concatenate([factor, self._picked.sum(axis=1)])
        pair_scales = pair_scales[pair_scales > 0]
        rates = [
            (r.rate * np.array([factor.mean(), pair_scales.max()] if r.is_pair else [1, 1]))
            for r in self._rules
        ]
        self.slowest, self.fastest = (float(np.min(rates)), float(np.max(rates))) if rates else (1.0, 1.0)
        self.typical = float(np.max(rates, axis=0)[0]) if rates else 1.0  # The quickest rule, at a mean site.

    def derivative(self, t: float, flat: np.ndarray) -> np.ndarray:
        x = flat.reshape(self.shape)
        change = np.zeros(self.shape)
        for a, b, c, d, rate in self._rules:
            if a != c:
                flow = rate * x[a] * (self._picks @ x[b]) if b >= 0 else rate * x[a]
                change[a] -= flow
                change[c] += flow
            if b != d:
                flow = rate * x[b] * (self._picked @ x[a])
                change[b] -= flow
                change[d] += flow
        return change.ravel()

    def jacobian(self, t: float, flat: np.ndarray) -> np.ndarray:
        """For dense propagators."""
        x = flat.reshape(self.shape)
        result = np.zeros(self.shape * 2)
        for a, b, c, d, rate in self._rules:
            for old, new, other, coupling in ((a, c, b, self._picks), (b, d, a, self._picked)):
                if old == new:
                    continue
                for state, sign in ((old, -rate), (new, rate)):
                    result[state, :, old] += sign * np.diag(
                        coupling @ x[other] if b >= 0 else np.ones(x.shape[1])
                    )
                    if b >= 0:
                        result[state, :, other] += sign * x[old][:, None] * coupling
        return result.reshape(len(flat), len(flat))


def threshold(field: MeanField, position: int | None) -> float:
    """The rate of a rule at which a few of the particles it multiplies begin to spread."""
    rules = field.rules
    spreading = {i: found for i, rule in enumerate(rules.table) if (found := _spreads(*rule[:4]))}
    if position is None and len(spreading) == 1:
        (position,) = spreading
    if position not in spreading:
        options = ", ".join(repr(rules.text(rules.table[i])) for i in spreading) or "these rules have none"
        raise InputError(
            "A threshold belongs to one pair rule in which a state converts another, such as "
            f'"I + S -> I + I". Name it with rule= ({options}).'
        )
    assert position is not None
    spreader, background = spreading[position]
    quiet = np.zeros(field.shape)
    quiet[background] = 1

    def linearised(rate: float) -> np.ndarray:
        table = tuple(r._replace(rate=rate) if i == position else r for i, r in enumerate(rules.table))
        changed = MeanField(field.sites, replace(rules, table=table), field.activity)
        if changed.derivative(0, quiet.ravel()).any():
            raise InputError(
                f"There is no threshold: the rules leave the state in which every vertex is "
                f"{rules.states[background]} by themselves. Remove the rules that do."
            )
        return changed.jacobian(0, quiet.ravel()).reshape(field.shape * 2)

    # Only the states on a cycle through the spreader can grow; the rest (such as R in SIR) only collect.
    base, full = linearised(0.0), linearised(1.0)
    component = csgraph.connected_components(np.abs(full).sum(axis=(1, 3)) > 0, connection="strong")[1]
    involved = np.repeat(component == component[spreader], field.shape[1])
    base, full = (part.reshape(len(involved), -1)[np.ix_(involved, involved)] for part in (base, full))

    def growth(rate: float) -> float:
        return float(np.linalg.eigvals(base + rate * (full - base)).real.max())

    if growth(0) >= -1e-13 * np.abs(base).max():
        return 0.0
    high = np.abs(base).max() / np.abs(full - base).max() if (full != base).any() else 1.0
    for _ in range(40):
        if growth(high) > 0:
            return float(optimize.brentq(growth, 0, high, xtol=1e-300, rtol=1e-14))
        high *= 2
    return float("inf")


def _spreads(a: int, b: int, c: int, d: int) -> tuple[int, int] | None:
    """The state that survives a pair rule and the one it uses up, if the rule has such a pair."""
    if b >= 0 and a != b:
        for kept, used in ((a, b), (b, a)):
            if kept in (c, d) and used not in (c, d) and kept != 0:
                return kept, used
    return None
