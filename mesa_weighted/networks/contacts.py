"""Time-stamped contacts."""

from dataclasses import dataclass, replace

from .network import WeightedNetwork


@dataclass(frozen=True, eq=False, repr=False)
class Contacts:
    """Who was in contact with whom, and when."""

    network: WeightedNetwork  # The aggregate, whose core has the timeline. It is not public.

    def aggregate(self) -> WeightedNetwork:
        """The frozen network in which a pair's weight is the share of the period that it is in contact."""
        return replace(self.network, core=replace(self.network.core, timeline=None))
