"""The pair approximation against the same equations in NumPy and `solve_ivp`."""

import time
import tracemalloc

import numpy as np
from scipy import integrate, sparse

import mesa_weighted as mw

from .measure import Result, fresh, same_answer, unseen

END = 20


def plain(net, lam):
    """The contact process from a full start, with p[a, b] over the edges i < j."""
    size, edges = len(net), sparse.triu(net.to_scipy(), 1).tocoo()
    i, j = edges.row, edges.col
    from_i, from_j = lam * edges.data / net.strengths[i], lam * edges.data / net.strengths[j]

    def derivative(t, flat):
        none, only_j, only_i, both = flat.clip(0).reshape(4, -1)
        on_i, on_j = from_j * only_j / (none + only_j + 1e-300), from_i * only_i / (none + only_i + 1e-300)
        total = np.bincount(i, on_i, size) + np.bincount(j, on_j, size)
        fill_i, fill_j = total[i] - on_i, total[j] - on_j
        to_both_i, to_both_j = (fill_i + from_j) * only_j, (fill_j + from_i) * only_i
        return np.concatenate(
            [
                only_i + only_j - (fill_i + fill_j) * none,
                both + fill_j * none - only_j - to_both_i,
                both + fill_i * none - only_i - to_both_j,
                to_both_i + to_both_j - 2 * both,
            ]
        )

    start = np.repeat([0.0, 0.0, 0.0, 1.0], len(i))
    end = integrate.solve_ivp(derivative, (0, END), start, t_eval=[END], rtol=1e-6, atol=1e-9).y
    _, only_j, only_i, both = end.reshape(4, -1)
    return np.mean((np.bincount(i, only_i + both, size) + np.bincount(j, only_j + both, size)) / net.degrees)


def ours(net, lam, t=END):
    return mw.pair.densities(fresh(net), {"A -> 0": 1, "A + 0 -> A + A": lam}, {"A": 1.0}, t)["A"].item()


def bytes_per_edge(net):
    tracemalloc.start()
    ours(net, unseen(2), 0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / net.n_edges


def run():
    ours(mw.ucm(100, rng=1), 2)
    net, lam, seconds, answers = mw.ucm(100_000, theta=1, rng=1), unseen(2), [], []
    for solve in (ours, plain):  # Once each, since the peer takes minutes.
        start = time.perf_counter()
        answers.append([solve(net, lam)])
        seconds.append(time.perf_counter() - start)
    same_answer("Pair approximation", *answers, 1e-4)
    yield Result(
        "Pair approximation, contact process, N = 100,000, to t = 20",
        f"{seconds[0]:.1f} s",
        f"NumPy and `solve_ivp`: {seconds[1]:.0f} s",
        seconds[0] / seconds[1],
        0.25,
        True,
    )
    small, large = bytes_per_edge(net), bytes_per_edge(mw.ucm(1_000_000, theta=1, rng=1))
    yield Result(
        "Its memory for an edge, N = 1,000,000",
        f"{large:.0f} B",
        f"N = 100,000: {small:.0f} B",
        large / small,
        1.1,
        True,
    )
