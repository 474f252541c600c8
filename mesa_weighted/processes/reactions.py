"""Particles, at most one to a vertex, that react by rules in continuous time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..base.seeds import Stream, generator, kernel_streams
from ..core import Observable, Picture, Process
from ..kernels.groups import Outcome
from ..predictions import ReactionSystem
from ..rules import EMPTY, Rules
from ..schedulers import Schedule
from ..theory.initial import Initial, site_counts
from ..theory.mean_field import MeanField, activities
from ..theory.thresholds import at_multiple, spreading_rules
from .compiled_reactions import CompiledReactions
from .many_reactions import ManyReactions
from .population import Population
from .restarts import Restarts


class Engine(Protocol):
    def advance(self, duration: float, work: float) -> tuple[Outcome, float]:
        """Run for at most `duration` and about `work`. Return what happened and the work done."""


class Reactions(Process):
    system: ReactionSystem

    def __init__(
        self,
        schedule: Schedule,
        seed: int,
        rules: Rules,
        initial: Mapping[str, Any],
        activity: str,
        scaled: tuple[int, float] | None,
    ) -> None:
        """`scaled` is the position of a rule, and the multiple of its threshold that its rate is to be."""
        super().__init__(schedule)
        activities(schedule.classes, activity)
        if scaled:
            rules = at_multiple(MeanField(schedule.classes, rules, activity), *scaled)
        start = Initial.parse(initial, self.network, rules).rounded()
        self.system = ReactionSystem(
            **ReactionSystem.facts(schedule), table=rules, initial=start, activity=activity
        )
        self.rules = rules
        self.population = Population(rules, start.draw(generator(seed, Stream.INITIAL)))
        self.observables = _densities(rules, self.population.counts)
        self._stream = kernel_streams(generator(seed, Stream.DYNAMICS))
        self._compiled: CompiledReactions | None = None
        self.last_change = 0.0
        self.absorbed_at: float | None = None
        self.open_ended = False  # Whether agents can act where no rule does.
        self.attended = False  # Whether agents other than particles are about.
        self._edits_seen = 0

    def reseed(self, seed: int) -> None:
        self._stream[:] = kernel_streams(generator(seed, Stream.DYNAMICS))

    def set_state(self, vertex: int, state: int) -> None:
        self.population.set(vertex, state)
        self.last_change, self.absorbed_at = self.t, None

    def follow_edits(self) -> None:
        """If particles were placed or removed before the first step, predict from where they are."""
        if self.t == 0 and self.population.edits > self._edits_seen:
            self._edits_seen, self.edited = self.population.edits, True
            start = Initial(self.population.states.copy(), np.zeros(len(self.rules.states)))
            self.system = replace(self.system, initial=start)

    def rescheduled(self) -> None:
        super().rescheduled()
        self._compiled = None
        if not self._is_absorbed():
            self.absorbed_at = None
        elif self.absorbed_at is None:
            self.absorbed_at = self.t

    @property
    def compiled(self) -> CompiledReactions:
        if self._compiled is None:
            partners = self.schedule.partners
            self._compiled = CompiledReactions(self.population, partners, self.system.activity, self._stream)
        return self._compiled

    def advance(self, end: float, work: float, engine: Engine | None = None) -> bool:
        """`engine` takes the place of the compiled one."""
        start = self.t
        if self.absorbed_at is not None and not self.schedule.partners.swap_rate:
            self.t = end
            return False
        if engine:
            self._compiled = None
        outcome, spent = (engine or self.compiled).advance(end - start, work)
        self.work += spent
        self.t = end if outcome.elapsed >= end - start else start + outcome.elapsed
        if outcome.changes:
            self.last_change = start + outcome.last_change
        look = outcome.absorbed or not outcome.changes or self.t == end
        if look and self.absorbed_at is None and self.look_for_end():
            self.t = self.last_change
            return True
        return False

    def look_for_end(self) -> bool:
        if self.absorbed_at is None and self._is_absorbed():
            self.absorbed_at = self.last_change
        return self.ended

    def _is_absorbed(self) -> bool:
        if self.open_ended:  # Their code may do anything, as long as one of them is left.
            table = self.population.table
            return not (self.density or self.attended or table.alone[EMPTY] or table.paired[EMPTY])
        return self.population.is_absorbed(self.schedule.partners)

    @property
    def ended(self) -> bool:
        return self.absorbed_at is not None

    final = ended

    @property
    def density(self) -> float:
        return (len(self.network) - int(self.population.counts[EMPTY])) / len(self.network)

    def arguments(self) -> dict[str, Any]:
        return {"rules": self.system.rules, "activity": self.system.activity}

    def picture(self) -> Picture:
        return Picture(self.population.states, self.rules.states[1:])

    def repeater(self, seed: int) -> ManyReactions:
        return ManyReactions(self.system, self.compiled, seed)

    def sampler(self) -> Restarts:
        return Restarts(self.rules, self.compiled)

    def observe(self) -> dict[str, float]:
        return self.system.values(self.population.counts / len(self.network)) | {"density": self.density}

    def by_degree(self) -> dict[str, np.ndarray]:
        classes = self.classes
        counts = site_counts(self.population.states, len(self.rules.states), classes.of, len(classes))
        return {"vertices": classes.sizes.copy(), **self.system.columns(counts / classes.sizes)}

    def by_vertex(self) -> dict[str, Any]:
        states = self.population.states
        present = (states == np.arange(len(self.rules.states))[:, None]).astype(float)
        names = pd.Categorical.from_codes(states.copy(), list(self.rules.states))
        return {"state": names, **self.system.columns(present)}


def _densities(rules: Rules, counts: np.ndarray) -> tuple[Observable, ...]:
    several, actors = len(rules.states) > 2, {rule.actor for rule in rules.active}
    total = Observable(
        "density", "density", floor=1 / counts.sum(), quantity="density", unit="share of vertices", local=True
    )
    # Where no vertex is empty, one state is the reservoir: the one that others feed on, or the commonest.
    food = {used for _, used in spreading_rules(rules).values()}
    reservoir = food.pop() if len(food) == 1 else counts.argmax()
    each = (
        replace(
            total,
            name=f"density_{name}",
            label=f"density of {name}",
            legend=name,
            plotted=several,
            active=state in actors,
            remainder=total.name if several and state == reservoir else "",
            repeats="" if several else total.name,
        )
        for state, name in enumerate(rules.states)
        if state
    )
    return replace(total, plotted=not several, total=several), *each
