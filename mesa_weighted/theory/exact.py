"""The quenched random walk without sampling noise, on any strongly connected network.

Every function takes a `WeightedNetwork`, a NetworkX graph or a path. Results are accurate to 10⁻⁶ or
better, usually to rounding; if the weights make that impossible, an `AccuracyWarning` says so, and a time
with no correct digit is NaN.
"""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..base import memory
from ..base.errors import AccuracyWarning, InputError
from ..networks import WeightedNetwork, as_network
from . import chains
from .sparse_walk import SparseWalk

__all__ = ["first_passage", "occupation"]

ALWAYS_DENSE = 1_500  # Up to here, solving for all vertices is quicker than a few sparse solves.
_DENSE_RESCUE = 12_000  # Up to here, the dense solver takes over from sparse solves that fall short.
PROMISED = 1e-6


def occupation(network: Any) -> np.ndarray:
    """The long-run share of a walker's time on each vertex, in the order of the labels."""
    network = as_network(network)
    network.core.require_connected()
    shares, error = _occupation(network)
    _report(np.array([error]), "occupations")
    return shares.copy()


def _occupation(network: WeightedNetwork) -> tuple[np.ndarray, float]:
    if network.core.symmetric:
        strengths = network.core.arcs.reduce(np.add, network.core.rates / network.core.rates.max())
        return strengths / strengths.sum(), 1e-15 if strengths.all() else np.inf
    if len(network) > ALWAYS_DENSE:
        shares, error = network.core.cached("sparse occupation", lambda: SparseWalk(network).stationary())
        if error <= chains.TOLERANCE or len(network) > _DENSE_RESCUE:
            return shares, error
    shares = _dense(network).stationary
    return shares, 1e-14 if (shares > 0).all() else np.inf


def first_passage(network: Any, targets: Iterable[Hashable] | None = None) -> np.ndarray:
    """The mean number of hops to reach each vertex from a uniform start elsewhere.

    Without `targets` this solves for all vertices at once, in the order of the labels, in O(N³) time and
    O(N²) memory. With a list of labels it makes one sparse solve for each, which suits any size.
    """
    network = as_network(network)
    network.core.require_connected()
    if isinstance(targets, str) or not isinstance(targets, Iterable | None):
        raise InputError(f"targets must be a list of labels. For one vertex, write [{targets!r}].")
    vertices = None if targets is None else network.core.listed(targets, "targets")
    times, errors = solve(network, vertices)
    _report(errors, "first-passage times")
    return np.where(errors < 1, times, np.nan)


def solve(network: WeightedNetwork, vertices: list[int] | None) -> tuple[np.ndarray, np.ndarray]:
    """First-passage times and their relative errors."""
    if vertices is not None and len(network) > ALWAYS_DENSE and "dense walk" not in network.core.cache:
        with np.errstate(all="ignore"):  # Overflow shows as an infinite error.
            times, errors = SparseWalk(network).hitting_times(vertices, *_occupation(network)).T
        if (errors <= PROMISED).all() or len(network) > _DENSE_RESCUE:
            return times, errors
    passages, chosen = _dense(network), slice(None) if vertices is None else vertices
    return passages.times[chosen] / (len(network) - 1), passages.errors[chosen]


def _dense(network: WeightedNetwork) -> chains.Passages:
    size, symmetric = len(network), network.core.symmetric

    def weights() -> np.ndarray:
        values = network.core.rates / network.core.rates.max() if symmetric else network.core.probabilities()
        return network.core.arcs.matrix(values).toarray()

    memory.require(
        14 * size**2,
        f"Solving for all {size:,} vertices at once",
        "Pass targets=[...] to solve for some vertices, or use mw.cavity.first_passage.",
    )
    return network.core.cached("dense walk", lambda: chains.passages(weights, np.ones(size), symmetric))


def _report(errors: np.ndarray, what: str) -> None:
    if not (errors <= PROMISED).all():
        worst = errors.max()
        extent = f"by up to {worst:.0e} of their value" if worst < 0.1 else "in every digit"
        warnings.warn(
            f"Accuracy was lost: some {what} may be wrong {extent}, because the weights span too many orders "
            "of magnitude. Merge the most tightly bound vertices, or narrow the weights.",
            AccuracyWarning,
            stacklevel=3,
        )
