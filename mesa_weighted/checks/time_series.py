"""The check of observables that follow a predicted course in time: densities, and the user's reporters.

The runs last twice as long as the prediction needs to settle, and longer while they still drift. Each
observable is compared where the prediction has made half of its change, and as a mean over the second half
of the time. A run that has ended counts with its final state; none is dropped.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..base.errors import Unsolved
from ..core import Kind, Observable, Run, Theory, forecast
from . import theories
from .experiment import Experiment
from .verdicts import (
    AGREES,
    DEVIATES,
    Doubt,
    Estimate,
    Findings,
    Measure,
    Row,
    Source,
    compare,
    curve_table,
    degree_table,
    judge,
)

_PILOTS = 4, 16  # The fewest and the most runs that plan the others,
_PILOT_BUDGET = 1 / 4  # and the share of the budget that building them may take.
_PILOT_PROGRESS = 0.3  # Their part of the progress bar.
_MOST_RUNS = 256
_SPENDABLE = 0.6  # Of the budget that is left, since later runs may cost more than the pilots.
_PRECISION = 20  # The tolerance over the standard error that is aimed at, and over a drift that counts.
_EXTENSIONS = 3  # How often the time is doubled while the runs drift,
_EXTENSION_COST = 1.2  # if this many times the work so far is left.
_EVEN_TIMES, _EARLY_TIMES = 64, 24
_PROBES = 9  # Times at which the prediction is seen to have settled,
_SETTLED = 1e-3  # to within this share.
_POPULOUS = 25  # Particles that are enough to count.
_NOTABLE = 0.02  # The least change, as a share of the value, that is a transient.


@dataclass
class Series:
    """One run, and what it showed at each time so far."""

    run: Run
    values: list[list[float]] = field(default_factory=list)
    classes: list[dict[str, np.ndarray]] = field(default_factory=list)
    ended: bool = False

    def look(self, observables: list[Observable]) -> None:
        observed, process = self.run.observe(), self.run.process
        self.values.append([observed[one.name] for one in observables])
        self.classes.append(process.by_degree() if any(one.local for one in observables) else {})
        self.ended = process.final


class Measured(NamedTuple):
    """One observable in all runs."""

    observable: Observable
    times: np.ndarray
    samples: np.ndarray  # [run, time]
    ended: np.ndarray  # [run]
    drift: float
    cut_short: str  # Says so if the budget ran out.
    transient: int  # The time at which the transient is compared, or 0 for none.


def check_time_series(experiment: Experiment, findings: Findings, until: float | None) -> None:
    observables = _observables(experiment)
    if not observables:
        return
    horizon, settles = (until, False) if until else _horizon(experiment, observables)
    times = _grid(experiment, horizon)
    runs = [Series(experiment.start()) for _ in range(_PILOTS[0])]
    while len(runs) < _PILOTS[1] and experiment.spent < experiment.budget * _PILOT_BUDGET:
        runs.append(Series(experiment.start()))
    finished = _follow(experiment, runs, times, observables)
    for _ in range(_EXTENSIONS if settles else 0):
        affordable = experiment.left >= _EXTENSION_COST * experiment.spent
        if not (finished and affordable and _drifts(experiment, runs, times).any()):
            break
        times = experiment.on_grid([*times, *np.linspace(times[-1], 2 * times[-1], _EVEN_TIMES // 2 + 1)])
        finished = _follow(experiment, runs, times, observables)
    for series in runs:
        series.run.release()
    planned = _predicted(experiment, observables, times)
    finished = finished and _add_runs(experiment, runs, times, observables, planned)
    horizon, times = times[-1], times[: min(len(series.values) for series in runs)]

    values = np.array([series.values[: len(times)] for series in runs], dtype=float)
    drifts = _drifts(experiment, runs, times) if settles and finished else np.zeros(len(observables))
    ended, further = np.array([series.ended for series in runs]), _further(experiment, findings, times)
    cut_short = "" if finished else f"The budget ended at t = {times[-1]:.3g} of {horizon:.3g}."
    for column, observable in enumerate(observables):
        name, samples, curve = observable.name, values[:, :, column], planned[: len(times), column]
        if observable.total and (samples == 1).all() and np.allclose(curve, 1):
            continue
        transient = _half_way(planned[:, column])
        measured = Measured(
            observable, times, samples, ended, drifts[column], cut_short, transient * (transient < len(times))
        )
        known = name in experiment.predicted(0)
        findings.curves.append(curve_table(name, times, samples, curve if known else np.nan))
        if known:
            findings.rows += _rows(experiment, measured, experiment.source(name, times), curve)
        if observable.local:
            findings.by_degree.append(_by_degree(experiment, measured, runs, findings.rows[-1]))
        for theory, (overall, classes) in further.items():
            if name in overall:
                findings.curves[-1][theory.name] = overall[name]
                findings.further += _rows(experiment, measured, theory, overall[name].to_numpy())
            if name in classes and observable.local:
                findings.by_degree[-1][theory.name] = classes[name]


def late(times: np.ndarray) -> np.ndarray:
    """Which times lie in the second half."""
    return times > times[-1] / 2 if times[-1] > 0 else times == 0


def _observables(experiment: Experiment) -> list[Observable]:
    """The courses that some theory predicts, each once."""
    run, predicted = experiment.run, _any_prediction(experiment, 0)
    own = {name for theory in _own_theories(experiment) for name in theory.predict(experiment.system, 0)}
    return [
        one
        for one in run.observables.values()
        if one.kind is Kind.COURSE
        and one.name in predicted
        and (not one.repeats or one.name in own or run.forecast.is_own(one.name, (0, 1)))
    ]


def _own_theories(experiment: Experiment) -> list[Theory]:
    return [theory for theory in experiment.run.forecast.users if not theory.obstacle(experiment.system)]


def _any_prediction(experiment: Experiment, t: float) -> dict[str, float]:
    """What the runs are planned by: the baseline, and the user's theories for what that leaves out."""
    values = experiment.predicted(t)
    for theory in _own_theories(experiment):
        values = forecast.overall(theory, experiment.system, float(t)) | values
    return values


def _predicted(experiment: Experiment, observables: list[Observable], times: np.ndarray) -> np.ndarray:
    """[time, observable]"""
    rows = (_any_prediction(experiment, t) for t in times)
    return np.array([[row.get(one.name, np.nan) for one in observables] for row in rows])


def _further(
    experiment: Experiment, findings: Findings, times: np.ndarray
) -> dict[Source, tuple[pd.DataFrame, dict[str, np.ndarray]]]:
    """Each further theory's curves, and its late means by degree."""
    found, system = {}, experiment.system
    for theory in theories.admitted(experiment, findings, times[-1]):
        overall, classes = [], []
        try:
            for t, is_late in zip(times.tolist(), late(times)):
                overall.append(forecast.overall(theory, system, t))
                classes += [forecast.by_degree(theory, system, t)] if is_late else []
        except Unsolved:
            findings.notes.append(theories.over_budget(theory))
        else:
            found[Source.of(theory)] = (
                pd.DataFrame(overall),
                {name: _mean(classes, name) for name in classes[0]},
            )
    return found


def _mean(tables: list[dict[str, np.ndarray]], name: str) -> np.ndarray:
    return np.mean([table[name] for table in tables], axis=0)


def _horizon(experiment: Experiment, observables: list[Observable]) -> tuple[float, bool]:
    """How long to run, and whether the prediction has settled half-way."""
    system, floors = experiment.run.process.system, [one.floor for one in observables]
    populous = system.pace.settling
    for t in system.pace.settling * 2.0 ** np.arange(system.pace.doublings):
        if (reached := experiment.run.forecast.baseline.reach(system, t)) < t:
            return reached or t, False  # The equations oscillate, and following them is work too.
        values = _predicted(experiment, observables, np.linspace(t / 2, t, _PROBES))
        if (np.ptp(values, axis=0) <= _SETTLED * np.maximum(np.abs(values).mean(axis=0), floors)).all():
            return 2 * t, True
        if (np.abs(values[-1]) / floors).max() >= _POPULOUS:
            populous = t
    return populous, False  # An endless decay is followed only while enough particles are left to count.


def _grid(experiment: Experiment, horizon: float) -> np.ndarray:
    """Even times, and early ones that are close enough for the fastest rule."""
    even = np.linspace(0, horizon, _EVEN_TIMES + 1)
    early = np.geomspace(min(experiment.run.process.system.pace.first, even[1] / 2), even[4], _EARLY_TIMES)
    times = experiment.on_grid([*even, *early[:-1]])
    return times if len(times) > 1 else np.array([0, experiment.run.dt])


def _follow(
    experiment: Experiment, runs: list[Series], times: np.ndarray, observables: list[Observable]
) -> bool:
    """Take the runs through the times side by side, so that they get equally far if the budget ends."""
    for t in times[len(runs[0].values) :]:
        for series in runs:
            at_rest = series.ended and not series.run.own_step
            if not at_rest and not experiment.advance(series.run, t):
                return False
            series.look(observables)
        if len(runs) > 1:
            experiment.progress(max(experiment.spent / experiment.budget, _PILOT_PROGRESS * t / times[-1]))
    return True


def _drifts(experiment: Experiment, runs: list[Series], times: np.ndarray) -> np.ndarray:
    """For each observable, the survivors' change across the second half, if it is clear; else 0."""
    alive = np.array([series.values[: len(times)] for series in runs if not series.ended], dtype=float)
    window = np.flatnonzero(late(times))
    result = np.zeros(len(runs[0].values[0]))
    if len(alive) > 1 and len(window) > 1:
        earlier, later = (alive[:, part].mean(axis=1) for part in np.array_split(window, 2))
        for column in range(len(result)):
            change = Estimate.of(later[:, column] - earlier[:, column])
            if abs(change.mean) - change.margin > experiment.tolerance / _PRECISION * abs(
                later[:, column].mean()
            ):
                result[column] = change.mean
    return result


def _add_runs(
    experiment: Experiment,
    runs: list[Series],
    times: np.ndarray,
    observables: list[Observable],
    predicted: np.ndarray,
) -> bool:
    """Add runs until the standard errors are small enough. Return whether all of them finished."""
    values = np.array([series.values for series in runs], dtype=float)
    wanted = 0.0
    for column, observable in enumerate(observables):
        for window in (late(times), [_half_way(predicted[:, column]) or -1]):
            samples = values[:, window, column].mean(axis=1)
            scale = max(abs(predicted[window, column].mean()), abs(samples.mean()), observable.floor)
            wanted = max(wanted, samples.var(ddof=1) / (scale * experiment.tolerance / _PRECISION) ** 2)
    affordable = len(runs) * _SPENDABLE * experiment.left / experiment.spent
    more = int(min(wanted - len(runs), affordable, _MOST_RUNS - len(runs)))
    for done in range(more):
        share = _PILOT_PROGRESS + (1 - _PILOT_PROGRESS) * done / more
        experiment.progress(max(experiment.spent / experiment.budget, share))
        runs.append(Series(experiment.start()))
        finished = _follow(experiment, runs[-1:], times, observables)
        runs[-1].run.release()
        if not finished:  # It stays in, or the sample would favour cheap runs.
            return False
    return True


def _half_way(curve: np.ndarray) -> int:
    """Where a curve has made half of all its change, or 0 if it hardly changes."""
    travelled = np.concatenate([[0], np.cumsum(np.abs(np.diff(curve)))])
    changes = travelled[-1] > _NOTABLE * np.abs(curve).max()
    return int(np.searchsorted(travelled, travelled[-1] / 2)) if changes else 0


def _rows(experiment: Experiment, measured: Measured, theory: Source, curve: np.ndarray) -> list[Row]:
    observable, times, samples, ended, drift, cut_short, at = measured
    tolerance, floor, rows = experiment.tolerance, observable.floor, []
    if at:
        estimate = Estimate.of(samples[:, at])
        rows.append(
            compare(observable, Measure.TRANSIENT, theory, estimate, curve[at], tolerance, t=times[at])
        )
    means, predicted = samples[:, late(times)].mean(axis=1), float(curve[late(times)].mean())
    row = compare(observable, Measure.LATE, theory, Estimate.of(means), predicted, tolerance, t=times[-1])
    row = replace(row, extinct=int(ended.sum()))
    if drift:
        approaching = drift * (row.simulated - predicted) < 0
        row = row.doubted(
            Doubt.TOO_SHORT, "The runs were still drifting.", AGREES, *[DEVIATES] * bool(approaching)
        )
    died = ended & (samples[:, -1] == 0)
    if died.any() and predicted >= floor:
        # A run that died out is in no stationary state, so a verdict stands only if the survivors share it.
        reason = f"{died.sum()} of {len(died)} runs died out, and count as 0 from then on."
        survivors = Estimate.of(means[~died])
        if not died.all():
            reason += f" The others average {survivors.mean:.4g}."
        confirmed = DEVIATES if died.all() else judge(survivors, predicted, tolerance, floor)
        row = row.doubted(Doubt.DIED_OUT, reason, *{AGREES, DEVIATES} - {confirmed})
    return [*rows, row.doubted(Doubt.TOO_SHORT, cut_short, AGREES) if cut_short else row]


def _by_degree(experiment: Experiment, measured: Measured, runs: list[Series], overall: Row) -> pd.DataFrame:
    observable, window, known = (
        measured.observable,
        np.flatnonzero(late(measured.times)),
        experiment.run.forecast,
    )
    samples = np.array([_mean([series.classes[i] for i in window], observable.name) for series in runs])
    tables = [known.plain(known.baseline, t, forecast.by_degree) for t in measured.times[window]]
    rows = [
        compare(observable, Measure.LATE, overall.theory, Estimate.of(column), value, experiment.tolerance)
        for column, value in zip(samples.T, _mean(tables, observable.name))
    ]
    for doubt in overall.doubts:  # Whatever casts doubt on the mean casts doubt on its parts.
        rows = [row.doubted(doubt, "", *{AGREES, DEVIATES} - {overall.verdict}) for row in rows]
    return degree_table(rows, experiment.run.process.classes)
