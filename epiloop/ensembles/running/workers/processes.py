"""Workers on this machine.

loky starts them without importing the caller's script, so a notebook or a script with no `__main__` guard
is safe. Each has an executor of its own: a death then names its run, and takes no other with it.

A new worker imports this module while its parent waits, so the numerical packages stay out of it.
"""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING

import loky
import loky.backend.resource_tracker
import psutil

if TYPE_CHECKING:
    from epiloop.ensembles.running.trial import Failure, Outcome

_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# These also reach a BLAS that is loaded in mid-run, as Ipopt's is. A crash is reported, and not dumped.
ENVIRONMENT = dict.fromkeys(_BLAS, "1") | {"PYTHONFAULTHANDLER": ""}
ORPHAN_SECONDS = 0.5  # A worker whose parent was killed ends this soon, before anyone can type --resume.
DIED = "its worker process died, by a crash, a kill or lack of memory"

_study = b""  # In a worker: the packed study, received once.


class LocalWorkers:
    """Up to `count` processes, or one for each core. They start when there is work for them."""

    def __init__(self, study: bytes, count: int | None) -> None:
        self._study, self._count = study, count or loky.cpu_count()
        self._idle: list[loky.ProcessPoolExecutor] = []
        self._busy: dict[Future, tuple[str, loky.ProcessPoolExecutor]] = {}

    def run(self, trials: Mapping[str, bytes]) -> Iterator[tuple[str, "Outcome | Failure"]]:
        """Each packed trial's key and result, as they finish."""
        from epiloop.ensembles.running.trial import Failure

        waiting = deque(trials.items())
        while waiting or self._busy:
            while waiting and len(self._busy) < self._count:
                self._submit(*waiting.popleft())
            for future in wait(self._busy, return_when=FIRST_COMPLETED).done:
                key, worker = self._busy.pop(future)
                if isinstance(future.exception(), loky.BrokenProcessPool):
                    worker.shutdown()
                    yield key, Failure(DIED)
                else:
                    self._idle.append(worker)
                    yield key, future.result()

    def close(self) -> None:
        """Stop whatever still runs."""
        for worker in [*self._idle, *(worker for _, worker in self._busy.values())]:
            worker.shutdown(kill_workers=True)

    def _submit(self, key: str, trial: bytes) -> None:
        worker = self._idle.pop() if self._idle else self._new_worker()
        try:
            with _interrupts_held():
                self._busy[worker.submit(_perform, trial)] = key, worker
        except loky.BrokenProcessPool:  # It died between two runs.
            worker.shutdown()
            self._submit(key, trial)

    def _new_worker(self) -> loky.ProcessPoolExecutor:
        _start_trackers()
        return loky.ProcessPoolExecutor(
            1, initializer=_start, initargs=(os.getpid(), self._study), env=ENVIRONMENT
        )


def _start_trackers() -> None:
    """The processes that free semaphores. Started later, they would lift the mask on Ctrl-C.

    They are told to be silent, or they would follow a kill with a warning that lists what they freed.
    """
    if os.name != "posix":
        return
    sys.warnoptions.append("ignore")  # A tracker is started with this interpreter's options.
    try:
        resource_tracker.ensure_running()
        loky.backend.resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in here never sees Ctrl-C, not even while Python loads. Its parent ends it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(parent: int, study: bytes) -> None:
    global _study
    _study = study
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no mask to inherit.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(ORPHAN_SECONDS)
    os._exit(1)


def _perform(trial: bytes) -> "Outcome | Failure":
    from epiloop.ensembles.running.trial import perform

    return perform(_study, trial)
