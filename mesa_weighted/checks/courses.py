"""The check of observables that follow a predicted course in time: densities, and the user's reporters.

The runs last twice as long as the prediction needs to settle, and longer while they still drift. Each
observable is compared where the prediction has made half of its change, and as a mean over the second half
of the time. A run that has ended counts with its final state; none is dropped.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..simulation import ReactionModel
from .experiment import Experiment
from .rivals import quenched_mean_field
from .verdicts import AGREES, DEVIATES, Estimate, Findings, Row, compare, curve_table, degree_table, judge

_PILOTS = 16
_MOST_RUNS = 256
_EXTENSIONS = 3
_POPULOUS = 25


@dataclass
class Course:
    """One run, and what it showed at each time so far."""

    run: Any
    values: list[list[float]] = field(default_factory=list)
    classes: list[np.ndarray] = field(default_factory=list)  # The shares of the states in each degree class.
    ended: bool = False

    def look(self, names: list[str]) -> None:
        observed = self.run._observations()
        self.values.append([observed[name] for name in names])
        if isinstance(self.run, ReactionModel):
            self.classes.append(self.run._class_shares())
            self.ended = self.run.absorbed_at is not None


class Measured(NamedTuple):
    """One observable in all runs."""

    name: str
    times: np.ndarray
    samples: np.ndarray  # [run, time]
    ended: np.ndarray  # [run]
    drift: float
    cut_short: str  # Says so if the budget ran out.
    transient: int  # The time at which the transient is compared, or 0 for none.


def check_courses(experiment: Experiment, findings: Findings, until: float | None) -> None:
    model = experiment.model
    names = _observables(model)
    if not names:
        return
    horizon, settles = (until, False) if until else _horizon(model, names)
    times = _grid(experiment, horizon)
    courses = [Course(experiment.start()) for _ in range(4)]
    while len(courses) < _PILOTS and experiment.spent < experiment.budget / 4:
        courses.append(Course(experiment.start()))
    finished = _follow(experiment, courses, times, names)
    for _ in range(_EXTENSIONS if settles else 0):
        if (
            not finished
            or experiment.left < 1.2 * experiment.spent
            or not _drifts(experiment, courses, times).any()
        ):
            break
        times = experiment.on_grid([*times, *np.linspace(times[-1], 2 * times[-1], 33)])
        finished = _follow(experiment, courses, times, names)
    for course in courses:
        course.run._release()
    if finished:
        finished = _add_runs(
            experiment, courses, times, names, np.array([_predicted(model, names, t) for t in times])
        )
    planned = np.array([_predicted(model, names, t) for t in times])
    horizon, times = times[-1], times[: min(len(course.values) for course in courses)]

    predicted = planned[: len(times)]
    values = np.array([course.values[: len(times)] for course in courses], dtype=float)
    drifts = _drifts(experiment, courses, times) if settles and finished else np.zeros(len(names))
    ended, by_qmf = (
        np.array([course.ended for course in courses]),
        quenched_mean_field(experiment, findings, times),
    )
    cut_short = "" if finished else f"The budget ended at t = {times[-1]:.3g} of {horizon:.3g}."
    for column, name in enumerate(names):
        samples, curve = values[:, :, column], predicted[:, column]
        if name == "density" and len(names) > 1 and (samples == 1).all() and np.allclose(curve, 1):
            continue  # No vertex is ever empty, so there is nothing to check.
        transient = _half_way(planned[:, column])
        measured = Measured(
            name, times, samples, ended, drifts[column], cut_short, transient * (transient < len(times))
        )
        rows = _rows(experiment, measured, experiment.theory_of(name, times), curve)
        findings.rows += rows
        findings.curves.append(curve_table(name, times, samples, curve))
        if name in model._hmf(0):
            findings.by_degree.append(_by_degree(experiment, name, times, courses, rows[-1]))
        if name in by_qmf:
            findings.curves[-1]["qmf"] = rival = by_qmf[name] @ model._classes.shares
            findings.by_degree[-1]["qmf"] = by_qmf[name][late(times)].mean(axis=0)
            findings.rivals += _rows(experiment, measured, "qmf", rival)


def late(times: np.ndarray) -> np.ndarray:
    """Which times lie in the second half."""
    return times > times[-1] / 2 if times[-1] > 0 else times == 0


def _observables(model: Any) -> list[str]:
    names = [name for name in model._predictions(0) if name not in ("coverage", "first_passage")]
    if isinstance(model, ReactionModel) and len(model.states) == 1:  # The state's column repeats `density`.
        repeated = f"density_{model.states[0]}"
        if all(model._predictions(t)[repeated] == model._hmf(t)[repeated] for t in (0, 1)):
            names.remove(repeated)
    return names


def _predicted(model: Any, names: list[str], t: float) -> list[float]:
    values = model._predictions(float(t))
    return [values[name] for name in names]


def _floor(model: Any, name: str) -> float:
    """The smallest value that is not nothing: for a density, one vertex."""
    return 1 / len(model.network) if name in model._hmf(0) else 1e-9


def _horizon(model: Any, names: list[str]) -> tuple[float, bool]:
    """How long to run, and whether the prediction has settled half-way."""
    is_reaction = isinstance(model, ReactionModel)
    start, doublings = (4 / model._trajectory().field.slowest, 7) if is_reaction else (16.0, 11)
    floors = [_floor(model, name) for name in names]
    populous = start
    for t in start * 2.0 ** np.arange(doublings):
        if is_reaction and (reached := model._trajectory().reach(t)) < t:
            return reached or t, False  # The equations oscillate, and following them is work too.
        values = np.array([_predicted(model, names, time) for time in np.linspace(t / 2, t, 9)])
        if (np.ptp(values, axis=0) <= 1e-3 * np.maximum(np.abs(values).mean(axis=0), floors)).all():
            return 2 * t, True
        if (np.abs(values[-1]) / floors).max() >= _POPULOUS:
            populous = t
    return populous, False  # An endless decay is followed only while enough particles are left to count.


def _grid(experiment: Experiment, horizon: float) -> np.ndarray:
    """Even times, and early ones that are close enough for the fastest rule."""
    model = experiment.model
    first = min(
        0.1 / model._trajectory().field.fastest if isinstance(model, ReactionModel) else 1, horizon / 128
    )
    times = experiment.on_grid([*np.linspace(0, horizon, 65), *np.geomspace(first, horizon / 16, 24)[:-1]])
    return times if len(times) > 1 else np.array([0, model.dt])


def _follow(experiment: Experiment, courses: list[Course], times: np.ndarray, names: list[str]) -> bool:
    """Take the runs through the times side by side, so that they get equally far if the budget ends."""
    for t in times[len(courses[0].values) :]:
        for course in courses:
            at_rest = course.ended and not experiment.own_step
            if not at_rest and not experiment.advance(course.run, t):
                return False
            course.look(names)
        if len(courses) > 1:
            experiment.progress(max(experiment.spent / experiment.budget, 0.3 * t / times[-1]))
    return True


def _drifts(experiment: Experiment, courses: list[Course], times: np.ndarray) -> np.ndarray:
    """For each observable, the survivors' change across the second half, if it is clear; else 0."""
    alive = np.array([course.values[: len(times)] for course in courses if not course.ended], dtype=float)
    window = np.flatnonzero(late(times))
    result = np.zeros(len(courses[0].values[0]))
    if len(alive) > 1 and len(window) > 1:
        earlier, later = (alive[:, part].mean(axis=1) for part in np.array_split(window, 2))
        for column in range(len(result)):
            change = Estimate.of(later[:, column] - earlier[:, column])
            if abs(change.mean) - change.margin > experiment.tolerance / 20 * abs(later[:, column].mean()):
                result[column] = change.mean
    return result


def _add_runs(
    experiment: Experiment, courses: list[Course], times: np.ndarray, names: list[str], predicted: np.ndarray
) -> bool:
    """Add runs for a standard error of a 20th of the tolerance. Return whether all of them finished."""
    values = np.array([course.values for course in courses], dtype=float)
    wanted = 0.0
    for column, name in enumerate(names):
        for window in (late(times), [_half_way(predicted[:, column]) or -1]):
            samples = values[:, window, column].mean(axis=1)
            scale = max(
                abs(predicted[window, column].mean()), abs(samples.mean()), _floor(experiment.model, name)
            )
            wanted = max(wanted, samples.var(ddof=1) / (scale * experiment.tolerance / 20) ** 2)
    affordable = len(courses) * 0.6 * experiment.left / experiment.spent
    more = int(min(wanted - len(courses), affordable, _MOST_RUNS - len(courses)))
    for done in range(more):
        experiment.progress(max(experiment.spent / experiment.budget, 0.3 + 0.7 * done / more))
        courses.append(Course(experiment.start()))
        finished = _follow(experiment, courses[-1:], times, names)
        courses[-1].run._release()
        if not finished:  # It stays in, or the sample would favour cheap runs.
            return False
    return True


def _half_way(curve: np.ndarray) -> int:
    """Where a curve has made half of all its change, or 0 if it hardly changes."""
    travelled = np.concatenate([[0], np.cumsum(np.abs(np.diff(curve)))])
    return (
        int(np.searchsorted(travelled, travelled[-1] / 2))
        if travelled[-1] > 0.02 * np.abs(curve).max()
        else 0
    )


def _rows(experiment: Experiment, measured: Measured, theory: str, curve: np.ndarray) -> list[Row]:
    name, times, samples, ended, drift, cut_short, at = measured
    tolerance, floor, rows = experiment.tolerance, _floor(experiment.model, name), []
    if at:
        estimate = Estimate.of(samples[:, at])
        rows.append(
            compare(f"{name}_transient", theory, estimate, curve[at], tolerance, t=times[at], floor=floor)
        )
    means, predicted = samples[:, late(times)].mean(axis=1), float(curve[late(times)].mean())
    row = compare(name, theory, Estimate.of(means), predicted, tolerance, t=times[-1], floor=floor)
    row = replace(row, extinct=int(ended.sum()))
    if drift:
        approaching = drift * (row.simulated - predicted) < 0
        row = row.doubted("The runs were still drifting.", AGREES, *[DEVIATES] * bool(approaching))
    died = ended & (samples[:, -1] == 0)
    if died.any() and predicted >= floor:
        # A run that died out is in no stationary state, so a verdict stands only if the survivors share it.
        reason = f"{died.sum()} of {len(died)} runs died out, and count as 0 from then on."
        survivors = Estimate.of(means[~died])
        if not died.all():
            reason += f" The others average {survivors.mean:.4g}."
        confirmed = DEVIATES if died.all() else judge(survivors, predicted, tolerance, floor)
        row = row.doubted(reason, *{AGREES, DEVIATES} - {confirmed})
    return [*rows, row.doubted(cut_short, AGREES) if cut_short else row]


def _by_degree(
    experiment: Experiment, name: str, times: np.ndarray, courses: list[Course], overall: Row
) -> Any:
    model, window = experiment.model, np.flatnonzero(late(times))
    samples = np.array([model._named(np.mean([c.classes[i] for i in window], axis=0))[name] for c in courses])
    predicted = model._named(np.mean([model._mean_field(t) for t in times[window]], axis=0))[name]
    rows = [
        compare(name, "hmf", Estimate.of(column), value, experiment.tolerance, floor=_floor(model, name))
        for column, value in zip(samples.T, predicted)
    ]
    if overall.note:  # Whatever casts doubt on the mean casts doubt on its parts.
        rows = [row.doubted("", *{AGREES, DEVIATES} - {overall.verdict}) for row in rows]
    return degree_table(rows, model._classes.degrees, model._classes.sizes)
