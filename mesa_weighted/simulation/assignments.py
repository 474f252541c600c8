"""Assignments to a built model that would not do what they seem to: they raise, or warn."""

import contextlib
import dis
import functools
import inspect
import warnings
from collections.abc import Iterable, Iterator
from numbers import Real
from types import CodeType
from typing import Any

from ..base.errors import InputError
from ..core import Run
from ..core.arguments import own_classes, parameters


def review(run: Run, agent_classes: Iterable[type], name: str, value: Any) -> None:
    kind = run.spec.kind
    attribute = inspect.getattr_static(run.model, name, _ABSENT)
    if isinstance(attribute, property) and attribute.fset:
        return
    is_argument = name in _parameters(kind)
    if is_argument and (attribute is _ABSENT or isinstance(attribute, property)):
        raise InputError(f"{name} is fixed once the model is built. Make a new {kind.__name__} with {name}=.")
    if not (is_argument or isinstance(attribute, float)) or attribute is value:
        return
    rates = run.process.arguments().get("rules", {}) if isinstance(attribute, Real) else {}
    rules = [rule for rule, rate in rates.items() if rate == attribute != value]
    if not (is_argument or rules):
        return
    theories = [type(theory) for theory in run.forecast.chosen]
    classes = (kind, type(run.scheduler), *agent_classes, *theories)
    is_read = any(name in _read_by(one) for one in classes) or any(
        name == one if isinstance(one, str) else name in _reads(one) for one in run.reporters.values()
    )
    if not is_read and (is_argument or rules):
        cause = "has no effect on the run: only __init__ reads it"
    elif is_argument and rules and attribute not in (0, 1):  # Those two are equal to a rate by chance.
        cause = f"reaches your own code, but not the rule {rules[0]!r}, which keeps its rate"
    else:
        return
    warnings.warn(f"Assigning {name} {cause}. Make a new {kind.__name__} for another value.", stacklevel=3)


_ABSENT = object()
_parameters = functools.lru_cache(maxsize=16)(parameters)


@functools.lru_cache(maxsize=64)
def _read_by(kind: type) -> set[str]:
    """The attributes that a class's methods may read once its object is built."""
    names: set[str] = set()
    for base in own_classes(kind):
        for name, member in vars(base).items():
            names.update(_reads(member, outer=name != "__init__"))
    return names


def _reads(function: Any, outer: bool = True) -> set[str]:
    """The same for a function and the helpers that it names. Without `outer`, for its inner functions."""
    names: set[str] = set()
    seen, waiting = set(), [function]
    while waiting:
        thing = waiting.pop()
        for wrapper in ("fget", "func", "__func__"):
            thing = getattr(thing, wrapper, thing)
        with contextlib.suppress(ValueError):
            thing = inspect.unwrap(thing)
        if inspect.isfunction(thing) and thing not in seen:
            seen.add(thing)
            for step in _instructions(thing.__code__, outer):
                if step.opname in ("LOAD_ATTR", "LOAD_CONST") and isinstance(step.argval, str):
                    names.add(step.argval)  # A constant may be for getattr.
                elif step.opname == "LOAD_GLOBAL":
                    helper = thing.__globals__.get(step.argval)
                    waiting += [helper] * (getattr(helper, "__module__", None) == thing.__module__)
            outer = True
    return names


def _instructions(code: CodeType, outer: bool) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code) if outer else ()
    for part in code.co_consts:
        if isinstance(part, CodeType):  # A comprehension runs with the code around it; a function later.
            yield from _instructions(part, outer or part.co_name == "<lambda>" or part.co_name.isidentifier())
