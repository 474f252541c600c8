"""A model for tests that interrupt a sweep. It notes each run in a file, with its process."""

import os
import signal
import time
from pathlib import Path

import mesa_weighted as mw


class Slow(mw.ContactProcess):
    def __init__(self, log, **kwargs):
        with Path(log).open("a") as file:
            file.write(f"{os.getpid()} {kwargs['rng']}\n")
        time.sleep(0.1)
        super().__init__(**kwargs)


class Deadly(Slow):
    """It ends its own process or a Dask worker that the test has listed, or is there when that happens."""

    def __init__(self, log, role, **kwargs):
        super().__init__(log, n=50, engine="agents", **kwargs)
        log = Path(log)
        first_try = sum(seed == kwargs["rng"] for _, seed in started(log)) == 1
        if role == "bystander" and first_try:
            time.sleep(120)
        if role == "kill":
            wait_for(
                lambda: (
                    len(started(log) if first_try else mw.read_sweep(log.with_name("kill.db"))) > first_try
                )
            )
            for pid in {os.getpid(), os.getppid()} & set(
                map(int, log.with_name("workers").read_text().split())
            ):
                os.kill(pid, signal.SIGKILL)
            time.sleep(120)
        if role == "crash":
            os._exit(7)


def started(log):
    """The process and the seed of each run so far."""
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
