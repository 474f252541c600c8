"""Worker processes on this machine.

Each is a plain subprocess that reads tasks from a pipe, one at a time. So a script needs no
`if __name__ == "__main__"`, and when a worker dies it is known which run it had, and no other run is lost.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from typing import Any

from .job import Job, Result, unpack
from .plan import Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_TRIES = 2  # A worker may be killed from outside, so its run gets a second chance.
# Replies use a copy of the standard output, and whatever a model prints goes to the standard error.
_BOOT = (
    "import os, pickle, sys; replies = os.fdopen(os.dup(1), 'wb'); os.dup2(2, 1);"
    f"sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve(replies)"
)


def run_locally(job: Job, tasks: Sequence[Task], count: int) -> Generator[tuple[Task, Result], None, None]:
    """Yield results as they come. Closing the generator ends the workers."""
    packed = job.packed()
    waiting: queue.SimpleQueue[Task] = queue.SimpleQueue()
    done: queue.Queue[Any] = queue.Queue()
    for task in tasks:
        waiting.put(task)
    workers = [_Worker(packed) for _ in range(count)]
    feeders = [threading.Thread(target=worker.feed, args=(waiting, done), daemon=True) for worker in workers]
    try:
        for feeder in feeders:
            feeder.start()
        for _ in tasks:
            if isinstance(outcome := done.get(), Exception):
                raise outcome
            yield outcome
    finally:
        for worker in workers:
            worker.close()


class _Worker:
    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        self._process: Any = None
        self._closed = False
        self._lock = threading.Lock()

    def feed(self, waiting: queue.SimpleQueue[Task], done: queue.Queue[Any]) -> None:
        try:
            while not self._closed:
                task = waiting.get_nowait()
                done.put((task, self._run(task)))
        except queue.Empty:
            pass
        except Exception as error:
            done.put(error)
        finally:
            self._stop()

    def _run(self, task: Task) -> Result:
        status = None
        for _ in range(_TRIES):
            try:
                if self._process is None:
                    self._start()
                self._send(task)
                return pickle.load(self._process.stdout)
            except (BrokenPipeError, EOFError, pickle.UnpicklingError):
                status = self._stop()
        return Result({}, f"The worker process died during this run, twice (exit status {status}).")

    def _start(self) -> None:
        with self._lock:
            if self._closed:
                raise EOFError
            self._process = subprocess.Popen(
                [sys.executable, "-c", _BOOT],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,  # Ctrl-C is for the coordinator to handle.
            )
        self._send(sys.path)
        self._send(self._packed)

    def _send(self, message: Any) -> None:
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()

    def _stop(self) -> int | None:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return None
        with contextlib.suppress(OSError):
            process.stdin.close()  # A worker that is still alive exits on this.
        process.stdout.close()
        return process.wait()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._process is not None:
                self._process.kill()


def serve(replies: Any) -> None:
    """A worker's life. It ends when its pipe closes, even in mid-run, so `kill -9` leaves no orphans."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(sys.stdin.buffer))
        sys.stdout.flush()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    run = unpack(messages.get())
    while True:
        pickle.dump(run(messages.get()), replies)
        replies.flush()
