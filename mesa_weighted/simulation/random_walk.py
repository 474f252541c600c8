"""The random walk."""

import math
from typing import Any

import numpy as np

from ..base.errors import InputError, whole
from ..base.seeds import Stream, generator, kernel_streams
from ..kernels import walk
from ..theory.class_walk import class_walk
from . import threads as cores
from .agents import Walker
from .mesa_base import Agent
from .model import DiffusiveModel
from .visits import Sums, Visits, passage_columns, pooled, ratio
from .work import AGENT_COST, ATTEMPT_COST, SLICE, SWAP_COST


class RandomWalk(DiffusiveModel):
    """Independent walkers that each hop once in a unit of time, from uniform random starts.

    `running` turns False once every walker has seen every vertex. The collector's columns are:

    - `coverage`: the share of the vertices that a walker has visited, its start included.
    - `first_passage`: the mean number of hops to reach a vertex from elsewhere. It is NaN until every
      walker has reached every vertex, because a mean over the early arrivals is too low.
    - `first_passage_lower`: a lower bound on it, in which a missing arrival counts as happening now.
    - `reached`: the share of the arrivals that have happened.

    `by_degree()` and `by_vertex()` have these too, with `occupation` (the share of all walkers' time) and
    `first_passage_se` (the standard error, from the scatter between walkers).

    Args:
        walkers: The number of walkers.
        dt: Hops of each walker in one step.
        threads: Cores for the compiled engine: all by default. The result does not depend on it.
        **kwargs: The arguments of `DiffusiveModel`: network, scheduler, engine, rng and others.
    """

    _standard_agent = Walker
    _retire = False  # Lets `check` leave finished walkers standing.

    def __init__(self, *, walkers: int = 64, dt: int = 1, threads: int | None = None, **kwargs: Any) -> None:
        self._count = whole("walkers", self._overrides.get("walkers", walkers), 1)
        self._threads = None if threads is None else whole("threads", threads, 1)
        super().__init__(dt=dt, **kwargs)
        self._theory = class_walk(self.network, self._correlations)
        Visits.require_memory(self._classes, self._count)
        starts = generator(self.seed, Stream.INITIAL).integers(len(self.network), size=self._count)
        self._visits = Visits(self._classes, starts, self._keys(self.seed))
        self._walkers: list[Walker] = []
        self._rows_loaded = self._shared_swaps = False
        self._rewired = 0.0  # How much of the swapping before the next hop is done.

    def _keys(self, seed: int) -> np.ndarray:
        return kernel_streams(generator(seed, Stream.DYNAMICS), self._count)

    def _reseed(self, seed: int) -> None:
        super()._reseed(seed)
        self._visits.ledger.keys[:] = self._keys(seed)

    def _checked_dt(self, value: float) -> int:
        return whole("dt (hops in a step)", value, 1)

    @property
    def walkers(self) -> int:
        """The number of walkers."""
        return self._count

    @property
    def coverage(self) -> float:
        """The mean share of the vertices that a walker has visited."""
        return int(self._visits.ledger.found.sum()) / (self._count * len(self.network))

    @property
    def first_passage(self) -> float:
        """The mean first-passage time, or NaN while some walker has not reached some vertex."""
        return self._observe()["first_passage"]

    @property
    def _independent(self) -> bool:
        """Whether the scatter between walkers gives a standard error."""
        return not (self._own_agents or self._shared_swaps or self._grid._partners.swap_rate)

    def register_agent(self, agent: Agent) -> None:
        self._ensure_agents()
        if isinstance(agent, Walker):
            if len(self._walkers) == self._count:
                raise InputError("Walkers cannot be added to a RandomWalk. Set walkers= and agent_class=.")
            self._walkers.append(agent)
        super().register_agent(agent)

    def _populate(self) -> None:
        for vertex in self._visits.ledger.positions.tolist():
            walker = self._agent_class(self)
            if walker.pos is None:
                self._grid.place_agent(walker, self.network.labels[vertex])

    def _positions(self) -> list[int]:
        """The vertex of each Walker agent."""
        vertices = self.network._vertices
        try:
            return [vertices[walker._pos] for walker in self._walkers]
        except KeyError:
            raise InputError("A walker was taken off the grid. Put it back with grid.place_agent.") from None

    def _prepare(self) -> None:
        if self.engine == "agents":
            self._ensure_agents()
        if not self._populated:
            return
        if len(self.agents) != self._count + len(self._guests):
            raise InputError("An agent was taken out of model.agents. Put it back with model.agents.add.")
        positions = np.array(self._positions())
        if self._t == 0 and not np.array_equal(positions, self._visits.starts):  # The user chose the starts.
            self._visits = Visits(self._classes, positions, self._visits.ledger.keys)
            self._rows_loaded, self._edited = False, hasattr(self, "datacollector")
        self._visits.ledger.positions[:] = positions

    def _rescheduled(self) -> None:
        self._rows_loaded = False

    def _advance(self, end: float) -> bool:
        swaps = self._grid._partners.swap_rate
        self._shared_swaps |= swaps > 0
        if swaps * (1 - self._rewired) * SWAP_COST > SLICE:  # Even one hop's swaps need several slices.
            self._grid._partners.advance(SLICE / SWAP_COST / swaps)
            self._rewired += SLICE / SWAP_COST / swaps
            self._work += SLICE
            return False
        by_agents = self.engine == "agents"
        cost = self._count * (AGENT_COST if by_agents else ATTEMPT_COST if swaps else 1) + swaps * SWAP_COST
        affordable = min(SLICE, self._work_limit - self._work) / cost
        hops = 1 if self._rewired else int(min(end - self._t, max(affordable, 1)))
        self._visits.make_room(self._t, hops)
        if by_agents:
            self._step_agents(hops)
        elif swaps:
            partners, left = self._grid._partners, swaps * (1 - self._rewired)
            walk.hop_rewired(self._visits.ledger, partners.table, partners.wires, left, self._t, hops)
            self._t += hops
        else:
            cost = self._hop(hops) / hops
        self._work, self._rewired = self._work + cost * hops, 0.0
        return False

    def _hop(self, hops: int) -> int:
        ledger, table = self._visits.ledger, self._grid._partners.table

        def move(first_block: int, end_block: int) -> int:
            if not self._rows_loaded:
                walk.load_rows(ledger, table, first_block, end_block)
            return walk.hop(ledger, table, first_block, end_block, self._t, hops, self._retire)

        threads = (self._threads or cores.available()) if hops * self._count > 200_000 else 1
        made, self._rows_loaded = cores.share_out(move, len(ledger.cells), threads), True
        self._t += hops
        return made

    def _step_agents(self, hops: int) -> None:
        grid, start, path = self._grid, int(self._t), []
        try:
            while self._t < start + hops and not self._interrupt.pending:
                grid._partners.advance(1 - self._rewired)
                grid._moment += 1
                agents = self._walkers + self._guests
                if self._own_agents:
                    self.random.shuffle(agents)
                for agent in agents:
                    agent.step()
                path.append(self._positions())
                self._t += 1
                if self._own_agents:  # Their code may read the observables, so keep those current.
                    walk.record(self._visits.ledger, np.array([path.pop()]), self._t - 1)
        finally:
            if path:
                walk.record(self._visits.ledger, np.array(path), start)

    def _settle(self) -> None:
        if self._populated and self.engine == "compiled":
            for walker, vertex in zip(self._walkers, self._visits.ledger.positions.tolist()):
                self._grid.move_agent(walker, self.network.labels[vertex])
        if self._at_rest:
            self.running = False

    @property
    def _at_rest(self) -> bool:
        return bool(self._visits.ledger.found.min() == len(self.network))

    def _resolved(self) -> dict[str, Any]:
        return {"walkers": self._count}

    def _observe(self) -> dict[str, float]:
        ledger = self._visits.ledger
        targets = self._count * (len(self.network) - 1)
        missing = targets + self._count - int(ledger.found.sum())
        lower = (float(ledger.class_times.sum()) + missing * self._t) / targets
        return {
            "coverage": self.coverage,
            "first_passage": math.nan if missing else lower,
            "first_passage_lower": lower,
            "reached": 1 - missing / targets,
        }

    def _hmf(self, t: float) -> dict[str, float]:
        theory = self._theory
        return {
            "coverage": min(float(theory.coverage(np.asarray(t, dtype=float)) @ theory.start), 1.0),
            "first_passage": float(theory.first_passage @ theory.start),
        }

    def _degree_columns(self) -> dict[str, np.ndarray]:
        classes, visits = self._classes, self._visits
        sums = visits.by_walker(self._t)
        total = Sums(*(part.sum(axis=0) for part in sums))
        everyone = classes.sizes * self._count
        return {
            "vertices": classes.sizes.copy(),
            "occupation": np.bincount(classes.of, visits.arrivals()) / (self._count * (self._t + 1)),
            "occupation_hmf": self._theory.stationary.copy(),
            "coverage": 1 - (total.targets - total.found) / everyone,
            "coverage_hmf": self._theory.coverage(np.asarray(self._t, dtype=float)),
            **passage_columns(total, pooled(sums.times, sums.targets)[1] * self._error_factor),
            "first_passage_hmf": self._theory.first_passage.copy(),
        }

    def _vertex_columns(self) -> dict[str, Any]:
        visits, of = self._visits, self._classes.of
        total, squares = visits.by_vertex(self._t)
        scatter = np.maximum(squares - ratio(total.times**2, total.targets), 0)
        error = np.sqrt(ratio(scatter, total.targets * (total.targets - 1.0)))
        positions = self._positions() if self._populated else visits.ledger.positions
        return {
            "walkers": np.bincount(positions, minlength=len(of)),
            "occupation": visits.arrivals() / (self._count * (self._t + 1)),
            "occupation_hmf": self._theory.rho[of],
            "coverage": 1 - (total.targets - total.found) / self._count,
            **passage_columns(total, error * self._error_factor),
            "first_passage_hmf": self._theory.first_passage[of],
        }

    @property
    def _error_factor(self) -> float:
        """Walkers that share changing edges, or may interact, give no standard error."""
        return 1.0 if self._independent else math.nan
