"""Predictions: a network goes in and arrays come out. Nothing here simulates."""

from . import cavity, exact, hmf, qmf, sampled
from .initial import Count
from .trapping import traps
from .validity_range import validity

__all__ = ["Count", "cavity", "exact", "hmf", "qmf", "sampled", "traps", "validity"]
