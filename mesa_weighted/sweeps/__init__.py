"""Parameter sweeps that are reproducible, resumable, and the same on a laptop or a cluster."""

from .summary import summarize
from .sweep import read_sweep, sweep

__all__ = ["read_sweep", "summarize", "sweep"]
