"""`mesa-weighted run --quasi-stationary`."""

from pathlib import Path

from ..base import text
from ..base.progress import bar
from ..checks import files, style
from ..checks.quasi_stationary import draw, quasi_stationary
from ..core import run_of
from ..simulation import DiffusiveModel
from . import console
from . import options as o


def make(model: DiffusiveModel, vary: str, time: float | None, folder: Path) -> None:
    name, values = o.parse_values(vary)
    with bar() as progress:
        result = quasi_stationary(model, {name: values}, time=time, progress=progress)
    files.write_csv(result.table, folder / "quasi_stationary.csv")
    files.write_csv(result.distribution, folder / "distribution.csv")
    content = {
        "model": type(model).__name__,
        "seed": model.seed,
        "parameters": run_of(model).arguments(),
        "vary": name,
    }
    files.write_json("quasi-stationary", content | {"table": result.table}, folder / "results.json")
    (folder / "figure.png").write_bytes(style.png(draw(result)))
    console.table(
        [
            {
                name: str(row[name]),
                "density": text.measured(row["density"], row["density_se"]),
                **{
                    x.label: text.figure(row[f"density_{x.name}"])
                    for x in run_of(model).forecast.built_in
                    if f"density_{x.name}" in row
                },
                "susceptibility": text.measured(row["susceptibility"], row["susceptibility_se"]),
            }
            for row in result.table.to_dict("records")
        ]
    )
    console.say(f"The data and the figure are in {folder}.")
