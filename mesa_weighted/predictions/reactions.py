"""Theories of reaction models."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.text import figure
from ..core import Outbreak, Pace, System, Theory
from ..networks import degree_classes, propagator
from ..networks.classes import vertex_propagator
from ..rules import Rules
from ..theory.branching import Branching, branching
from ..theory.initial import Initial
from ..theory.pair_path import PairPath
from ..theory.qmf import VertexPath
from ..theory.thresholds import spreading_rules, threshold
from ..theory.trajectory import Trajectory, column_tolerance, trajectory

_ON_SCALE = 0.05, 50  # Multiples of the threshold beyond which a rate was probably not meant.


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
                self.network,
                classes,
                self.table,
                self.activity,
                self.initial.expected(classes),
                column_tolerance(len(classes.sizes)),
            )

        return self.cached("trajectory", find)

    @property
    def branching(self) -> Branching | None:
        return self.cached("branching", lambda: branching(self.trajectory.field, self.initial))

    @property
    def outbreak(self) -> Outbreak | None:
        if (found := self.branching) is None:
            return None
        if np.isnan(found.chance):  # The background tells nothing, so the carriers are counted.
            if 0 in found.carriers:
                return None
            names = [f"density_{self.table.states[state]}" for state in found.carriers]
            start = sum(HMF().predict(self, 0)[name] for name in names)
            return Outbreak(found.seeds, found.chance, lambda values: sum(values[x] for x in names) - start)
        # The empty state has no column, so what it loses is what `density` gains.
        state = self.table.states[found.background]
        name, sign = (f"density_{state}", -1) if found.background else ("density", 1)
        first = HMF().predict(self, 0)[name]
        return Outbreak(found.seeds, found.chance, lambda values: sign * (values[name] - first))

    def is_like(self, other: "ReactionSystem") -> bool:
        starts = map(np.array_equal, vars(self.initial).values(), vars(other.initial).values())
        return (self.table, self.activity) == (other.table, other.activity) and all(starts)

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

    def caveats(self, system: ReactionSystem, tolerance: float) -> list[str]:
        spreading = list(spreading_rules(system.table))
        if system.activity != "strength" or len(spreading) != 1:
            return []
        rule = system.table.table[spreading[0]]
        try:
            critical_rate = threshold(system.trajectory.field, spreading[0])
        except InputError:
            return []
        if (
            not 0 < rule.rate * critical_rate < math.inf
            or _ON_SCALE[0] <= rule.rate / critical_rate <= _ON_SCALE[1]
        ):
            return []
        return [
            f"The rate of {system.table.text(rule)!r} is {figure(rule.rate / critical_rate, 3)} times its "
            "HMF "
            f"threshold of {critical_rate:.3g}. It is a rate per unit of weight, so it may not suit these "
            "weights: r0 sets it as a multiple of the threshold, as in --set r0=2."
        ]


class _ByVertex(Theory):
    """A theory that follows each vertex, on frozen edges."""

    subject = ReactionSystem

    def at(self, system: ReactionSystem, t: float) -> np.ndarray:
        """x[state, vertex]"""
        raise NotImplementedError

    def predict(self, system: ReactionSystem, t: float) -> dict[str, float]:
        return system.values(self.at(system, t).mean(axis=1))

    def by_vertex(self, system: ReactionSystem, t: float) -> dict[str, np.ndarray]:
        return system.columns(self.at(system, t))

    def obstacle(self, system: ReactionSystem) -> str | None:
        return None if system.frozen else "it needs edges that stay put"


class QMF(_ByVertex):
    name, label = "qmf", "quenched mean field"

    def _path(self, system: ReactionSystem) -> VertexPath:
        problem = system.network, system.table, system.initial, system.activity
        return system.cached(self.name, lambda: VertexPath(*problem, work=2 * system.budget))

    def at(self, system: ReactionSystem, t: float) -> np.ndarray:
        return self._path(system).at(t)

    def reach(self, system: ReactionSystem, t: float) -> float:
        return t if self._path(system).affords(t) else 0.0


class Pair(_ByVertex):
    name, label, path = "pair", PairPath.name, PairPath

    def at(self, system: ReactionSystem, t: float) -> np.ndarray:
        problem = system.network, system.table, system.initial, system.activity
        return system.cached(self.name, lambda: self.path(*problem, work=2 * system.budget)).at(t)

    def obstacle(self, system: ReactionSystem) -> str | None:
        try:
            self.path.require_memory(system.network, system.table, system.initial)
        except InputError:
            return "its equations would not fit in this machine's memory"
        return super().obstacle(system)

    def reach(self, system: ReactionSystem, t: float) -> float:
        return (
            t if self.path.least_work(system.network, system.table, system.initial) < system.budget else 0.0
        )
