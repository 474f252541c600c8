"""Where a walk starts: the share p_i of the walkers on each vertex.

The time of a target j averages over the other starts, T_j = Σ_{i≠j} p_i H_ij / Σ_{i≠j} p_i.
"""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..networks import WeightedNetwork


def start_shares(network: WeightedNetwork, start: Any) -> np.ndarray:
    """Each vertex's share of the starts, from None for all alike, a label, labels, or weights by label.

    A value that is itself a label, such as a tuple, means that vertex. A label listed twice counts twice.
    """
    core = network.core
    if start is None:
        return np.full(len(core), 1 / len(core))
    if isinstance(start, Mapping | pd.Series):
        for label, weight in start.items():
            if not (isinstance(weight, Real | np.bool_) and 0 <= float(weight) < math.inf):
                raise InputError(
                    f"start gives {label!r} the weight {weight!r}. Use finite numbers, 0 or more. "
                    "To start from some labels alike, pass them as a list."
                )
        vertices = [core.vertex(_spelled(network, label)) for label, _ in start.items()]
        weights = np.array([weight for _, weight in start.items()], dtype=float)
    elif (
        isinstance(start, np.ndarray)
        and start.shape == (len(core),)
        and set(start.tolist()) != set(core.labels)
    ):
        raise InputError(
            "start has a value for each vertex, which could be weights or labels. For weights, pass "
            "dict(zip(network.labels, start)), and for labels start.tolist()."
        )
    else:
        vertices = some_vertices(network, start, "start")
        weights = np.ones(len(vertices))
    if not weights.any():
        raise InputError("start is empty, or all its weights are 0. Give some vertex a weight above 0.")
    shares = np.bincount(vertices, weights / weights.max(), len(core))
    return shares / shares.sum()


def some_vertices(network: WeightedNetwork, labels: Any, name: str) -> list[int]:
    """The vertices of a label or of several. Text that is no label may list some, as in "JFK,LAX"."""
    core = network.core
    if isinstance(labels, str) and "," in labels and labels not in core.vertices:
        labels = [part.strip() for part in labels.split(",")]
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable) or _is_one(network, labels):
        return [core.vertex(_spelled(network, labels))]
    as_given = isinstance(labels, Mapping | pd.Series)  # `listed` has to see what these are.
    return core.listed(labels if as_given else [_spelled(network, label) for label in labels], name)


def _spelled(network: WeightedNetwork, label: Any) -> Any:
    """A number that is no label stands for its text: a file may hold "292" where a command line gives 292."""
    vertices = network.core.vertices
    is_number = isinstance(label, Real) and not isinstance(label, bool)
    return str(label) if is_number and label not in vertices and str(label) in vertices else label


def _is_one(network: WeightedNetwork, start: Any) -> bool:
    """Whether `start` is meant as one label. A tuple is a list only if it is no label and lists labels."""
    vertices = network.core.vertices
    try:
        return start in vertices or (
            isinstance(start, tuple) and not all(_spelled(network, x) in vertices for x in start)
        )
    except TypeError:  # What has no hash is no label.
        return False


def elsewhere(starts: np.ndarray) -> np.ndarray:
    """Σ_{i≠j} p_i for each j. Only the largest share could cancel in a difference, so it is summed apart."""
    others = starts.sum() - starts
    others[starts.argmax()] = np.delete(starts, starts.argmax()).sum()
    return others
