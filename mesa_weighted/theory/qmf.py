"""The quenched mean field (QMF): the equations of HMF with one class for each vertex.

QMF knows the frozen edges and weights, and still ignores the correlations between neighbours' states.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, sparse

from ..base.errors import times
from ..networks import WeightedNetwork, as_network
from ..networks.classes import vertex_propagator
from ..rules import Rules, parse_rules
from .initial import Initial
from .mean_field import MeanField
from .trajectory import Trajectory, Unsolved

__all__ = ["densities"]

_STIFF = 3e4  # Time × fastest rate, above which explicit steps are too many.
_DENSE = 3_000  # The most equations that an implicit method can take.


def densities(
    network: Any,
    rules: Mapping[str, float],
    initial: Mapping[str, Any],
    t: Any = math.inf,
    *,
    activity: str = "uniform",
    by_vertex: bool = False,
) -> pd.DataFrame:
    """The share of the vertices in each state (columns) at each time (rows), like `hmf.densities`.

    With `by_vertex` the rows are indexed by time and label, and hold each vertex's probabilities.
    """
    network, table = as_network(network), parse_rules(rules)
    index = pd.Index(times(t).ravel(), name="t")
    ordered, position = np.unique(index, return_inverse=True)
    path = _solve(network, table, Initial.parse(initial, network, table), activity, ordered)
    shares = np.array([x[1:].T if by_vertex else x[1:].mean(axis=1) for x in path])[position]
    rows = pd.MultiIndex.from_product([index, network._label_index]) if by_vertex else index
    return pd.DataFrame(shares.reshape(len(rows), len(table.states) - 1), rows, list(table.states[1:]))


def _solve(
    network: WeightedNetwork,
    rules: Rules,
    initial: Initial,
    activity: str,
    rising: np.ndarray,
    work: float = 3e11,
) -> Iterator[np.ndarray]:
    """x[state, vertex] at each of some rising times. `work` bounds the arcs visited."""
    sites = vertex_propagator(network)
    # Picking oneself does nothing.
    sites = replace(sites, matrix=sites.matrix - sparse.diags_array(sites.matrix.diagonal()))
    field, start = MeanField(sites, rules, activity), initial.expected(sites)
    span = min(rising[-1], 100 / field.slowest) if len(rising) else 0
    if start.size <= 200 or (
        span * field.fastest > _STIFF and start.size <= _DENSE and 8 * start.size**3 < work
    ):
        path = Trajectory(MeanField(replace(sites, matrix=sites.matrix.toarray()), rules, activity), start)
        yield from map(path.at, rising)
        return
    evaluations = min(work / (len(rules.table) * (sites.matrix.nnz + 5 * len(network))), 300_000)
    solver = integrate.DOP853(field.derivative, 0, start.ravel(), math.inf, rtol=1e-9, atol=1e-12)
    milestone, earlier, settled = 1 / field.slowest, solver.y, False
    for t in rising:
        while solver.t < t and not settled:
            if (
                solver.nfev > evaluations
                or 2 * span * field.fastest > evaluations
                or solver.status == "failed"
            ):
                raise Unsolved(
                    f"The quenched mean field cannot be followed beyond t = {solver.t:.3g} in reasonable "
                    "time. Ask for an earlier time, or use rates and weights that differ less."
                )
            solver.step()
            if solver.t >= milestone:
                settled = milestone * field.slowest > 50 and np.abs(solver.y - earlier).max() < 1e-7
                milestone, earlier = 1.5 * solver.t, solver.y
        flat = solver.dense_output()(t) if t < solver.t else solver.y * (solver.y > 1e-10 * settled)
        yield flat.reshape(start.shape).clip(0, 1)
