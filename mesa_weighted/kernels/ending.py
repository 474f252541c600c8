"""Whether any rule can ever fire again, under the present rates or later ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.jit import jit
from ..rules import Factor, Rules
from ..schedulers.meeting import Reach, can_meet


class Ending(NamedTuple):
    """Vertices are of one kind if the same factors are 0 there. A role is `kind * states + state`."""

    kinds: np.ndarray  # [vertex]: its kind times the number of states. Empty if there is one kind.
    alone: np.ndarray  # [role]: whether it has a spontaneous rule.
    reacts: np.ndarray  # [actor's role, partner's role]: whether they have a rule.


def ending(stages: Sequence[Rules]) -> Ending:
    states = len(stages[0].states)
    gaps = [x for x in dict.fromkeys(x for rules in stages for x in rules.distinct) if not x.values.all()]
    kinds, firsts = np.zeros(len(gaps[0].values) if gaps else 0, dtype=np.int64), np.zeros(1, dtype=int)
    for factor in gaps:
        _, firsts, kinds = np.unique(2 * kinds + (factor.values > 0), return_index=True, return_inverse=True)

    def roles(state: int, factor: Factor | None) -> np.ndarray:
        return np.flatnonzero(factor.values[firsts] if factor else np.ones(len(firsts))) * states + state

    alone, reacts = (np.zeros((len(firsts) * states,) * axes, dtype=np.bool_) for axes in (1, 2))
    for rule, (f, g) in (item for rules in stages for item in rules.weighted.items()):
        if rule.is_pair:
            reacts[np.ix_(roles(rule.actor, f), roles(rule.partner, g))] = True
        else:
            alone[roles(rule.actor, f)] = True
    return Ending(kinds * states, alone, reacts)


@jit
def is_absorbed(end: Ending, reach: Reach, states: np.ndarray, counts: np.ndarray) -> bool:
    """states: [vertex]; counts: [state]"""
    if len(end.kinds):
        states, counts = states.copy(), np.zeros(len(end.alone), dtype=np.int64)
        for vertex in range(len(states)):
            states[vertex] += end.kinds[vertex]
            counts[states[vertex]] += 1
    possible = False
    for a in range(len(counts)):
        if counts[a] and end.alone[a]:
            return False
        for b in range(len(counts) if counts[a] else 0):
            possible |= end.reacts[a, b] and counts[b] > (a == b)
    return not (possible and can_meet(reach, states, end.reacts))
