"""The state of every vertex in a reaction model, which both engines work on."""

from collections.abc import Sequence

import numpy as np

from ..kernels.ending import ending, is_absorbed
from ..kernels.groups import reactions
from ..rules import Rules
from ..schedulers import Partners


class Population:
    def __init__(self, stages: Sequence[Rules], states: np.ndarray) -> None:
        self.states = states
        self.counts = np.bincount(states, minlength=len(stages[0].states))
        self.edits = 0  # Changes made from Python, which outdate the compiled engine's index.
        self.use(stages)

    def use(self, stages: Sequence[Rules]) -> None:
        """The rules from now on, and those that are planned."""
        self.rules, self.table, self.ending = stages[0], reactions(stages[0]), ending(stages)

    def set(self, vertex: int, state: int) -> None:
        self.counts[self.states[vertex]] -= 1
        self.counts[state] += 1
        self.states[vertex] = state
        self.edits += 1

    def is_absorbed(self, partners: Partners, before_end: bool = False) -> bool:
        """Whether no rule can ever fire again. With `before_end`, even if the edges had not ended."""
        if not len(self.ending.kinds) and self.ending.alone @ self.counts:  # That needs no look at the edges.
            return False
        reach = partners.reach_before_end if before_end else partners.reach
        return is_absorbed(self.ending, reach, self.states, self.counts)
