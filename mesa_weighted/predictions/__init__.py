"""The built-in theories, as `Theory` objects over the solvers in `theory`."""

from ..core import System, Theory
from . import reactions, walk
from .reaction_system import ReactionSystem
from .walk import WalkSystem

__all__ = ["ReactionSystem", "WalkSystem", "built_in"]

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
)


def built_in(system: System) -> list[Theory]:
    return [theory for theory in _THEORIES if isinstance(system, theory.subject)]
