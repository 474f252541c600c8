"""What makes two parameter values the same.

A value's identity goes into its runs' seeds and into stores, so these spellings must never change.
"""

import contextlib
import functools
import hashlib
import inspect
import json
import numbers
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from ..base.errors import InputError
from ..networks import WeightedNetwork

# The packages whose objects are settings and data. Others hold loggers and files, which are never alike.
_DATA = {"argparse", "builtins", "collections", "datetime", "decimal", "fractions", "functools", "pathlib"}
_DATA |= {"types", "mesa_weighted", "networkx", "numpy", "pandas", "scipy"}
_MET: ContextVar[list[WeightedNetwork]] = ContextVar("networks met")


def is_data(value: Any) -> bool:
    is_code = (
        isinstance(value, type | ModuleType) or inspect.isroutine(value) or hasattr(value, "__wrapped__")
    )
    return not is_code and (type(value).__module__.partition(".")[0] in _DATA or is_users(type(value)))


def identity(value: Any) -> Any:
    """A form that JSON can hold, equal for 1, 1.0 and np.float64(1), and the same in every process."""
    if isinstance(value, np.generic | np.ndarray | pd.Index):
        return identity(value.tolist())
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if float(value).is_integer() else float(value)  # type: ignore[call-overload]
    if isinstance(value, WeightedNetwork):
        _MET.get([]).append(value)
        return {"network": value.core.fingerprint}
    if isinstance(value, nx.Graph):
        parts = value.is_directed(), list(value.nodes(data=True)), list(value.edges(data=True))
        return {"graph": digest(repr(parts))}
    if sparse.issparse(value):
        entries = value.tocoo()
        return {"matrix": digest(text([entries.shape, entries.row, entries.col, entries.data]))}
    if isinstance(value, pd.DataFrame | pd.Series):
        return {"table": digest(value.to_csv())}
    if isinstance(value, FunctionType) and (value.__name__ == "<lambda>" or value.__closure__):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        data = list(filter(is_data, enclosed)), value.__defaults__
        code = digest(bytecode(value.__code__)) if value.__name__ == "<lambda>" else value.__name__
        return {"function": code, "with": content(data)}  # A name does not tell these apart.
    if isinstance(value, Mapping):
        return {"items": [[identity(key), identity(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple | range):
        return [identity(item) for item in value]
    if isinstance(value, set | frozenset):
        return {"set": sorted(text(item) for item in value)}
    if isinstance(value, functools.partial):
        return {"partial": identity([value.func, value.args, value.keywords])}
    if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
        return {"name": value.__name__}  # The code has its say in `digests`: an edit keeps the seeds.
    if hasattr(value, "__dict__") and not isinstance(value, ModuleType):
        return {"type": type(value).__name__, "state": identity(dict(sorted(vars(value).items())))}
    if " at 0x" in repr(value):
        raise InputError(f"A sweep cannot tell one {type(value).__name__} from another. Pass plain values.")
    return {"repr": repr(value)}


@contextlib.contextmanager
def networks_met() -> Iterator[list[WeightedNetwork]]:
    """The networks that get an identity meanwhile, however deep in a value. It omits their attributes."""
    token = _MET.set([])
    try:
        yield _MET.get()
    finally:
        _MET.reset(token)


def attribute_digests(networks: Iterable[WeightedNetwork]) -> dict[str, dict[str, str]]:
    """For each fingerprint, a digest of each vertex attribute of the networks that have it."""
    found: dict[str, dict[str, str]] = {}
    for network in dict.fromkeys(networks):
        digests = found.setdefault(network.core.fingerprint, {})
        for name, values in network.core.attributes.columns().items():
            digests[name] = digest(digests.get(name, "") + content(values))
    return found


def text(value: Any) -> str:
    return json.dumps(identity(value), separators=(",", ":"))


def content(value: Any, depth: int = 3) -> str:
    """A value's identity or, if some part of it has none, that of the other parts."""
    with contextlib.suppress(InputError, RecursionError):
        return text(value)
    parts = value if isinstance(value, Mapping | list | tuple) else getattr(value, "__dict__", {})
    items = parts.values() if isinstance(parts, Mapping) else parts
    return str([content(part, depth - 1) for part in items if depth and is_data(part)])


def digest(words: str) -> str:
    return hashlib.sha256(words.encode()).hexdigest()


def bytecode(code: CodeType) -> str:
    constants = [bytecode(part) if isinstance(part, CodeType) else text(part) for part in code.co_consts]
    return f"{code.co_code.hex()} {code.co_names} {constants}"


def is_users(thing: Any) -> bool:
    """Whether a class or function was written by the user, and not installed with a package."""
    return is_users_module(getattr(thing, "__module__", None) or "builtins")


def is_users_module(name: str) -> bool:
    if name.partition(".")[0] in (__name__.partition(".")[0], *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    libraries = (sysconfig.get_path(part) for part in ("purelib", "platlib"))
    installed = file and (
        "site-packages" in Path(file).parts or any(Path(file).is_relative_to(p) for p in libraries)
    )
    return not installed or name.startswith("mesa_weighted_model_")
