"""What the components show of a model: pictures as PNG, and its present error in words."""

import math
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..base.text import capital, figure, percent
from ..checks import plots, style
from ..core import Kind, Run, Sums, forecast, run_of
from ..drawing import network_view
from ..simulation import DiffusiveModel

_SENTENCES = 4
_SLIGHT = 0.005  # An error that is not worth a number.
_DRAWING = threading.Lock()  # matplotlib's text layout is not thread-safe, and each tab has its threads.
_LOCKS: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def lock(model: DiffusiveModel) -> Any:
    """Held while a model is stepped, changed or read."""
    return _LOCKS.setdefault(model, threading.RLock())


def _render(model: DiffusiveModel, draw: Callable[[Run], Figure]) -> bytes:
    with lock(model), _DRAWING:
        return style.png(draw(run_of(model)), dpi=105, compression=1)


def _plot(run: Run, draw: Callable[[Any, Run], None]) -> Figure:
    result = Figure(figsize=(5.6, 3.2))
    draw(result.add_axes((0.125, 0.15, 0.84, 0.7)), run)
    return result


def network(model: DiffusiveModel) -> bytes:
    return _render(model, network_view.draw)


def in_time(model: DiffusiveModel) -> bytes:
    return _render(model, lambda run: _plot(run, plots.in_time))


def by_degree(model: DiffusiveModel) -> bytes:
    return _render(model, lambda run: _plot(run, plots.by_degree))


def error_in_words(model: DiffusiveModel) -> str:
    """How far this one run is from its first theory. `check` is what gives error bars."""
    with lock(model):
        run = run_of(model)
        theory = next(iter(run.forecast.chosen), None)
        observed, predicted = run.observe(), run.forecast.of(theory, model.t) if theory else {}
        sentences, curves = [f"t = {model.t:,.7g}."], plots.curves(run)
        for one in ([one for one in curves if one.name in predicted] or curves)[:_SENTENCES]:
            text, value = (
                f"{capital(one.label)} is {figure(observed[one.name], 3)}",
                predicted.get(one.name, math.nan),
            )
            if math.isnan(value):
                sentences.append(f"{text}.")
            elif one.is_negligible(value):
                sentences.append(f"{text}; almost none is predicted.")
            else:
                sentences.append(f"{text}, {_gap(observed[one.name] / value - 1)}.")
        for one in run.process.observables:
            if theory and one.kind is Kind.ARRIVAL and run.process.arrivals:
                times = run.forecast.plain(theory, model.t, forecast.by_degree).get(one.name)
                sentences += (
                    [] if times is None else [_passages(run.process.arrivals.by_walker(model.t), times)]
                )
        if run.process.final:
            sentences.append("The run has ended in an absorbing state.")
    return " ".join(sentences)


def _gap(error: float) -> str:
    if abs(error) < _SLIGHT:
        return "as predicted"
    return f"{percent(abs(error), '')} {'above' if error > 0 else 'below'} the prediction"


def _passages(sums: Sums, predicted: np.ndarray) -> str:
    error = float(np.sum(sums.times / predicted) / sums.targets.sum() - 1)
    if (sums.found == sums.targets).all() and not math.isnan(error):
        return f"Every walker has been everywhere: first-passage times are {_gap(error)}."
    if error > _SLIGHT:
        return f"First-passage times are already at least {_gap(error)}."
    return "First-passage times are not known yet."
