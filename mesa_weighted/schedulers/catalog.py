"""The schedulers that users choose from, and the base class for their own."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import singledispatch
from random import Random
from typing import Any

import numpy as np

from ..base.errors import InputError, number, suggestion
from ..networks import Propagator, WeightedNetwork, propagator
from .partners import AnnealedPartners, CustomPartners, Partners, RewiredPartners
from .rewiring import wiring


class Scheduler:
    """Decides which vertex a walker hops to, or an actor picks as its partner.

    A scheduler holds settings and no state, so one object can serve many models. To write your own,
    subclass this class, `Quenched` or `Annealed`, and override `choose`. Being Python code, it then runs
    on the agent engine only: `engine="auto"` switches to that, and `engine="compiled"` raises.
    """

    def choose(self, network: WeightedNetwork, vertex: Hashable, random: Random) -> Hashable:
        """Return the label of a partner for `vertex`, using only `random` for chance."""
        raise NotImplementedError

    def __str__(self) -> str:
        return type(self).__name__.lower()

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({settings})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))


class Quenched(Scheduler):
    """The edges are frozen: i picks its neighbour j with probability F[w_ij] / Σ_r F[w_ir]."""

    def choose(self, network: WeightedNetwork, vertex: Hashable, random: Random) -> Hashable:
        return network.core.cached("quenched", lambda: Partners(network)).choose(vertex, random)


class Annealed(Scheduler):
    """The edges are redrawn for every move, which is the network that mean-field theory describes.

    A vertex of degree k draws a degree k' from P_w(k → k'), then any vertex of that degree, perhaps itself.
    """

    def choose(self, network: WeightedNetwork, vertex: Hashable, random: Random) -> Hashable:
        partners = network.core.cached("annealed", lambda: AnnealedPartners(network, propagator(network)))
        return partners.choose(vertex, random)


@dataclass(frozen=True)
class Rewiring(Scheduler):
    """Edges swap ends at random while the dynamics runs; between swaps, draws are those of `Quenched`.

    `rate` is the number of swap attempts per edge and unit time. Degrees never change (in- and out-degrees
    on a directed network), and no self-loop or multiple edge arises. Weights are recomputed where the
    network knows its g(k, k'), and otherwise travel with their edges. The model rewires a copy of its own.

    Fast rewiring approaches `Annealed` only if all weights are equal: a walker on reshuffled edges still
    normalises over the few neighbours it has, and so reaches hubs less often than P_w says.
    """

    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", number("The rewiring rate", self.rate, 0))

    def __str__(self) -> str:
        return f"rewiring:{self.rate!r}".removesuffix(".0")


@singledispatch
def bind(scheduler: Scheduler, network: WeightedNetwork, *context: Any) -> Partners:
    """A scheduler's `Partners` for one run. A new scheduler registers its own function here.

    The context is P_w, the run's random stream for the edges, and its previous partners or None.
    """
    if type(scheduler).choose is Scheduler.choose:
        raise InputError(f"{scheduler} has no choose(network, vertex, random) method. Write one.")
    plain = type(scheduler).choose is Quenched.choose
    return Partners(network) if plain else CustomPartners(Partners(network), scheduler.choose)


@bind.register(Annealed)
def _annealed(scheduler: Annealed, network: WeightedNetwork, classes: Propagator, *_: Any) -> Partners:
    partners, plain = AnnealedPartners(network, classes), type(scheduler).choose is Annealed.choose
    return partners if plain else CustomPartners(partners, scheduler.choose)


@bind.register(Rewiring)
def _rewiring(
    scheduler: Rewiring,
    network: WeightedNetwork,
    _: Propagator,
    stream: np.ndarray,
    previous: Partners | None,
) -> Partners:
    if type(scheduler).choose is not Scheduler.choose:
        raise InputError("A subclass of Rewiring cannot have its own choose. Subclass Quenched instead.")
    wires = previous.wires if previous and previous.wires else wiring(network, stream)
    return RewiredPartners(network, scheduler.rate, wires)


def as_scheduler(value: Any) -> Scheduler:
    """Accept a scheduler or its name."""
    if isinstance(value, Scheduler):
        return value
    if isinstance(value, type) and issubclass(value, Scheduler):
        raise InputError(f"Pass a scheduler object, not its class: write {value.__name__}(...).")
    name, colon, rate = (part.strip() for part in str(value).lower().partition(":"))
    if name == "rewiring":
        try:
            speed = float(rate)
        except ValueError:
            raise InputError(f"{value!r} needs a rate of swaps per edge: write 'rewiring:0.1'.") from None
        return Rewiring(speed)
    if name in ("quenched", "annealed") and not colon:
        return Quenched() if name == "quenched" else Annealed()
    raise InputError(
        f"Unknown scheduler {value!r}.{suggestion(name, ('quenched', 'annealed', 'rewiring:0.1'))} "
        "Choose 'quenched', 'annealed', 'rewiring:RATE' or a Scheduler object."
    )
