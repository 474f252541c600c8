"""Means over replicates, their errors against HMF, and a figure of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..checks import style
from .plan import OWN_COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def summarize(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each combination of parameters in a sweep's table, and for each step if it has series.

    For each observable X there are its mean `X`, standard error `X_se`, prediction `X_hmf` and relative
    error `X_error`. `runs` counts the runs behind them, `ended` those that had stopped by themselves, and
    `failed` those left out because of an error.

    A run that has ended keeps counting with its last values, against the prediction for the others' time;
    or for its own time, if your code stopped it. If X is NaN in one run, as `first_passage` is until all is
    reached, its mean is NaN too: a mean over the others would be biased.
    """
    if not isinstance(table, pd.DataFrame) or not set(OWN_COLUMNS) <= set(table.columns):
        raise InputError("summarize needs the table that sweep returns, with all its columns.")
    names = parameter_columns(table)
    numeric = table.drop(columns=[*names, *OWN_COLUMNS]).select_dtypes(["number", "bool"]).columns.tolist()
    run = [*names, "replicate"]
    repeated = table.duplicated(run)
    if table.duplicated([*run, "step"]).any() or (repeated & ~table.duplicated([*run, "seed"])).any():
        raise InputError(
            "The table mixes sweeps: it has two runs with the same parameters and replicate. Summarize each "
            "on its own, or tell them apart by a column before 'replicate'."
        )
    series = bool(repeated.any())
    parts = []
    for key, rows in table.groupby(names, sort=False, dropna=False) if names else [((), table)]:
        good = rows[rows["error"].isna()]
        part = _means(good, numeric, series) if len(good) else pd.DataFrame({"runs": [0], "ended": [0]})
        part.insert(part.columns.get_loc("ended") + 1, "failed", len(rows) - len(good))
        parts.append(pd.concat([pd.DataFrame(dict(zip(names, key)), part.index), part], axis=1))
    return pd.concat(parts, ignore_index=True)


def parameter_columns(table: pd.DataFrame) -> list[str]:
    return table.columns[: table.columns.get_loc("replicate")].tolist()


def _means(rows: pd.DataFrame, numeric: list[str], series: bool) -> pd.DataFrame:
    steps = np.unique(rows["step"].to_numpy(dtype=int))[0 if series else -1 :]
    runs = [_at(steps, run[["ended", *numeric, "step"]]) for _, run in rows.groupby("replicate")]
    values = np.array(runs)  # [run, step, column]
    ended = values[..., 0] > 0
    result = ({"step": steps} if series else {}) | {"runs": len(runs), "ended": ended.sum(axis=0)}
    columns = dict(zip(numeric, np.moveaxis(values[..., 1:-1], -1, 0)))
    clocks = columns.get("t", values[..., -1])
    latest = clocks == clocks.max(axis=0)

    def prediction(name: str) -> np.ndarray:
        """A run at rest has stopped its clock, so it takes the prediction of the runs that went on."""
        own = columns[name]
        at_end = columns.get(f"{name}_end", own)
        if not series:
            return at_end.mean(axis=0)
        current = np.where(latest, own, 0).sum(axis=0) / latest.sum(axis=0)
        return np.where(ended & ~latest & (own != at_end), current, own).mean(axis=0)

    for name, samples in columns.items():
        if name == "t":
            result[name] = samples.max(axis=0) if series else samples.mean(axis=0)
        elif not name.endswith(("_hmf", "_hmf_end")):
            result[name] = mean = samples.mean(axis=0)
            result[f"{name}_se"] = (
                samples.std(axis=0, ddof=1) / np.sqrt(len(runs)) if len(runs) > 1 else np.nan
            )
            if f"{name}_hmf" in columns:
                result[f"{name}_hmf"] = predicted = prediction(f"{name}_hmf")
                result[f"{name}_error"] = mean / np.where(np.abs(predicted) > 1e-9, predicted, np.nan) - 1
    return pd.DataFrame(result)


def _at(steps: np.ndarray, run: pd.DataFrame) -> np.ndarray:
    """One run's row for each step. After the run has ended, that is its last."""
    run = run.sort_values("step")
    rows = run.iloc[np.maximum(np.searchsorted(run["step"], steps, side="right") - 1, 0)]
    known = (rows["step"] == steps) | (rows["ended"].astype(bool) & (rows["step"] < steps))
    if not known.all():
        raise InputError(
            f"A run has no row for step {steps[known.argmin()]}, and a mean over the others could be biased. "
            "Summarize the whole table, and select rows afterwards."
        )
    return rows.to_numpy(dtype=float)


def predicted_columns(summary: pd.DataFrame) -> list[str]:
    """The observables that have a prediction and something to show, each once."""
    found: list[str] = []
    for name in summary:
        if f"{name}_hmf" in summary and summary[name].notna().any():
            repeated = any(summary[name].equals(summary[other]) for other in found)
            if not repeated and not (name == "density" and (summary[name].dropna() == 1).all()):
                found.append(name)
    return found


def draw(summary: pd.DataFrame, varied: list[str]) -> Figure:
    """Each observable against time, or against the parameter with the most values."""
    observables = predicted_columns(summary)[:6]
    figure, (row,) = style.panels(1, max(len(observables), 1), (5.6, 4.2))
    x = "t" if "step" in summary else max(varied, key=lambda name: summary[name].nunique(), default="runs")
    others = [name for name in varied if name != x]
    numeric = pd.api.types.is_numeric_dtype(summary[x])
    for axes, name in zip(row, observables):
        for position, (key, rows) in enumerate(
            summary.groupby(others, sort=False, dropna=False) if others else [((), summary)]
        ):
            rows = rows.sort_values(x) if numeric else rows
            xs, colour = rows[x] if numeric else rows[x].map(style.literal), style.colour(position)
            label = (
                style.literal(", ".join(f"{other} = {value}" for other, value in zip(others, key)))
                or "simulated"
            )
            axes.errorbar(
                xs,
                rows[name],
                rows[f"{name}_se"].fillna(0),
                fmt=style.marker(position),
                color=colour,
                markersize=4,
                elinewidth=0.8,
                label=label if position < 12 else None,
            )
            axes.plot(
                xs,
                rows[f"{name}_hmf"],
                "--" if numeric and len(rows) > 1 else "_",
                color=colour,
                linewidth=1.2,
                markersize=20,
            )
        axes.plot([], [], "--", color=style.INK, label="predicted")
        style.finish(
            axes,
            style.literal(name.replace("_", " ").capitalize() if name.islower() else name),
            style.literal(x),
            style.literal(name),
        )
    return figure
