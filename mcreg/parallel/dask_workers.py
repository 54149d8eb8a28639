"""Runs tasks on a Dask cluster, and sends each worker the data that they share once.

A task only refers to the shared objects. A worker that lacks them says so and is sent them, so one
that joins or restarts is served like the first. Each worker's copy has a key of its own: Dask's
memory manager would drop the spare copies of one key, and then send them again.

joblib's own Dask backend sends the data with every task, and cannot stop one that has begun.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import uuid4

import distributed

from mcreg.parallel.payload import Payload
from mcreg.parallel.threads import interruptibly
from mcreg.solver.kernels.control import Control

T = TypeVar("T")

# So many tasks are submitted at a time, and so many more for each of the cluster's threads.
_LEAST_PENDING, _PENDING_PER_THREAD = 32, 4
_MOST_FAILED_SENDS = 10


@dataclass(frozen=True)
class _DataRequest:
    """What a task returns, in place of its result, from a worker that lacks shared data."""

    address: str
    keys: dict[int, str]  # for the number of each missing payload, the key to store it under


def is_in_a_worker() -> bool:
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


class DaskWorkers:
    """The `Workers` of one call on the cluster of `client`. `options` go to `client.submit`."""

    def __init__(self, client: Any, options: Mapping[str, Any], control: Control) -> None:
        self._client, self._options = client, options
        self._call_id = uuid4().hex
        self._payloads: list[Payload] = []  # one for each call of `share`
        self._shared: list[object] = []  # kept alive, so that no other object gets their ids
        self._positions: dict[int, int] = {}  # in `_shared`, by id
        self._copies: list[Any] = []  # the futures of the payloads on the workers
        self._sent_keys: list[str] = []  # in order, with repeats and failures
        self._n_failed = 0
        # For each future, the number of its task, and how many keys had been sent before it.
        self._pending: dict[Any, tuple[int, int]] = {}
        # One thread does all the sending, so that Ctrl-C cannot come before the bookkeeping.
        self._sender = ThreadPoolExecutor(1, "mcreg")
        self.share(control)  # first, where the workers look for it

    def share(self, *objects: object) -> None:
        self._payloads.append(Payload(objects, self._positions))
        self._positions |= {id(each): at for at, each in enumerate(objects, len(self._shared))}
        self._shared += objects

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        n_threads = sum(self._client.nthreads().values())
        finished: Any = distributed.as_completed(
            loop=self._client.loop, with_results=True, raise_errors=False
        )
        unsent, results = iter(range(len(tasks))), dict[int, T]()

        def submit(number: int) -> None:
            finished.add(self._sender.submit(self._submit, tasks[number], number).result())

        for number in itertools.islice(unsent, _LEAST_PENDING + _PENDING_PER_THREAD * n_threads):
            submit(number)
        for wanted in range(len(tasks)):
            while wanted not in results:
                future, outcome = next(finished)
                if future.status in ("error", "cancelled"):
                    outcome = future.result()  # which raises
                future.release()
                number, n_sent_before = self._pending.pop(future)
                if isinstance(outcome, _DataRequest):
                    self._sender.submit(self._send_data, outcome, n_sent_before).result()
                    submit(number)
                    continue
                results[number] = outcome
                if (following := next(unsent, None)) is not None:
                    submit(following)
            yield results.pop(wanted)

    def close(self) -> None:
        """Cancel the waiting tasks, stop the running ones, and release the data."""
        with self._sender:
            self._sender.submit(self._clean_up).result()

    def _clean_up(self) -> None:
        with suppress(OSError):  # a cluster that is gone has nothing left to stop
            if self._pending and self._client.status == "running":
                self._client.cancel(list(self._pending))
                self._client.run(_stop_kernels, self._call_id, on_error="ignore")
        for future in (*self._pending, *self._copies):
            future.release()

    def _submit(self, task: Callable[[], object], number: int) -> Any:
        arguments = self._call_id, len(self._payloads), Payload([task], self._positions)
        future = self._client.submit(_run, *arguments, key=f"mcreg-{uuid4().hex}", **self._options)
        self._pending[future] = number, len(self._sent_keys)
        return future

    def _send_data(self, request: _DataRequest, n_sent_before: int) -> None:
        """Send a worker what it asks for, unless that has gone since its task was submitted."""
        recent = self._sent_keys[n_sent_before:]
        due = {key: self._payloads[at] for at, key in request.keys.items() if key not in recent}
        if not due or request.address not in self._client.nthreads():
            return
        failure = None
        try:
            self._copies += self._client.scatter(due, workers=[request.address]).values()
        except (KeyError, OSError) as error:  # the worker has died or paused meanwhile
            failure = error
        self._n_failed += failure is not None or not due.keys().isdisjoint(self._sent_keys)
        if self._n_failed > _MOST_FAILED_SENDS:
            raise RuntimeError(
                "The Dask workers keep losing the model's data. Each needs memory for all of it; "
                "for larger data, pass a Dask DataFrame to from_formula."
            ) from failure
        self._sent_keys += due


def _data_key(call_id: str, number: int, worker: Any) -> str:
    return f"mcreg_data-{call_id}-{number}-{worker.id}"


def _run(call_id: str, n_payloads: int, task: Payload) -> Any:
    """On a worker, return the task's result, or a request for the shared data that it needs."""
    worker = distributed.get_worker()
    keys = [_data_key(call_id, number, worker) for number in range(n_payloads)]
    payloads: list[Any] = [worker.data.get(key) for key in keys]
    if missing := {number: key for number, key in enumerate(keys) if payloads[number] is None}:
        return _DataRequest(worker.address, missing)
    shared: list[Any] = []
    for payload in payloads:
        shared += payload.load(shared)
    return interruptibly(task.load(shared)[0], control=shared[0])


def _stop_kernels(call_id: str, dask_worker: Any) -> None:
    """On a worker, cancel the call's `Control`. Dask itself cannot stop a task that has begun."""
    if (payload := dask_worker.data.get(_data_key(call_id, 0, dask_worker))) is not None:
        payload.load([])[0].cancel()
