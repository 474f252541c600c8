"""Whether two vertices that have a rule can meet."""

from typing import NamedTuple

import numpy as np

from ..base.jit import jit
from ..networks.arcs import Arcs, frozen


class Reach(NamedTuple):
    """Who can ever pick whom: any vertex of a site can pick any other in the sites that its arcs lead to."""

    site: np.ndarray  # [vertex]. Empty if each vertex is a site of its own.
    offsets: np.ndarray  # As in `Arcs`,
    targets: np.ndarray
    rates: np.ndarray  # but an arc counts only if this is above 0.

    @classmethod
    def along(cls, *arcs: np.ndarray) -> "Reach":
        return cls(*(frozen(array.view()) for array in (np.empty(0, dtype=np.int32), *arcs)))

    @classmethod
    def between(cls, site: np.ndarray, joined: np.ndarray) -> "Reach":
        return cls.along(*Arcs.of(1.0 * joined))._replace(site=frozen(site.astype(np.int32)))


@jit
def can_meet(reach: Reach, states: np.ndarray, reacts: np.ndarray) -> bool:
    """`states` is [vertex], and `reacts` [actor's state, partner's state] says which have a rule."""
    site, offsets, targets, rates = reach
    counts = np.zeros((len(offsets) - 1 if len(site) else 0, len(reacts)), dtype=np.int64)
    for vertex in range(len(site)):
        counts[site[vertex], states[vertex]] += 1
    acts = reacts.sum(axis=1) > 0
    for one in range(len(offsets) - 1):
        for arc in range(offsets[one], offsets[one + 1] if len(site) or acts[states[one]] else 0):
            other = targets[arc]
            if rates[arc] > 0 and not len(site) and reacts[states[one], states[other]] and other != one:
                return True
            for a in range(len(reacts) if len(site) else 0):
                for b in range(len(reacts)):
                    if reacts[a, b] and counts[one, a] and counts[other, b] > (one == other and a == b):
                        return True
    return False


def ends(arcs: Arcs) -> np.ndarray:
    """For each vertex, 1 if an arc leaves it plus 2 if one arrives. Self-loops do not count."""
    sources, targets, kinds = arcs.sources(), arcs.targets, np.zeros(arcs.size, dtype=np.int64)
    kinds[sources[sources != targets]] += 1
    kinds[targets[sources != targets]] += 2
    return kinds
