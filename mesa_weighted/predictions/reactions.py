"""Theories of reaction models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core import Pace, System, Theory
from ..networks import degree_classes, propagator
from ..networks.classes import vertex_propagator
from ..rules import Rules
from ..theory.initial import Initial
from ..theory.qmf import VertexPath
from ..theory.trajectory import Trajectory, trajectory


@dataclass(frozen=True, eq=False, kw_only=True)
class ReactionSystem(System):
    table: Rules
    initial: Initial
    activity: str

    @property
    def rules(self) -> dict[str, float]:
        return {self.table.text(rule): rule.rate for rule in self.table.table}

    @property
    def start(self) -> pd.DataFrame:
        chances = self.initial.expected(vertex_propagator(self.network))
        return pd.DataFrame(chances.T, self.network.core.label_index, list(self.table.states))

    @property
    def pace(self) -> Pace:
        field = self.trajectory.field
        return Pace(0.1 / field.fastest, float(f"{0.5 / field.typical:.1g}"), 4 / field.slowest, doublings=7)

    @property
    def trajectory(self) -> Trajectory:
        """HMF's solution."""

        def find() -> Trajectory:
            classes = propagator(self.network, self.correlations)
            return trajectory(
                self.network, classes, self.table, self.activity, self.initial.expected(classes)
            )

        return self.cached("trajectory", find)

    def columns(self, shares: np.ndarray) -> dict[str, Any]:
        """The densities, from an array whose first axis runs over the states."""
        each = {f"density_{name}": shares[state] for state, name in enumerate(self.table.states) if state}
        return {"density": np.minimum(shares[1:].sum(axis=0), 1.0), **each}

    def values(self, shares: np.ndarray) -> dict[str, float]:
        return {name: float(share) for name, share in self.columns(shares).items()}


class HMF(Theory):
    name, label, subject = "hmf", "HMF", ReactionSystem

    def predict(self, system: ReactionSystem, t: float) -> dict[str, float]:
        return system.values(system.trajectory.at(t) @ degree_classes(system.network).shares)

    def by_degree(self, system: ReactionSystem, t: float) -> dict[str, np.ndarray]:
        return system.columns(system.trajectory.at(t))

    def reach(self, system: ReactionSystem, t: float) -> float:
        return system.trajectory.reach(t)


class QMF(Theory):
    name, label, subject = "qmf", "quenched mean field", ReactionSystem

    def _path(self, system: ReactionSystem) -> VertexPath:
        problem = system.network, system.table, system.initial, system.activity
        return system.cached(self.name, lambda: VertexPath(*problem, work=2 * system.budget))

    def predict(self, system: ReactionSystem, t: float) -> dict[str, float]:
        return system.values(self._path(system).at(t).mean(axis=1))

    def by_vertex(self, system: ReactionSystem, t: float) -> dict[str, np.ndarray]:
        return system.columns(self._path(system).at(t))

    def obstacle(self, system: ReactionSystem) -> str | None:
        return None if system.frozen else "it needs edges that stay put"

    def reach(self, system: ReactionSystem, t: float) -> float:
        return t if self._path(system).affords(t) else 0.0
