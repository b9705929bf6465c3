"""Workers of a Dask cluster that someone else has started."""

import logging
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

from epiloop.ensembles.running.trial import Failure, Outcome, perform
from epiloop.ensembles.running.workers.processes import DIED
from epiloop.interrupts import UnfinishedError
from epiloop.versions import versions
from plant.errors import InputError

CONNECT_SECONDS = 10
WORKER_SECONDS = 60  # For a first worker to join, or a lost one to be restarted.
POLL_SECONDS = 1  # How soon a worker that joins is given a run.
_SAME_INSTALL = "Install the same versions on the scheduler and on every worker as here."


class ClusterWorkers:
    """One run at a time goes to each worker, by its address.

    Left to itself, Dask would fill one worker's threads first, and it blames every task that a worker holds
    for its death.
    """

    def __init__(self, study: bytes, address: str) -> None:
        self._place = f"--scheduler {address}"
        try:
            import distributed
        except ImportError:
            remedy = 'Install it with pip install "epiloop[cluster]".'
            raise InputError(self._place, "Dask is not installed", remedy) from None
        self._dask, self._checked = distributed, set[str]()
        with ExitStack() as opened:
            # Dask's troubles reach the user as our errors, and not as its tracebacks.
            for handler in logging.getLogger("distributed").handlers:
                handler.addFilter(silence := lambda record: False)
                opened.callback(handler.removeFilter, silence)
            self._connect(address, opened)
            # As a task's result, not as scattered data: Dask can make it again if its holders die.
            self._study = self._client.submit(bytes, study, pure=False)
            self._open = opened.pop_all()

    def run(self, trials: Mapping[str, bytes]) -> Iterator[tuple[str, Outcome | Failure]]:
        waiting = deque(trials.items())
        busy: dict[Any, tuple[str, str]] = {}
        done: SimpleQueue[Any] = SimpleQueue()
        try:
            while waiting or busy:
                idle = sorted(self._workers() - {worker for _, worker in busy.values()})
                for worker in idle[: len(waiting)]:
                    key, trial = waiting.popleft()
                    future = self._client.submit(
                        perform, self._study, trial, pure=False, workers=[worker], allow_other_workers=True
                    )
                    busy[future] = key, worker
                    future.add_done_callback(done.put)  # `distributed.wait` needs a default client.
                with suppress(Empty):
                    future = done.get(timeout=POLL_SECONDS)
                    yield busy.pop(future)[0], self._result(future)
        except InputError:
            raise
        except Exception as error:
            cause = f"the cluster was lost ({str(error) or type(error).__name__})"
            raise UnfinishedError(f"{self._place}: {cause}. Start it again.") from error

    def close(self) -> None:
        self._open.close()

    def _connect(self, address: str, opened: ExitStack) -> None:
        try:
            # A client that fails on this hangs when it is collected.
            self._dask.comm.resolve_address(address)
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            remedy = "Start one with `dask scheduler`, and give the address that it prints."
            raise InputError(self._place, "no Dask scheduler answers there", remedy) from None
        opened.callback(self._disconnect)
        try:
            found = self._client.run_on_scheduler(versions)
        except Exception as error:
            found = error
        self._check("the scheduler", found)
        try:
            self._workers()
        except OSError as error:
            raise InputError(self._place, str(error), "Start some with `dask worker ADDRESS`.") from None

    def _disconnect(self) -> None:
        with suppress(OSError):
            self._client.close(CONNECT_SECONDS)

    def _check(self, who: str, found: dict[str, str] | Exception) -> None:
        """A study is sent pickled, which another version of a library may not read, or read otherwise."""
        if isinstance(found, Exception):
            raise InputError(self._place, f"{who} cannot load epiloop ({found})", _SAME_INSTALL)
        ours, theirs = _comparable(versions()), _comparable(found)
        if others := [name for name in ours if theirs.get(name) != ours[name]]:
            named = ", ".join(f"{name} {theirs.get(name)} (here {ours[name]})" for name in others)
            raise InputError(self._place, f"{who} has {named}", _SAME_INSTALL)

    def _workers(self) -> set[str]:
        """Their addresses, once there is one. Each has its versions checked when it is first seen."""
        deadline = time.monotonic() + WORKER_SECONDS
        while not (present := set(self._client.nthreads())):
            if time.monotonic() > deadline:
                raise TimeoutError(f"it has had no worker for {WORKER_SECONDS} s")
            time.sleep(POLL_SECONDS)
        if new := present - self._checked:
            for worker, found in self._client.run(versions, workers=list(new), on_error="return").items():
                if not isinstance(found, OSError):  # It has just been lost.
                    self._check(f"the worker {worker}", found)
                    self._checked.add(worker)
        return present & self._checked

    def _result(self, future: Any) -> Outcome | Failure:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return Failure(DIED)


def _comparable(found: dict[str, str]) -> dict[str, str]:
    """Patch releases of Python read each other's pickles."""
    return found | {"python": found["python"].rpartition(".")[0]}
