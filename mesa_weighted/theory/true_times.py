"""First-passage times on frozen edges, by the best method that a budget buys."""

import numpy as np

from ..base.errors import Unsolved
from ..networks import WeightedNetwork
from . import cavity, exact, sampled

_TOLERANCE = 0.02  # Of sampled times. Means over the vertices are far closer.


def true_times(network: WeightedNetwork, budget: float) -> np.ndarray:
    """Exact times; else the cavity's where it is known to hold; else sampled ones."""
    network.core.require_connected()
    if exact.cost(network, budget) <= budget:
        return exact.first_passage(network)
    if cavity.known_to_hold(network):
        return cavity.predict(network)
    if reason := sampled.obstacle(network):
        raise Unsolved(f"The exact first-passage times exceed the budget, and cannot be sampled: {reason}.")
    return sampled.estimate(network, _TOLERANCE, 0, budget)[0]
