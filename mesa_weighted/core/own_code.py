"""What a user's code may read, as far as its bytecode shows."""

import contextlib
import dis
import functools
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any

from .arguments import own_classes

_LOADS = "LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "LOAD_CONST"
_HISTORY = {"datacollector", "steps", "time"}


@functools.lru_cache(maxsize=64)
def read_later(kind: type) -> set[str]:
    """The attributes that a class's methods may read once its object is built."""
    names: set[str] = set()
    for base in own_classes(kind):
        for name, member in vars(base).items():
            names.update(reads(member, outer=name != "__init__"))
    return names


def read_while_built(kind: type) -> set[str]:
    """The attributes that a user's __init__ may read."""
    return _with_members(kind, {"__init__"}) - {"__init__"}


def reads_history(kind: type, reporter: Any) -> bool:
    """Whether a reporter, a function or an attribute's name, may depend on the steps made so far."""
    names = {reporter} if isinstance(reporter, str) else reads(reporter)
    return not _HISTORY.isdisjoint(_with_members(kind, names))


def _with_members(kind: type, names: set[str]) -> set[str]:
    """The names, and what the user's methods and properties of those names read in turn."""
    members = [item for base in own_classes(kind) for item in vars(base).items()]
    more = names.union(*(reads(member) for name, member in members if name in names))
    return names if more == names else _with_members(kind, more)


def reads(function: Any, outer: bool = True) -> set[str]:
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
                if step.opname in _LOADS and isinstance(step.argval, str):
                    names.add(step.argval)  # A constant may be for getattr.
                elif step.opname == "STORE_ATTR" and step.argval == "pos":
                    names.add("move_agent")  # That is what the assignment calls.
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
