"""The compiled walk against igraph, on two threads, against the machine's limit, and its memory."""

import subprocess
import sys

import igraph
import numba
import numpy as np

import mesa_weighted as mw
from mesa_weighted.base.jit import high_product, prefetch
from mesa_weighted.base.random import INCREMENT, mix

from .measure import Result, medians, same_answer

WALKERS, HOPS, STEPS, PEER_HOPS = 64, 100_000, 10, 5_000_000


def ours(net, threads):
    """Build a model and step it, with coverage and first passages collected, and predicted anew."""
    cache = net.core.cache  # The alias table stays, as igraph's graph does.
    for key in [key for key in cache if key[0] in ("class walk", "propagator")]:
        del cache[key]
    walk = mw.RandomWalk(network=net, walkers=WALKERS, dt=HOPS, threads=threads)
    for _ in range(STEPS):
        walk.step()
    return walk


def mean_degree(walk):
    return (walk.by_degree()["occupation"] * walk.by_degree().index).sum()


@numba.njit
def random_reads(table, count):
    """Independent reads of 16-byte entries, each requested 64 reads ahead."""
    total, size = np.uint64(0), np.uint64(len(table) // 2)
    ahead = np.zeros(64, dtype=np.uint64)
    for i in range(count):
        total += table[ahead[i & 63]]
        ahead[i & 63] = np.uint64(2) * high_product(mix(np.uint64(i) * INCREMENT), size)
        prefetch(table, ahead[i & 63])
    return total


def one_size(n):
    net = mw.ucm(n, theta=1, rng=1)
    edges = net.to_pandas()
    graph = igraph.Graph(
        n, edges[["source", "target"]].to_numpy(), edge_attrs={"weight": edges["weight"].tolist()}
    )
    # As large as the alias entries and one block's cells.
    table = np.ones(2 * net.n_edges + 2 * n, dtype=np.uint64)
    hops = WALKERS * HOPS * STEPS
    last = {}
    (one, two, peer, reads), _ = medians(
        lambda: last.update(one=ours(net, 1)),
        lambda: last.update(two=ours(net, 2)),
        lambda: last.update(path=graph.random_walk(0, PEER_HOPS, weights="weight")),
        lambda: random_reads(table, hops),
    )
    answers = [mean_degree(last["one"]), mean_degree(last["two"])]
    same_answer("Mean degree along the walk", answers, [net.degrees[last["path"]].mean()], 0.02)
    speed, name = f"{hops / one / 1e6:.0f} M hops/s", f"N = {n:,}"
    igraph_speed = f"igraph: {PEER_HOPS / peer / 1e6:.2f} M/s"
    yield Result(f"Walk, one thread, {name}", speed, igraph_speed, hops / one / (PEER_HOPS / peer), 70)
    yield Result(
        f"Walk, two threads, {name}", f"{hops / two / 1e6:.0f} M hops/s", "one thread", one / two, 1.7
    )
    limit = f"{hops / reads / 1e6:.0f} M random reads/s from {table.nbytes / 1e6:.1f} MB"
    yield Result(f"Walk against the machine, {name}", f"{speed}, two reads each", limit, reads / one)


def peak_memory():
    code = (
        "import mesa_weighted as mw;"
        "walk = mw.RandomWalk(n=10**6, theta=1, walkers=64, dt=10**6, rng=1); walk.step(); walk.by_vertex();"
        "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    )
    gigabytes = (
        int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout) * 1024 / 1e9
    )
    return Result(
        "Peak memory, N = 1,000,000, 64 walkers", f"{gigabytes:.2f} GB", "2 GB", gigabytes / 2, 1, True
    )


def run():
    for n in (10**4, 10**5, 10**6):
        yield from one_size(n)
    if sys.platform == "linux":
        yield peak_memory()
