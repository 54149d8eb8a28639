"""Runs tasks on a Dask cluster, and sends each worker what they share once.

A task only names the shared objects. A worker that lacks them says so and is sent them, so one
that joins or restarts is served like the first. Each worker's copy has a key of its own: Dask's
memory manager would drop the spare copies of one key, and then send them again.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import uuid4

import distributed

from mcreg.parallel.parcels import Parcel, Place
from mcreg.parallel.threads import interruptibly
from mcreg.solver.kernels.control import Control

T = TypeVar("T")

# So many tasks are handed over at a time, and so many more for each of the cluster's threads.
_LEAST_PENDING, _PENDING_PER_THREAD = 32, 4
_MOST_FAILED_DELIVERIES = 10


@dataclass(frozen=True)
class _Lack:
    """A worker's answer to a task for which it lacks parcels."""

    address: str
    keys: dict[int, str]  # by the number of the parcel


def is_in_a_worker() -> bool:
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


class DaskWorkers:
    """`options` are for `client.submit`."""

    def __init__(self, client: Any, options: Mapping[str, Any], control: Control) -> None:
        self._client, self._options = client, options
        self._call = uuid4().hex
        self._clock = itertools.count()
        self._parcels: list[Parcel] = []
        self._shared: list[object] = []  # alive, so that no other object gets their ids
        self._places: dict[int, Place] = {}
        self._copies: list[Any] = []  # the futures of the parcels on the workers
        self._delivered_at: dict[str, int] = {}
        self._n_failed = 0
        self._pending: dict[Any, tuple[int, int]] = {}  # each future's task, and when it left
        # It does all the sending, so that Ctrl-C cannot come between that and the bookkeeping.
        self._courier = ThreadPoolExecutor(1, "mcreg")
        self.share(control)

    def share(self, *objects: object) -> None:
        number = len(self._parcels)
        self._parcels.append(Parcel(objects, self._places))
        self._shared += objects
        self._places |= {id(each): (number, at) for at, each in enumerate(objects)}

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        n_threads = sum(self._client.nthreads().values())
        arrivals: Any = distributed.as_completed(
            loop=self._client.loop, with_results=True, raise_errors=False
        )
        unsent, results = iter(range(len(tasks))), dict[int, T]()

        def submit(number: int) -> None:
            arrivals.add(self._courier.submit(self._submit, tasks[number], number).result())

        for number in itertools.islice(unsent, _LEAST_PENDING + _PENDING_PER_THREAD * n_threads):
            submit(number)
        for wanted in range(len(tasks)):
            while wanted not in results:
                future, outcome = next(arrivals)
                if future.status in ("error", "cancelled"):
                    outcome = future.result()  # which raises
                future.release()
                number, left_at = self._pending.pop(future)
                if isinstance(outcome, _Lack):
                    self._courier.submit(self._deliver, outcome, left_at).result()
                    submit(number)
                    continue
                results[number] = outcome
                if (following := next(unsent, None)) is not None:
                    submit(following)
            yield results.pop(wanted)

    def close(self) -> None:
        with self._courier:
            self._courier.submit(self._withdraw).result()

    def _withdraw(self) -> None:
        with suppress(OSError):  # a cluster that is gone has nothing left to stop
            if self._pending and self._client.status == "running":
                self._client.cancel(list(self._pending))
                self._client.run(_stop, self._call, on_error="ignore")
        for future in (*self._pending, *self._copies):
            future.release()

    def _submit(self, task: Callable[[], object], number: int) -> Any:
        arguments = self._call, len(self._parcels), Parcel([task], self._places)
        key = f"mcreg-{uuid4().hex}"
        future = self._client.submit(_run, *arguments, key=key, **self._options)
        self._pending[future] = number, next(self._clock)
        return future

    def _deliver(self, lack: _Lack, asked_at: int) -> None:
        """Parcels that arrived after the task had left are not sent again."""
        due = {
            key: self._parcels[number]
            for number, key in lack.keys.items()
            if self._delivered_at.get(key, -1) < asked_at
        }
        if not due or lack.address not in self._client.nthreads():
            return
        failure = None
        try:
            self._copies += self._client.scatter(due, workers=[lack.address]).values()
        except (KeyError, OSError) as error:  # the worker has died or paused meanwhile
            failure = error
        self._n_failed += failure is not None or not self._delivered_at.keys().isdisjoint(due)
        if self._n_failed > _MOST_FAILED_DELIVERIES:
            raise RuntimeError(
                "The Dask workers keep losing the model's data. Each needs memory for all of it; "
                "for larger data, pass a Dask DataFrame to from_formula."
            ) from failure
        self._delivered_at |= dict.fromkeys(due, next(self._clock))


def _key(call: str, number: int, worker: Any) -> str:
    return f"mcreg_data-{call}-{number}-{worker.id}"


def _run(call: str, n_parcels: int, task: Parcel) -> Any:
    worker = distributed.get_worker()
    keys = [_key(call, number, worker) for number in range(n_parcels)]
    parcels: list[Any] = [worker.data.get(key) for key in keys]
    if lacking := {number: key for number, key in enumerate(keys) if parcels[number] is None}:
        return _Lack(worker.address, lacking)
    opened: list[list[Any]] = []
    for parcel in parcels:
        opened.append(parcel.open(opened))
    (control,), (work,) = opened[0], task.open(opened)
    return interruptibly(work, control)


def _stop(call: str, dask_worker: Any) -> None:
    """Dask cannot stop a task that has begun, but the kernels read their control."""
    if (parcel := dask_worker.data.get(_key(call, 0, dask_worker))) is not None:
        parcel.open([])[0].cancel()
