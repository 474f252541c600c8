"""One quasi-stationary run of a reaction model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..kernels import quasi_stationary as revival
from ..kernels.groups import can_react
from ..kernels.quasi_stationary import LOOKS, REVIVALS, WORK
from .reaction_model import ReactionModel
from .work import ATTEMPT_COST, SLICE

_WARM_UP = 3_000_000  # Attempts, where no time is given.
_DOUBLINGS = 12
_NEEDS = (
    "Quasi-stationary sampling needs one absorbing state, with every vertex alike, that activity spreads into"
)


class Survival(NamedTuple):
    shares: np.ndarray  # Of the time, for each number of active vertices.
    time: float
    revivals: int
    drift: float  # The change in active vertices from the first half to the second.


def quiet_state(model: ReactionModel) -> int:
    """The state that fills the network when the activity has died out."""
    rules, table = model._rules.table, model._population.table
    made = {new for a, b, c, d, _ in rules for old, new in ((a, c), (b, d)) if old != new}
    used = {old for a, b, c, d, _ in rules for old, new in ((a, c), (b, d)) if old != new}
    uniform = 2 * np.eye(len(model._rules.states), dtype=np.int64)
    found = [state for state in made & used if not can_react(table, uniform[state])]
    if len(found) != 1:
        raise InputError(f"{_NEEDS}, as in the contact process or SIS. These rules have {len(found)}.")
    return found[0]


def _vital(model: ReactionModel, quiet: int) -> np.ndarray:
    """The states that take part in a pair rule, or can turn into one that does.

    Without any of them the activity is over, though the R of SIRS may still be fading. Waiting for that would
    let the remembered past fill up with configurations that can never spread again.
    """
    rules, vital = model._rules.active, np.zeros(len(model._rules.states), dtype=np.bool_)
    vital[[state for rule in rules if rule.is_pair for state in rule[:2] if state != quiet]] = True
    for _ in vital:
        vital[[rule.actor for rule in rules if vital[rule.actor_after] and rule.actor != quiet]] = True
    return vital if vital.any() else np.arange(len(vital)) != quiet


def survive(model: ReactionModel, time: float | None, stop: Callable[[], bool]) -> Survival:
    """Warm up for a third of `time`, then sample for `time`. This uses the model up."""
    quiet, size, engine = quiet_state(model), len(model.network), model._compiled_engine()
    kept = int(np.clip(2e7 // size, 20, 2_000))
    past = revival.Past(
        np.zeros(kept, dtype=np.int64),
        np.empty((kept, size), dtype=np.int32),
        np.empty((kept, size), dtype=np.int16),
        np.zeros(4, dtype=np.int64),
        np.zeros(1),
    )
    table, partners = model._population.table._replace(vital=_vital(model, quiet)), engine.partners
    if model.absorbed_at is not None or not can_react(table, model._population.counts):
        raise InputError("The model starts in an absorbing state. Start it with some active vertices.")
    lifetime = 1 / (table.alone[table.alone > 0].min() if table.alone.any() else table.paired.max())
    interval = min(lifetime / 4, (time or math.inf) / 300)
    arguments = (
        engine.actors,
        table,
        partners.table,
        partners.wires if partners.swap_rate else None,
        partners.swap_rate,
    )

    def run(looks: float, work: float = math.inf) -> np.ndarray:
        histogram = np.zeros(size + 1, dtype=np.int64)
        while past.tally[LOOKS] < looks and past.tally[WORK] < work and not stop():
            limits = math.ceil(min(looks, 2**62)), int(min(work, past.tally[WORK] + SLICE // ATTEMPT_COST))
            if not revival.sample(*arguments, engine.stream, past, quiet, interval, *limits, histogram):
                raise InputError(f"{_NEEDS}. This model was absorbed in another.")
        return histogram

    def mean(histogram: np.ndarray) -> float:
        return float(histogram @ np.arange(size + 1) / max(histogram.sum(), 1))

    if time is None:  # Near the threshold the start fades slowly, so go on while the density keeps moving.
        run(math.inf, _WARM_UP / 4)
        run(50)
        earlier = mean(run(2 * past.tally[LOOKS]))
        for _ in range(_DOUBLINGS):
            later = mean(run(2 * past.tally[LOOKS]))
            if abs(later - earlier) <= 0.03 * later or past.tally[REVIVALS] >= 20:
                break
            earlier = later
    else:
        run(math.ceil(time / 3 / interval))
    before = past.tally.copy()
    halves = run(2.5 * before[LOOKS]), run(4 * before[LOOKS])
    histogram = halves[0] + halves[1]
    if model._population.is_absorbed(partners):
        raise InputError(f"{_NEEDS}. This model froze in another.")
    looks = max(histogram.sum(), 1)
    return Survival(
        histogram / looks,
        looks * interval,
        int(past.tally[REVIVALS] - before[REVIVALS]),
        mean(halves[1]) - mean(halves[0]),
    )
