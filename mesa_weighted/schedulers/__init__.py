"""Who interacts with whom: on frozen edges, on edges redrawn for every move, or on edges that swap."""

from .catalog import Annealed, Quenched, Rewiring, Scheduler, as_scheduler
from .partners import Partners
from .schedule import Schedule

__all__ = ["Annealed", "Partners", "Quenched", "Rewiring", "Schedule", "Scheduler", "as_scheduler"]
