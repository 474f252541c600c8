"""Models that are given as reaction rules."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import AccuracyWarning, InputError
from ..base.seeds import Stream, generator, kernel_streams
from ..rules import EMPTY, parse_rules
from ..theory.equations import Equations
from ..theory.initial import Initial, site_counts
from ..theory.mean_field import activities
from ..theory.trajectory import Trajectory, Unsolved, trajectory
from .agent_reactions import AgentReactions
from .agents import Particle
from .compiled_reactions import CompiledReactions
from .model import DiffusiveModel
from .particles import Particles
from .population import Population
from .work import AGENT_COST, SLICE


class ReactionModel(DiffusiveModel):
    """Particles that react by rules, in continuous time. Each vertex holds one state, and `0` is empty.

    - `A -> B` at rate r: each A turns into B at rate r.
    - `A + B -> C + D` at rate r: each A, at rate r, picks a partner through the scheduler. If that is a B,
      the actor becomes C and the partner D. Picking oneself does nothing.

    The collector's columns are `density`, the share of the vertices that are not empty, and `density_A`
    for each state A. When no rule can fire any more, the step ends at that moment, its row records the
    absorbing state, `absorbed_at` holds the time and `running` turns False.

    Args:
        rules: Each rule with its rate.
        initial: For each state a share of the vertices, a list of labels, or "rest". What is left over is
            empty. Shares are rounded to whole vertices, at least one, which are drawn at random.
        activity: With "strength", an actor's pair rules fire at their rate times its strength Σ_j F[w_ij],
            which makes the rate one per unit of link weight. On an annealed network a vertex has the mean
            strength of its degree class.
        **kwargs: The arguments of `DiffusiveModel`: network, scheduler, engine, dt, rng and others.
    """

    _standard_agent = Particle

    def __init__(
        self,
        *,
        rules: Mapping[str, float],
        initial: Mapping[str, Any],
        activity: str = "uniform",
        **kwargs: Any,
    ) -> None:
        own_states = initial if kwargs.get("agent_class") and isinstance(initial, Mapping) else ()
        self._rules = parse_rules(rules, own_states)
        super().__init__(**kwargs)
        activities(self._grid._classes, activity)
        self._activity = activity
        self._initial = Initial.parse(initial, self.network, self._rules).rounded()
        self._population = Population(self._rules, self._initial.draw(generator(self.seed, Stream.INITIAL)))
        self._hmf_start = self._initial.expected(self._grid._classes)
        self._stream = kernel_streams(generator(self.seed, Stream.DYNAMICS))
        self._runner: AgentReactions | CompiledReactions | None = None
        self._last_change, self._edits_seen = 0.0, 0
        self._absorbed_at: float | None = None

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, other than empty."""
        return self._rules.states[1:]

    @property
    def density(self) -> float:
        """The share of the vertices that hold a particle."""
        return (len(self.network) - int(self._population.counts[EMPTY])) / len(self.network)

    @property
    def absorbed_at(self) -> float | None:
        """When the model reached a state that it cannot leave, or None."""
        return self._absorbed_at

    def equations(self) -> Equations:
        """The HMF equations that follow from the rules: text when printed, typeset in a notebook."""
        return Equations(self._rules, self._activity)

    def _reseed(self, seed: int) -> None:
        super()._reseed(seed)
        self._stream[:] = kernel_streams(generator(seed, Stream.DYNAMICS))

    def _occupied_state(self, name: str) -> int:
        if (state := self._rules.state(name)) == EMPTY:
            raise InputError("A particle cannot be in the empty state. Call its remove() method instead.")
        return state

    def _set_state(self, vertex: int, state: int) -> None:
        """Take in a change made to an agent."""
        if self._population.states[vertex] != state:
            self._population.set(vertex, state)
            self._last_change = self._t
            if isinstance(self._runner, AgentReactions):
                self._runner.update(vertex, state)
            self._revive()

    def _revive(self) -> None:
        if self._absorbed_at is not None:
            self._absorbed_at, self.running = None, True

    def _populate(self) -> None:
        self._particles = Particles(self)
        self._particles.catch_up()

    def _rescheduled(self) -> None:
        self._runner = None
        if not self._is_absorbed():
            self._revive()
        elif self._absorbed_at is None:
            self._absorbed_at, self.running = self._t, False

    def _agent_engine(self) -> AgentReactions:
        if not isinstance(self._runner, AgentReactions) or self._runner.own_agents != self._own_agents:
            self._ensure_agents()
            self._runner = AgentReactions(self)
        return self._runner

    def _compiled_engine(self) -> CompiledReactions:
        if not isinstance(self._runner, CompiledReactions):
            self._runner = CompiledReactions(
                self._population, self._grid._partners, self._activity, self._stream
            )
        return self._runner

    def _follow_edits(self) -> None:
        """If particles were placed or removed before the first step, predict from where they are."""
        if self._t == 0 and self._population.edits > self._edits_seen:
            self._edits_seen = self._population.edits
            self._initial = Initial(self._population.states.copy(), np.zeros(len(self._rules.states)))
            self._hmf_start = self._initial.expected(self._grid._classes)
            self._edited = hasattr(self, "datacollector")

    def _prepare(self) -> None:
        self._follow_edits()
        if self._populated and len(self.agents) < len(self._particles.at) + len(self._guests):
            raise InputError("A particle was taken out of model.agents. Put it back, and call its remove().")

    def _advance(self, end: float) -> bool:
        if self._guests:
            end = min(end, math.floor(self._t) + 1)
        start, work = self._t, min(SLICE, self._work_limit - self._work)
        engine = self._agent_engine() if self.engine == "agents" else self._compiled_engine()
        if self._absorbed_at is not None and not self._grid._partners.swap_rate:
            self._t = end
            return False
        outcome, spent = engine.advance(end - start, work)
        self._work += spent
        self._t = end if outcome.elapsed >= end - start else start + outcome.elapsed
        if outcome.changes:
            self._last_change = start + outcome.last_change
        if self._guests and self._t == math.floor(self._t):
            for guest in self.random.sample(self._guests, len(self._guests)):
                guest.step()
            self._work += AGENT_COST * len(self._guests)
        look = outcome.absorbed or not outcome.changes or self._t == end
        if self._absorbed_at is None and look and self._is_absorbed():
            self._t = max(self._last_change, self._step_end - self.dt)
            return True
        return False

    def _is_absorbed(self) -> bool:
        if self._own_agents:  # Their code may do anything, as long as one of them is left.
            empty_acts = self._population.table.alone[EMPTY] > 0 or self._population.table.paired[EMPTY] > 0
            return self.density == 0 and not self._guests and not empty_acts
        return self._population.is_absorbed(self._grid._partners)

    def _settle(self) -> None:
        if self._populated:
            self._particles.catch_up()
        if self._absorbed_at is None and self._is_absorbed():
            self._absorbed_at, self.running = self._last_change, False

    @property
    def _at_rest(self) -> bool:
        return self._absorbed_at is not None

    def _resolved(self) -> dict[str, Any]:
        rules = {self._rules.text(rule): rule.rate for rule in self._rules.table}
        return {"rules": rules, "activity": self._activity}

    def _named(self, shares: np.ndarray) -> dict[str, Any]:
        """Columns from an array whose first axis runs over the states."""
        columns = {f"density_{name}": shares[state] for state, name in enumerate(self._rules.states) if state}
        return {"density": np.minimum(shares[1:].sum(axis=0), 1.0), **columns}

    def _observe(self) -> dict[str, float]:
        shares = self._named(self._population.counts / len(self.network))
        return {name: float(share) for name, share in shares.items()} | {"density": self.density}

    def _trajectory(self) -> Trajectory:
        return trajectory(self.network, self._grid._classes, self._rules, self._activity, self._hmf_start)

    def _mean_field(self, t: float) -> np.ndarray:
        """HMF's shares by state and class. The simulation does not stop for want of them."""
        try:
            return self._trajectory().at(t)
        except Unsolved as error:
            warnings.warn(f"The prediction is NaN. {error}", AccuracyWarning, stacklevel=1)
            return np.full(self._hmf_start.shape, np.nan)

    def _hmf(self, t: float) -> dict[str, float]:
        shares = self._named(self._mean_field(t) @ self._classes.shares)
        return {name: float(share) for name, share in shares.items()}

    def _class_shares(self) -> np.ndarray:
        classes = self._classes
        return (
            site_counts(self._population.states, len(self._rules.states), classes.of, len(classes))
            / classes.sizes
        )

    def _beside_hmf(self, shares: np.ndarray, sites: Any) -> dict[str, Any]:
        predicted = self._named(self._mean_field(self._t)[:, sites])
        return {
            name + suffix: values
            for name, observed in self._named(shares).items()
            for suffix, values in (("", observed), ("_hmf", predicted[name]))
        }

    def _degree_columns(self) -> dict[str, np.ndarray]:
        return {"vertices": self._classes.sizes.copy(), **self._beside_hmf(self._class_shares(), slice(None))}

    def _vertex_columns(self) -> dict[str, Any]:
        states = self._population.states
        present = (states == np.arange(len(self._rules.states))[:, None]).astype(float)
        names = pd.Categorical.from_codes(states.copy(), list(self._rules.states))
        return {"state": names, **self._beside_hmf(present, self._classes.of)}
