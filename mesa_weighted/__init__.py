"""Diffusive dynamics on weighted networks for Mesa, checked against mean-field theory.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .base.streams import make_tolerant as _make_tolerant
from .base.version import __version__ as __version__

if _TYPE_CHECKING:
    from .base.errors import AccuracyWarning, InputError
    from .checks import Report, check, ensemble, quasi_stationary
    from .core import Theory
    from .networks import Contacts, WeightedNetwork, read_contacts, read_network, ucm
    from .schedulers import Annealed, Quenched, Replay, Rewiring, Scheduler
    from .simulation import (
        ContactProcess,
        DiffusiveModel,
        Metapopulation,
        Particle,
        RandomWalk,
        ReactionModel,
        Walker,
        WeightedNetworkGrid,
    )
    from .sweeps import read_sweep, summarize, sweep
    from .theory import Count, Rate, bottlenecks, cavity, exact, hmf, pair, qmf, sampled, traps, validity

__all__ = [
    "AccuracyWarning",
    "Annealed",
    "ContactProcess",
    "Contacts",
    "Count",
    "DiffusiveModel",
    "InputError",
    "Metapopulation",
    "Particle",
    "Quenched",
    "RandomWalk",
    "Rate",
    "ReactionModel",
    "Replay",
    "Report",
    "Rewiring",
    "Scheduler",
    "Theory",
    "Walker",
    "WeightedNetwork",
    "WeightedNetworkGrid",
    "bottlenecks",
    "cavity",
    "check",
    "ensemble",
    "exact",
    "hmf",
    "pair",
    "qmf",
    "quasi_stationary",
    "read_contacts",
    "read_network",
    "read_sweep",
    "sampled",
    "summarize",
    "sweep",
    "traps",
    "ucm",
    "validity",
]

_HOMES = {
    "base.errors": "AccuracyWarning InputError",
    "networks": "Contacts WeightedNetwork read_contacts read_network ucm",
    "theory": "Count Rate bottlenecks cavity exact hmf pair qmf sampled traps validity",
    "schedulers": "Annealed Quenched Replay Rewiring Scheduler",
    "core": "Theory",
    "simulation": "ContactProcess DiffusiveModel Metapopulation Particle RandomWalk ReactionModel "
    "Walker WeightedNetworkGrid",
    "sweeps": "read_sweep summarize sweep",
    "checks": "Report check ensemble quasi_stationary",
}

_make_tolerant()  # Equations, notes, tables and messages hold signs that cp1252 and ASCII lack.


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(_import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
