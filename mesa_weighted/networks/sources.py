"""Whatever a user may pass as a network."""

import os
from typing import Any

import networkx as nx

from ..base.errors import InputError
from .network import WeightedNetwork
from .readers import read_network


def as_network(source: Any) -> WeightedNetwork:
    """Accept our own network, a NetworkX graph or the path of a file."""
    if isinstance(source, WeightedNetwork):
        return source
    if isinstance(source, nx.Graph):
        return WeightedNetwork.from_networkx(source)
    if isinstance(source, str | os.PathLike):
        return read_network(source)
    raise InputError(
        f"A network must be a WeightedNetwork, a NetworkX graph or a path, not {type(source).__name__}. "
        "Convert matrices with WeightedNetwork.from_scipy and tables with from_pandas. Give batch_run a "
        "WeightedNetwork, since it sweeps over the nodes of a NetworkX graph."
    )
