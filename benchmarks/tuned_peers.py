"""SIS against SPoNet, and the voter model against graph-tool."""

import importlib.util
import json
import subprocess
import sys
import time

import numpy as np

import mesa_weighted as mw

from .measure import Result, medians, same_answer, unseen

SYSTEM_PYTHON = "/usr/bin/python3"  # Debian's graph-tool is built for this one.
GRAPH_TOOL = """
import json, sys, time
import graph_tool as gt, numpy as np
from graph_tool.dynamics import VoterState
edges, size, runs, step = json.load(sys.stdin)
gt.openmp_set_num_threads(1)
graph = gt.Graph(directed=False)
graph.add_edge_list(edges)
start, times = time.perf_counter(), []
for _ in range(runs):
    opinions = graph.new_vertex_property("int32_t", vals=np.random.permutation(size) % 2)
    state, t = VoterState(graph, q=2, s=opinions), 0
    while 0 < state.get_state().a.sum() < size:
        state.iterate_async(niter=step * size)
        t += step
    times.append(t)
print(json.dumps([time.perf_counter() - start, times]))
"""


def sis(n=100_000, until=20):
    """The peer keeps its neighbour lists, as our network keeps its table of partners."""
    import sponet

    net, beta, times = mw.ucm(n, rng=1), 0.3, np.arange(until + 1.0)
    rates = {"r": [[0, beta], [0, 0]], "r_tilde": [[0, 0], [1, 0]]}
    theirs = sponet.CNVM(sponet.CNVMParameters(num_opinions=2, network=net.to_networkx(), alpha=0, **rates))

    def ours():
        rules, start = {"I + S -> I + I": unseen(beta), "I -> S": 1}, {"I": 0.1, "S": "rest"}
        model = mw.ReactionModel(rules=rules, initial=start, activity="strength", network=net)
        for _ in range(until):
            model.step()
        return model.datacollector.model_vars["density_I"][-1]

    def peer():
        theirs.update_rates(r=np.array([[0, unseen(beta)], [0, 0]]))
        return theirs.simulate(until, np.random.default_rng().random(n) < 0.1, times)[1].mean(axis=1)[-1]

    (mine, other), answers = medians(ours, peer)
    same_answer("Density of I", *answers, 0.02)
    return Result(
        f"SIS, θ = 0, N = {n:,}, to t = {until}", f"{mine:.2f} s", f"SPoNet: {other:.2f} s", other / mine, 8
    )


def voter(n, runs):
    """Consensus times scatter widely, so each side's time is scaled to a run of the mean length."""
    net, step = mw.ucm(n, rng=1), n // 50

    def model():
        rules = dict.fromkeys(["A + B -> B + B", "B + A -> A + A"], unseen(1.0))
        return mw.ReactionModel(rules=rules, initial={"A": 0.5, "B": "rest"}, network=net, dt=step)

    def one_by_one(count):
        for _ in range(count):
            (run := model()).run_model()
            yield run.t

    def together(count):
        return mw.ensemble(model(), count, threads=1).final["t"]

    ours = {}
    for name, way in (("step by step", one_by_one), ("as an ensemble", together)):
        list(way(2))
        start = time.perf_counter()
        ours[name] = list(way(runs)), time.perf_counter() - start
    task = json.dumps([net.to_pandas()[["source", "target"]].to_numpy().tolist(), n, runs, step])
    reply = subprocess.run(
        [SYSTEM_PYTHON, "-c", GRAPH_TOOL], input=task.encode(), capture_output=True, check=True
    )
    their_seconds, their_times = json.loads(reply.stdout)
    usual = np.mean([their_times, *(times for times, _ in ours.values())])
    other = usual * their_seconds / sum(their_times)
    for name, (times, seconds) in ours.items():
        same_answer("Consensus time", times, their_times, 5 / runs**0.5)
        mine, work = usual * seconds / sum(times), f"Voter to consensus, N = {n:,}, {name}"
        yield Result(work, f"{1e3 * mine:,.1f} ms", f"graph-tool: {1e3 * other:,.1f} ms", other / mine, 3)


def run():
    if importlib.util.find_spec("sponet"):
        yield sis()
    else:
        print("SPoNet is skipped: pip install sponet.", file=sys.stderr)
    if subprocess.run(f"{SYSTEM_PYTHON} -c 'import graph_tool'", shell=True, capture_output=True).returncode:
        print("graph-tool is skipped: apt install python3-graph-tool.", file=sys.stderr)
    else:
        yield from voter(1_000, 400)
        yield from voter(10_000, 30)
