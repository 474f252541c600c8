"""`mesa-weighted sweep`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from . import console
from . import options as o

_KINDS = {"model": str, "network": str, "store": str, "out": str, "cluster": str, "series": bool}
_KINDS |= {"replicates": int, "steps": int, "seed": int, "workers": int, "vary": dict, "set": dict}
_KINDS |= {"columns": str, "weight": str, "directed": bool, "transpose": bool, "read": list}


def sweep(
    model: Annotated[str, Argument(help="A built-in model, your FILE.py, or a FILE.toml with all settings.")],
    file: o.File = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUES", help="Values to try (repeatable): theta=-1:2:0.25 or lam=1,2,4."),
    ] = None,
    settings: o.Settings = None,
    scheduler: o.Scheduler = None,
    replicates: Annotated[int | None, Option(help="Runs for each combination (default 8).")] = None,
    steps: Annotated[int | None, Option(help="The most steps in a run (default 100).")] = None,
    series: Annotated[bool, Option("--series", help="Keep every step, and not only the last.")] = False,
    seed: Annotated[int | None, Option("--seed", "--rng", help="The root seed (default 1).")] = None,
    workers: Annotated[
        int | None, Option(help="Processes on this machine (default: one for each core).")
    ] = None,
    store: Annotated[Path | None, Option(help="An SQLite file of finished runs, to resume from.")] = None,
    cluster: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    out: o.Out = None,
    columns: o.Columns = None,
    weight: o.Weight = None,
    directed: o.Directed = None,
    transpose: o.Transpose = False,
    read: o.Read = None,
) -> None:
    """Run a model over a grid of parameters, and write the runs, a summary and a figure.

    Example: mesa-weighted sweep contact_process --vary theta=-1:2:0.25 --vary lam=2,4 --store runs.db

    The exit status is 1 if some runs failed.
    """
    from .. import sweeps
    from ..checks import files

    chosen: dict[str, Any] = {"replicates": 8, "steps": 100, "seed": 1}
    chosen |= _read(Path(model)) if model.endswith(".toml") else {"model": model}
    chosen |= o.given(network=file, replicates=replicates, steps=steps, series=series or None, seed=seed)
    chosen |= o.given(workers=workers, store=store, cluster=cluster, out=out)
    chosen |= o.given(
        columns=columns, weight=weight, directed=directed, transpose=transpose or None, read=read
    )
    grid = _grid(chosen, vary or [], [*(settings or []), *[f"scheduler={scheduler}"] * bool(scheduler)])
    folder = chosen.get("out") and files.output_folder(chosen["out"])
    arguments = {
        name: chosen[name]
        for name in ("replicates", "steps", "series", "workers", "store", "cluster")
        if name in chosen
    }
    try:
        with console.progress() as progress, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* runs failed")
            table = sweeps.sweep(chosen["model"], grid, rng=chosen["seed"], progress=progress, **arguments)
    except KeyboardInterrupt:
        kept = "The finished runs are in the store: the same command continues."
        console.say(kept if "store" in chosen else "With --store, a sweep can be resumed.")
        raise
    folder = folder or files.output_folder(o.unused_folder("sweep"))
    files.write_json(
        "sweep", {"seed": chosen["seed"], "parameters": chosen | {"grid": grid}}, folder / "results.json"
    )
    _write(table, [name for name, values in grid.items() if len(values) > 1], folder)


def _grid(chosen: dict[str, Any], vary: list[str], settings: list[str] | None) -> dict[str, list[Any]]:
    """The parameters of the TOML file, overridden by those of the flags."""
    from ..base.errors import InputError
    from ..gallery import load_model, parse_values
    from ..networks.sources import connected_part
    from ..simulation import RandomWalk

    grid: dict[str, list[Any]] = {}
    listed = {
        name: parse_values(x) if isinstance(x, str) else x for name, x in chosen.pop("vary", {}).items()
    }
    for varied, fixed in (
        (list(listed.items()), chosen.pop("set", {})),
        (list(map(o.parse_values, vary)), o.parse_settings(settings)),
    ):
        names = [name for name, _ in varied] + list(fixed)
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} is given more than once. Put all its values in one list.")
        grid |= {name: x if isinstance(x, list) else [x] for name, x in varied} | {
            name: [x] for name, x in fixed.items()
        }
    if "network" in chosen:
        reading = {
            name: chosen[name]
            for name in ("columns", "weight", "directed", "transpose", "read")
            if name in chosen
        }
        network = o.Source(Path(chosen["network"]), **reading).network()
        grid["network"] = [
            connected_part(network) if issubclass(load_model(chosen["model"]), RandomWalk) else network
        ]
        console.notes(grid["network"][0].notes)
    return grid


def _read(path: Path) -> dict[str, Any]:
    """The settings in a TOML file. Its paths count from its own folder."""
    import tomllib

    from ..base.errors import InputError, one_of

    try:
        chosen = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    for name, value in chosen.items():
        kind = _KINDS[one_of(f"setting in {path.name}", name, _KINDS)]
        if not isinstance(value, kind):
            raise InputError(f"In {path}, {name} must be a TOML {_TOML[kind]}, not {value!r}.")
        if name in ("network", "store", "out") or (name == "model" and ".py" in str(value)):
            chosen[name] = str(path.parent / str(value))
    if "model" not in chosen:
        raise InputError(f'{path} names no model. Add a line such as model = "contact_process".')
    return chosen


_TOML: dict[type, str] = {str: "string", int: "integer", bool: "boolean", dict: "table", list: "array"}


def _write(table: Any, varied: list[str], folder: Path) -> None:
    from ..checks import files, style, wording
    from ..sweeps import summary

    means = summary.summarize(table)
    files.write_csv(table, folder / "runs.csv")
    files.write_csv(means, folder / "summary.csv")
    (folder / "figure.png").write_bytes(style.png(summary.draw(means, varied)))
    last = (
        means if "step" not in means else means.drop_duplicates(varied, keep="last") if varied else means[-1:]
    )
    rows = [
        {name: str(row[name]) for name in varied}
        | {
            "observable": name,
            "simulated": wording.measured(row[name], row[f"{name}_se"]),
            "predicted": wording.figure(row[f"{name}_hmf"]),
            "error": wording.percent(row[f"{name}_error"]),
            "ended": f"{row['ended']} of {row['runs']}",
        }
        for name in summary.predicted_columns(means)
        for row in last.to_dict("records")
    ]
    if rows:
        console.table(rows[:40])
    console.say(f"The runs, the {'whole ' * (len(rows) > 40)}summary and the figure are in {folder}.")
    if len(failed := table[table["error"].notna()]):
        first = failed.iloc[0]
        where = ", ".join(f"{name} = {first[name]}" for name in [*varied, "replicate"])
        console.say(
            f"{len(failed):,} runs failed; see the error column of runs.csv. At {where}: {first['error']}",
            "bold",
        )
        raise typer.Exit(1)
