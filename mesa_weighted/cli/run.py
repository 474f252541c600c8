"""`mesa-weighted run`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import console
from . import options as o


def run(
    model: o.Model,
    file: o.File = None,
    settings: o.Settings = None,
    steps: Annotated[
        int | None,
        Option(min=0, help="The most steps (default 100); with --quasi-stationary, those sampled."),
    ] = None,
    scheduler: o.Scheduler = None,
    quasi_stationary: Annotated[
        str | None,
        Option(
            metavar="NAME=VALUES", help="Measure the surviving density against a parameter: lam=0.5:3:0.25."
        ),
    ] = None,
    seed: o.Seed = 1,
    out: o.Out = None,
    columns: o.Columns = None,
    weight: o.Weight = None,
    directed: o.Directed = None,
    transpose: o.Transpose = False,
    read: o.Read = None,
) -> None:
    """Run one model, and write its data and a figure.

    Example: mesa-weighted run sis --set beta=0.2 --set n=5000 --scheduler annealed
    """
    from ..checks import files, plots, style, wording
    from ..gallery import load_model
    from ..simulation import RandomWalk
    from ..simulation.settings import build, describe

    model_class = load_model(model)
    arguments = o.parse_settings(settings, scheduler=scheduler, network=file)
    reading = o.Reading(columns, weight, directed, transpose, read)
    if network := reading.network(arguments.get("network"), connected=issubclass(model_class, RandomWalk)):
        arguments["network"] = network
        console.notes(network.notes)
    simulation = build(model_class, {"rng": seed} | arguments)
    folder = files.output_folder(out or o.unused_folder(model_class.__name__.lower()))

    if quasi_stationary:
        _curve(simulation, quasi_stationary, steps and steps * simulation.dt, folder)
        return
    steps = 100 if steps is None else steps
    if model_class is RandomWalk and "dt" not in arguments:
        simulation.dt = plots.telling_dt(simulation, max(steps, 1))

    stopped = False
    try:
        with console.progress() as progress:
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
    content |= {"parameters": describe(simulation) | {"dt": simulation.dt}, "final": data.iloc[-1].to_dict()}
    files.write_json("run", content, folder / "results.json")
    (folder / "figure.png").write_bytes(style.png(plots.overview(simulation)))

    ending = "interrupted" if stopped else "stopped" if simulation.running else "ended by itself"
    subject = f"{model_class.__name__} on {len(simulation.network):,} vertices"
    console.say(f"{subject}: {ending} at t = {simulation.t:,.8g}.")
    last = data.iloc[-1]
    console.table(
        [
            {
                "observable": name,
                "simulated": wording.figure(last[name]),
                "predicted": wording.figure(last[f"{name}_hmf"]),
            }
            for name in data
            if f"{name}_hmf" in data
            and not (
                name == "density" and len(getattr(simulation, "states", ())) > 1 and data[name].min() == 1
            )
        ]
    )
    console.say(f"The data and the figure are in {folder}.")
    if stopped:
        raise KeyboardInterrupt


def _curve(model: Any, vary: str, time: float | None, folder: Path) -> None:
    from ..checks import files, quasi_stationary, style, wording
    from ..simulation.settings import describe

    name, values = o.parse_values(vary)
    with console.progress() as progress:
        result = quasi_stationary(model, {name: values}, time=time, progress=progress)
    files.write_csv(result.table, folder / "quasi_stationary.csv")
    files.write_csv(result.distribution, folder / "distribution.csv")
    content = {"model": type(model).__name__, "seed": model.seed, "parameters": describe(model), "vary": name}
    files.write_json("quasi-stationary", content | {"table": result.table}, folder / "results.json")
    (folder / "figure.png").write_bytes(style.png(result._draw()))
    console.table(
        [
            {
                name: str(row[name]),
                "density": wording.measured(row["density"], row["density_se"]),
                "HMF": wording.figure(row["density_hmf"]),
                "susceptibility": wording.measured(row["susceptibility"], row["susceptibility_se"]),
            }
            for row in result.table.to_dict("records")
        ]
    )
    console.say(f"The data and the figure are in {folder}.")
