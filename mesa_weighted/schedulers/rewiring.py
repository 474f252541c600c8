"""The edges of one model while they are being rewired.

A swap attempt takes two uniform arcs, a → b and c → d, and makes them a → d and c → b, unless that would
give a self-loop or a multiple edge. Self-loops that the network came with stay where they are. Attempts
that fail still count: that is what makes all graphs with these degrees equally likely in the long run.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import hot, inline
from ..base.random import below, exponential
from ..networks import WeightedNetwork, degree_classes
from ..networks.functions import respond
from ..networks.swaps import find_twins, stays_simple, swap
from .alias import fill_row, scratch


class Wiring(NamedTuple):
    offsets: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    twins: np.ndarray  # Empty on a directed network.
    weights: np.ndarray
    rates: np.ndarray  # F[w].
    classes: np.ndarray
    class_weights: np.ndarray  # g(k, k'). Empty where weights travel with their edges.
    class_rates: np.ndarray
    stale: np.ndarray  # The vertices whose alias rows predate a swap.
    heights: np.ndarray
    stacks: np.ndarray
    stream: np.ndarray
    swapped: np.ndarray  # The four vertices of the last swap.


def wiring(network: WeightedNetwork, stream: np.ndarray) -> Wiring:
    """A private copy of the network's edges."""
    offsets, targets, weights = (array.copy() for array in network.core.arcs)
    g = np.empty((0, 0)) if network.core.g is None else network.core.g
    return Wiring(
        offsets,
        network.core.arcs.sources(),
        targets,
        np.empty(0, dtype=np.int32) if network.directed else find_twins(offsets, targets),
        weights,
        network.core.rates.copy(),
        degree_classes(network).of.copy(),
        g.copy(),
        respond(network.core.response, g).copy() if g.size else g.copy(),
        np.zeros(len(network), dtype=np.bool_),
        *scratch(offsets),
        stream,
        np.zeros(4, dtype=np.int64),
    )


@inline
def attempt_swap(wires: Wiring) -> bool:
    first, second = below(wires.stream, len(wires.targets)), below(wires.stream, len(wires.targets))
    a, b, c, d = wires.sources[first], wires.targets[first], wires.sources[second], wires.targets[second]
    if a == b or c == d or not stays_simple(wires.offsets, wires.targets, a, b, c, d):
        return False
    if len(wires.class_weights) and not (
        wires.class_weights[wires.classes[a], wires.classes[d]] > 0
        and wires.class_weights[wires.classes[c], wires.classes[b]] > 0
        and (len(wires.twins) == 0 or wires.class_weights[wires.classes[d], wires.classes[a]] > 0)
        and (len(wires.twins) == 0 or wires.class_weights[wires.classes[b], wires.classes[c]] > 0)
    ):
        return False  # A zero weight is no edge.
    if len(wires.twins):
        swap(wires.targets, wires.twins, first, second)
        _reweigh(wires, wires.twins[first], first)
        _reweigh(wires, wires.twins[second], second)
    else:
        wires.targets[first], wires.targets[second] = d, b
    _reweigh(wires, first, first)
    _reweigh(wires, second, second)
    wires.swapped[0], wires.swapped[1], wires.swapped[2], wires.swapped[3] = a, b, c, d
    return True


@inline
def _reweigh(wires: Wiring, arc: int, origin: int) -> None:
    """Give a moved arc its weight: from g, or else the one that `origin` carried along."""
    source = wires.sources[arc]
    wires.stale[source] = True
    if len(wires.class_weights):
        k, q = wires.classes[source], wires.classes[wires.targets[arc]]
        wires.weights[arc], wires.rates[arc] = wires.class_weights[k, q], wires.class_rates[k, q]
    else:
        wires.weights[arc], wires.rates[arc] = wires.weights[origin], wires.rates[origin]


@hot
def rewire(wires: Wiring, expected: float) -> None:
    """Make a Poisson number of attempts."""
    if expected > 0:
        expected -= exponential(wires.stream)
    while expected > 0:
        attempt_swap(wires)
        expected -= exponential(wires.stream)


@hot
def refresh(wires: Wiring, entries: np.ndarray, vertex: int) -> None:
    """Bring one vertex's alias row up to date."""
    fill_row(entries, wires.offsets, wires.targets, wires.rates, vertex, wires.heights, wires.stacks)
    wires.stale[vertex] = False
