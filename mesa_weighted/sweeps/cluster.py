"""Runs on a Dask cluster. The job reaches each worker once, through a plugin, also those that join later."""

import contextlib
import itertools
import time
import uuid
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from ..base.errors import InputError
from .job import Job, Result, unpack
from .plan import Task

try:
    import distributed
except ImportError:
    raise InputError("cluster= needs Dask. Install the 'cluster' extra: pip install distributed") from None

_PATIENCE = 300  # Seconds without any worker, after which the sweep stops waiting.


class _Delivery(distributed.WorkerPlugin):
    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    def setup(self, worker: Any) -> None:
        self.run = unpack(self.packed)
        self.packed = b""


def _run(delivery: str, task: tuple) -> tuple:
    return tuple(distributed.get_worker().plugins[delivery].run(Task(*task)))


def run_on_cluster(
    job: Job, tasks: Sequence[Task], cluster: Any
) -> Generator[tuple[Task, Result], None, None]:
    """Yield results as they come. `cluster` is a client, a cluster object or an address."""
    with contextlib.ExitStack() as cleanup:
        client = (
            cluster if isinstance(cluster, distributed.Client) else cleanup.enter_context(_connect(cluster))
        )
        delivery = f"mesa-weighted-{uuid.uuid4().hex}"
        try:
            client.register_plugin(_Delivery(job.packed()), name=delivery)
        except ImportError as error:
            raise InputError(
                f"The cluster cannot load the job ({error}). Install mesa-weighted there too."
            ) from None
        cleanup.callback(_withdraw, client, delivery)
        # Dask blames every task that a dead worker held, so those are tried once more, each on its own.
        suspects = []
        for task, result in _stream(client, delivery, tasks):
            if result is None:
                suspects.append(task)
            else:
                yield task, result
        for suspect in suspects:
            for task, result in _stream(client, delivery, [suspect]):
                yield task, result or Result({}, "The worker process died during this run, again and again.")


def _connect(address: Any) -> Any:
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Check the address."
        ) from None


def _withdraw(client: Any, delivery: str) -> None:
    with contextlib.suppress(Exception):  # The cluster may be gone, and that must not hide why.
        client.unregister_worker_plugin(delivery)


def _stream(client: Any, delivery: str, tasks: Iterable[Task]) -> Iterator[tuple[Task, Result | None]]:
    """Keep two tasks in flight for each thread of the cluster. None stands for a run whose workers died."""
    waiting = iter(tasks)
    flying: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)
    slots, counted, staffed = 2, 0.0, time.monotonic()
    try:
        while True:
            if (now := time.monotonic()) - counted > 2:
                threads = sum(client.nthreads().values())
                slots, counted, staffed = max(2 * threads, 2), now, now if threads else staffed
                if now - staffed > _PATIENCE:
                    raise InputError(
                        f"The cluster has had no worker for {_PATIENCE} s. Start some, and run again."
                    )
            for task in itertools.islice(waiting, max(slots - len(flying), 0)):
                future = client.submit(_run, delivery, tuple(task), pure=False)
                flying[future] = task
                finished.add(future)
            if not flying:
                return
            with finished.thread_condition:
                finished.thread_condition.wait_for(finished.has_ready, timeout=1)
            for future in finished.next_batch(block=False):
                yield flying.pop(future), _outcome(future)
    finally:
        with contextlib.suppress(Exception):
            client.cancel(list(flying))


def _outcome(future: Any) -> Result | None:
    try:
        return Result(*future.result())
    except distributed.KilledWorker:
        return None
    except CancelledError:
        raise InputError(
            "The cluster cancelled the sweep, or has stopped. Restart it, and run again."
        ) from None
