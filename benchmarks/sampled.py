"""Sampled first passages on a large clustered network, against conjugate-gradient solves of its Laplacian."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

import mesa_weighted as mw

from .measure import Result, fresh, medians

SOLVES, TARGETS, TOLERANCE = 400, 40, 0.02


def clustered(n):
    graph = nx.powerlaw_cluster_graph(n, 3, 0.5, seed=1)
    weights = np.random.default_rng(1).lognormal(size=graph.number_of_edges())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights)), "weight")
    return mw.WeightedNetwork.from_networkx(graph)


def solver(net):
    """Solve L x = b, where b sums to 0, by SciPy's conjugate gradients with Jacobi's preconditioner."""
    laplacian = (sparse.diags_array(net.strengths) - net.to_scipy()).tocsr()
    jacobi = sparse.diags_array(1 / net.strengths)

    def solve(right, **options):
        x, failed = linalg.cg(laplacian, right, M=jacobi, **options)
        if failed:
            raise SystemExit("Sampled times: the peer did not converge.")
        return x

    return solve


def first_passage(net, solve, target):
    """The times h to reach the target solve L h = s - e Σs, and are 0 there."""
    right = net.strengths - net.strengths.sum() * (np.arange(len(net)) == target)
    h = solve(right, rtol=1e-10)
    return (h - h[target]).sum() / (len(net) - 1)


def run(n=100_000):
    net, rng = clustered(n), np.random.default_rng(2)
    solve, right = solver(net), rng.standard_normal(n)
    (ours, peer), (tables, _) = medians(
        lambda: mw.sampled.first_passage(fresh(net), TOLERANCE, rng=1),
        lambda: solve(right - right.mean()),  # To SciPy's default of 10⁻⁵.
        repeats=3,
    )
    work = f"Sampled times, all of N = {n:,}, clustered"
    against = f"{SOLVES} Jacobi CG solves: {SOLVES * peer:.0f} s"
    yield Result(work, f"{ours:.1f} s", against, ours / (SOLVES * peer), 1, True)

    targets = rng.choice(n, TARGETS, replace=False)
    solved = np.array([first_passage(net, solve, target) for target in targets])
    times, errors = tables[0].iloc[targets].to_numpy().T
    error, scatter = np.mean(abs(times / solved - 1)), np.sqrt(np.mean(((times - solved) / errors) ** 2))
    found = f"{100 * error:.2f} % ({scatter:.2f} standard errors, r.m.s.)"
    work = f"Their mean error, against solves of {TARGETS} vertices"
    yield Result(work, found, f"{100 * TOLERANCE:g} %", float(error / TOLERANCE), 1, True)
