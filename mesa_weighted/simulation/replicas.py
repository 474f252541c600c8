"""Making a model again from its constructor's arguments, as checks, sweeps and the dashboard do."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import numpy as np

from ..base.errors import InputError
from .mesa_base import Model
from .settings import parameters, reject_unknown, require_used


class Replicable(Model):
    """Remembers how it was made, whatever its subclass's __init__ looks like."""

    _overrides: Mapping[str, Any] = {}  # Set on a replica before it is built.
    _received: Mapping[str, Any] = {}  # Each argument as the first __init__ that names it got it.
    _arguments: tuple[tuple[Any, ...], dict[str, Any]] | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "__init__" in vars(cls):
            cls.__init__ = _then_start(cls.__init__)  # type: ignore[method-assign]

    def _start(self) -> None:
        """Runs once, after the outermost __init__."""
        raise NotImplementedError

    @classmethod
    def _made(cls, overrides: Mapping[str, Any], /, *args: Any, **kwargs: Any) -> Self:
        """A model whose network, scheduler or seed is imposed, whatever its __init__ passes on."""
        model = cls.__new__(cls)
        model._overrides = overrides
        model.__init__(*args, **kwargs)  # type: ignore[misc]
        return model

    def _replica(self, **overrides: Any) -> Self:
        """A new model made with the same arguments on the same network, except for the overrides."""
        assert self._arguments is not None
        overrides = {"network": self.network, "scheduler": self.scheduler, **overrides}
        positional, keywords = _snapshot(self._arguments)
        replica = self._made(overrides, *positional, **keywords)
        if "predict" in vars(self):
            replica.predict = self.predict
        return replica

    def _variant(self, **changes: Any) -> Self:
        """A new model with the same seed and scheduler, and some arguments changed."""
        assert self._arguments is not None
        known, (positional, keywords) = parameters(type(self)), _snapshot(self._arguments)
        reject_unknown(type(self), {name: None for name in changes if name not in known})
        overrides = {
            "rng": changes.get("rng", self.seed),
            "scheduler": changes.get("scheduler", self.scheduler),
        }
        variant = self._made(overrides, **dict(zip(known, positional)) | keywords | changes)
        require_used(variant, changes)
        return variant

    def _release(self) -> None:
        """Free a finished model now. It refers to itself, so it would wait for the cycle collector."""
        self.__dict__.clear()


def _then_start(init: Callable[..., None]) -> Callable[..., None]:
    """Make the outermost __init__ remember its arguments, for replicas, and finish with `_start`."""

    names = list(inspect.signature(init).parameters)[1:]

    @functools.wraps(init)
    def wrapped(self: Replicable, *args: Any, **kwargs: Any) -> None:
        outermost = self._arguments is None
        if outermost:
            # Replicas need the arguments as they are now: a dict may be changed later, an iterator used up.
            self._arguments = kept = _snapshot((args, kwargs))
            if _has_iterator((args, kwargs)):
                args, kwargs = _snapshot(kept)
        named = dict(zip(names, args)) | {name: x for name, x in kwargs.items() if name in names}
        self._received = {**named, **self._received}
        init(self, *args, **kwargs)
        if outermost:
            if not hasattr(self, "_grid"):
                raise InputError(f"{type(self).__name__}.__init__ must call super().__init__(...).")
            self._start()

    return wrapped


def _snapshot(value: Any) -> Any:
    """A copy of the plain containers in a value, with iterators turned into lists."""
    if type(value) is dict:
        return {key: _snapshot(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_snapshot, value))
    if _is_iterator(value):
        return list(value)
    return value.copy() if isinstance(value, set | np.ndarray) else value


def _has_iterator(value: Any) -> bool:
    if type(value) in (dict, list, tuple):
        return any(map(_has_iterator, value.values() if type(value) is dict else value))
    return _is_iterator(value)


def _is_iterator(value: Any) -> bool:
    """Files and the endless iterators of itertools are left as they are."""
    return isinstance(value, Iterator) and type(value).__module__ == "builtins"
