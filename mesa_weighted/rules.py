"""Reaction rules: from text such as "A + 0 -> A + A" to a table.

Each vertex is in one state, and `0` is empty. `A -> B` at rate r: each A turns into B at rate r.
`A + B -> C + D` at rate r: each A, at rate r, picks a partner; if that is a B, the actor becomes C and
the partner D.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .base.errors import InputError, number, suggestion

EMPTY = 0
NO_PARTNER = -1
_ARROW = re.compile(r"->|→")
_FORMS = 'Write "A -> B", or "A + B -> C + D" for an actor and its partner.'


class Rule(NamedTuple):
    """One rule, with states as positions in `Rules.states`."""

    actor: int
    partner: int
    actor_after: int
    partner_after: int
    rate: float

    @property
    def is_pair(self) -> bool:
        return self.partner != NO_PARTNER

    @property
    def is_hop(self) -> bool:
        """Whether the rule moves a particle, so that actor and partner trade places."""
        a, b, c, d = self[:4]
        if not self.is_pair or a == b:
            return False
        forward = c == EMPTY != d and (d == a or b == EMPTY)
        backward = d == EMPTY != c and (c == b or a == EMPTY)
        return (c, d) == (b, a) or forward or backward


class Factor:
    """What a rate is multiplied by on each vertex. Equal values make equal factors."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self._hash = values, int.from_bytes(hashlib.sha256(values.tobytes()).digest()[:7])
        values.setflags(write=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factor) and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return self._hash


Factors = tuple[Factor | None, Factor | None]  # The actor's and the partner's. None is 1 everywhere.


@dataclass(frozen=True)
class Rules:
    """The states, with "0" first, and the rules over them."""

    states: tuple[str, ...]
    table: tuple[Rule, ...]
    factors: tuple[Factors, ...] = ()  # One for each rule, or none if all vertices are alike.

    @property
    def by_rule(self) -> tuple[Factors, ...]:
        return self.factors or ((None, None),) * len(self.table)

    @cached_property
    def weighted(self) -> dict[Rule, Factors]:
        """The rules with a rate above 0, each with its factors."""
        return {rule: factors for rule, factors in zip(self.table, self.by_rule) if rule.rate > 0}

    @cached_property
    def distinct(self) -> tuple[Factor, ...]:
        """The factors of all rules, each once."""
        return tuple(dict.fromkeys(one for both in self.factors for one in both if one))

    @property
    def active(self) -> tuple[Rule, ...]:
        """The rules with a rate above 0."""
        return tuple(rule for rule in self.table if rule.rate > 0)

    def state(self, name: Any) -> int:
        text = "0" if name in (0, "∅") else name
        if text not in self.states:
            raise InputError(
                f"No rule mentions the state {name!r}.{suggestion(name, self.states)} "
                f"The states are {', '.join(self.states)}; a model's states= declares more."
            )
        return self.states.index(text)

    def text(self, rule: Rule) -> str:
        sides = rule[:2][: 1 + rule.is_pair], rule[2:4][: 1 + rule.is_pair]
        return " -> ".join(" + ".join(self.states[state] for state in side) for side in sides)

    def with_rate(self, position: int, rate: float) -> "Rules":
        table = self.table
        return replace(
            self, table=(*table[:position], table[position]._replace(rate=rate), *table[position + 1 :])
        )

    def find(self, text: str) -> int:
        """The position of a rule, however it is spaced."""
        wanted = " -> ".join(" + ".join(side) for side in _sides(text))
        known = [self.text(rule) for rule in self.table]
        if wanted not in known:
            raise InputError(f"{text!r} is not among the rules. Choose from {', '.join(map(repr, known))}.")
        return known.index(wanted)


def parse_rules(rules: Mapping[str, float], more_states: Iterable[str] = ()) -> Rules:
    """Check a mapping from rule to rate, and number its states in order of appearance."""
    if not isinstance(rules, Mapping):
        raise InputError(f'rules must map each rule to its rate, as in {{"A -> 0": 1.0}}, not {rules!r}.')
    states = {"0": EMPTY}
    table: dict[tuple[int, ...], Rule] = {}
    for text, rate in rules.items():
        before, after = (
            [*(states.setdefault(name, len(states)) for name in side), NO_PARTNER] for side in _sides(text)
        )
        key = before[0], before[1], after[0], after[1]
        if key in table:
            raise InputError(f"The rule {text!r} is given twice. Give it once, with the sum of the rates.")
        table[key] = Rule(*key, number(f"The rate of {text!r}", rate, 0))
    for name in more_states:
        states.setdefault(_name(str(name), 0, len(str(name))), len(states))
    if len(states) == 1:
        raise InputError('There are no rules. Give at least one, as in rules={"A -> 0": 1.0}.')
    return Rules(tuple(states), tuple(table.values()))


def _sides(text: Any) -> tuple[list[str], list[str]]:
    if not isinstance(text, str):
        raise InputError(f"A rule must be text, not {text!r}. {_FORMS}")
    if both_ways := re.search(r"<[-=]+>|[↔⇌]", text):
        _fail(text, *both_ways.span(), "A rule runs one way. Write two rules, each with its rate.")
    arrows = list(_ARROW.finditer(text))
    if not arrows:
        near = re.search(r"[-=<>]+( >)?", text)
        _fail(text, *(near.span() if near else (0, len(text))), f"The arrow -> is missing. {_FORMS}")
    if len(arrows) > 1:
        _fail(text, *arrows[1].span(), "A rule has one arrow. Write each step as a rule of its own.")
    before, after = _side(text, 0, arrows[0].start()), _side(text, arrows[0].end(), len(text))
    if len(before) != len(after):
        padded = " -> ".join(" + ".join([*side, "0"][:2]) for side in (before, after))
        short = (0, arrows[0].start()) if len(before) == 1 else (arrows[0].end(), len(text))
        _fail(text, *short, f'Both sides must name the same vertices, 0 for an empty one: "{padded}".')
    if before == after:
        _fail(text, arrows[0].end(), len(text), "The rule changes nothing. Change a state, or remove it.")
    return before, after


def _side(text: str, start: int, end: int) -> list[str]:
    names: list[str] = []
    for term in text[start:end].split("+"):
        if len(names) == 2:
            _fail(text, start, start + len(term), "A rule involves at most two vertices: actor and partner.")
        names.append(_name(text, start, start + len(term)))
        start += len(term) + 1
    return names


def _name(text: str, start: int, end: int) -> str:
    name = text[start:end].strip()
    if name in ("0", "∅"):
        return "0"
    if not name:
        _fail(text, start, end, "A state is missing. Write 0 for an empty vertex.")
    if doubled := re.fullmatch(r"2[ *]*([^\W\d]\w*)", name):
        _fail(text, start, end, f'Name each vertex: write "{doubled[1]} + {doubled[1]}".')
    if not name.isidentifier():
        _fail(text, start, end, "A state is 0 or one word that starts with a letter; + separates two.")
    if name == "hmf" or name.endswith("_hmf"):
        _fail(text, start, end, "Columns ending in hmf hold predictions. Give this state another name.")
    return name


def _fail(text: str, start: int, end: int, message: str) -> NoReturn:
    part = text[start:end]
    indent = start + (len(part) - len(part.lstrip()) if part.strip() else 0)
    pointer = " " * indent + "^" * max(len(part.strip()), 1)
    raise InputError(f"Cannot read this rule:\n    {text}\n    {pointer}\n{message}")
