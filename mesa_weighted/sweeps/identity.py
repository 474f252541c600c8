"""What makes two parameter values, or two models, the same.

A value's identity goes into its runs' seeds and into stores, so these spellings must never change.
"""

import argparse
import ast
import contextlib
import functools
import hashlib
import inspect
import json
import numbers
import sys
import sysconfig
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..networks import WeightedNetwork
from ..schedulers import Scheduler


def identity(value: Any) -> Any:
    """A form that JSON can hold, equal for 1, 1.0 and np.float64(1), and the same in every process."""
    if isinstance(value, np.generic | np.ndarray):
        return identity(value.tolist())
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if float(value).is_integer() else float(value)  # type: ignore[call-overload]
    if isinstance(value, WeightedNetwork):
        return {"network": value._fingerprint}
    if isinstance(value, nx.Graph):
        return {"graph": digest(repr((value.is_directed(), list(value), list(value.edges(data=True)))))}
    if isinstance(value, pd.DataFrame | pd.Series):
        return {"table": digest(value.to_csv())}
    if isinstance(value, FunctionType) and (value.__name__ == "<lambda>" or value.__closure__):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        data = [x for x in enclosed if isinstance(x, _DATA)], value.__defaults__
        code = digest(_bytecode(value.__code__)) if value.__name__ == "<lambda>" else value.__name__
        return {"function": code, "with": identity(data)}  # A name does not tell these apart.
    if isinstance(value, Mapping):
        return {"items": [[identity(key), identity(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple | range):
        return [identity(item) for item in value]
    if isinstance(value, set | frozenset):
        return {"set": sorted(text(item) for item in value)}
    if isinstance(value, functools.partial):
        return {"partial": identity([value.func, value.args, value.keywords])}
    if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
        return {"name": value.__name__}  # The code has its say in `code_digest`: an edit keeps the seeds.
    if hasattr(value, "__dict__") and not isinstance(value, ModuleType):
        return {"type": type(value).__name__, "state": identity(dict(sorted(vars(value).items())))}
    if " at 0x" in repr(value):
        raise InputError(f"A sweep cannot tell one {type(value).__name__} from another. Pass plain values.")
    return {"repr": repr(value)}


def text(value: Any) -> str:
    return json.dumps(identity(value), separators=(",", ":"))


def digest(content: str) -> str:
    return hashlib.sha256(content.encode()).hexdigest()


def is_users(thing: Any) -> bool:
    """Whether a class or function was written by the user, and not installed with a package."""
    return _is_users_module(getattr(thing, "__module__", None) or "builtins")


def _is_users_module(name: str) -> bool:
    if name.partition(".")[0] in (__name__.partition(".")[0], *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    libraries = (sysconfig.get_path(part) for part in ("purelib", "platlib"))
    installed = file and (
        "site-packages" in Path(file).parts or any(Path(file).is_relative_to(p) for p in libraries)
    )
    return not installed or name.startswith("mesa_weighted_model_")


def users_code(value: Any) -> Iterator[Any]:
    """The user's classes and functions that a value consists of or refers to, each once."""
    seen, waiting = set(), [value]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen:
            continue
        seen.add(id(thing))
        if isinstance(thing, Mapping):
            waiting += thing.values()
        elif isinstance(thing, list | tuple):
            waiting += thing
        elif isinstance(thing, property):
            waiting += [thing.fget, thing.fset]
        elif isinstance(thing, functools.partial | functools.cached_property):
            waiting.append(thing.func)
        elif isinstance(thing, staticmethod | classmethod) or (
            isinstance(thing, FunctionType) and hasattr(thing, "__wrapped__")
        ):
            waiting.append(thing.__wrapped__)
        elif isinstance(thing, type | FunctionType):
            if is_users(thing):
                yield thing
                waiting += _references(thing).values()
        elif is_users(type(thing)):
            waiting.append(type(thing))


def code_digest(value: Any) -> str:
    """A digest of the user's code behind a value, and of the constants it reads. Comments do not count."""
    parts = set()
    for thing in users_code(value):
        parts.add(_source(thing) if isinstance(thing, FunctionType) else f"class {thing.__name__}")
        for name, constant in _references(thing).items():
            if isinstance(constant, list | set) and (assigned := _assignments(thing.__module__, name)):
                parts.add(assigned)  # As it was written: a run may have added to it since.
            elif isinstance(constant, _DATA) or (is_users(type(constant)) and not callable(constant)):
                with contextlib.suppress(InputError, RecursionError):
                    parts.add(f"{thing.__name__}: {name} = {text(constant)}")
    return digest("\n".join(sorted(parts)))


_DATA = numbers.Real | str | tuple | list | set | frozenset | dict | np.ndarray | WeightedNetwork
_DATA |= nx.Graph | pd.DataFrame | pd.Series | Path | SimpleNamespace | argparse.Namespace | Scheduler


def _references(thing: Any) -> dict[str, Any]:
    """A class's attributes and bases, or a function's defaults and the outer names that it uses."""
    if isinstance(thing, type):
        kept = {
            name: x
            for name, x in vars(thing).items()
            if callable(x) or not name.startswith(("__", "_datasets"))
        }
        return kept | {"bases": thing.__bases__}

    def names(code: CodeType) -> set[str]:
        return set(code.co_names).union(
            *(names(part) for part in code.co_consts if isinstance(part, CodeType))
        )

    found = {
        name: thing.__globals__[name] for name in sorted(names(thing.__code__)) if name in thing.__globals__
    }
    for name, cell in zip(thing.__code__.co_freevars, thing.__closure__ or ()):
        with contextlib.suppress(ValueError):
            found[name] = cell.cell_contents
    # What it takes from the user's other modules, as in helpers.f().
    for name, module in list(found.items()):
        if isinstance(module, ModuleType) and _is_users_module(module.__name__):
            found |= {
                f"{name}.{part}": vars(module)[part] for part in names(thing.__code__) & vars(module).keys()
            }
    found.pop("__file__", None)
    return found | {"defaults": (thing.__defaults__, thing.__kwdefaults__)}


def _source(function: FunctionType) -> str:
    try:
        source = textwrap.dedent(inspect.getsource(function))
    except OSError:  # Typed at a prompt: its bytecode is all there is.
        return _bytecode(function.__code__)
    try:
        return ast.unparse(ast.parse(source))
    except SyntaxError:  # A lambda in the middle of a statement.
        return source.strip()


def _bytecode(code: CodeType) -> str:
    constants = [_bytecode(part) if isinstance(part, CodeType) else text(part) for part in code.co_consts]
    return f"{code.co_code.hex()} {code.co_names} {constants}"


def _assignments(module: str, name: str) -> str:
    try:
        statements = ast.parse(inspect.getsource(sys.modules[module])).body
    except (KeyError, OSError, SyntaxError, TypeError):
        return ""
    assigning = (ast.unparse(line) for line in statements if isinstance(line, ast.Assign | ast.AnnAssign))
    return "\n".join(line for line in assigning if line.startswith((f"{name} =", f"{name}:")))
