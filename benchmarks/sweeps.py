"""Sweeps: memory as runs add up, the gain from a second worker, and the coordinator's cost for each run."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import distributed
import mesa

import mesa_weighted as mw

from .measure import Result

_PEAK = """
import sys, mesa_weighted as mw
grid = {"n": 300, "engine": "agents"}
mw.sweep(mw.ContactProcess, grid, replicates=int(sys.argv[1]), steps=1, rng=1, workers=1)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def memory():
    few, many = (
        int(subprocess.run([sys.executable, "-c", _PEAK, runs], capture_output=True, check=True).stdout)
        / 1024
        for runs in ("200", "2000")
    )
    work = f"Sweep's peak memory, 2,000 runs with agents, Mesa {mesa.__version__}"
    return Result(work, f"{many:.0f} MB", f"200 runs: {few:.0f} MB", many / few, 1.05, at_most=True)


def second_worker():
    """The time includes starting the workers, about three seconds."""

    def sweep(workers, runs=80):
        grid, start = {"n": 10_000, "theta": 1, "lam": 4, "dt": 20}, time.perf_counter()
        table = mw.sweep(mw.ContactProcess, grid, replicates=runs, steps=100, rng=1, workers=workers)
        return table, time.perf_counter() - start

    sweep(1, runs=1)
    (alone, one), (shared, two) = sweep(1), sweep(2)
    if not alone.equals(shared):
        raise SystemExit("One worker and two gave different tables.")
    return Result(
        f"Sweep of 80 runs of {one / 80:.1f} s, two workers",
        f"{two:.1f} s",
        f"one: {one:.1f} s",
        one / two,
        1.7,
    )


def coordinator(name, **where):
    """This process's CPU time for one more run, with a store. On Dask it includes the scheduler."""
    spent = []
    for runs in (200, 1_200):
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            grid = {"network": mw.ucm(16, rng=1)}
            mw.sweep(mw.ContactProcess, grid, replicates=runs, steps=1, store=Path(folder) / "s.db", **where)
            spent.append(time.process_time() - start)
    each = (spent[1] - spent[0]) / 1_000
    return Result(f"Coordinator's time for one run, {name}", f"{1e3 * each:.2f} ms", "a run of 1 s", 1 / each)


def run():
    if sys.platform == "linux":
        yield memory()
    yield second_worker()
    yield coordinator("local", workers=2)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.Client(**options) as client:
        yield coordinator("Dask", cluster=client)
