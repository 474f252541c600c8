"""The processes: state arrays, observables and the compiled engine, without Mesa."""

from .reactions import Reactions
from .walk import Walk

__all__ = ["Reactions", "Walk"]
