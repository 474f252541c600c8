"""The arguments from which a model is made again, and the adapter that captures them from any constructor."""

import dis
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..schedulers import as_scheduler
from .arguments import own_classes, parameters, require_known


@dataclass(frozen=True, eq=False)
class RunSpec:
    """A model class need supply nothing for this: `Capturing` notes the call of its outermost __init__."""

    kind: type
    args: tuple[Any, ...] = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    # Values that hold whatever the __init__ passes on: network, scheduler, rng, theories, walkers, record;
    # and under "process", any arguments of the process.
    imposed: Mapping[str, Any] = field(default_factory=dict)
    # Filled in during construction: each argument as the first __init__ that names it got it.
    received: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def keywords(self) -> dict[str, Any]:
        return dict(zip(parameters(self.kind), self.args)) | dict(self.kwargs)

    def imposing(self, **values: Any) -> Self:
        return replace(self, imposed=values)

    def changing(self, **changes: Any) -> Self:
        require_known(self.kind, changes)
        return replace(self, args=(), kwargs=self.keywords | changes)

    def make(self, required: Mapping[str, Any] | None = None) -> Any:
        """A new model. It is an error if it drops or overrules one of the `required` arguments."""
        model: Any = self.kind.__new__(self.kind)  # type: ignore[call-overload]
        model._mw_spec = spec = replace(self)  # noqa: SLF001 (It must be there before __init__ runs.)
        model.__init__(*_snapshot(self.args), **(passed := _snapshot(self.kwargs)))
        for name in required or {}:
            received, value = spec.received.get(name), passed[name]
            if name in ("scheduler", "dt") and not _is_own(self.kind, name):  # These can be assigned later.
                received, value = getattr(model, name), as_scheduler(value) if name == "scheduler" else value
            if name not in self.imposed and received is not value and received != value:
                raise InputError(
                    f"{self.kind.__name__} did not use the {name} that it was given. Its __init__ must pass "
                    f"**kwargs on to super().__init__, and not set {name} itself."
                )
        return model


def build(kind: type, arguments: Mapping[str, Any]) -> Any:
    """Make a model for a command or a sweep. Its seed is imposed, and no setting may go astray."""
    passed = {name: x for name, x in arguments.items() if name != "rng" or name in parameters(kind)}
    require_known(kind, passed)
    try:
        return RunSpec(kind, (), passed, {"rng": arguments["rng"]} if "rng" in arguments else {}).make(passed)
    except TypeError as error:
        if not (isinstance(error, _MissingArgument) or _is_set_twice(error, passed)):
            raise  # A bug in the model, which needs its traceback.
        raise InputError(f"{kind.__name__} cannot be made with these settings: {error}.") from error


class Capturing:
    """Remembers how it was made, whatever its subclass's __init__ looks like."""

    _mw_spec: RunSpec
    _mw_depth = 0  # How many __init__ methods are under way.

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "__init__" in vars(cls):
            cls.__init__ = _captured(cls.__init__)  # type: ignore[method-assign]

    def _mw_start(self) -> None:
        """Runs once, after the outermost __init__."""
        raise NotImplementedError


class _MissingArgument(TypeError):
    pass


def _captured(init: Callable[..., None]) -> Callable[..., None]:
    listed = list(inspect.signature(init).parameters.values())[1:]
    names = [p.name for p in listed]
    needed = [
        p.name for p in listed if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]

    @functools.wraps(init)
    def wrapped(self: Capturing, *args: Any, **kwargs: Any) -> None:
        if "_mw_spec" not in vars(self):
            # Replicas need the arguments as they are now: a dict may be changed later, an iterator used up.
            kept = _snapshot((args, kwargs))
            self._mw_spec = RunSpec(type(self), *kept)
            if _has_iterator((args, kwargs)):
                args, kwargs = _snapshot(kept)
        named = dict(zip(names, args)) | {name: x for name, x in kwargs.items() if name in names}
        self._mw_spec.received.update(named | self._mw_spec.received)
        self._mw_depth += 1
        try:
            init(self, *args, **kwargs)
        except TypeError as error:
            at_the_call = error.__traceback__ is not None and error.__traceback__.tb_next is None
            if at_the_call and (missing := [name for name in needed if name not in named]):
                raise _MissingArgument(f"{init.__qualname__}() is missing {' and '.join(missing)}") from None
            raise
        finally:
            self._mw_depth -= 1
        if self._mw_depth == 0:
            self._mw_start()

    return wrapped


def _is_set_twice(error: TypeError, passed: Mapping[str, Any]) -> bool:
    """Whether the error arose in a call such as f(activity=..., **kwargs), with a setting of that name."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or dis.opname[(code := last.tb_frame.f_code).co_code[last.tb_lasti]] != "DICT_MERGE":
        return False
    spelled = (name for part in code.co_consts for name in (part if isinstance(part, tuple) else [part]))
    return not passed.keys().isdisjoint(spelled)


def _is_own(kind: type, name: str) -> bool:
    """Whether a user's __init__ names the parameter, and so may do with it what it likes."""
    inits = (vars(base).get("__init__") for base in own_classes(kind))
    return any(inspect.isfunction(init) and name in inspect.signature(init).parameters for init in inits)


def _snapshot(value: Any) -> Any:
    """A copy of the plain containers in a value, with iterators turned into lists."""
    if type(value) is dict:
        return {key: _snapshot(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_snapshot, value))
    if _is_iterator(value):
        return list(value)
    return value.copy() if isinstance(value, set | np.ndarray | pd.Series) else value


def _has_iterator(value: Any) -> bool:
    if type(value) in (dict, list, tuple):
        return any(map(_has_iterator, value.values() if type(value) is dict else value))
    return _is_iterator(value)


def _is_iterator(value: Any) -> bool:
    """Files and the endless iterators of itertools are left as they are."""
    return isinstance(value, Iterator) and type(value).__module__ == "builtins"
