"""Making many runs of one model: in compiled code where the process offers that, else as replicas."""

import collections
import math
import numbers
import random
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from ..base import threads as cores
from ..base.seeds import Stream, child_seed
from ..schedulers import Scheduler
from .batch import Batch, Plan
from .own_code import read_while_built
from .run import Run

EDITED = (
    "starts its runs as the model's constructor does, and so without the changes made by hand "
    "afterwards. To have those, make them in a subclass's __init__, or plan new rates with changes=."
)
_CHANCE = {"random", "rng", "seed", "default_rng", "choice", "sample", "shuffle", "integers", "randint"}
_PROBES = 3  # Replicas that must start alike before one stands for all.
_CHUNK = 125_000  # Vertices × runs in one compiled call, so that Python's share of the time is small.


class Repeats:
    """Run number i is the same whichever others are made, and on however many threads."""

    def __init__(self, run: Run, scheduler: Scheduler, seed: int, threads: int | None = None) -> None:
        self._run, self._scheduler, self._seed = run, scheduler, seed
        self.placed: dict[int, np.ndarray] = {}  # By run: its `Process.placed`, if it has that.
        chance, first = _global_chance(), self._replica(0)
        # An __init__ that draws rates or seeds by itself has to run again each time.
        own = read_while_built(run.spec.kind)
        drawn = bool(own) and (not own.isdisjoint(_CHANCE) or _global_chance() != chance)
        probes = (self._replica(i).process.system for i in range(1, _PROBES if own and run.is_plain else 1))
        self.alike = not drawn and all(map(first.process.system.is_like, probes))
        alone = self.alike and run.is_plain and not run.reporters and first.driver.engine == "compiled"
        repeater = first.process.repeater(seed) if alone else None
        self.compiled = repeater is not None
        self._repeater, self._threads = repeater or self._by_replica, (threads or cores.available()) * alone

    def make(
        self, runs: range, plan: Plan, progress: Callable[[int], None], parts: list[Batch] | None = None
    ) -> Batch:
        """`progress` hears how many are done. `parts` holds the finished ones, also after Ctrl-C."""
        parts, done = [] if parts is None else parts, 0
        size = min(_CHUNK // len(self._run.network), math.ceil(len(runs) / 16)) if self.compiled else 1
        chunks = (runs[i : i + max(size, 1)] for i in range(0, len(runs), max(size, 1)))
        for part in self._each(chunks, plan):
            if parts:  # Only the last part keeps sums by vertex, so that memory does not grow with them.
                sums = {name: x + part.by_vertex[name] for name, x in parts[-1].by_vertex.items()}
                parts[-1:] = parts[-1]._replace(by_vertex={}), part._replace(by_vertex=sums)
            else:
                parts.append(part)
            progress(done := done + len(part.t))
        return Batch.joined(parts)

    def _each(self, chunks: Iterator[range], plan: Plan) -> Iterator[Batch]:
        """In order. A user's code runs on the caller's thread; compiled code leaves that free for Ctrl-C."""
        stop = np.zeros(1, dtype=np.bool_)
        if not self._threads:
            yield from (self._repeater(chunk, plan, stop) for chunk in chunks)
            return

        def work(chunk: range) -> Batch:
            with cores.only_one():
                return self._repeater(chunk, plan, stop)

        flying: collections.deque[Future[Batch]] = collections.deque()
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                for chunk in chunks:
                    flying.append(pool.submit(work, chunk))
                    if len(flying) > 3 * self._threads:
                        yield _awaited(flying.popleft())
                while flying:
                    yield _awaited(flying.popleft())
            finally:
                stop[0] = True

    def _replica(self, number: int) -> Run:
        return self._run.fresh(self._scheduler, child_seed(self._seed, Stream.REPLICATES, number))

    def _by_replica(self, runs: range, plan: Plan, stop: np.ndarray) -> Batch:
        run = self._replica(runs.start)
        process, rows, tables, switched = run.process, [], [], False
        if process.placed is not None:
            self.placed[runs.start] = process.placed
        outbreak = None if plan.take_off is None else process.system.outbreak

        process.lingers &= math.isfinite(plan.until)

        def is_over() -> bool:
            if process.lingers and process.ended and not process.final:
                return False
            return not run.model.running if plan.obedient else process.final and not run.own_step

        def reach(t: float) -> bool:
            nonlocal switched
            while not (is_over() or run.has_reached(t)):
                if stop[0] or run.spent >= plan.work:
                    return False
                run.step_towards(t, plan.work - run.spent)
                switched |= run.scheduler != self._scheduler
            return True

        for look, t in enumerate(plan.times.tolist()):
            if not reach(t):
                break
            rows.append(run.observe())
            tables += [process.by_degree()] if plan.late is not None and plan.late[look] else []
            if outbreak and outbreak.spread(rows[-1]) >= plan.take_off:
                break
        else:
            reach(plan.until)
        looks, last = len(rows), run.observe()
        rows += [last] * (len(plan.times) + 1 - looks)
        tables = tables or [process.by_degree()] * (plan.late is not None)
        values = {
            name: np.array([[row[name] for row in rows]], float)
            for name in last
            if all(_is_number(row[name]) for row in rows)
        }
        local = [one.name for one in process.observables if one.local and tables]
        by_degree = {name: np.mean([[table[name]] for table in tables], axis=0) for name in local}
        columns = process.by_vertex().items()
        sums = {
            name: 1.0 * x for name, x in columns if isinstance(x, np.ndarray) and not name.endswith("_se")
        }
        sums |= {one.timed: np.nan_to_num(sums[one.timed]) for one in process.observables if one.timed}
        ended = is_over() or process.final or (process.lingers and process.ended)
        facts = process.t, ended, looks, run.spent, switched
        batch = Batch._make([values, *(np.array([x]) for x in facts), by_degree, sums])
        run.release()
        return batch


def _awaited(future: Future[Batch]) -> Batch:
    """A wait without end would miss a Ctrl-C that reached another thread."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_ | None)  # None becomes NaN.


def _global_chance() -> tuple[Any, ...]:
    """Where the shared generators of Python and NumPy stand."""
    state: Any = np.random.get_state()  # noqa: NPY002
    return random.getstate(), state[1].tobytes(), state[2]
