"""What the components show of a model: pictures as PNG, and its present error in words."""

import math
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..checks import plots, style
from ..checks.wording import capital, figure, percent, spoken
from ..simulation import RandomWalk
from . import network_view

_DRAWING = threading.Lock()  # matplotlib's text layout is not thread-safe, and each tab has its threads.
_LOCKS: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def lock(model: Any) -> Any:
    """Held while a model is stepped, changed or read."""
    return _LOCKS.setdefault(model, threading.RLock())


def _render(model: Any, draw: Callable[[Any], Figure]) -> bytes:
    with lock(model), _DRAWING:
        return style.png(draw(model), dpi=105, compression=1)


def _plot(model: Any, draw: Callable[[Any, Any], None]) -> Figure:
    result = Figure(figsize=(5.6, 3.2))
    draw(result.add_axes((0.125, 0.15, 0.84, 0.7)), model)
    return result


def network(model: Any) -> bytes:
    return _render(model, network_view.draw)


def in_time(model: Any) -> bytes:
    return _render(model, lambda model: _plot(model, plots.in_time))


def by_degree(model: Any) -> bytes:
    return _render(model, lambda model: _plot(model, plots.by_degree))


def error_in_words(model: Any) -> str:
    """How far this one run is from its prediction. `check` is what gives error bars."""
    with lock(model):
        observed, predicted = model._observations(), model._predictions(model.t)
        sentences = [f"t = {model.t:,.7g}."]
        for name in [name for name in plots.observables(model) if name in predicted][:4]:
            text = f"{capital(spoken(name))} is {figure(observed[name], 3)}"
            if abs(predicted[name]) < 1 / len(model.network):
                sentences.append(f"{text}; almost none is predicted.")
            else:
                sentences.append(f"{text}, {_gap(observed[name] / predicted[name] - 1)}.")
        if isinstance(model, RandomWalk):
            sentences.append(_passages(model, observed))
        elif model.absorbed_at is not None:
            sentences.append("The run has ended in an absorbing state.")
    return " ".join(sentences)


def _gap(error: float) -> str:
    if abs(error) < 0.005:
        return "as predicted"
    return f"{percent(abs(error), '')} {'above' if error > 0 else 'below'} the prediction"


def _passages(walk: RandomWalk, observed: dict[str, float]) -> str:
    sums = walk._visits.by_walker(walk.t)
    error = float(np.sum(sums.times / walk._theory.first_passage) / sums.targets.sum() - 1)
    if not math.isnan(observed["first_passage"]):
        return f"Every walker has been everywhere: first-passage times are {_gap(error)}."
    if error > 0.005:
        return f"First-passage times are already at least {_gap(error)}."
    return "First-passage times are not known yet."
