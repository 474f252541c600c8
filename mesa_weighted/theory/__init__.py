"""Predictions: a network goes in and arrays come out. Nothing here simulates."""

from . import cavity, exact, hmf, pair, qmf, sampled
from .causes import bottlenecks
from .initial import Count
from .rates import Rate
from .trapping import traps
from .validity_range import validity

__all__ = [
    "Count",
    "Rate",
    "bottlenecks",
    "cavity",
    "exact",
    "hmf",
    "pair",
    "qmf",
    "sampled",
    "traps",
    "validity",
]
