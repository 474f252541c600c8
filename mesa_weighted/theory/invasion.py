"""How far an outbreak gets where travellers are few (after Colizza and Vespignani, arXiv:0802.3636).

A local outbreak on i infects α_i n_i particles, each of which spends the time T_s in the state s. So a
Poisson number of carriers, with the mean α_i n_i m_s T_s P(i→j), reaches j, where each starts an outbreak
unless its line dies out. So i infects j with a chance p_ij, independently for each arc: a percolation.

R* is the growth of that percolation along paths that do not turn back. HMF's replaces the arcs by P_w and
p_ij by its mean number of travellers. The share invaded is sampled, so that it also holds with short loops.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from ..base.errors import InputError
from ..base.jit import jit
from ..base.random import uniform
from ..base.seeds import kernel_streams
from ..networks import Propagator, WeightedNetwork, degree_classes
from ..networks.classes import vertex_propagator
from .census import Census
from .contagion import INVADED, Contagion, extinction, per_carrier
from .count_field import on_sites, site_means, travel
from .regime import Laws

_RARE = 0.1  # The most journeys for each infection, and the largest drift of the populations,
_GENERATIONS = 30  # over this many generations.
_MINOR = 0.01  # The largest share of a vertex that may fall ill without an outbreak.
_SAMPLES, _SAMPLE_WORK = (200, 4_000), 1e8
_ITERATIONS, _CONVERGED = 5_000, 1e-12


class Invasion(NamedTuple):
    """What `Metapopulation.invasion` returns.

    Attributes:
        r0: The local reproduction number, as a mean over the particles.
        r_star: How many more vertices an invaded one invades, while few are. Above 1 the outbreak can spread.
        r_star_hmf: The same by degree classes, which is proportional to the travel.
        critical_travel: The model's `travel` at which `r_star` is 1. Infinite if it never is.
        invaded: The mean share of the vertices that are invaded in the end, if a seed's outbreak takes off.
        invaded_se: Its standard error.
        by_vertex: By label: `r0`, the `final_size` of a local outbreak, and the chance to be `invaded`.
    """

    r0: float
    r_star: float
    r_star_hmf: float
    critical_travel: float
    invaded: float
    invaded_se: float
    by_vertex: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Invasion: {', '.join(f'{name}={x:.4g}' for name, x in zip(self._fields, self[:-1]))}>"


class Percolation:
    """Raises `InputError`, with a reason, if the rules are not like SIR's."""

    def __init__(self, network: WeightedNetwork, found: Contagion | None, laws: Laws, start: Census) -> None:
        self._network, self._start, self._sites = network, start, vertex_propagator(network)
        self._laws = laws = on_sites(laws, self._sites, start.sizes)
        if found is None or not _is_like_sir(found, laws):
            raise InputError("it needs rules like SIR's, with one kind of infection and lasting immunity")
        self._found, self._x, self.sizes = found, start.expected, start.sizes
        self._times, self._fates = _life_course(found, laws)
        self._first = int((laws.changes[found.infects][0] > 0).argmax())
        self._quiet = self._x * ~found.carriers
        self._quiet[:, found.background] += self._x[:, found.carriers].sum(axis=1)
        force = np.zeros_like(self._x)
        for rule, state, rate in per_carrier(found, laws, self._quiet):
            force[:, state] += rate * found.infects[rule]
        offspring = np.einsum("vab,vb->va", self._times, force)
        self.r0 = offspring[:, self._first]
        cases = _final_cases(self._x, self._quiet[:, found.background], found, offspring, self.r0)
        self.cases, self._minor = cases * (self.r0 > 1), cases * (self.r0 <= 1)  # The second are left out.
        self._takes = (1 - extinction(found, laws, self._quiet)[0]) * (self.r0 > 1)[:, None]
        stays = self.cases[:, None] * self._times[:, self._first] + np.einsum(
            "va,vab->vb", self._x, self._times
        )
        self._leaving = stays * laws.mobility * found.carriers  # [vertex, state], in a whole local outbreak.
        arcs = network.core.arcs
        self._sources, self._targets = arcs.sources(), arcs.targets
        chances = network.core.probabilities() * (self._sources != self._targets)
        self._seedings = chances * (self._leaving[self._sources] * self._takes[self._targets]).sum(axis=1)

    @property
    def received(self) -> float:
        """The outbreaks that travellers would start on the median vertex, if all others had one."""
        return float(np.median(np.bincount(self._targets, self._seedings, len(self.sizes))))

    @property
    def doubt(self) -> str | None:
        """Why the share invaded may be wrong."""
        if not self.cases.any():
            return "no vertex can have an outbreak of its own"
        if self._leaving.sum() > _RARE * self.cases.sum():
            return "it needs travel to be rare, and over a tenth of the infected travel"
        sent = self._seedings[self.r0[self._sources] <= 1].sum()
        if sent > _RARE * (self._x * self._takes).sum() or (self._minor > _MINOR * self.sizes).any():
            return "it ignores the cases around seeds where R0 is not above 1, and here those matter"
        generation = np.average(
            (self._times[:, self._first] * self._found.carriers).sum(axis=1), weights=self.sizes
        )
        drift = np.abs(travel(self._laws, self._sites, self._quiet)).sum() / self.sizes.sum()
        if drift * _GENERATIONS * generation > _RARE:
            return "it needs populations that stay as they start, and travel shifts these"
        return None

    def r_star(self, factor: float = 1.0) -> float:
        """With all travel multiplied by a factor."""
        chances = (self._seedings > 0) * 1.0 if math.isinf(factor) else -np.expm1(-factor * self._seedings)
        x, growth = 1.0 * self._lasting, 0.0
        for _ in range(_ITERATIONS * bool(x.any())):
            following = self._onward(x := x / x.sum()) * chances * self._lasting
            old, growth = growth, following.sum()
            if abs(growth - old) <= _CONVERGED * growth:
                break
            x += following / growth  # The sum, so that a bipartite network does not make it swing.
        return float(growth)

    def r_star_hmf(self, classes: Propagator) -> float:
        degrees = degree_classes(self._network).degrees
        onward = 1 - (not self._network.directed) / np.maximum(degrees, 1)
        leaving, takes = (site_means(x, classes) for x in (self._leaving, self._takes))
        return float(np.abs(np.linalg.eigvals((leaving @ takes.T) * classes.matrix * onward[:, None])).max())

    def critical_factor(self) -> float:
        if self.r_star(math.inf) <= 1 + 1e-9:
            return math.inf
        high = 1.0
        while self.r_star(high) < 1:
            high *= 10
        while self.r_star(high / 10) >= 1:
            high /= 10
        return optimize.brentq(lambda x: self.r_star(x) - 1, high / 10, high, xtol=1e-10 * high)

    def _onward(self, x: np.ndarray) -> np.ndarray:
        """For each arc, the sum over the arcs that lead to it, but for its reverse."""
        arriving = np.bincount(self._targets, x, len(self.sizes))
        return (arriving[self._sources] - np.append(x, 0)[self._reverse]).clip(0)

    @cached_property
    def _reverse(self) -> np.ndarray:
        size = np.int64(len(self.sizes))
        return pd.Index(self._sources * size + self._targets).get_indexer(
            self._targets * size + self._sources
        )

    @cached_property
    def _lasting(self) -> np.ndarray:
        """[arc]: whether paths of any length lead to it."""
        lasting = self._seedings > 0
        while (kept := lasting & (self._onward(1.0 * lasting) > 0)).sum() < lasting.sum():
            lasting = kept
        return lasting

    @cached_property
    def risk(self) -> tuple[np.ndarray, float]:
        """Each vertex's chance of an outbreak if a seed has one; and the error of the share invaded."""
        rng, arcs = np.random.default_rng(0), self._network.core.arcs
        count = int(np.clip(_SAMPLE_WORK / len(arcs.targets), *_SAMPLES))
        stream, chances, failing = (
            kernel_streams(rng),
            -np.expm1(-self._seedings),
            np.log1p(-self._takes.clip(0, 1 - 1e-16)),
        )
        drawn, seeds = self._start.dealt[self._found.carriers].any(), self._start.fixed
        sums, weights, shares = np.zeros(len(self.sizes)), np.zeros(count), np.zeros(count)
        for sample in range(count):
            if drawn or not sample:
                seeds = self._start.draw(rng) if drawn else seeds
                hazards = -(seeds * failing).sum(axis=1)
            if total := hazards.sum():
                hit = _percolate(arcs.offsets, arcs.targets, chances, hazards, stream)
                weights[sample], shares[sample] = -math.expm1(-total), np.mean(hit & self.large)
                sums += weights[sample] * hit
        if not weights.any():
            return sums, 0.0
        gaps = weights * (shares - np.average(shares, weights=weights))
        return sums / weights.sum(), float(np.linalg.norm(gaps) / weights.sum())

    @cached_property
    def large(self) -> np.ndarray:
        """[vertex]: whether its outbreak would count as an invasion."""
        return self.cases > INVADED * self.sizes

    @property
    def final_counts(self) -> np.ndarray:
        """[vertex, state], by where each particle began."""
        x, cases = self._x.copy(), self.cases * self.risk[0]
        x[:, self._found.background] -= cases
        x[:, self._first] += cases
        return np.einsum("va,vab->vb", x, self._fates)

    def summary(self, classes: Propagator, critical_travel: float) -> Invasion:
        invaded = self.risk[0] * self.large
        columns = {"r0": self.r0, "final_size": self.cases / np.maximum(self.sizes, 1), "invaded": invaded}
        return Invasion(
            float(np.average(self.r0, weights=self.sizes)),
            self.r_star(),
            self.r_star_hmf(classes),
            critical_travel,
            float(invaded.mean()),
            self.risk[1],
            pd.DataFrame(columns, self._network.core.label_index.copy()),
        )


def _is_like_sir(found: Contagion, laws: Laws) -> bool:
    """One particle changes in each rule; all infections make the same state; nobody becomes susceptible."""
    others, changes = ~found.infects, laws.changes
    return bool(
        (np.abs(changes).sum(axis=1) == 2).all()
        and not changes.sum(axis=1).any()
        and (changes[found.infects] == changes[found.infects][0]).all()
        and (laws.reactants[others, 1] < 0).all()
        and not changes[others, found.background].any()
    )


def _life_course(found: Contagion, laws: Laws) -> tuple[np.ndarray, np.ndarray]:
    """[vertex, from, to]: the mean time in each state that is left, and the chance to end in each other."""
    count, size = len(laws.rates), laws.changes.shape[1]
    rates = np.zeros((count, size, size))
    for rule in np.flatnonzero(~found.infects):
        rates[:, laws.reactants[rule, 0]] += laws.rates[:, rule, None] * laws.changes[rule]
    passing = np.einsum("vaa->va", rates) < 0
    matrices = np.eye(size) * ~passing[:, :, None] - rates
    if not passing[:, found.carriers].all() or (np.linalg.matrix_rank(matrices) < size).any():
        raise InputError("it needs every infected particle to recover for good")
    inverse = np.linalg.inv(matrices).clip(0)
    return inverse * passing[:, None, :], inverse * ~passing[:, None, :]


def _final_cases(
    x: np.ndarray, pool: np.ndarray, found: Contagion, offspring: np.ndarray, r0: np.ndarray
) -> np.ndarray:
    """The largest root of c = S (1 - exp(-(R0 c + the seeds' offspring) / pool)), by Newton from above."""
    susceptible, pool = x[:, found.background], np.maximum(pool, 1e-300)
    seeded, cases = (x * offspring).sum(axis=1), susceptible.copy()
    for _ in range(100):
        spared = np.exp(-(r0 * cases + seeded) / pool)
        slope = np.maximum(1 - susceptible * spared * r0 / pool, 1e-12)
        cases = (cases - (cases - susceptible * (1 - spared)) / slope).clip(0, susceptible)
    return cases


@jit
def _percolate(
    offsets: np.ndarray, targets: np.ndarray, chances: np.ndarray, hazards: np.ndarray, stream: np.ndarray
) -> np.ndarray:
    """[vertex]: whether it has an outbreak. Seeds have one with the chance 1 - exp(-hazard), and one must."""
    hit, queue, count = np.zeros(len(hazards), np.bool_), np.empty(len(hazards), np.int64), 0
    wait = -math.log1p(uniform(stream) * math.expm1(-hazards.sum()))
    for vertex in np.flatnonzero(hazards):
        wait -= hazards[vertex]
        if wait <= 0:
            hit[vertex], queue[count], count, wait = True, vertex, count + 1, -math.log1p(-uniform(stream))
    while count:
        count -= 1
        vertex = queue[count]
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            if not hit[targets[arc]] and uniform(stream) < chances[arc]:
                hit[targets[arc]], queue[count], count = True, targets[arc], count + 1
    return hit
