"""Predictions: a network goes in and arrays come out. Nothing here simulates."""

from . import cavity, exact, hmf, qmf
from .trapping import traps
from .validity_range import validity

__all__ = ["cavity", "exact", "hmf", "qmf", "traps", "validity"]
