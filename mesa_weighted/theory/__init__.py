"""Predictions: a network goes in and arrays come out. Nothing here simulates."""

from . import cavity, exact, hmf, pair, qmf, sampled
from .causes import bottlenecks
from .initial import Count
from .trapping import traps
from .validity_range import validity

__all__ = ["Count", "bottlenecks", "cavity", "exact", "hmf", "pair", "qmf", "sampled", "traps", "validity"]
