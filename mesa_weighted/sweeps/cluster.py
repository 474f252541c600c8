"""Runs on a Dask cluster, as the coordinator sees them."""

import contextlib
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from ..base.errors import InputError
from .job import Job, Result
from .plan import Task

try:
    import distributed

    from .delivery import Delivery, attempt, mark_of
except ImportError:
    raise InputError("cluster= needs Dask. Install the 'cluster' extra: pip install distributed") from None

_PATIENCE = 300  # Seconds without any worker, after which the sweep stops waiting.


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
            client.register_plugin(Delivery(job.packed()), name=delivery)
        except ImportError as error:
            raise InputError(
                f"The cluster cannot load the job ({error}). Install mesa-weighted there too."
            ) from None
        cleanup.callback(_withdraw, client, delivery)
        # A death cuts short all runs on that worker. Each gets one more try, with a worker to itself.
        suspects = set()
        for task, result in _stream(client, delivery, tasks, alone=False):
            if result is None:
                suspects.add(task)
            else:
                yield task, result
        for task, result in _stream(client, delivery, filter(suspects.__contains__, tasks), alone=True):
            yield task, result or Result({}, "The cluster's worker died during this run, twice.")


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
        client.set_metadata(delivery, {})


def _stream(
    client: Any, delivery: str, tasks: Iterable[Task], alone: bool
) -> Iterator[tuple[Task, Result | None]]:
    """Two tasks are in flight for each thread, or each worker if `alone`. None: the run was cut short."""
    waiting = deque(tasks)
    flying: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)
    slots, counted, staffed = 2, 0.0, time.monotonic()
    try:
        while True:
            if (now := time.monotonic()) - counted > 2:
                begun = [
                    x
                    for x in flying
                    if alone and client.get_metadata(mark_of(delivery, flying[x], alone), False)
                ]
                threads = sum(1 if alone else count for count in client.nthreads().values())
                for future in begun if not threads else ():  # No worker is left to find their marks.
                    client.cancel(future)
                    yield flying.pop(future), None
                slots, counted, staffed = max(2 * threads, 2), now, now if threads else staffed
                if now - staffed > _PATIENCE:
                    raise InputError(
                        f"The cluster has had no worker for {_PATIENCE} s. Start some, and run again."
                    )
            while waiting and len(flying) < slots:
                task = waiting.popleft()
                future = client.submit(attempt, delivery, tuple(task), alone, pure=False)
                flying[future] = task
                finished.add(future)
            if not flying:
                return
            with finished.thread_condition:
                finished.thread_condition.wait_for(finished.has_ready, timeout=1)
            for future in filter(flying.__contains__, finished.next_batch(block=False)):
                task = flying.pop(future)
                try:
                    yield task, _outcome(future)
                except (
                    distributed.KilledWorker
                ):  # Dask also blames tasks that only waited. The mark will tell.
                    waiting.append(task)
    finally:
        with contextlib.suppress(Exception):
            client.cancel(list(flying))


def _outcome(future: Any) -> Result | None:
    try:
        return (result := future.result()) and Result(*result)
    except CancelledError:
        raise InputError(
            "The cluster cancelled the sweep, or has stopped. Restart it, and run again."
        ) from None
