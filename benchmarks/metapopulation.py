"""Metapopulations: exact runs against rebop, what leaps cost, and what they change."""

import itertools
import os
from pathlib import Path

import numpy as np
import rebop
from scipy import sparse, stats

import mesa_weighted as mw

from .measure import Result, medians, same_answer, unseen

_seeds = itertools.count()


def sir(net, population, beta, seeds, **options):
    rules = {"I + S -> I + I": unseen(beta), "I -> R": 0.25}
    options = {"mobility": 0.01, "rng": next(_seeds)} | options
    return mw.Metapopulation(
        rules=rules, initial={"I": seeds, "S": "rest"}, population=population, network=net, **options
    )


def exact_runs():
    """Density mixing, so that rebop can use its fast law of mass action."""
    net, size, days = mw.ucm(500, theta=0.5, rng=1), 200, 60

    def ours():
        model = sir(net, size, 0.5 / size, 0.05, mixing="density", leap=0, dt=1)
        for _ in range(days):
            model.step()
        return model.by_vertex()["count_R"].sum()

    def peer():
        system, moves = rebop.Gillespie(), net.to_scipy().tocoo()
        for i in range(len(net)):
            system.add_reaction(0.5 / size, [f"I{i}", f"S{i}"], [f"I{i}", f"I{i}"])
            system.add_reaction(0.25, [f"I{i}"], [f"R{i}"])
        for i, j, weight in zip(moves.row, moves.col, moves.data):
            for state in "SIR":
                system.add_reaction(0.01 * weight / net.strengths[i], [f"{state}{i}"], [f"{state}{j}"])
        start = {f"{state}{i}": count for i in range(len(net)) for state, count in (("I", 10), ("S", 190))}
        names = [f"R{i}" for i in range(len(net))]
        result = system.run(start, days, days, rng=next(_seeds), sparse=True, var_names=names)
        return sum(int(result[name][-1]) for name in names)

    (mine, theirs), results = medians(ours, peer, repeats=3)
    same_answer("The recovered", *results, 0.02)
    yield Result(
        "Exact SIR, N = 500, 200 on each vertex, 60 days",
        f"{mine:.3f} s",
        f"rebop: {theirs:.1f} s",
        theirs / mine,
        10,
    )


def airports():
    """The 500 airports if MESA_WEIGHTED_NETWORKS names their folder, or else a network like them."""
    path = Path(os.environ.get("MESA_WEIGHTED_NETWORKS", "")) / "usairport500_opsahl.txt"
    return (
        (mw.read_network(path), "500 airports")
        if path.is_file()
        else (mw.ucm(500, k_min=7, theta=1, rng=1), "UCM, N = 500")
    )


def year(net, people, **options):
    population = np.maximum(people * net.strengths / net.strengths.sum(), 1)
    return sir(net, population, 0.5, {net.labels[net.strengths.argmax()]: 20}, **options)


def whole_year(net, people):
    model = year(net, people)
    for _ in range(365):
        model.step()


def outcomes(leap, runs=6_000):
    """[run]: the final size on a chain of three large cities, and the arrival time at its far end."""
    chain = sparse.kron(sparse.eye_array(runs), sparse.csr_array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]))
    seeds = dict.fromkeys(range(0, 3 * runs, 3), 100)
    net = mw.WeightedNetwork.from_scipy(chain)
    model = sir(net, 40_000, 0.5, seeds, leap=leap, mobility={"I": 3e-4}, dt=1_000, theories=())
    model.step()
    sizes, arrivals = (model.by_vertex()[x].to_numpy().reshape(-1, 3) for x in ("count_R", "arrival_I"))
    return np.column_stack([sizes.sum(axis=1) / 120_000, arrivals[:, 2]])


def leaping_errors():
    both = np.array([outcomes(0.05), outcomes(0)])
    means, errors = np.nanmean(both, axis=1), stats.sem(both, axis=1, nan_policy="omit")
    for name, mean, error in zip(("final size", "arrival time"), means.T, errors.T):
        leaping, exact = (f"{x:.5g} ± {e:.1g}" for x, e in zip(mean, error))
        yield Result(
            f"Leaping: {name}, larger over smaller",
            leaping,
            f"exact: {exact}",
            max(mean) / min(mean),
            1.01,
            True,
        )


def run():
    yield from exact_runs()
    net, name = airports()
    (large, small), _ = medians(lambda: whole_year(net, 3e8), lambda: whole_year(net, 3e6), repeats=3)
    yield Result(
        f"A year of SIR, {name}, 3·10⁸ people",
        f"{large:.2f} s",
        f"3·10⁶: {small:.2f} s",
        large / small,
        5,
        True,
    )
    yield from leaping_errors()
