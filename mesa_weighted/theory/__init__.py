"""Predictions: a network goes in and arrays come out. Nothing here simulates."""

from . import cavity, exact, hmf, pair, qmf
from .initial import Count
from .trapping import traps
from .validity_range import validity

__all__ = ["Count", "cavity", "exact", "hmf", "pair", "qmf", "traps", "validity"]
