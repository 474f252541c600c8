"""The rate at which a few particles begin to spread, from the linearised rate equations."""

import math

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph

from ..base.errors import InputError
from ..rules import Rules
from .mean_field import MeanField, closure


def spreading_rules(rules: Rules) -> dict[int, tuple[int, int]]:
    """By position, the rules in which one state uses up another: with those two states."""
    return {i: found for i, rule in enumerate(rules.table) if (found := _spreads(*rule[:4]))}


def spreading_rule(rules: Rules, position: int | None) -> tuple[int, int, int]:
    """The position of the rule that a threshold belongs to, its spreader and its background."""
    spreading = spreading_rules(rules)
    if position is None and len(spreading) == 1:
        (position,) = spreading
    if position is None or position not in spreading:
        options = ", ".join(repr(rules.text(rules.table[i])) for i in spreading) or "these rules have none"
        raise InputError(
            "A threshold belongs to one pair rule in which a state converts another, such as "
            f'"I + S -> I + I". Name it with rule= ({options}).'
        )
    return position, *spreading[position]


def threshold(field: MeanField, wanted: int | None) -> float:
    """The rate of a rule at which a few of the particles it multiplies begin to spread."""
    rules = field.rules
    position, spreader, background = spreading_rule(rules, wanted)
    if (simple := _next_generation(field, position, spreader, background)) is not None:
        return simple
    quiet = np.zeros(field.shape)
    quiet[background] = 1

    def linearised(rate: float) -> np.ndarray:
        changed = MeanField(field.sites, rules.with_rate(position, rate), field.activity)
        if changed.derivative(0, quiet.ravel()).any():
            raise InputError(
                f"There is no threshold: the rules leave the state in which every vertex is "
                f"{rules.states[background]} by themselves. Remove the rules that do."
            )
        return changed.jacobian(0, quiet.ravel()).reshape(field.shape * 2)

    # Only the states on a cycle through the spreader can grow; the rest (such as R in SIR) only collect.
    base, full = linearised(0.0), linearised(1.0)
    component = csgraph.connected_components(np.abs(full).sum(axis=(1, 3)) > 0, connection="strong")[1]
    involved = np.repeat(component == component[spreader], field.shape[1])
    base, full = (part.reshape(len(involved), -1)[np.ix_(involved, involved)] for part in (base, full))

    def growth(rate: float) -> float:
        return float(np.linalg.eigvals(base + rate * (full - base)).real.max())

    if growth(0) >= -1e-13 * np.abs(base).max():
        return 0.0
    high = np.abs(base).max() / np.abs(full - base).max() if (full != base).any() else 1.0
    for _ in range(40):
        if growth(high) > 0:
            return float(optimize.brentq(growth, 0, high, xtol=1e-300, rtol=1e-14))
        high *= 2
    return float("inf")


def at_multiple(field: MeanField, position: int, multiple: float) -> Rules:
    """The rules, with one of them at a multiple of its threshold."""
    if not 0 < (critical := threshold(field, position)) < math.inf:
        raise InputError(
            f"r0 is a multiple of the HMF threshold, which is {critical:g} here. Give the rate itself."
        )
    return field.rules.with_rate(position, multiple * critical)


def _next_generation(field: MeanField, position: int, spreader: int, background: int) -> float | None:
    """A closed form, if the spreader keeps its state and all other rules are spontaneous, as in SEIR."""
    a, _, c, d, _ = field.rules.table[position]
    as_actor = a == background
    kept, made = (d, c) if as_actor else (c, d)
    f, g = field.rules.by_rule[position]
    others = {
        rule: both[0] for rule, both in field.rules.weighted.items() if rule != field.rules.table[position]
    }
    if kept != spreader or any(rule.is_pair or rule.actor == background for rule in others):
        return None
    states, sites = field.shape
    moves = np.zeros((sites if any(others.values()) else 1, states, states))
    for rule, factor in others.items():
        moves[:, rule.actor, rule.actor_after] += rule.rate * field.mean(factor)
    carriers = closure(moves.any(axis=0) | np.eye(states, dtype=bool))[:, spreader]
    generator = (moves.sum(axis=2)[:, None] * np.eye(states) - moves)[:, carriers][:, :, carriers]
    if not carriers[made] or np.min(np.linalg.matrix_rank(generator)) < carriers.sum():
        return None
    place = np.cumsum(carriers) - 1
    spell = np.linalg.inv(generator)[:, place[made], place[spreader]]  # A new case's time as a spreader.
    own, theirs = (f, g) if as_actor else (g, f)
    column, rows = field.outer(as_actor, theirs)
    column = column * spell * field.mean(own)
    radius = float(rows[0] @ column if len(rows) == 1 else np.linalg.eigvals(rows * column).real.max())
    return 1 / radius if radius > 0 else math.inf


def _spreads(a: int, b: int, c: int, d: int) -> tuple[int, int] | None:
    """The state that survives a pair rule and the one it uses up, if the rule has such a pair."""
    if b >= 0 and a != b:
        for kept, used in ((a, b), (b, a)):
            if kept in (c, d) and used not in (c, d) and kept != 0:
                return kept, used
    return None
