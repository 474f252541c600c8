"""Simulation against theory: error bars, verdicts, figures and the report."""

from . import files
from .check import check
from .report import Report
from .survival import QuasiStationary, quasi_stationary

__all__ = ["QuasiStationary", "Report", "check", "files", "quasi_stationary"]
