"""Theories of reaction models."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..base.errors import AccuracyWarning, InputError, Unsolved
from ..base.text import figure
from ..core import Outbreak, Pace, System, Theory
from ..networks import WeightedNetwork, propagator
from ..networks.classes import vertex_propagator
from ..rules import Rules
from ..schedulers import Replay
from ..theory.branching import Branching, branching
from ..theory.group_path import GroupPath
from ..theory.initial import Initial
from ..theory.kinds import Kinds, kinds
from ..theory.mean_field import MeanField
from ..theory.pair_path import PairPath
from ..theory.qmf import VertexPath
from ..theory.rates import Stages
from ..theory.stages import Staged
from ..theory.thresholds import spreading_rules, threshold
from ..theory.trajectory import Trajectory, column_tolerance, trajectory
from . import contacts

_CLUSTERED = 0.3  # The share of the moves along an edge of a triangle, from which groups repay their cost.
_FEW_EDGES = 100_000
_ON_SCALE = 0.05, 50  # Multiples of the threshold beyond which a rate was probably not meant.


@dataclass(frozen=True, eq=False, kw_only=True)
class ReactionSystem(System):
    table: Rules
    initial: Initial
    activity: str
    stages: Stages = ()

    @property
    def problem(self) -> tuple[WeightedNetwork, Rules, Initial, str]:
        return self.network, self.table, self.initial, self.activity

    @property
    def every_table(self) -> list[Rules]:
        return [self.table, *(rules for _, rules in self.stages)]

    @property
    def features(self) -> tuple[str, ...]:
        return ("changes",) * bool(self.stages) + ("factors",) * any(x.factors for x in self.every_table)

    @property
    def changes(self) -> dict[float, dict[str, float]]:
        return {t: _rates(rules) for t, rules in self.stages}

    @property
    def factors(self) -> dict[str, pd.DataFrame]:
        labels = self.network.core.label_index
        return {
            self.table.text(rule): pd.DataFrame(
                {"actor": f.values if f else 1.0, "partner": g.values if g else 1.0}, labels
            )
            for rule, (f, g) in zip(self.table.table, self.table.factors)
            if f or g
        }

    @property
    def rules(self) -> dict[str, float]:
        return _rates(self.table)

    @property
    def start(self) -> pd.DataFrame:
        chances = self.initial.expected(vertex_propagator(self.network))
        return pd.DataFrame(chances.T, self.network.core.label_index, list(self.table.states))

    @property
    def pace(self) -> Pace:
        fields = [
            self.trajectory.field,
            *(MeanField(self.kinds.sites, x, self.activity) for _, x in self.stages),
        ]
        step, planned = 0.5 / max(x.typical for x in fields), 2 * max(self.changes, default=0)
        settling = max(planned, 4 / fields[-1].slowest)
        return Pace(0.1 / max(x.fastest for x in fields), float(f"{step:.1g}"), settling, doublings=7)

    @property
    def kinds(self) -> Kinds:
        """HMF's sites."""
        return self.cached(
            "kinds", lambda: kinds(propagator(self.network, self.correlations), self.every_table)
        )

    @property
    def trajectory(self) -> Trajectory:
        """HMF's solution until the first change,"""
        return self.course.stage(0)[0]

    @property
    def course(self) -> Staged[Trajectory]:
        """and through all."""

        def first() -> Trajectory:
            for doubt in self.kinds.doubts:
                warnings.warn(doubt, AccuracyWarning, stacklevel=1)
            sites = self.kinds.sites
            start, tolerance = self.initial.expected(sites), column_tolerance(len(sites.sizes))
            return trajectory(self.network, sites, self.table, self.activity, start, tolerance)

        return self.cached("course", lambda: Staged(first, self.stages, keep=True))

    @property
    def branching(self) -> Branching | None:
        def find() -> Branching | None:
            found = branching(self.trajectory.field, self.initial)
            return found._replace(chance=math.nan) if found and self.stages else found

        return self.cached("branching", find)

    @property
    def outbreak(self) -> Outbreak | None:
        if (found := self.branching) is None:
            return None
        timeless = not (self.stages or self.replayed)
        if (
            np.isnan(found.chance) and not self.stages
        ):  # The background tells nothing, so the carriers are counted.
            if 0 in found.carriers:
                return None
            names = [f"density_{self.table.states[state]}" for state in found.carriers]
            start = sum(HMF().predict(self, 0)[name] for name in names)
            return Outbreak(
                found.seeds, found.chance, lambda values: sum(values[x] for x in names) - start, timeless
            )
        # The empty state has no column, so what it loses is what `density` gains.
        state = self.table.states[found.background]
        name, sign = (f"density_{state}", -1) if found.background else ("density", 1)
        first = HMF().predict(self, 0)[name]
        return Outbreak(
            found.seeds, found.chance, lambda values: sign * (values[name] - first), timeless, not self.stages
        )

    def is_like(self, other: "ReactionSystem") -> bool:
        starts = map(np.array_equal, vars(self.initial).values(), vars(other.initial).values())
        return (self.table, self.stages, self.activity) == (
            other.table,
            other.stages,
            other.activity,
        ) and all(starts)

    def columns(self, shares: np.ndarray) -> dict[str, Any]:
        """The densities, from an array whose first axis runs over the states."""
        each = {f"density_{name}": shares[state] for state, name in enumerate(self.table.states) if state}
        return {"density": np.minimum(shares[1:].sum(axis=0), 1.0), **each}

    def values(self, shares: np.ndarray) -> dict[str, float]:
        return {name: float(share) for name, share in self.columns(shares).items()}


def _rates(rules: Rules) -> dict[str, float]:
    return {rules.text(rule): rule.rate for rule in rules.table}


class HMF(Theory):
    name, label, subject = "hmf", "HMF", ReactionSystem
    follows = "changes", "factors"

    def predict(self, system: ReactionSystem, t: float) -> dict[str, float]:
        return system.values(system.course.at(t) @ (system.kinds.sites.sizes / len(system.network)))

    def by_degree(self, system: ReactionSystem, t: float) -> dict[str, np.ndarray]:
        return system.columns(system.kinds.by_class(system.course.at(t)))

    def by_vertex(self, system: ReactionSystem, t: float) -> dict[str, np.ndarray]:
        return system.columns(system.course.at(t)[:, system.kinds.sites.site])

    def reach(self, system: ReactionSystem, t: float) -> float:
        try:
            path, since = system.course.stage(t)
        except Unsolved:
            return system.trajectory.reach(system.stages[0][0])
        return t if (reached := path.reach(t - since)) == t - since else since + reached

    def caveats(self, system: ReactionSystem, tolerance: float) -> list[str]:
        return system.kinds.doubts + self._off_scale(system)

    def _off_scale(self, system: ReactionSystem) -> list[str]:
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
    """A theory that follows each vertex, on frozen edges or through replayed contacts."""

    subject = ReactionSystem
    follows: tuple[str, ...] = "changes", "factors"
    replays, paired = True, False

    def on_edges(self, system: ReactionSystem, t: float) -> np.ndarray:
        """x[state, vertex] on frozen edges,"""
        raise NotImplementedError

    def fits(self, system: ReactionSystem, t: float) -> bool:
        """and whether the budget allows that."""
        raise NotImplementedError

    def at(self, system: ReactionSystem, t: float) -> np.ndarray:
        return contacts.course(system, self.paired).at(t) if system.replayed else self.on_edges(system, t)

    def reach(self, system: ReactionSystem, t: float) -> float:
        fits = contacts.affords(system, self.paired, t) if system.replayed else self.fits(system, t)
        return t if fits else 0.0

    def predict(self, system: ReactionSystem, t: float) -> dict[str, float]:
        return system.values(self.at(system, t).mean(axis=1))

    def by_vertex(self, system: ReactionSystem, t: float) -> dict[str, np.ndarray]:
        return system.columns(self.at(system, t))

    def obstacle(self, system: ReactionSystem) -> str | None:
        if system.replayed and self.replays:
            return contacts.obstacle(system, self.paired)
        if isinstance(system.scheduler, Replay) and self.replays:
            return "the scheduler was changed in mid-run"
        return None if system.frozen else "it needs edges that stay put"


class QMF(_ByVertex):
    name, label = "qmf", "quenched mean field"
    keeps, ignores = "each vertex's own edges", "the correlation between neighbours"

    def _course(self, system: ReactionSystem) -> Staged[VertexPath]:
        first = partial(VertexPath, *system.problem, work=2 * system.budget)
        return system.cached(self.name, lambda: Staged(first, system.stages, keep=False))

    def on_edges(self, system: ReactionSystem, t: float) -> np.ndarray:
        return self._course(system).at(t)

    def fits(self, system: ReactionSystem, t: float) -> bool:
        return self._course(system).stage(0)[0].affords(t)


class Pair(_ByVertex):
    name, label, path = "pair", PairPath.name, PairPath
    keeps, ignores = "the correlation between neighbours", "short loops"
    paired = True

    def on_edges(self, system: ReactionSystem, t: float) -> np.ndarray:
        first = partial(self.path, *system.problem, work=2 * system.budget)
        return system.cached(self.name, lambda: Staged(first, system.stages, keep=False)).at(t)

    def obstacle(self, system: ReactionSystem) -> str | None:
        if system.replayed:
            return super().obstacle(system)
        try:
            self.path.require_memory(system.network, system.table, system.initial)
        except InputError:
            return "its equations would not fit in this machine's memory"
        return super().obstacle(system)

    def fits(self, system: ReactionSystem, t: float) -> bool:
        return self.path.least_work(system.network, system.table, system.initial) < system.budget


class Group(Pair):
    name, label, path = "group", GroupPath.name, GroupPath
    keeps, ignores = "the short loops within small groups", "the loops between its groups"
    replays = False

    def suits(self, system: ReactionSystem) -> bool:
        if system.network.n_edges > _FEW_EDGES or not self.fits(system, 1):
            return False
        moves = vertex_propagator(system.network).matrix
        links = sparse.triu(moves + moves.T, k=1).astype(bool).astype(float)
        links = links + links.T
        return (moves * (links * (links @ links) > 0)).sum() > _CLUSTERED * moves.sum()
