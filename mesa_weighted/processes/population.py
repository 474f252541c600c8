"""The state of every vertex in a reaction model, which both engines work on."""

import numpy as np

from ..kernels.groups import can_react, reactions
from ..rules import Rules
from ..schedulers import Partners
from ..schedulers.meeting import can_meet


class Population:
    def __init__(self, rules: Rules, states: np.ndarray) -> None:
        self.table = reactions(rules)
        self.states = states
        self.counts = np.bincount(states, minlength=len(rules.states))
        self.edits = 0  # Changes made from Python, which outdate the compiled engine's index.
        pairs = self.table.rules[self.table.rules["partner"] >= 0]
        self.reacts = np.zeros((len(self.counts),) * 2, dtype=np.bool_)
        self.reacts[pairs["actor"], pairs["partner"]] = True

    def set(self, vertex: int, state: int) -> None:
        self.counts[self.states[vertex]] -= 1
        self.counts[state] += 1
        self.states[vertex] = state
        self.edits += 1

    def is_absorbed(self, partners: Partners) -> bool:
        """Whether no rule can ever fire again."""
        if self.table.alone @ self.counts > 0:
            return False
        return not (can_react(self.table, self.counts) and can_meet(partners.reach, self.states, self.reacts))
