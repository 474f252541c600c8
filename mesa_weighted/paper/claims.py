"""What the paper states, beside what the tables show."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..base.text import percent
from .studies import STRONG, Scale


def compare(scale: Scale, data: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    errors, coverage = data["mean_error"].set_index("theta"), data["coverage"]
    hmf, gain = errors["hmf_cavity"], 1 - errors["refined_cavity"] / errors["hmf_cavity"]
    flat = data["by_theta"].query("theta == 0")["error_cavity"]
    strong = data["by_theta"].query("theta == @STRONG")["error_cavity"]
    valid = data["validity"].set_index("tolerance").loc[0.5]
    sizes = (
        data["by_size"]
        .groupby("n")[["error_cavity", "vertices"]]
        .apply(lambda rows: np.average(rows["error_cavity"], weights=rows["vertices"]))
    )

    def gap(scheduler: str, thetas: list[float]) -> str:
        rows = coverage[(coverage["scheduler"] == scheduler) & coverage["theta"].isin(thetas)]
        rows = rows[rows["n"] == scale.sizes[-1]]
        return f"S/N is within {(rows['unvisited'] - rows['unvisited_hmf']).abs().max():.3f} of HMF"

    def plain(share: float) -> str:
        return percent(share, "")

    rows = [
        (
            "E at θ = 0",
            "about 15 %",
            f"{plain(errors['hmf_simulated'][0])} simulated, {plain(hmf[0])} by cavity",
        ),
        ("E_k at θ = 0", "constant in k", f"from {plain(flat.min())} to {plain(flat.max())}"),
        (
            "Least E",
            "about 15 % for θ in [0, 0.5]",
            f"{plain(hmf.min())} at θ = {hmf.idxmin():g}; {plain(hmf[0.5])} at 0.5",
        ),
        ("θ with E < 50 %", "[−0.9, 1.2]", f"[{valid['low']:.2f}, {valid['high']:.2f}]"),
        (
            f"E_k at θ = {STRONG}",
            "larger for small k, rising again for large k",
            f"{strong.iloc[0]:.2f} at the smallest k, {strong.iloc[-1]:.2f} at the largest, "
            f"least {strong.min():.2f}",
        ),
        (
            f"E against N at θ = {STRONG}",
            "grows with N",
            ", ".join(f"{error:.2g} at {n:,}" for n, error in sizes.items()),
        ),
        (
            "Refined estimate",
            "slightly better for θ < 0",
            f"lowers E by {plain(gain[-1])} at θ = −1, {plain(gain[0])} at 0, {plain(gain[1])} at 1",
        ),
        ("Annealed coverage", "collapses onto HMF", gap("annealed", list(coverage["theta"]))),
        ("Quenched coverage, θ < 0.5", "perfect agreement", f"{gap('quenched', [0.25])} at θ = 0.25"),
        (
            f"Quenched coverage, θ = {STRONG}",
            "large deviations",
            gap("quenched", [STRONG]).replace("is within", "strays up to").replace(" of ", " from "),
        ),
    ]
    return pd.DataFrame(rows, columns=["quantity", "paper", "ours"])
