"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import distributed
import psutil
import pytest
from pandas.testing import assert_frame_equal
from slow_model import Deadly, Slow, started, wait_for

import mesa_weighted as mw
from mesa_weighted.sweeps import cluster, delivery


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


@pytest.mark.slow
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
        children = psutil.Process(victim.pid).children
        wait_for(
            lambda: running.done() or sum(x.pid == pid for x in children() for pid, _ in started(log)) >= 3
        )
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


@pytest.mark.filterwarnings("ignore:1 of 2 runs failed")
@pytest.mark.slow
def test_a_deadly_run_costs_two_deaths_and_no_other_run(tmp_path):
    address, log = f"tcp://127.0.0.1:{(port := free_port())}", tmp_path / "log"
    worker = "worker", address, "--no-nanny", "--nthreads"

    def sweep(other, role):
        grid, store = {"role": [other, role], "log": str(log)}, tmp_path / f"{role}.db"
        mw.sweep(Deadly, grid, steps=1, rng=1, cluster=client, store=store)
        table, starts = mw.read_sweep(store), Counter(seed for _, seed in started(log))
        log.unlink()
        assert table["error"].notna().tolist() == [False, True]
        return table["seed"].map(starts).tolist(), table["error"][1]

    with (
        ThreadPoolExecutor(1) as background,
        dask(tmp_path, "scheduler", "--port", str(port)),
        dask(tmp_path, *worker, "2") as first,
        distributed.Client(address, timeout=120) as client,
    ):
        client.wait_for_workers(1, timeout=120)
        starts, error = background.submit(sweep, "fine", "crash").result(120)
        assert starts == [1, 2]
        assert "exit status 7" in error
        assert first.poll() is None
        wait_for(lambda: not psutil.Process(first.pid).children())

        # As when the system ends a whole container. The second try takes the cluster's last worker.
        (tmp_path / "workers").write_text(str(first.pid))
        running = background.submit(sweep, "bystander", "kill")
        first.wait(120)
        with dask(tmp_path, *worker, "1") as second:
            (tmp_path / "workers").write_text(str(second.pid))
            starts, error = running.result(120)
    assert starts == [2, 2]
    assert "died" in error


def test_second_tries_do_not_share_a_worker(monkeypatch):
    marks, under_way, seen = {}, [], []

    def run(task):
        under_way.append(task)
        time.sleep(0.05)
        seen.append(len(under_way))
        return [under_way.pop()]

    plugin = SimpleNamespace(run=run, alone=threading.Lock())
    scheduler = SimpleNamespace(
        get_metadata=lambda keys, default: marks.get(tuple(keys), default),
        set_metadata=lambda keys, value: marks.update({tuple(keys): value}),
    )
    monkeypatch.setattr(distributed, "get_worker", lambda: SimpleNamespace(plugins={"job": plugin}))
    monkeypatch.setattr(distributed, "get_client", lambda: scheduler)
    tasks = [tuple(f"{name}{i}" for name in delivery.Task._fields) for i in range(3)]
    with ThreadPoolExecutor(3) as threads:
        for _ in range(2):  # Dask repeats a finished task if a worker dies with its result.
            assert all(threads.map(lambda task: delivery.attempt("job", task, True), tasks))
    assert seen == [1] * 6


def test_a_cluster_without_workers_does_not_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 1)
    with (
        dask(tmp_path, "scheduler", "--port", str(port := free_port())),
        distributed.Client(f"127.0.0.1:{port}", timeout=120) as client,
        pytest.raises(ValueError, match="no worker"),
    ):
        mw.sweep("voter", {}, cluster=client)
