"""Theories of the random walk."""

from dataclasses import dataclass

import numpy as np

from ..base.errors import Unsolved
from ..base.text import percent
from ..core import Pace, System, Theory
from ..networks import degree_classes
from ..theory import cavity, exact, hmf, sampled
from ..theory.class_walk import ClassWalk, class_walk
from ..theory.true_times import SEED, TOLERANCE

_VERIFYING = 3_000  # The work for each edge of checking the cavity prediction against exact solves.


@dataclass(frozen=True, eq=False, kw_only=True)
class WalkSystem(System):
    @property
    def pace(self) -> Pace:
        return Pace(
            first=1, step=max(int(float(f"{len(self.network) / 3:.1g}")), 1), settling=16, doublings=11
        )

    @property
    def classes(self) -> ClassWalk:
        return self.cached("classes", lambda: class_walk(self.network, self.correlations))


class HMF(Theory):
    name, label, subject = "hmf", "HMF", WalkSystem

    def predict(self, system: WalkSystem, t: float) -> dict[str, float]:
        walk = system.classes
        return {
            "coverage": min(float(walk.coverage(np.asarray(t, dtype=float)) @ walk.start), 1.0),
            "first_passage": float(walk.first_passage @ walk.start),
        }

    def by_degree(self, system: WalkSystem, t: float) -> dict[str, np.ndarray]:
        walk = system.classes
        coverage = walk.coverage(np.asarray(t, dtype=float))
        return {"occupation": walk.stationary, "coverage": coverage, "first_passage": walk.first_passage}

    def by_vertex(self, system: WalkSystem, t: float) -> dict[str, np.ndarray]:
        walk, of = system.classes, degree_classes(system.network).of
        return {"occupation": walk.rho[of], "first_passage": walk.first_passage[of]}

    def caveats(self, system: WalkSystem, tolerance: float) -> list[str]:
        if not system.annealed:
            return []
        walk, classes = system.classes, degree_classes(system.network)
        gaps = walk.annealed_first_passage / walk.first_passage - 1
        worst = np.abs(gaps).argmax()
        if abs(gaps[worst]) <= tolerance / 2:
            return []
        return [
            "Even on the annealed network HMF's first-passage times are not exact here, because the walk "
            "remembers its degree class. The exact annealed times differ from them by "
            f"{percent(gaps @ classes.shares)} on average, and by {percent(gaps[worst])} at degree "
            f"{classes.degrees[worst]}."
        ]


class _Quenched(Theory):
    """A theory of each vertex's first-passage time on frozen edges."""

    subject = WalkSystem

    def times(self, system: WalkSystem) -> np.ndarray:
        raise NotImplementedError

    def predict(self, system: WalkSystem, t: float) -> dict[str, float]:
        return {"first_passage": system.cached(self.name, lambda: float(self.times(system).mean()))}

    def by_vertex(self, system: WalkSystem, t: float) -> dict[str, np.ndarray]:
        return {"first_passage": self.times(system)}

    def obstacle(self, system: WalkSystem) -> str | None:
        return None if system.frozen else "it needs edges that stay put"


class Refined(_Quenched):
    name, label, niche = "refined", "refined HMF", True

    def times(self, system: WalkSystem) -> np.ndarray:
        return hmf.first_passage(system.network, refined=True, correlations=system.correlations)

    def obstacle(self, system: WalkSystem) -> str | None:
        if not (system.network.core.uncorrelated and system.network.core.symmetric):
            return "it was derived for UCM networks with symmetric weights"
        return super().obstacle(system)


class Cavity(_Quenched):
    name = "cavity"

    def times(self, system: WalkSystem) -> np.ndarray:
        return cavity.predict(system.network)

    def predict(self, system: WalkSystem, t: float) -> dict[str, float]:
        coverage = float(cavity.coverage(system.network, t, verify=False))
        return {"coverage": coverage, **super().predict(system, t)}

    def obstacle(self, system: WalkSystem) -> str | None:
        return super().obstacle(system) or cavity.obstacle(system.network)

    def caveats(self, system: WalkSystem, tolerance: float) -> list[str]:
        network = system.network
        if _VERIFYING * network.n_edges < system.budget or len(network) <= exact.ALWAYS_DENSE:
            reason = cavity.doubt(network, figures=False)  # A report has one error for each theory.
            return [f"The cavity prediction should not be trusted here: {reason}."] if reason else []
        if cavity.known_to_hold(network):
            return []
        return ["The budget did not cover checking the cavity prediction against exact solves."]


class Sampled(_Quenched):
    name, exact, niche = "sampled", True, True

    def estimate(self, system: WalkSystem) -> sampled.Estimate:
        return sampled.estimate(system.network, TOLERANCE, SEED, system.budget)

    def times(self, system: WalkSystem) -> np.ndarray:
        return self.estimate(system).times

    def obstacle(self, system: WalkSystem) -> str | None:
        if reason := super().obstacle(system) or sampled.obstacle(system.network):
            return reason
        try:
            self.estimate(system)
        except Unsolved as failure:
            return str(failure)[0].lower() + str(failure)[1:].removesuffix(".")
        return None

    def cost(self, system: WalkSystem, t: float) -> float:
        return sampled.cost(system.network, TOLERANCE)

    def caveats(self, system: WalkSystem, tolerance: float) -> list[str]:
        times, errors, samples, doubt = self.estimate(system)
        noise = (
            f"The sampled first-passage times have a standard error of {100 * np.mean(errors / times):.2g} % "
            f"on average, and {100 * np.max(errors / times):.2g} % at most."
        )
        return [noise] * (samples > 0) + [f"The sampled times lost accuracy: {doubt}."] * bool(doubt)


class Exact(_Quenched):
    name, exact = "exact", True

    def times(self, system: WalkSystem) -> np.ndarray:
        return exact.solve(system.network, None)[0]

    def obstacle(self, system: WalkSystem) -> str | None:
        if system.frozen and not exact.solve(system.network, None)[1].max() < exact.PROMISED:
            return "the weights span too many orders of magnitude"
        return super().obstacle(system)

    def cost(self, system: WalkSystem, t: float) -> float:
        return exact.cost(system.network, system.budget)
