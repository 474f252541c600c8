"""`mesa-weighted check`."""

from typing import Annotated

from typer import Option

from . import console
from . import options as o


def check(
    file: o.File = None,
    out: o.Out = None,
    tolerance: Annotated[float, Option(help="The relative error that still counts as agreement.")] = 0.1,
    budget: Annotated[float, Option(help="The most work for each model and scheduler, in hops.")] = 2e9,
    lam: Annotated[float, Option(help="The contact process's reproduction rate.")] = 2.0,
    scheduler: Annotated[
        list[str] | None,
        Option(help="Run under this one only (repeatable): annealed, quenched, rewiring:RATE."),
    ] = None,
    seed: o.Seed = 1,
    n: o.Size = None,
    gamma: o.Gamma = None,
    k_min: o.SmallestDegree = None,
    theta: o.Theta = None,
    directed: o.Directed = None,
) -> None:
    """Can mean-field theory be trusted on this network?

    Runs the random walk and the contact process, annealed and quenched, and compares each with its
    prediction. Without a file, the network is UCM with n = 3,000 and theta = 1.
    """
    from .. import checks
    from ..simulation import ContactProcess, RandomWalk
    from ..simulation.settings import choose_network

    folder = None if out is None else checks.files.output_folder(out)
    shape = o.given(n=n, gamma=gamma, k_min=k_min)
    if file is None:
        shape, theta = {"n": 3_000, "gamma": 2.5, "k_min": 4} | shape, 1.0 if theta is None else theta
    network = choose_network(file and o.connected_part(o.Source(file, directed).read()), shape, theta, seed)
    source = o.given(file=file and file.name, **shape, theta=theta, directed=directed)
    name = (
        file.name
        if file
        else "UCM network, " + ", ".join(f"{key} = {value:g}" for key, value in source.items())
    )
    console.say(f"{name}: {len(network):,} vertices, {network.n_edges:,} edges.", "bold")
    for note in network.notes:
        console.say(note)

    with console.progress() as progress:
        models = [RandomWalk(network=network, rng=seed), ContactProcess(network=network, lam=lam, rng=seed)]
        report = checks.check(
            models, tolerance=tolerance, budget=budget, schedulers=scheduler, progress=progress
        )
    report._title, report._settings["source"] = f"Mean-field check: {name}", source

    for section in report._sections():
        console.say(f"\n{section['model']}", "bold")
        console.table([{key: cell for key, cell in row.items() if key != "runs"} for row in section["rows"]])
        for remark in section["remarks"]:
            console.say(remark)
    for note in report.notes:
        console.say(f"\n{note}")
    console.say(f"\n{report.summary}", "bold")
    console.say(
        f"\nThe report is in {report.save(folder)}." if folder else "\nFor figures and data, add --out DIR."
    )
