"""Sweep the contact process with Mesa's own batch_run, and plot it beside HMF.

Usage: python examples/batch_sweep.py [FIGURE.png]
"""

import inspect
import sys

import matplotlib.pyplot as plt
import mesa
import pandas as pd

import mesa_weighted as mw


def main(figure_path="batch_sweep.png"):
    parameters = {
        "network": mw.ucm(3_000, theta=0.5, rng=1),  # Our networks and schedulers count as one value.
        "scheduler": [mw.Quenched(), mw.Annealed()],
        "lam": [1.5, 2, 3, 4, 6],
    }
    seeds = list(range(6))
    # Mesa 3.5 takes the seeds as an argument, and would replace those in `parameters` by None.
    if "rng" in inspect.signature(mesa.batch_run).parameters:
        rows = mesa.batch_run(mw.ContactProcess, parameters, rng=seeds, max_steps=40, number_processes=2)
    else:
        rows = mesa.batch_run(
            mw.ContactProcess, parameters | {"rng": seeds}, max_steps=40, number_processes=2
        )

    table = pd.DataFrame(rows).astype({"scheduler": str})
    for scheduler, runs in table.groupby("scheduler"):
        density = runs.groupby("lam")["density"]
        plt.errorbar(density.mean().index, density.mean(), density.sem(), fmt="o", label=scheduler)
    plt.plot(table.groupby("lam")["density_hmf"].mean(), "k--", label="HMF")
    plt.xlabel("λ")
    plt.ylabel("density at t = 40")
    plt.legend()
    plt.savefig(figure_path)
    print(f"The figure is in {figure_path}.")


if __name__ == "__main__":  # batch_run's workers import this file.
    main(*sys.argv[1:])
