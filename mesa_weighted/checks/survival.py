"""Density and susceptibility of a process that is kept from dying out, beside the mean-field lines."""

from __future__ import annotations

import contextlib
import math
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..base.errors import AccuracyWarning, InputError, positive, whole
from ..base.seeds import Stream, child_seed
from ..simulation import DiffusiveModel, ReactionModel, threads
from ..simulation.survival import Survival, quiet_state, survive
from ..theory import qmf
from ..theory.trajectory import Unsolved
from . import style
from .verdicts import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class QuasiStationary:
    """The results of `quasi_stationary`.

    Attributes:
        table: One row for each parameter value. `density` is the share ρ of active vertices,
            `susceptibility` is N var(ρ) / ⟨ρ⟩, and each has a standard error (`_se`). `lifetime` is the mean
            time between falls into the absorbing state, and `time` how long each run was sampled.
            `density_hmf` and `density_qmf` are the stationary predictions.
        distribution: The probability of each number of `active` vertices, with its standard error.
    """

    table: pd.DataFrame
    distribution: pd.DataFrame
    _parameter: str | None
    _hmf_line: pd.Series

    def plot(self) -> Figure:
        """Density and susceptibility against the varied parameter; the distribution if none was varied."""
        return self._draw(window=True)

    def _draw(self, window: bool = False) -> Figure:
        if self._parameter is None:
            figure, ((axes,),) = style.panels(1, 1, window=window)
            axes.plot(
                self.distribution["active"], self.distribution["probability"], ".", color=style.VERMILION
            )
            style.finish(axes, "Quasi-stationary distribution", "active vertices", "probability")
            return figure
        figure, (pair,) = style.panels(1, 2, window=window)
        x, name = self.table[self._parameter], "λ" if self._parameter == "lam" else self._parameter
        pair[0].plot(self._hmf_line, color=style.INK, linewidth=1.3, label="HMF")
        if self.table["density_qmf"].notna().any():
            pair[0].plot(x, self.table["density_qmf"], "x--", color=style.GREEN, label="quenched mean field")
        for axes, column in zip(pair, ("density", "susceptibility")):
            axes.errorbar(
                x,
                self.table[column],
                self.table[f"{column}_se"],
                fmt="o",
                color=style.VERMILION,
                markersize=4,
                label="simulated",
            )
            style.finish(axes, f"Quasi-stationary {column}", name, column)
        return figure

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


def quasi_stationary(
    model: ReactionModel,
    vary: Mapping[str, Iterable[float]] | None = None,
    *,
    time: float | None = None,
    runs: int = 8,
    progress: Callable[[str, float], None] | None = None,
) -> QuasiStationary:
    """Sample a model conditioned on survival, so that it can be measured near and below its threshold.

    The model needs a single absorbing state, and the compiled engine. It is left as it is: the runs are
    made from its constructor's arguments and its seed.

    Args:
        model: For example a `ContactProcess`.
        vary: One parameter with its values, such as `{"lam": [0.8, 1.0, 1.2]}`, to get a curve.
        time: How long each run is sampled, after a warm-up of a third of that. It should be far longer
            than a finite `lifetime`. By default the warm-up goes on until the density has stopped moving.
        runs: Independent runs, which give the standard errors.
        progress: Called with a description and the share that is done.
    """
    if (
        not isinstance(model, ReactionModel)
        or model.engine != "compiled"
        or type(model).step is not DiffusiveModel.step
    ):
        raise InputError("quasi_stationary needs a reaction model that runs on the compiled engine alone.")
    if vary is not None and not (
        isinstance(vary, Mapping)
        and len(vary) == 1
        and all(isinstance(x, Iterable) and not isinstance(x, str) for x in vary.values())
    ):
        raise InputError('vary must hold one parameter with its values, as in {"lam": [1, 2]}.')
    time, runs = None if time is None else positive("time", time), whole("runs", runs, 2)
    name, values = (None, [None]) if vary is None else next((key, list(x)) for key, x in vary.items())
    if not values:
        raise InputError(f"vary has no values for {name}.")
    rows, distributions = [], []
    for done, value in enumerate(values):
        if progress:
            progress("Quasi-stationary sampling", done / len(values))
        variant = model if name is None else model._variant(**{name: value})
        found, key = _runs(variant, time, runs), {} if name is None else {name: value}
        measures = _measures(found)
        rows.append(key | measures | {"density_hmf": _hmf(variant), "density_qmf": _qmf(variant)})
        drift = Estimate.of([run.drift / len(variant.network) for run in found])
        if abs(drift.mean) - drift.margin > 0.01 * measures["density"]:
            where = "" if name is None else f" at {name} = {value}"
            message = f"The density{where} has not settled: it was still drifting. Raise time (--steps)."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        shares = np.array([run.shares for run in found])
        seen = np.flatnonzero(shares.any(axis=0))
        error = shares[:, seen].std(axis=0, ddof=1) / math.sqrt(runs)
        distributions.append(
            pd.DataFrame(
                key | {"active": seen, "probability": shares[:, seen].mean(axis=0), "standard_error": error}
            )
        )
    table = pd.DataFrame(rows)
    line = pd.Series(dtype=float) if name is None else _line(model, name, table)
    return QuasiStationary(table, pd.concat(distributions, ignore_index=True), name, line)


def _runs(model: ReactionModel, time: float | None, count: int) -> list[Survival]:
    stop = threading.Event()

    def run(index: int) -> Survival:
        replica = model._replica(rng=child_seed(model.seed, Stream.REPLICATES, index))
        result = survive(replica, time, stop.is_set)
        replica._release()
        return result

    with ThreadPoolExecutor(threads.available()) as pool:
        try:
            return list(pool.map(run, range(count)))
        finally:
            stop.set()


def _measures(runs: list[Survival]) -> dict[str, float]:
    """Pooled over the runs, with jackknife errors."""
    size, count = len(runs[0].shares) - 1, len(runs)
    active = np.arange(size + 1.0)
    moments = np.array([[run.shares @ active, run.shares @ active**2] for run in runs])
    first, second = np.vstack([moments.mean(axis=0), (moments.sum(axis=0) - moments) / (count - 1)]).T
    row: dict[str, float] = {}
    for name, values in (("density", first / size), ("susceptibility", second / first - first)):
        row |= {name: values[0], f"{name}_se": values[1:].std() * math.sqrt(count - 1)}
    time, revivals = sum(run.time for run in runs), sum(run.revivals for run in runs)
    return row | {"lifetime": time / revivals if revivals else math.inf, "time": time / count}


def _hmf(model: ReactionModel) -> float:
    with contextlib.suppress(Unsolved):
        return _active(model, model._trajectory().at(math.inf) @ model._classes.shares)
    return math.nan


def _qmf(model: ReactionModel) -> float:
    if str(model.scheduler) == "quenched":
        with contextlib.suppress(Unsolved):
            (x,) = qmf._solve(
                model.network, model._rules, model._initial, model._activity, np.array([math.inf]), 2e9
            )
            return _active(model, x.mean(axis=1))
    return math.nan


def _active(model: ReactionModel, shares: np.ndarray) -> float:
    return float(np.delete(shares, quiet_state(model)).sum())


def _line(model: ReactionModel, name: str, table: pd.DataFrame) -> pd.Series:
    """HMF at the values that were run, and between them if the parameter is continuous."""
    line = dict(zip(table[name], table["density_hmf"]))
    if pd.api.types.is_numeric_dtype(table[name]) and name not in ("n", "k_min", "k_max", "gamma"):
        with contextlib.suppress(InputError):
            for value in np.linspace(table[name].min(), table[name].max(), 25).tolist():
                line[value] = line.get(value) or _hmf(model._variant(**{name: value}))
    return pd.Series(line).sort_index()
