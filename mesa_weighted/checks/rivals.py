"""Further predictions for a quenched network, set against the same measurements as HMF."""

import math
from typing import Any

import numpy as np

from ..theory import cavity, exact, hmf, qmf
from ..theory.trajectory import Unsolved
from .experiment import Experiment
from .verdicts import Findings, Row


def passage_theories(experiment: Experiment, findings: Findings) -> dict[str, np.ndarray]:
    """Each vertex's first-passage time by every further theory that applies."""
    network, theories = experiment.model.network, {}
    if not (experiment.is_frozen and experiment.is_standard):
        return {}
    if network._uncorrelated and network._symmetric:
        theories["refined"] = hmf.first_passage(
            network, refined=True, correlations=experiment.model._correlations
        )
    if reason := cavity._obstacle(network):
        findings.notes.append(f"The cavity prediction does not apply: {reason}.")
    else:
        theories["cavity"] = cavity._predict(network)
        if 3_000 * network.n_edges < experiment.budget or len(network) <= exact._ALWAYS_DENSE:
            if reason := cavity._doubt(network):
                findings.notes.append(f"The cavity prediction should not be trusted here: {reason}.")
        elif not cavity._known_to_hold(network):
            findings.notes.append(
                "The budget did not cover checking the cavity prediction against exact solves."
            )
    if len(network) ** 3 <= 65 * experiment.budget and len(network) <= 12_000:
        times, errors = exact._solve(network, None)
        if errors.max() < 1e-6:
            theories["exact"] = times
        else:
            findings.notes.append(
                "The exact times are left out: the weights span too many orders of magnitude."
            )
    return theories


def quenched_mean_field(experiment: Experiment, findings: Findings, times: np.ndarray) -> dict[str, Any]:
    """Each density column by QMF, as [time, degree class]; nothing where that does not apply."""
    model = experiment.model
    if not (experiment.is_frozen and experiment.is_standard and hasattr(model, "_rules")):
        return {}
    path = qmf._solve(
        model.network, model._rules, model._initial, model._activity, times, 2 * experiment.budget
    )
    try:
        shares = np.array([[model._classes.mean(row) for row in x] for x in path])
    except Unsolved:
        findings.notes.append("The quenched mean field is left out: its equations would exceed the budget.")
        return {}
    return model._named(shares.transpose(1, 0, 2))


def closest(rows: list[Row]) -> list[str]:
    """The theories from best to worst, by their largest error on the observables that decide."""
    known = [row for row in rows if not math.isnan(row.relative_error)]
    deciding = [row for row in known if row.observable == "first_passage_ratio"] or known
    errors = {row.theory: 0.0 for row in deciding}
    for row in deciding:
        errors[row.theory] = max(errors[row.theory], abs(row.relative_error))
    ranked = sorted(errors.keys() - {"exact"}, key=lambda theory: (errors[theory], theory))
    return ["exact"] * any(row.theory == "exact" for row in rows) + ranked
