"""Whether two vertices that have a rule can meet. `reacts[actor, partner]` says which states have one."""

import numpy as np

from ..base.jit import hot
from ..networks.arcs import Arcs
from ..theory.initial import site_counts


@hot
def along_arcs(
    states: np.ndarray,  # [vertex]
    reacts: np.ndarray,
    acts: np.ndarray,  # [state]: whether it has a pair rule at all.
    offsets: np.ndarray,  # As in `Arcs`,
    targets: np.ndarray,
    rates: np.ndarray,  # with F[w] for the weights.
) -> bool:
    for vertex in range(len(states)):
        if acts[states[vertex]]:
            for arc in range(offsets[vertex], offsets[vertex + 1]):
                if reacts[states[vertex], states[targets[arc]]] and rates[arc] > 0 and targets[arc] != vertex:
                    return True
    return False


def between_sites(states: np.ndarray, reacts: np.ndarray, site: np.ndarray, joined: np.ndarray) -> bool:
    """For vertices that meet whenever their sites are `joined`. The caller knows that the two exist."""
    if joined.all():
        return True
    counts = site_counts(states, len(reacts), site, len(joined))
    pairs = counts @ joined @ counts.T - np.diag(counts @ joined.diagonal())
    return bool((pairs > 0)[reacts].any())


def ends(arcs: Arcs) -> np.ndarray:
    """For each vertex, 1 if an arc leaves it plus 2 if one arrives. Self-loops do not count."""
    sources, targets, kinds = arcs.sources(), arcs.targets, np.zeros(arcs.size, dtype=np.int64)
    kinds[sources[sources != targets]] += 1
    kinds[targets[sources != targets]] += 2
    return kinds
