"""Reading a CSV edge list against NetworkX, and how time and memory grow with its size."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx

import mesa_weighted as mw

from .measure import Result, medians, same_answer

_ALONE = """
import json, sys, time
from mesa_weighted import read_network
def status(name):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(name))
read_network(sys.argv[1])
before, start = status("VmRSS"), time.perf_counter()
net = read_network(sys.argv[2])
print(json.dumps([net.n_edges, time.perf_counter() - start, (status("VmHWM") - before) / 1024]))
"""


def write(folder, n):
    """Labels as text, and weights with all their digits, in a random order."""
    edges = mw.ucm(n, theta=0.5, rng=1).to_pandas().sample(frac=1, random_state=1)
    edges.to_csv(path := Path(folder) / f"{n}.csv", header=False, index=False)
    return path


def run():
    with tempfile.TemporaryDirectory() as folder:
        tiny, small = write(folder, 100), write(folder, 207_000)
        (ours, peer), (nets, graphs) = medians(
            lambda: mw.read_network(small), lambda: nx.read_weighted_edgelist(small, delimiter=","), repeats=3
        )
        same_answer("Total weight", [nets[0].strengths.sum() / 2], [graphs[0].size("weight")], 1e-9)
        del nets, graphs
        yield Result("Reading a CSV of 10⁶ edges", f"{ours:.2f} s", f"NetworkX: {peer:.2f} s", peer / ours, 3)
        if sys.platform == "linux":
            few, many = (
                json.loads(
                    subprocess.run(
                        [sys.executable, "-c", _ALONE, tiny, path], capture_output=True, check=True
                    ).stdout
                )
                for path in (small, write(folder, 2_000_000))
            )
            for position, (what, unit) in enumerate([("time", "s"), ("memory", "MB")], 1):
                growth = many[position] / few[position] / (many[0] / few[0])
                yield Result(
                    f"Reading 10⁷ edges: {what} per edge",
                    f"{many[position]:,.1f} {unit}",
                    f"10⁶ edges: {few[position]:,.1f} {unit}",
                    growth,
                    1.5,
                    True,
                )
