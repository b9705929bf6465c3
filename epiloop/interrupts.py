"""Work that is cut short, by Ctrl-C or a failure, and how to go on with it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class UnfinishedError(RuntimeError):
    """The input was good, but a run, a solve, a cluster or a download failed. It names the remedy."""


@contextmanager
def resumable(how: str) -> Iterator[None]:
    """An error gains a note on `how` to go on. It keeps its traceback, which may lead into a user's code."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        state = "The work so far is saved" if isinstance(error, Exception) else "Interrupted"
        error.add_note(f"{state}. To go on: {how}")
        raise


@contextmanager
def interruptible() -> Iterator[None]:
    """After a Ctrl-C the block ends in KeyboardInterrupt, whatever became of the first one.

    Ipopt turns it into a failed solve and CasADi into a RuntimeError. The safe decision that follows a
    failure must not be saved as the controller's.
    """
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    pressed = False

    def remember(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        try:
            usual(number, frame)
        except KeyboardInterrupt:
            pressed = True
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            raise KeyboardInterrupt
