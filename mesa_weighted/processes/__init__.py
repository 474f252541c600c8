"""The processes: state arrays, observables and the compiled engine, without Mesa."""

from .counts import Counts
from .journey import Journey
from .reactions import Reactions
from .walk import Walk

__all__ = ["Counts", "Journey", "Reactions", "Walk"]
