"""Whatever a user may pass as a network."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import networkx as nx

from ..base.errors import InputError, one_of
from .arcs import is_numeric
from .contacts import Contacts
from .network import WeightedNetwork
from .readers import read_network


def as_network(source: Any) -> WeightedNetwork:
    """Accept our own network, contacts, a NetworkX graph or the path of a file."""
    if isinstance(source, WeightedNetwork):
        return source
    if isinstance(source, Contacts):
        return source.network
    if isinstance(source, nx.Graph):
        return WeightedNetwork.from_networkx(source)
    if isinstance(source, str | os.PathLike):
        return read_network(source)
    raise InputError(
        f"A network must be a WeightedNetwork, a NetworkX graph or a path, not {type(source).__name__}. "
        "Convert matrices with WeightedNetwork.from_scipy and tables with from_pandas. Give batch_run a "
        "WeightedNetwork, since it sweeps over the nodes of a NetworkX graph."
    )


def connected_part(network: WeightedNetwork) -> WeightedNetwork:
    """The largest component, with a note on what that leaves out."""
    part = network.largest_component()
    if part is network:
        return network
    kept = set(part.labels)
    left_out = [label for label in network.labels if label not in kept]
    examples = ", ".join(map(str, left_out[:5])) + ", …" * (len(left_out) > 5)
    note = (
        f"The network is not {'strongly ' * network.directed}connected, so its largest component is used. "
        f"Left out: {len(left_out):,} of {len(network):,} vertices ({examples}) and "
        f"{network.core.links - part.core.links:,} of {network.core.links:,} edges."
    )
    return replace(part, notes=(*part.notes, note))


def typed_options(
    columns: str | None = None,
    weight: str | None = None,
    directed: bool | None = None,
    transpose: bool = False,
    read: Iterable[str] | None = None,
) -> dict[str, Any]:
    """The arguments of `read_network`, from text that a user has typed. `read` holds NAME=VALUE pairs."""
    options: dict[str, Any] = {"columns": columns or None, "directed": directed, "transpose": transpose}
    options["weight"] = False if str(weight).lower() in ("none", "false") and weight else weight or None
    for setting in read or ():
        name, _, value = setting.partition("=")
        name = one_of(
            "reading option",
            name,
            ("layout", "header", "delimiter", "decimal", "encoding", "part", "default_weight"),
        )
        if name == "header":
            options[name] = one_of(name, value.lower(), ("true", "false")) == "true"
        elif name == "default_weight":
            options[name] = float(value) if is_numeric(value) else value
        else:
            options[name] = {"tab": "\t", "space": " "}.get(value, value) if name == "delimiter" else value
    return options
