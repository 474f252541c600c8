"""Edge swaps against those of release 0.1.0, which is taken from the git history."""

import contextlib
import io
import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from .measure import Result, medians, same_answer

RELEASE, ROOT, STEP = "c2ea899", Path(__file__).parent.parent, 50
# Each version says how many edges one swap for each leaves in place, and then makes a run whenever asked.
WORKER = f"""
import sys
import mesa_weighted as mw
case, net = sys.argv[1], mw.ucm(10_000, theta=1, rng=1)
if case == "carried":
    net = mw.WeightedNetwork.from_scipy(net.to_scipy())
kind, own = (mw.ContactProcess, dict(lam=2)) if case == "contact" else (mw.RandomWalk, dict(walkers=64))
def stepped(dt):
    model = kind(network=net, scheduler=mw.Rewiring(1), dt=dt, **own)
    model.step()
    return model
graph = stepped(1).grid.G
print([net.n_edges, sum(graph.has_edge(*edge) for edge in net.to_networkx().edges)], flush=True)
for _ in sys.stdin:
    stepped({STEP})
    print(flush=True)
"""
CASES = {
    "g": "Swaps under a walk, weights from degrees",
    "carried": "The same, weights that travel with their edges",
    "contact": "Swaps under a contact process",
}


def stepper(worker):
    def step():
        print(file=worker.stdin, flush=True)
        if not worker.stdout.readline():
            raise SystemExit("A worker has failed.")

    return step


def compare(case, folder):
    with contextlib.ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", WORKER, case]
        workers = [stack.enter_context(subprocess.Popen(command, cwd=x, **pipes)) for x in (ROOT, folder)]
        (edges, left), (_, their_left) = (json.loads(worker.stdout.readline()) for worker in workers)
        same_answer("Edges left after one swap for each", [left], [their_left], 0.07)
        (ours, peer), _ = medians(*map(stepper, workers), repeats=9)
    speeds = [f"{STEP * edges / seconds / 1e6:.1f} M/s" for seconds in (ours, peer)]
    return Result(f"{CASES[case]}, N = 10,000", speeds[0], f"0.1.0: {speeds[1]}", peer / ours, 3)


def run():
    archive = subprocess.run(
        f"git archive {RELEASE} mesa_weighted", shell=True, cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        print("Rewiring is skipped: it needs git, and a clone with its history.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        for case in CASES:
            yield compare(case, folder)
