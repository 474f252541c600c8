"""Results in words, for the terminal and the HTML report alike."""

import math
from typing import Any

import pandas as pd

from .verdicts import AGREES, DEVIATES

THEORIES = {
    "hmf": "HMF",
    "own": "the model's own prediction",
    "refined": "refined HMF",
    "qmf": "quenched mean field",
    "cavity": "cavity",
    "exact": "exact",
}
_MODELS = {"RandomWalk": "the random walk", "ContactProcess": "the contact process"}


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def spoken(column: str) -> str:
    """A column's name as it reads in a sentence."""
    return column.replace("density_", "density of ", 1)


def figure(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def measured(value: float, error: float) -> str:
    """A value and its standard error, both to the second digit of the error."""
    if not (1e-9 < error < 1e9 and abs(value) < 1e12):
        return f"{figure(value)} ± {figure(error, 2)}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def percent(share: float, sign: str = "+") -> str:
    if math.isnan(share):
        return "–"
    size = abs(share)
    digits = ".2f" if size < 0.01 else ".1f" if size < 1 else ",.0f" if size < 1e5 else ".2g"
    return f"{100 * share:{sign}{digits}} %"


def observable(name: str, t: float = math.nan) -> str:
    if name == "first_passage":
        return "first passage, mean"
    if name == "first_passage_ratio":
        return "first passage ÷ predicted"
    base = spoken(name.removesuffix("_transient"))
    if name == "coverage" or name.endswith("_transient"):
        return f"{base}, t = {figure(t, 3)}"
    return f"{base}, t = {figure(t / 2, 3)}–{figure(t, 3)}"


def cells(row: Any) -> dict[str, str]:
    """A row of the table as text."""
    if math.isnan(row.lower_bound):
        simulated = measured(row.simulated, row.standard_error)
        error = percent(row.relative_error)
    else:
        excess = row.lower_bound / row.predicted - 1 if row.predicted else math.nan
        simulated, error = f"> {figure(row.lower_bound)}", f"> {percent(excess)}" if excess > 0 else "–"
    return {
        "scheduler": row.scheduler,
        "observable": observable(row.observable, row.t),
        "simulated": simulated,
        "predicted": figure(row.predicted),
        "error": error,
        "verdict": row.verdict,
    }


def remarks(table: pd.DataFrame) -> list[str]:
    """The notes of some rows, each once."""
    found = []
    for row in table.itertuples():
        ended = f"{row.extinct} of {row.runs} runs ended in an absorbing state." if row.extinct else ""
        if text := row.note if "died out" in row.note else f"{ended} {row.note}".strip():
            found.append(f"{capital(row.scheduler)}: {text}")
    return list(dict.fromkeys(found))


def conclusion(model: str, table: pd.DataFrame, tolerance: float) -> str:
    """Whether the prediction can be trusted for one model: first where it matters, then when annealed."""
    theory = THEORIES["own" if (table["theory"] == "own").any() else "hmf"]
    if (table["theory"] == "own").any():
        table = table[table["theory"] == "own"]
    within, subject = f"{100 * tolerance:g} %", _MODELS.get(model, model)
    sentences: list[str] = []
    groups = sorted(table.groupby("scheduler", sort=False), key=lambda group: group[0] == "annealed")
    for scheduler, rows in groups:
        verdicts = set(rows["verdict"])
        if DEVIATES in verdicts:
            claim, short, detail = "cannot be trusted", "fails", _worst(rows[rows["verdict"] == DEVIATES])
        elif verdicts == {AGREES}:
            claim, short, detail = "can be trusted", "holds", f"every observable is within {within}"
        else:
            claim, short = "is neither confirmed nor refuted", "is undecided"
            open_rows = rows[rows["verdict"] != AGREES]
            if open_rows["note"].str.contains("died out").any():
                detail = "some runs died out"
            elif open_rows["note"].str.contains("another scheduler").any():
                detail = "the model does not stay on it"
            elif open_rows["note"].any():
                detail = "the runs were too short, and a larger budget may settle it"
            else:
                detail = f"the error bars reach across the {within} tolerance"
        if sentences:
            sentences.append(f"On the {scheduler} network it {short}: {detail}.")
        else:
            sentences.append(f"{capital(theory)} {claim} for {subject} on the {scheduler} network: {detail}.")
    return " ".join(sentences)


def best(ranking: list[str], table: pd.DataFrame) -> str:
    """Which theory does best on the quenched network."""

    def with_error(theory: str) -> str:
        rows = table[table["theory"] == theory].dropna(subset="relative_error")
        deciding = rows[rows["observable"] == "first_passage_ratio"]
        rows = deciding if len(deciding) else rows
        errors = rows["relative_error"].abs()
        if ((rows["simulated"] - rows["predicted"]).abs() < 2 * rows["standard_error"]).all():
            return f"{THEORIES[theory]} (within the simulation's noise)"
        return f"{THEORIES[theory]} (off by {percent(errors.max(), '')})"

    if not ranking:
        return ""
    if ranking[0] != "exact":
        if (table[table["theory"] == ranking[0]]["verdict"] == DEVIATES).any():
            return f"No prediction holds for the quenched network; the nearest is {with_error(ranking[0])}."
        return f"The best prediction for the quenched network is {with_error(ranking[0])}."
    runner_up = f"; of the approximations, {with_error(ranking[1])}" if ranking[1:] else ""
    return f"The best prediction for the quenched network is the exact solution{runner_up}."


def traps(table: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {
            "trap": ", ".join(map(str, row.labels)),
            "share": percent(row.share, "") if row.share > 1e-4 else "< 0.01 %",
            "escape time": figure(row.escape_time, 3),
        }
        for row in table.itertuples()
    ]


def _worst(rows: pd.DataFrame) -> str:
    gaps = rows["relative_error"].fillna(rows["lower_bound"] / rows["predicted"] - 1)
    by_vertex = rows["observable"] == "first_passage_ratio"
    worst = by_vertex.idxmax() if by_vertex.any() else gaps.abs().fillna(math.inf).idxmax()
    row, gap = rows.loc[worst], gaps[worst]
    if row["observable"] == "first_passage_ratio":
        what, verb = "first-passage times", "are on average"
    else:
        what, verb = (
            observable(row["observable"], row["t"]).replace(", t", " at t").removesuffix(", mean"),
            "is",
        )
    if not math.isfinite(gap):
        return f"{what} {verb} {figure(row['simulated'])} where none is predicted"
    bound = "at least " * math.isnan(row["simulated"])
    return f"{what} {verb} {bound}{percent(abs(gap), '')} {'above' if gap > 0 else 'below'} the prediction"
