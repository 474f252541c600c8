"""What is lost at each step from a record of contacts to a mean-field prediction.

A step's loss is the change of one quantity between two schedulers. Their runs are independent, so their
squared standard errors add. Both are measured in the same window, unshifted, with the same threshold for
taking off. Where runs split, a rate equation is set against those that take off, and never against all.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.text import capital, figure, measured
from ..core import Observable
from ..schedulers import Simplification
from .chance import TAKE_OFF, share_of
from .experiment import Experiment
from .sampling import Sample, late
from .verdicts import AGREES, DEVIATES, OWN, Doubt, Estimate, Findings, Measure, Outcome, Row

COLUMNS = ["model", "observable", "runs", "lost_to", "from", "to", "before", "before_se", "after", "after_se"]
COLUMNS += ["change", "standard_error", "t", "threshold", "conclusive", "note"]
ALL, TAKEN_OFF = "all", "taken off"
_UNKNOWN = Estimate(math.nan, math.nan, 0)


def course_outcomes(
    experiment: Experiment, sample: Sample, curves: Mapping[Observable, np.ndarray], rows: list[Row]
) -> list[Outcome]:
    """The late value of what is predicted to change most, other than a total or what the others leave."""
    judged = {row.subject: row for row in rows if row.measure is Measure.LATE}
    if not judged:
        return []

    def weight(one: Observable) -> tuple[bool, bool, float]:
        own = not one.total and sample.yardstick(one, curves[one]) is curves[one]
        return one.local, own, abs(curves[one][late(sample.planned)].mean() - curves[one][0])

    row, runs, found = judged[max(judged, key=weight)], sample.everything or sample, sample.found
    subject, tolerance, t = row.subject, experiment.tolerance, float(sample.planned[-1])
    means = runs.values[subject.name][:, late(runs.times)].mean(axis=1)
    doubt = "the runs had not settled" * bool(sample.drift(subject, tolerance) or sample.outlasts(tolerance))
    if not sample.finished:
        means, doubt = means * math.nan, "the budget ended too soon"
    predicted = float(curves[subject][late(sample.planned)].mean())
    unlike = next((x.value for x in Doubt if x in row.doubts and row.verdict not in (AGREES, DEVIATES)), "")
    if found and not sample.settles:
        unlike = "the runs take off with a random delay, and the window ends before they settle"
    whole = Outcome(subject.name, f"late {subject.label}", Estimate.of(means), predicted, row.theory, t)
    whole = whole._replace(doubt=doubt, unlike=unlike)
    if not found:
        return [whole]
    took_off = (found.outbreak.spread(runs.values) >= found.level).any(axis=1)
    some = whole._replace(estimate=Estimate.of(means[took_off]), runs=TAKEN_OFF, threshold=found.vertices)
    if took_off.sum() < 2:
        some = some._replace(estimate=_UNKNOWN, doubt=doubt or "too few runs took off")
    share = whole._replace(
        name=TAKE_OFF.name,
        label=TAKE_OFF.label,
        estimate=share_of(took_off.tolist()) if sample.finished else _UNKNOWN,
        predicted=sample.take_off.predicted if sample.take_off else math.nan,
        theory=sample.take_off.theory if sample.take_off else row.theory,
        threshold=found.vertices,
    )
    return [some, share, whole]


def _outcomes(found: Findings) -> dict[tuple[str, str], Outcome]:
    """With the mean times of walkers, which are rows already."""
    outcomes = list(found.outcomes)
    for row in found.rows:
        if row.measure is Measure.MEAN:
            estimate = Estimate(row.simulated, row.standard_error, row.runs)
            outcome = Outcome(
                row.observable, f"mean {row.subject.label}", estimate, row.predicted, row.theory
            )
            outcomes.append(
                outcome._replace(doubt="not every walker arrived" * (not row.simulated < math.inf))
            )
    if any(Doubt.SWITCHED in row.doubts for row in found.rows):
        outcomes = [one._replace(doubt="the model changes its scheduler") for one in outcomes]
    return {(one.name, one.runs): one for one in outcomes}


class Loss(NamedTuple):
    outcome: Outcome  # Before the step.
    step: Simplification
    to: tuple[str, str]  # The name of the next scheduler or the theory, and its place in a sentence.
    after: Estimate
    doubt: str

    @property
    def change(self) -> tuple[float, float]:
        before = self.outcome.estimate
        return self.after.mean - before.mean, math.hypot(before.error, self.after.error)

    def columns(self, model: str) -> dict[str, Any]:
        one, step = self.outcome, self.step
        names = model, one.name, one.runs, step.loses, str(step.scheduler), self.to[0]
        numbers = *one.estimate[:2], *self.after[:2], *self.change, one.t, one.threshold
        return dict(zip(COLUMNS, (*names, *numbers, not self.doubt, self.doubt), strict=True))


def losses(steps: Sequence[Simplification], findings: Mapping[str, Findings]) -> list[list[Loss]]:
    """For each quantity, the steps of which both ends were run."""
    known = [_outcomes(findings[name]) if (name := str(x.scheduler)) in findings else {} for x in steps]
    split = any(x.name == TAKE_OFF.name and x.estimate.mean < 1 for own in known for x in own.values())

    def chain(key: tuple[str, str]) -> Iterator[Loss]:
        for place, step in enumerate(steps):
            if (one := known[place].get(key)) is None or (one.threshold > 0 and not split):
                continue
            if place + 1 < len(steps):
                if following := known[place + 1].get(key):
                    to = str(steps[place + 1].scheduler), f"on {steps[place + 1].label}"
                    yield Loss(one, step, to, following.estimate, one.doubt or following.doubt)
            elif not math.isnan(one.predicted) and (one.threshold > 0 or not split):
                step = step._replace(loses=OWN.label) if one.theory == OWN else step
                to, doubt = (one.theory.name, f"by {one.theory.label}"), one.doubt or one.unlike
                yield Loss(one, step, to, Estimate(one.predicted, 0.0, 0), doubt)

    chains = (list(chain(key)) for key in dict.fromkeys(key for own in known for key in own))
    return [one for one in chains if one]


def _value(estimate: Estimate) -> str:
    return measured(*estimate[:2]) if estimate.error > 0 else figure(estimate.mean)


def _change(loss: Loss) -> str:
    change, error = loss.change
    return "inconclusive" if loss.doubt else "+" * (change > 0) + _value(Estimate(change, error, 0))


def _subject(one: Outcome, split: bool) -> str:
    if one.runs == TAKEN_OFF:
        return f"{one.label} in runs that take off"
    return one.label + " over all runs" * (split and not one.threshold > 0)


def table(chains: list[list[Loss]]) -> list[dict[str, str]]:
    split = any(chain[0].outcome.threshold > 0 for chain in chains)
    return [
        {
            "observable": _subject(loss.outcome, split) * (loss is chain[0]),
            "lost to": loss.step.loses,
            "step": f"{loss.step.scheduler} → {loss.to[0]}",
            "before": _value(loss.outcome.estimate),
            "after": _value(loss.after),
            "change": _change(loss),
        }
        for chain in chains
        for loss in chain
    ]


def remarks(chains: list[list[Loss]]) -> list[str]:
    """What the steps leave out, and how they were measured."""
    every = [loss for chain in chains for loss in chain]
    found = [f"{capital(str(x.step.scheduler))} → {x.to[0]} leaves out {x.step.leaves_out}." for x in every]
    for one in (loss.outcome for loss in every):
        if one.t > 0:
            found.append(f"Late values are means over t = {figure(one.t / 2, 3)}–{figure(one.t, 3)}.")
        if one.threshold > 0:
            found.append(f"A run takes off if it spreads to {one.threshold:,} vertices by then.")
    return list(dict.fromkeys(found))


def sentences(chains: list[list[Loss]]) -> str:
    """Where runs split, the mean over all of them is left to the table."""
    split, said = any(chain[0].outcome.threshold > 0 for chain in chains), []
    for chain in (one for one in chains if one[0].outcome.threshold > 0 or not split):
        places: dict[str, Estimate] = {}
        for loss in chain:
            places |= {f"on {loss.step.label}": loss.outcome.estimate, loss.to[1]: loss.after}
        values = [f"{'unknown' if math.isnan(x.mean) else _value(x)} {at}" for at, x in places.items()]
        said.append(f"The {_subject(chain[0].outcome, split)} is {_listed(values)}.")
        causes: dict[str, list[str]] = {}
        for loss in (one for one in chain if not one.doubt):
            causes.setdefault(loss.step.loses, []).append(
                f"{_change(loss)} ({loss.step.scheduler} to {loss.to[0]})"
            )
        if causes:
            parts = [f"to {cause}, {_listed(changes)}" for cause, changes in causes.items()]
            said.append(f"What is lost, as the change at each step: {'; '.join(parts)}.")
        for doubt in dict.fromkeys(one.doubt for one in chain if one.doubt):
            steps = _listed([f"from {x.step.scheduler} to {x.to[0]}" for x in chain if x.doubt == doubt])
            said.append(f"What is lost {steps} is inconclusive: {doubt}.")
    return " ".join(said)


def _listed(parts: list[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]
