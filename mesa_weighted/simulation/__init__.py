"""The Mesa side: the grid, the agents, and the three families of models."""

from .agents import Particle, Walker
from .contact_process import ContactProcess
from .grid import WeightedNetworkGrid
from .metapopulation import Metapopulation
from .model import DiffusiveModel, process_type
from .parts import needs_connected
from .random_walk import RandomWalk
from .reaction_model import ReactionModel

standard_models = RandomWalk, ContactProcess  # What is checked on a network if no model is named.

__all__ = [
    "ContactProcess",
    "DiffusiveModel",
    "Metapopulation",
    "Particle",
    "RandomWalk",
    "ReactionModel",
    "Walker",
    "WeightedNetworkGrid",
    "needs_connected",
    "process_type",
    "standard_models",
]
