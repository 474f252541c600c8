"""The user's code behind a model, and a digest of it by which a store notices an edit."""

import ast
import contextlib
import dis
import functools
import inspect
import json
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from .. import gallery
from .identity import bytecode, content, digest, is_data, is_users, is_users_module


def users_code(value: Any) -> Iterator[Any]:
    """The user's classes and functions that a value consists of or refers to, each once."""
    seen: dict[int, Any] = {}  # It holds the objects too, so that no id is used again.
    waiting = [value]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen:
            continue
        seen[id(thing)] = thing
        if isinstance(thing, Mapping):
            waiting += thing.values()
        elif isinstance(thing, list | tuple):
            waiting += thing
        elif isinstance(thing, property):
            waiting += [thing.fget, thing.fset]
        elif isinstance(thing, functools.cached_property):
            waiting.append(thing.func)
        elif isinstance(thing, functools.partial):
            waiting += [thing.func, *thing.args, *thing.keywords.values()]
        elif isinstance(thing, MethodType):
            waiting.append(thing.__self__)
        elif not isinstance(thing, type | ModuleType) and hasattr(thing, "__wrapped__"):
            waiting.append(thing.__wrapped__)
        elif isinstance(thing, type | FunctionType):
            if is_users(thing):
                yield thing
                waiting += _references(thing).values()
        elif is_users(type(thing)):
            waiting += [type(thing), *getattr(thing, "__dict__", {}).values()]


class Digests(NamedTuple):
    """Of the code behind a value, and of the constants it reads. Comments do not count."""

    own: str  # The user's.
    gallery: str  # That of the built-in models among it, which a later release may edit.
    former: set[str]  # What `own` was in stores that have no `gallery`: it covered both.


def digests(value: Any) -> Digests:
    own: set[str] = set()
    built_in: dict[str, set[str]] = {}
    for thing in users_code(value):
        name = gallery.name_of(thing)
        parts = own if name is None else built_in.setdefault(name, set())
        parts.add(_source(thing) if isinstance(thing, FunctionType) else f"class {thing.__name__}")
        for name, constant in _references(thing).items():
            constant = constant.__self__ if isinstance(constant, MethodType) else constant
            if is_data(constant):
                parts.add(f"{thing.__name__}: {name} = {content(constant)}")

    def of(*parts: Iterable[str]) -> str:
        return digest("\n".join(sorted(set().union(*parts))))

    released = json.loads(Path(__file__).with_name("released_gallery.json").read_text(encoding="utf-8"))
    former = (
        of(own, *built_in.values()),
        of(own, *(released.get(name, now) for name, now in built_in.items())),
    )
    return Digests(of(own), of(*built_in.values()), set(former))


def _references(thing: Any) -> dict[str, Any]:
    """A class's attributes and bases, or a function's defaults and the outer names that it uses."""
    if isinstance(thing, type):
        kept = {
            name: x
            for name, x in vars(thing).items()
            if callable(x) or not name.startswith(("__", "_datasets"))
        }
        return kept | {"bases": thing.__bases__}

    used, attributes = (_names(thing.__code__, kinds) for kinds in (("GLOBAL", "NAME"), ("ATTR", "METHOD")))
    found = {name: thing.__globals__[name] for name in sorted(used & thing.__globals__.keys())}
    for name, cell in zip(thing.__code__.co_freevars, thing.__closure__ or ()):
        with contextlib.suppress(ValueError):
            found[name] = cell.cell_contents
    # What it takes from the user's other modules, as in helpers.f().
    for name, module in list(found.items()):
        if isinstance(module, ModuleType) and is_users_module(module.__name__):
            found |= {f"{name}.{part}": vars(module)[part] for part in attributes & vars(module).keys()}
    found.pop("__file__", None)
    return found | {"defaults": (thing.__defaults__, thing.__kwdefaults__)}


def _names(code: CodeType, kinds: tuple[str, ...]) -> set[str]:
    """The names that these kinds of instruction load, nested functions included."""
    loads = [f"LOAD_{kind}" for kind in kinds]
    own = {step.argval for step in dis.get_instructions(code) if step.opname in loads}
    return own.union(*(_names(part, kinds) for part in code.co_consts if isinstance(part, CodeType)))


def _source(function: FunctionType) -> str:
    try:
        source = textwrap.dedent(inspect.getsource(function))
    except OSError:  # Typed at a prompt: its bytecode is all there is.
        return bytecode(function.__code__)
    try:
        return ast.unparse(ast.parse(source))
    except SyntaxError:  # A lambda in the middle of a statement.
        return source.strip()
