"""The built-in theories, as `Theory` objects over the solvers in `theory`."""

from ..core import System, Theory
from . import metapopulation, reactions, walk
from .metapopulation_system import MetapopulationSystem
from .reaction_system import ReactionSystem
from .walk import WalkSystem

__all__ = ["MetapopulationSystem", "ReactionSystem", "WalkSystem", "built_in"]

# A new theory is registered here. The first for each kind of system is its baseline.
_THEORIES = (
    walk.HMF(),
    walk.Refined(),
    walk.Cavity(),
    walk.Exact(),
    walk.Sampled(),
    reactions.HMF(),
    reactions.QMF(),
    reactions.Pair(),
    reactions.Group(),
    metapopulation.HMF(),
    metapopulation.QMF(),
    metapopulation.Invasion(),
)


def built_in(system: System) -> list[Theory]:
    return [theory for theory in _THEORIES if isinstance(system, theory.subject)]
