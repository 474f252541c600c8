"""From samples to an estimate, and from an estimate and a prediction to a verdict."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

AGREES, DEVIATES, INCONCLUSIVE = "agrees", "deviates", "inconclusive"
CONFIDENCE = 0.99


class Estimate(NamedTuple):
    """A mean over independent runs."""

    mean: float
    error: float
    runs: int

    @classmethod
    def of(cls, samples: Any) -> "Estimate":
        values = np.asarray(samples, dtype=float)
        error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
        if len(values) > 1 and np.ptp(values) == 0:
            error = 0.0  # Not the rounding error of the mean.
        return cls(float(values.mean()) if len(values) else math.nan, float(error), len(values))

    @property
    def margin(self) -> float:
        """Half the width of the confidence interval, by Student's t."""
        return (
            float(special.stdtrit(self.runs - 1, (1 + CONFIDENCE) / 2)) * self.error
            if self.runs > 1
            else math.nan
        )


def judge(
    estimate: Estimate, predicted: float, tolerance: float, floor: float = 0.0, bound: bool = False
) -> str:
    """Agreement needs the whole confidence interval inside the tolerance; deviation needs it outside.

    A prediction below `floor` (less than one vertex) has no relative error, and `floor` is its tolerance.
    With `bound` the estimate is only a lower bound, which can show nothing but that the truth is higher.
    """
    band = tolerance * abs(predicted) if abs(predicted) >= floor else floor
    gap = estimate.mean - predicted
    if (gap if bound else abs(gap)) - estimate.margin > band:
        return DEVIATES
    return AGREES if not bound and abs(gap) + estimate.margin <= band else INCONCLUSIVE


@dataclass(frozen=True)
class Row:
    """One line of a report's table."""

    observable: str
    theory: str
    t: float
    simulated: float
    standard_error: float
    predicted: float
    relative_error: float
    verdict: str
    runs: int
    reached: float = math.nan
    lower_bound: float = math.nan
    extinct: int = 0
    note: str = ""

    def doubted(self, reason: str, *verdicts: str) -> "Row":
        """Add a note, and withdraw the verdict if it is one of `verdicts`."""
        verdict = INCONCLUSIVE if self.verdict in verdicts else self.verdict
        return replace(self, verdict=verdict, note=f"{self.note} {reason}".strip())


def compare(
    observable: str,
    theory: str,
    estimate: Estimate,
    predicted: float,
    tolerance: float,
    *,
    t: float = math.nan,
    floor: float = 0.0,
    reached: float = math.nan,
) -> Row:
    """A row for one estimate. If not all was `reached`, the estimate is shown only as a lower bound."""
    bound = reached < 1
    simulated, error = (math.nan, math.nan) if bound else (estimate.mean, estimate.error)
    return Row(
        observable,
        theory,
        t,
        simulated,
        error,
        predicted,
        simulated / predicted - 1 if predicted != 0 and abs(predicted) >= floor else math.nan,
        judge(estimate, predicted, tolerance, floor, bound),
        estimate.runs,
        reached,
        estimate.mean if bound else math.nan,
    )


@dataclass
class Findings:
    """What was found for one model under one scheduler."""

    rows: list[Row] = field(default_factory=list)
    rivals: list[Row] = field(default_factory=list)  # The same measurements against other theories.
    curves: list[pd.DataFrame] = field(default_factory=list)
    by_degree: list[pd.DataFrame] = field(default_factory=list)
    by_vertex: list[pd.DataFrame] = field(default_factory=list)
    traps: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)


def degree_table(rows: list[Row], degrees: np.ndarray, sizes: np.ndarray) -> pd.DataFrame:
    """One row for each degree class."""
    table = pd.DataFrame(map(vars, rows)).drop(columns=["theory", "t", "extinct", "note"])
    table.insert(1, "degree", degrees)
    table.insert(2, "vertices", sizes)
    return table


def curve_table(observable: str, t: Any, samples: np.ndarray, predicted: Any) -> pd.DataFrame:
    """One row for each time, from samples[run, time]."""
    estimates = [Estimate.of(column) for column in samples.T]
    return pd.DataFrame(
        {
            "observable": observable,
            "t": np.asarray(t, dtype=float),
            "simulated": [estimate.mean for estimate in estimates],
            "standard_error": [estimate.error for estimate in estimates],
            "predicted": predicted,
        }
    )
