"""Simulation against theory: error bars, verdicts, figures and the report."""

from . import files
from .check import check
from .quasi_stationary import QuasiStationary, quasi_stationary
from .report import Report

__all__ = ["QuasiStationary", "Report", "check", "files", "quasi_stationary"]
