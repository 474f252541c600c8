"""The processes: state arrays, observables and the compiled engine, without Mesa."""

from .counts import Counts
from .journey import Journey
from .reacting import Reacting
from .reactions import Reactions
from .walk import Walk

__all__ = ["Counts", "Journey", "Reacting", "Reactions", "Walk"]
