"""The group approximation: the joint state of small, tightly bound groups of vertices.

It is exact on a network that fits in one group, and for SIR on a tree from a certain start. On clustered
networks it has about half the error of the pair approximation. It misses the loops that no one group holds.
"""

import numpy as np

from ..base.errors import Unsolved
from ..theory.group_path import GroupPath
from .reactions import Pair, ReactionSystem


class Group(Pair):
    name, label, path = "group", GroupPath.name, GroupPath

    def at(self, system: ReactionSystem, t: float) -> np.ndarray:
        if not self.reach(system, 1):  # Finding the groups is slow too, so it is not begun in vain.
            raise Unsolved("The group approximation would take too long on this network. Use pair.")
        return super().at(system, t)
