"""Simulation against theory: error bars, verdicts, figures and the report."""

from . import files
from .check import check
from .report import Report

__all__ = ["Report", "check", "files"]
