"""Assignments to a built model that would not do what they seem to: they raise, or warn."""

import functools
import inspect
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

from ..base.errors import InputError
from ..core import Run
from ..core.arguments import parameters
from ..core.own_code import read_later, reads


def review(run: Run, agent_classes: Iterable[type], name: str, value: Any) -> None:
    kind = run.spec.kind
    attribute = inspect.getattr_static(run.model, name, _ABSENT)
    if isinstance(attribute, property) and attribute.fset:
        return
    hint = " set_rates changes a rule's rate." * hasattr(kind, "set_rates")
    is_argument = name in _parameters(kind)
    if is_argument and (attribute is _ABSENT or isinstance(getattr(kind, name, None), _DERIVED)):
        raise InputError(
            f"{name} is fixed once the model is built. Make a new {kind.__name__} with {name}=.{hint}"
        )
    if not (is_argument or isinstance(attribute, float)) or attribute is value:
        return
    rates = run.process.arguments().get("rules", {}) if isinstance(attribute, Real) else {}
    rules = [rule for rule, rate in rates.items() if rate == attribute != value]
    if not (is_argument or rules):
        return
    theories = [type(theory) for theory in run.forecast.chosen]
    classes = (kind, type(run.scheduler), *agent_classes, *theories)
    is_read = any(name in read_later(one) for one in classes) or any(
        name == one if isinstance(one, str) else name in reads(one) for one in run.reporters.values()
    )
    if not is_read and (is_argument or rules):
        cause = "has no effect on the run: only __init__ reads it"
    elif is_argument and rules and attribute not in (0, 1):  # Those two are equal to a rate by chance.
        cause = f"reaches your own code, but not the rule {rules[0]!r}, which keeps its rate"
    else:
        return
    warnings.warn(
        f"Assigning {name} {cause}. Make a new {kind.__name__} for another value.{hint}", stacklevel=3
    )


_ABSENT = object()
_DERIVED = property, functools.cached_property
_parameters = functools.lru_cache(maxsize=16)(parameters)
