"""The verdicts on observables that follow a predicted course in time: densities, and the user's reporters.

Each is compared where the prediction has made half of its change, and as a mean over the second half of the
time. A run that has ended counts with its final state. None is dropped, but for those that fizzle out where
runs split, which have a verdict of their own.
"""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.errors import Unsolved
from ..core import Observable, forecast
from . import losses, theories
from .experiment import Experiment
from .sampling import Sample, half_way, late, predicted_courses, predictions, take_sample
from .verdicts import (
    AGREES,
    DEVIATES,
    OWN,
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

Columns = dict[str, np.ndarray]
_NEAR = 3  # Tolerances within which a user's prediction may be meant for the mean of all runs.


def check_time_series(experiment: Experiment, findings: Findings, until: float | None) -> None:
    observables = predicted_courses(experiment)
    if not observables:
        return
    sample = take_sample(experiment, observables, until)
    times, planned = (
        sample.times,
        dict(zip(observables, predictions(experiment, observables, sample.planned))),
    )
    further, known = _further(experiment, findings, sample), experiment.predicted(0)
    # A run has died out if it lacks what the prediction keeps active.
    died = np.zeros(len(sample.batch.t), dtype=bool)
    for one, curve in planned.items():
        if one.active and curve[late(sample.planned)].mean() >= one.floor:
            died |= sample.batch.ended & (sample.batch.values[one.name][:, -1] == 0)
    if sample.take_off:
        findings.rows.append(_untimely(sample.take_off, sample, experiment.tolerance))
    if sample.take_off or sample.split:
        findings.notes.append(_split_note(sample, experiment))
    for observable, whole in planned.items():
        name, curve = observable.name, whole[: len(times)]
        if observable.total and (sample.values[name] == 1).all() and np.allclose(curve, 1):
            continue
        at = half_way(sample.yardstick(observable, whole))
        # On contacts, the random delay blurs any transient.
        timely = not (sample.split and sample.window) and not observable.abrupt
        measured = experiment, sample, observable, at * (at < len(times) and timely), died
        findings.curves.append(
            curve_table(name, times, sample.values[name], curve if name in known else np.nan)
        )
        if name in known:
            rows = _rows(*measured, source := experiment.source(name, times), curve)
            if source == OWN and (runs := sample.everything):  # It may be meant for the mean of all runs.
                others = _rows(experiment, runs, observable, measured[3], runs.batch.t < 0, OWN, curve)
                if (
                    _failures(others) < _failures(rows)
                    and theories.miss(others[-1]) < _NEAR * experiment.tolerance
                ):
                    rows = others
                    findings.notes.append(f"The model's own {name} is held against the mean of all runs.")
            findings.rows += rows
        if observable.local:
            findings.by_degree.append(_by_degree(experiment, sample, findings.rows[-1]))
        for theory, (overall, classes) in further.items():
            if name in overall:
                findings.curves[-1][theory.name] = overall[name]
                findings.further += _rows(*measured, theory, overall[name])
            if name in classes and observable.local:
                findings.by_degree[-1][theory.name] = classes[name]
    if _failures(findings.rows) and experiment.run.is_plain and not theories.rescued(findings):
        findings.weakness = experiment.run.forecast.baseline.weakness(experiment.system)
    if experiment.window:
        findings.outcomes += losses.course_outcomes(experiment, sample, planned, findings.rows)


def _untimely(row: Row, sample: Sample, tolerance: float) -> Row:
    """On contacts, the runs that take off can be judged only once their delay no longer matters."""
    if sample.outlasts(tolerance):
        return row.doubted(Doubt.TOO_SHORT, "Runs went on for longer than their pilots.", AGREES, DEVIATES)
    if sample.window and sample.split and not (sample.settles and sample.finished):
        reason = "The time ends before the runs have settled, and they cannot be lined up."
        return row.doubted(Doubt.UNTIMELY, reason, AGREES, DEVIATES)
    return row


def _failures(rows: list[Row]) -> int:
    return sum(row.verdict == DEVIATES for row in rows)


def _split_note(sample: Sample, experiment: Experiment) -> str:
    name = experiment.run.spec.kind.__name__
    if not sample.split:
        return f"On {experiment.place} too few runs of {name} took off to be judged apart."
    if sample.window:
        return (
            f"On contacts, runs of {name} that take off are not lined up, since a later one meets other "
            "contacts. So only their late state is judged."
        )
    return (
        f"Runs of {name} start from few seeds. The rate equations are held against those that take off, "
        f"that is, spread to {sample.split.vertices:,} {sample.split.unit}, lined up in time."
        + " Their share is held against a branching process."
        * bool(sample.take_off)
    )


def _further(
    experiment: Experiment, findings: Findings, sample: Sample
) -> dict[Source, tuple[Columns, Columns]]:
    """Each further theory's curves, and its late means by degree."""
    found, system = {}, experiment.system
    for theory in theories.admitted(experiment, findings, sample.looks[-1]):
        overall, classes, window = [], [], set(sample.times[late(sample.times)].tolist())
        try:
            for t in sample.looks.tolist():
                overall.append(forecast.overall(theory, system, t))
                classes += [forecast.by_degree(theory, system, t)] if t in window else []
        except Unsolved:
            findings.notes.append(theories.over_budget(theory, experiment))
            continue
        curves = {name: column.to_numpy(float)[None] for name, column in pd.DataFrame(overall).items()}
        if sample.split:
            with contextlib.suppress(KeyError):  # A theory that does not say how far it has spread stays put.
                curves = sample.split.lined_up(curves, sample.looks, sample.times)
        means = {name: np.mean([table[name] for table in classes], axis=0) for name in classes[0]}
        found[Source.of(theory)] = {name: x[0, : len(sample.times)] for name, x in curves.items()}, means
    return found


def _compare(
    experiment: Experiment,
    sample: Sample,
    observable: Observable,
    how: Measure,
    theory: Source,
    values: np.ndarray,
    predicted: float,
    t: float,
) -> Row:
    row = compare(observable, how, theory, Estimate.of(values), predicted, experiment.tolerance, t=t)
    row = replace(row, taken_off=bool(sample.split))
    if (others := sample.yardstick(observable, values)) is not values:
        rest = compare(observable, how, theory, Estimate.of(others), 1 - predicted, experiment.tolerance)
        note = f"The {observable.label} is what the other states leave, and is judged by their sum."
        row = replace(row, verdict=rest.verdict, notes=(note * (rest.verdict != row.verdict),), rest=rest)
    if sample.take_off and not sample.split and sample.take_off.verdict != DEVIATES:
        row = row.doubted(Doubt.TOO_SHORT, "", AGREES, DEVIATES)
    elif sample.mixed and not sample.take_off:
        reason = "The means mix runs that fizzle out with runs that take off. Start from more seeds."
        row = row.doubted(Doubt.MIXED, reason, DEVIATES)
    return row


def _rows(
    experiment: Experiment,
    sample: Sample,
    observable: Observable,
    at: int,
    died: np.ndarray,
    theory: Source,
    curve: np.ndarray,
) -> list[Row]:
    times, values, tolerance = sample.times, sample.values[observable.name], experiment.tolerance
    subject, rows = (experiment, sample, observable), []
    if at and not theory.final:
        rows.append(_compare(*subject, Measure.TRANSIENT, theory, values[:, at], curve[at], times[at]))
    means, predicted = values[:, late(times)].mean(axis=1), float(curve[late(times)].mean())
    row = replace(
        _compare(*subject, Measure.LATE, theory, means, predicted, times[-1]),
        extinct=int(sample.batch.ended.sum()),
    )
    judged, expected = (
        sample.yardstick(observable, means),
        float(sample.yardstick(observable, np.array(predicted))),
    )
    if drift := sample.drift(observable, tolerance):
        approaching = drift * (judged.mean() - expected) < 0
        row = row.doubted(
            Doubt.TOO_SHORT, "The runs were still drifting.", AGREES, *[DEVIATES] * bool(approaching)
        )
    if died.any():
        # A run that died out is in no stationary state, so a verdict needs the survivors to share it.
        # But if most runs die, the prediction does not describe the model, whatever the last few do.
        reason, dead = (
            f"{died.sum()} of {len(died)} runs died out, and count with their last state.",
            Estimate.of(died),
        )
        confirmed = {judge(Estimate.of(judged[~died]), expected, tolerance, observable)}
        confirmed |= {DEVIATES} if dead.mean - dead.margin > 1 / 2 else set()
        row = row.doubted(Doubt.DIED_OUT, reason, *{AGREES, DEVIATES} - confirmed)
        if not died.all():
            row = row.doubted(
                Doubt.DIED_OUT, f"In the others, the {observable.label} averages {means[~died].mean():.4g}."
            )
    if not sample.finished:
        row = row.doubted(
            Doubt.TOO_SHORT, f"The budget ended at t = {times[-1]:.3g} of {sample.planned[-1]:.3g}.", AGREES
        )
    return [*rows, _untimely(row, sample, tolerance)]


def _by_degree(experiment: Experiment, sample: Sample, overall: Row) -> pd.DataFrame:
    observable, known, planned = overall.subject, experiment.run.forecast, sample.planned
    tables = [
        known.plain(known.baseline, t, forecast.by_degree)[observable.name] for t in planned[late(planned)]
    ]
    # Runs are not lined up by degree, so that needs a settled prediction; and it needs the whole time.
    usable = sample.finished and (sample.settles or not sample.split)
    values = sample.batch.by_degree[observable.name] * (1 if usable else np.nan)
    rows = [
        _compare(experiment, sample, observable, Measure.LATE, overall.theory, column, value, planned[-1])
        for column, value in zip(values.T, np.mean(tables, axis=0))
    ]
    for doubt in overall.doubts:  # Whatever casts doubt on the mean casts doubt on its parts.
        rows = [row.doubted(doubt, "", *{AGREES, DEVIATES} - {overall.verdict}) for row in rows]
    return degree_table(rows, experiment.run.process.classes)
