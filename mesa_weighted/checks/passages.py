"""The check of a random walk: coverage and first-passage times.

Walkers run until each has seen every vertex, or the budget ends. A pilot batch shows what a walker costs
and how much it scatters, which fixes the number of further walkers; the verdict has no say in it.
Standard errors come from the scatter between walkers, or between whole runs where walkers share rewired
edges or run the user's code.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from ..schedulers import Annealed
from ..simulation.visits import Sums, pooled, ratio
from ..simulation.work import AGENT_COST
from ..theory import cavity, traps
from .experiment import Experiment
from .rivals import passage_theories
from .verdicts import AGREES, DEVIATES, Estimate, Findings, Row, compare, curve_table, degree_table
from .wording import percent

_LAST_TIME = 2.0**52


@dataclass
class Walks:
    """The record of some runs. A unit is whatever is independent: a walker, or a whole run."""

    coverage: np.ndarray  # [unit, time], NaN after the budget ran out.
    by_unit: Sums  # [unit, class]
    by_vertex: Sums

    @property
    def reached(self) -> float:
        return float(self.by_unit.found.sum() / self.by_unit.targets.sum())

    def mean_ratio(self, predicted: np.ndarray) -> Estimate:
        """The mean over vertices of the first-passage time divided by a value for each class."""
        return Estimate.of(self.by_unit.times @ (1 / predicted) / self.by_unit.targets.sum(axis=1))

    def __add__(self, other: "Walks") -> "Walks":
        return Walks(
            np.concatenate([self.coverage, other.coverage]),
            Sums(*map(np.concatenate, zip(self.by_unit, other.by_unit))),
            Sums(*map(np.add, self.by_vertex, other.by_vertex)),
        )


def check_walk(experiment: Experiment, findings: Findings) -> None:
    model = experiment.model
    half = _half_time(experiment)
    times = experiment.on_grid([0, half, *10 ** np.arange(0, 15.6, 0.1)])
    walks = measure(experiment, times)
    theories = passage_theories(experiment, findings)
    _coverage(experiment, findings, walks, times, half, "cavity" in theories)

    tau = model._theory.first_passage
    theory, tolerance, reached = (
        experiment.theory_of("first_passage", [half]),
        experiment.tolerance,
        walks.reached,
    )
    mean = walks.mean_ratio(np.ones(len(tau)))
    rows = [
        compare(
            "first_passage",
            theory,
            mean,
            model._predictions(half)["first_passage"],
            tolerance,
            reached=reached,
        )
    ]
    if theory == "hmf":
        rows.append(
            compare("first_passage_ratio", theory, walks.mean_ratio(tau), 1.0, tolerance, reached=reached)
        )
    if reached < 1:
        unreached = np.count_nonzero(walks.by_vertex.found < walks.by_vertex.targets)
        reason = (
            f"The budget ended with {unreached:,} of {len(model.network):,} vertices not reached "
            "by every walker."
        )
        rows = [row.doubted(reason) for row in rows]
    findings.rows += rows
    _by_degree(experiment, findings, walks)
    _by_vertex(experiment, findings, walks)
    for name, passages in theories.items():
        by_class = model._classes.mean(passages)
        findings.by_degree[-1][name], findings.by_vertex[-1][name] = by_class, passages
        findings.rivals += [
            compare("first_passage", name, mean, passages.mean(), tolerance, reached=reached),
            compare("first_passage_ratio", name, walks.mean_ratio(by_class), 1.0, tolerance, reached=reached),
        ]
    if "exact" in theories:
        error = percent(np.mean(theories["exact"] / tau[model._classes.of]) - 1)
        findings.notes.append(
            f"By the exact solution, a vertex's quenched first-passage time is on average {error} off HMF."
        )
    if experiment.is_frozen and experiment.is_standard:
        findings.traps = traps(model.network, top=10)


def measure(experiment: Experiment, times: np.ndarray) -> Walks:
    """Run as many walkers as the budget allows, up to a standard error of a hundredth of the tolerance."""
    model, tau = experiment.model, experiment.model._theory.first_passage
    probe = experiment.start(**({"walkers": 1} if experiment.is_standard else {}))
    independent = experiment.is_standard and probe._independent
    cover = 3 * tau.max() * math.log(len(model.network)) * (AGENT_COST if probe.engine == "agents" else 1)
    probe._release()
    size = int(np.clip(experiment.budget / cover / (2 if independent else 8), 8, 64))
    size, pilots = size if experiment.is_standard else model.walkers, 1 if independent else 4
    walks = _batch(experiment, times, size, independent, experiment.budget / pilots)
    for pilot in range(1, pilots):
        walks += _batch(experiment, times, size, independent, experiment.budget * (pilot + 1) / pilots)

    estimate = walks.mean_ratio(tau)
    if walks.reached < 1:
        return walks
    wanted = estimate.runs * (estimate.error / estimate.mean / (experiment.tolerance / 100)) ** 2
    affordable = estimate.runs * 0.6 * experiment.left / experiment.spent
    at_once = max(256, 20_000 // len(model.network))
    more = int(min(wanted - estimate.runs, affordable, (16 * at_once if independent else 64) - estimate.runs))
    batches = (
        [min(at_once, more - done) for done in range(0, more, at_once)] if independent else [size] * more
    )
    for done, count in enumerate(batches):
        if walks.reached < 1:
            break
        experiment.progress(max(experiment.spent / experiment.budget, done / len(batches)))
        walks += _batch(experiment, times, count, independent, math.inf)
    return walks


def _batch(
    experiment: Experiment, times: np.ndarray, walkers: int, independent: bool, until_spent: float
) -> Walks:
    run = experiment.start(walkers=walkers)
    run._retire = independent
    found, size = run._visits.ledger.found, len(run.network)
    coverage = np.full((walkers, len(times)), np.nan)
    for position, t in enumerate(times):
        on_time = experiment.advance(run, int(t), until_spent)
        if found.min() == size:
            coverage[:, position:] = 1.0
        if found.min() == size or not on_time:
            break
        coverage[:, position] = found / size
        experiment.progress(experiment.spent / experiment.budget)
    by_unit, by_vertex = run._visits.by_walker(run.t), run._visits.by_vertex(run.t)[0]
    run._release()
    if independent:
        return Walks(coverage, by_unit, by_vertex)
    return Walks(
        coverage.mean(axis=0, keepdims=True),
        Sums(*(p.sum(axis=0, keepdims=True) for p in by_unit)),
        by_vertex,
    )


def _half_time(experiment: Experiment) -> float:
    """When HMF has half the vertices visited."""

    def excess(log_t: float) -> float:
        return experiment.model._hmf(math.exp(log_t))["coverage"] - 0.5

    if excess(0) >= 0:
        return 1.0
    if excess(math.log(_LAST_TIME)) <= 0:
        return _LAST_TIME
    return math.exp(optimize.brentq(excess, 0, math.log(_LAST_TIME)))


def _coverage(
    experiment: Experiment, findings: Findings, walks: Walks, times: np.ndarray, half: float, by_cavity: bool
) -> None:
    wanted = max(int(np.abs(times - half).argmin()), 1)
    known = int(np.sum(~np.isnan(walks.coverage).any(axis=0)))
    shown = min(known, max(int(np.sum((walks.coverage < 1).any(axis=0))), wanted) + 1)
    predicted = [experiment.model._predictions(t)["coverage"] for t in times[:shown]]
    at = min(wanted, known - 1)
    theory = experiment.theory_of("coverage", times[:shown])
    estimate = Estimate.of(walks.coverage[:, at])
    row = compare("coverage", theory, estimate, predicted[at], experiment.tolerance, t=times[at])
    if at < wanted:
        row = row.doubted("The budget ended before HMF's half-way time.", AGREES)
    findings.rows.append(row)
    findings.curves.append(curve_table("coverage", times[:shown], walks.coverage[:, :shown], predicted))
    if by_cavity:
        findings.curves[-1]["cavity"] = curve = cavity.coverage(
            experiment.model.network, times[:shown], verify=False
        )
        rival = compare("coverage", "cavity", estimate, curve[at], experiment.tolerance, t=times[at])
        findings.rivals.append(rival.doubted(row.note, *[AGREES] * (at < wanted)))


def _by_degree(experiment: Experiment, findings: Findings, walks: Walks) -> None:
    model, sums = experiment.model, walks.by_unit
    classes, tau = model._classes, model._theory.first_passage
    means, errors = pooled(sums.times, sums.targets)
    reached, runs = (
        ratio(sums.found.sum(axis=0), sums.targets.sum(axis=0)),
        np.count_nonzero(sums.targets, axis=0),
    )
    rows: list[Row] = [
        compare("first_passage", "hmf", Estimate(*estimate), predicted, experiment.tolerance, reached=share)
        for *estimate, predicted, share in zip(means, errors, runs, tau, reached)
    ]
    findings.by_degree.append(degree_table(rows, classes.degrees, classes.sizes))
    if experiment.scheduler == Annealed() and experiment.is_standard:
        gaps = model._theory.annealed_first_passage / tau - 1
        worst = np.abs(gaps).argmax()
        if abs(gaps[worst]) > experiment.tolerance / 2:
            findings.notes.append(
                "Even on the annealed network HMF's first-passage times are not exact here, because the walk "
                "remembers its degree class. The exact annealed times differ from them by "
                f"{percent(gaps @ classes.shares)} on average, and by {percent(gaps[worst])} at degree "
                f"{classes.degrees[worst]}."
            )
    elif (
        findings.rows[-1].verdict == AGREES
        and (off := [row.verdict == DEVIATES for row in rows]) @ classes.sizes
    ):
        findings.notes.append(
            f"On the {experiment.scheduler} network HMF's first-passage times agree on average, but deviate "
            f"in degree classes that hold {percent(off @ classes.shares, '')} of the vertices."
        )


def _by_vertex(experiment: Experiment, findings: Findings, walks: Walks) -> None:
    network, sums = experiment.model.network, walks.by_vertex
    mean, complete = ratio(sums.times, sums.targets), sums.found == sums.targets
    columns = {
        "observable": "first_passage",
        "label": network._label_index,
        "degree": network.degrees,
        "simulated": np.where(complete, mean, np.nan),
        "predicted": experiment.model._theory.first_passage[experiment.model._classes.of],
        "reached": ratio(sums.found, sums.targets),
        "lower_bound": np.where(complete, np.nan, mean),
    }
    findings.by_vertex.append(pd.DataFrame(columns))
