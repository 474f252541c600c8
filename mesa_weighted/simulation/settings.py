"""The keyword arguments of model classes."""

import inspect
from collections.abc import Mapping
from typing import Any

from ..base.errors import InputError, suggestion
from ..networks import WeightedNetwork, as_network, ucm
from ..schedulers import as_scheduler


def choose_network(network: Any, shape: Mapping[str, Any], theta: float | None, seed: int) -> WeightedNetwork:
    """The user's network, or a UCM network of the given shape."""
    if network is None:
        return ucm(**{"n": 1_000, **shape}, theta=0.0 if theta is None else theta, rng=seed)
    if shape:
        raise InputError(
            f"{' and '.join(shape)} would describe a generated network, but a network was given. "
            "Leave out one or the other."
        )
    network = as_network(network)
    return network if theta is None else network._with_theta(theta)


def parameters(model_class: type) -> dict[str, inspect.Parameter]:
    """The keywords that a model class takes, its own first, following **kwargs up to the base class."""
    found: dict[str, inspect.Parameter] = {}
    for kind in model_class.__mro__:
        if "__init__" in vars(kind):
            listed = list(inspect.signature(vars(kind)["__init__"]).parameters.values())[1:]
            for parameter in listed:
                if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
                    found.setdefault(parameter.name, parameter)
            if "scenario" in found or not any(p.kind == p.VAR_KEYWORD for p in listed):
                break
    found.pop("scenario", None)
    return found


def reject_unknown(model_class: type, names: Mapping[str, Any]) -> None:
    for name in names:
        known = parameters(model_class)
        hint = " The seed is called rng." if name == "seed" else suggestion(name, known)
        raise InputError(
            f"{model_class.__name__} has no parameter {name!r}.{hint} It takes {', '.join(known)}."
        )


def reject_assignment(model_class: type, name: str) -> None:
    """Raise if `name` is an argument that only __init__ reads, so that assigning it would change nothing."""
    if hasattr(model_class, name):
        attribute = getattr(model_class, name)
        if not isinstance(attribute, property) or attribute.fset:
            return
    if name in parameters(model_class):
        raise InputError(
            f"{name} is fixed once the model is built. Make a new {model_class.__name__} with {name}=."
        )


def describe(model: Any) -> dict[str, Any]:
    """The arguments that a model was made with, defaults included, and what they came to."""
    known = parameters(type(model))
    positional, keywords = model._arguments
    values = {name: p.default for name, p in known.items() if p.default is not p.empty}
    values |= dict(zip(known, positional)) | keywords | model._resolved()
    unsaid = ("scenario", "threads", "tables", "agent_reporters", "dt")
    values |= {"rng": model.seed, "engine": model.engine, "scheduler": model.scheduler}
    return {name: value for name, value in values.items() if value is not None and name not in unsaid}


def build(model_class: Any, arguments: Mapping[str, Any]) -> Any:
    """Make a model for a command or a sweep. Its seed is imposed, and no setting may go astray."""
    known = parameters(model_class)
    passed = {name: value for name, value in arguments.items() if name != "rng" or name in known}
    reject_unknown(model_class, {name: None for name in passed if name not in known})
    try:
        model = model_class._made({"rng": arguments["rng"]} if "rng" in arguments else {}, **passed)
    except TypeError as error:
        if "argument" not in str(error):
            raise
        raise InputError(f"{model_class.__name__} cannot be made with these settings: {error}.") from error
    require_used(model, passed)
    return model


def require_used(model: Any, passed: Mapping[str, Any]) -> None:
    """Raise if a subclass has dropped or overruled an argument that results would be labelled with."""
    for name, value in passed.items():
        if name in model._overrides:
            continue
        received = model._received.get(name)
        if name in ("scheduler", "dt") and not _is_own(type(model), name):  # These can be assigned later.
            received, value = getattr(model, name), as_scheduler(value) if name == "scheduler" else value
        if received is not value and received != value:
            raise InputError(
                f"{type(model).__name__} did not use the {name} that it was given. Its __init__ must pass "
                f"**kwargs on to super().__init__, and not set {name} itself."
            )


def _is_own(model_class: type, name: str) -> bool:
    """Whether a user's __init__ names the parameter, and so may do with it what it likes."""
    inits = (
        vars(kind).get("__init__")
        for kind in model_class.__mro__
        if not kind.__module__.startswith(f"{__package__}.")
    )
    return any(inspect.isfunction(init) and name in inspect.signature(init).parameters for init in inits)
