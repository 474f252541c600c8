"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest
from pandas.testing import assert_frame_equal
from slow_model import Slow, started, wait_for

import mesa_weighted as mw
from mesa_weighted.sweeps import cluster


@contextlib.contextmanager
def dask(folder, *arguments):
    with (folder / "dask.log").open("a") as log:
        options = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *options], cwd=folder, stdout=log, stderr=log
        )
        try:
            yield process
        finally:
            process.kill()
            process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def test_a_worker_killed_in_mid_sweep_changes_nothing(tmp_path, monkeypatch):
    address, log = f"tcp://127.0.0.1:{(port := free_port())}", tmp_path / "log"
    worker = "worker", address, "--nthreads", "1", "--no-nanny"
    net = mw.ucm(20_000, theta=1, rng=1)
    grid, options = (
        {"network": net, "lam": [1, 2, 3], "log": str(log)},
        {"replicates": 8, "steps": 2, "rng": 1},
    )
    sent, submit = [], distributed.Client.submit
    monkeypatch.setattr(
        distributed.Client, "submit", lambda self, *a, **k: sent.append(a) or submit(self, *a, **k)
    )
    with (
        dask(tmp_path, "scheduler", "--port", str(port)),
        dask(tmp_path, *worker) as victim,
        dask(tmp_path, *worker),
        distributed.Client(address, timeout=120) as client,
        ThreadPoolExecutor(1) as background,
    ):
        client.wait_for_workers(2, timeout=120)
        running = background.submit(mw.sweep, Slow, grid, cluster=address, **options)
        wait_for(lambda: running.done() or sum(pid == victim.pid for pid, _ in started(log)) >= 3)
        victim.kill()
        assert not running.done()
        table = running.result(120)
        assert len({pid for pid, _ in started(log)}) == 2
        assert not [
            name
            for names in client.run(lambda dask_worker: list(dask_worker.plugins)).values()
            for name in names
            if "mesa" in name
        ]
        assert_frame_equal(
            mw.sweep(Slow, grid | {"lam": 1}, cluster=client, **options), table[:8], check_exact=True
        )
    assert max(len(repr(arguments)) for arguments in sent) < 300  # No task carries the network.
    assert_frame_equal(table, mw.sweep(Slow, grid, workers=1, **options), check_exact=True)


def test_a_cluster_without_workers_does_not_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 1)
    with (
        dask(tmp_path, "scheduler", "--port", str(port := free_port())),
        distributed.Client(f"127.0.0.1:{port}", timeout=120) as client,
        pytest.raises(ValueError, match="no worker"),
    ):
        mw.sweep("voter", {}, cluster=client)
