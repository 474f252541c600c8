"""A model for tests that interrupt a sweep. It notes each run in a file, with its process."""

import os
import time
from pathlib import Path

import mesa_weighted as mw


class Slow(mw.ContactProcess):
    def __init__(self, log, **kwargs):
        with Path(log).open("a") as file:
            file.write(f"{os.getpid()} {kwargs['rng']}\n")
        time.sleep(0.1)
        super().__init__(**kwargs)


def started(log):
    """The process and the seed of each run so far."""
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
