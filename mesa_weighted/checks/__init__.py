"""Simulation against theory: error bars, verdicts, figures and the report."""

from . import files
from .check import check
from .ensemble import Ensemble, ensemble
from .quasi_stationary import QuasiStationary, quasi_stationary
from .report import Report

__all__ = ["Ensemble", "QuasiStationary", "Report", "check", "ensemble", "files", "quasi_stationary"]
