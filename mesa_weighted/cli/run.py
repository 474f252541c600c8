"""`mesa-weighted run`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..base.progress import bar
from . import console
from . import options as o

if TYPE_CHECKING:
    from ..simulation import DiffusiveModel

_STEPS = 100
_SURE = 0.99  # A chance to take off that needs no mention.


@o.reads_files
def run(
    reading: o.Reading,
    model: o.Model,
    file: o.File = None,
    settings: o.Settings = None,
    steps: Annotated[
        int | None,
        Option(min=0, help="The most steps (default 100); with --quasi-stationary, those sampled."),
    ] = None,
    runs: Annotated[
        int | None, Option(min=1, help="Make this many runs, each to its end, and write their statistics.")
    ] = None,
    until: Annotated[float | None, Option(help="With --runs, the time at which to stop them.")] = None,
    scheduler: o.Scheduler = None,
    quasi_stationary: Annotated[
        str | None,
        Option(
            metavar="NAME=VALUES", help="Measure the surviving density against a parameter: lam=0.5:3:0.25."
        ),
    ] = None,
    seed: o.Seed = 1,
    out: o.Out = None,
) -> None:
    """Run one model, and write its data and a figure.

    Example: mesa-weighted run sis --set beta=0.2 --set n=5000 --scheduler annealed
    """
    from ..base.errors import InputError
    from ..base.text import figure
    from ..checks import files, plots, style
    from ..core import run_of
    from ..core.spec import build
    from ..gallery import load_model
    from ..simulation import RandomWalk, needs_connected

    model_class = load_model(model)
    arguments = o.parse_settings(settings, scheduler=scheduler, network=file)
    if network := reading.network(
        arguments.get("network"), lambda whole: needs_connected(model_class, arguments | {"network": whole})
    ):
        arguments["network"] = network
        console.notes(network.notes)
    simulation = build(model_class, {"rng": seed} | arguments)
    if (until is not None and (runs is None or steps is not None)) or (runs and quasi_stationary):
        raise InputError("--until goes with --runs in place of --steps, and --quasi-stationary with neither.")
    system, baseline = run_of(simulation).process.system, run_of(simulation).forecast.baseline
    console.notes([] if quasi_stationary else baseline.caveats(system, math.inf))
    folder = files.output_folder(out or o.unused_folder(model_class.__name__.lower()))

    if quasi_stationary:
        _curve(simulation, quasi_stationary, steps and steps * simulation.dt, folder)
        return
    if runs:
        _ensemble(simulation, runs, steps * simulation.dt if steps is not None else until, folder)
        return
    steps = _STEPS if steps is None else steps
    if model_class is RandomWalk and "dt" not in arguments:
        span = simulation.predict(0).get("first_passage", system.pace.settling)
        hops = min(10 * span, 1e4 * len(simulation.network)) / max(steps, 1)
        simulation.dt = max(int(float(f"{hops:.1g}")), 1)  # A round number that covers most of the network.

    stopped = False
    try:
        with bar() as progress:
            while simulation.running and simulation.steps < steps:
                progress(model_class.__name__, simulation.steps / steps)
                simulation.step()
    except KeyboardInterrupt:
        stopped = True

    data = simulation.datacollector.get_model_vars_dataframe()
    files.write_csv(data, folder / "series.csv")
    files.write_csv(simulation.by_degree().reset_index(), folder / "by_degree.csv")
    files.write_csv(simulation.by_vertex().reset_index(), folder / "by_vertex.csv")
    content = {"model": model_class.__name__, "seed": simulation.seed, "steps": simulation.steps}
    content |= {
        "parameters": run_of(simulation).arguments() | {"dt": simulation.dt},
        "final": data.iloc[-1].to_dict(),
    }
    files.write_json("run", content, folder / "results.json")
    (folder / "figure.png").write_bytes(style.png(plots.overview(run_of(simulation))))

    ending = "interrupted" if stopped else "stopped" if simulation.running else "ended by itself"
    subject = f"{model_class.__name__} on {len(simulation.network):,} vertices"
    console.say(f"{subject}: {ending} at t = {simulation.t:,.8g}.")
    last, chosen = data.iloc[-1], run_of(simulation).forecast.chosen
    headings = {theory.name: theory.label if len(chosen) > 1 else "predicted" for theory in chosen}
    shown = [
        name
        for name, one in run_of(simulation).observables.items()
        if (
            any(f"{name}_{theory}" in data for theory in headings) or name not in run_of(simulation).reporters
        )
        and name in data
        and not (one.total and data[name].min() == 1)
    ]
    console.table(
        [
            {"observable": name, "simulated": figure(last[name])}
            | {
                heading: figure(last.get(f"{name}_{theory}", math.nan))
                for theory, heading in headings.items()
            }
            for name in shown
        ]
    )
    console.say(f"The data and the figure are in {folder}.")
    if stopped:
        raise KeyboardInterrupt


def _ensemble(model: "DiffusiveModel", count: int, until: float | None, folder: Path) -> None:
    from ..base import text
    from ..checks.ensemble import Endless, gather
    from ..checks.verdicts import Estimate
    from ..core import run_of

    try:
        result = gather(model, count, until, None, None, None, None, keep=True)
    except Endless:
        console.say(
            f"The runs do not seem to end, so they stop after {_STEPS} steps. --until sets another time."
        )
        result = gather(model, count, _STEPS * model.dt, None, None, None, None, keep=True)
    final, last = result.final, result.curves.iloc[-1]
    finite = final * (final.max() < math.inf).map({True: 1, False: math.nan})  # Infinity has no quantiles.
    theories = run_of(model).forecast.chosen
    result.save(folder)
    subject = f"{len(final):,} runs of {type(model).__name__} on {len(model.network):,} vertices"
    console.say(f"{subject}: {final['absorbed'].sum():,} ended by themselves.")
    console.table(
        [
            {
                "at the end": name,
                "mean": text.measured(*Estimate.of(final[name])[:2]),
                "5 %": text.figure(finite[name].quantile(0.05)),
                "median": text.figure(final[name].median(skipna=False)),
                "95 %": text.figure(finite[name].quantile(0.95)),
                **{x.label: text.figure(last.get(f"{name}_{x.name}", math.nan)) for x in theories},
            }
            for name, one in run_of(model).observables.items()
            if name in final and not (one.total and final[name].min() == 1)
        ]
    )
    if (outbreak := run_of(model).process.system.outbreak) and 0 < outbreak.chance < _SURE:
        share = text.percent(outbreak.chance, "")
        console.say(
            f"By a branching process, {share} of the runs take off. Late in a run, the rate equations "
            "describe those alone."
        )
    console.say(f"The data and the figure are in {folder}.")
    if len(final) < count:
        raise KeyboardInterrupt


def _curve(model: "DiffusiveModel", vary: str, time: float | None, folder: Path) -> None:
    from ..base import text
    from ..checks import files, style
    from ..checks.quasi_stationary import draw, quasi_stationary
    from ..core import run_of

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
                **{x.label: text.figure(row[f"density_{x.name}"]) for x in run_of(model).forecast.built_in},
                "susceptibility": text.measured(row["susceptibility"], row["susceptibility_se"]),
            }
            for row in result.table.to_dict("records")
        ]
    )
    console.say(f"The data and the figure are in {folder}.")
