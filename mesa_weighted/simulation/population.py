"""The state of every vertex in a reaction model, which both engines work on."""

import numpy as np

from ..kernels.events import has_reacting_edge
from ..kernels.groups import can_react, reactions
from ..rules import Rules
from ..schedulers import Partners
from ..theory.initial import site_counts


class Population:
    def __init__(self, rules: Rules, states: np.ndarray) -> None:
        self.table = reactions(rules)
        self.states = states
        self.counts = np.bincount(states, minlength=len(rules.states))
        self.edits = 0  # Changes made from Python, which outdate the compiled engine's index.
        pairs = self.table.rules[self.table.rules["partner"] >= 0]
        self._reacts = np.zeros((len(self.counts),) * 2, dtype=np.bool_)
        self._reacts[pairs["actor"], pairs["partner"]] = True

    def set(self, vertex: int, state: int) -> None:
        self.counts[self.states[vertex]] -= 1
        self.counts[state] += 1
        self.states[vertex] = state
        self.edits += 1

    def is_absorbed(self, partners: Partners) -> bool:
        """Whether no rule can ever fire again."""
        if self.table.alone @ self.counts > 0:
            return False
        if not can_react(self.table, self.counts):
            return True
        network = partners.network
        if partners.table is None:  # A user's scheduler may join any two vertices.
            return False
        if partners.annealed:
            return not self._can_meet(partners.sites.site, partners.sites.matrix > 0)
        if partners.swap_rate > 0:  # In time, any vertex with an arc out may point to any with an arc in.
            kinds = network._cached(
                "ends", lambda: _ends(network._arcs.sources(), network._arcs.targets, len(network))
            )
            return not self._can_meet(kinds, np.outer([0, 1, 0, 1], [0, 0, 1, 1]) > 0)
        wires = partners.wires
        arcs = (wires.offsets, wires.targets, wires.rates) if wires else (*network._arcs[:2], network._rates)
        return not has_reacting_edge(self.states, self._reacts, self._reacts.any(axis=1), *arcs)

    def _can_meet(self, site: np.ndarray, joined: np.ndarray) -> bool:
        """Whether two different vertices with a rule lie in sites that are joined."""
        if joined.all():
            return True
        counts = site_counts(self.states, len(self.counts), site, len(joined))
        pairs = counts @ joined @ counts.T - np.diag(counts @ joined.diagonal())
        return bool((pairs > 0)[self._reacts].any())


def _ends(sources: np.ndarray, targets: np.ndarray, size: int) -> np.ndarray:
    """For each vertex, 1 if an arc leaves it plus 2 if one arrives. Self-loops do not count."""
    kinds = np.zeros(size, dtype=np.int64)
    kinds[sources[sources != targets]] += 1
    kinds[targets[sources != targets]] += 2
    return kinds
