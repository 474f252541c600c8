"""Who interacts with whom: on frozen edges, on edges redrawn for every move, or on edges that swap."""

from .catalog import USUAL, Annealed, Quenched, Replay, Rewiring, Scheduler, Simplification, as_scheduler
from .partners import Partners
from .schedule import Schedule

__all__ = [
    "USUAL",
    "Annealed",
    "Partners",
    "Quenched",
    "Replay",
    "Rewiring",
    "Schedule",
    "Scheduler",
    "Simplification",
    "as_scheduler",
]
