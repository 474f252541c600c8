"""Options that several commands share, and the network that they describe."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from ..networks import WeightedNetwork

File = Annotated[Path | None, Argument(help="A network file. Without one, a UCM network is generated.")]
Directed = Annotated[
    bool | None, Option("--directed/--undirected", help="Override the direction that the file suggests.")
]
Size = Annotated[int | None, Option("--n", "-n", help="Vertices of the generated network.")]
Gamma = Annotated[float | None, Option(help="Its degree exponent (default 2.5).")]
SmallestDegree = Annotated[int | None, Option(help="Its smallest degree (default 4).")]
Theta = Annotated[float | None, Option(help="Set the weights to (k k')^theta, also on a file's network.")]
Seed = Annotated[int, Option("--seed", "--rng", help="The seed. The same seed gives the same results.")]
Out = Annotated[Path | None, Option("--out", "-o", help="The folder to write to.")]


@dataclass(frozen=True)
class Source:
    """A file and how to read it."""

    file: Path
    directed: bool | None = None

    def read(self) -> WeightedNetwork:
        from ..networks import read_network

        return read_network(self.file, directed=self.directed)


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
        f"{network.n_edges - part.n_edges:,} of {network.n_edges:,} edges."
    )
    return replace(part, notes=(*part.notes, note))


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
