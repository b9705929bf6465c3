"""One thread for BLAS. That limit is the whole process's, so calls in several threads must share it."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock, _undo, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """As on the command line: the number of threads changes the last bits of a sum.

    The limit is lifted only when the last thread has left. Otherwise the first to leave would lift it under
    the others, and the last would put it back for good.
    """
    global _users
    with _lock:
        if not _users:
            # threadpoolctl lets only the thread that set a limit lift it, so a thread is kept to do both.
            keeper, limit = _undo.enter_context(ThreadPoolExecutor(1)), ExitStack()
            keeper.submit(lambda: limit.enter_context(threadpool_limits(1))).result()
            _undo.callback(lambda: keeper.submit(limit.close).result())
        _users += 1
    try:
        # OpenBLAS has one limit for the process, and other libraries one for each thread.
        with threadpool_limits(1):
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _undo.close()
