"""From an exception to one message and an exit status."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from epiloop.cli.options import KeyAwareCommand
from epiloop.interrupts import UnfinishedError, interruptible
from plant.errors import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Command(KeyAwareCommand):
    """It says why its work was cut short. Typer would drop the notes of a Ctrl-C."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except UnfinishedError as error:
            _fail(FAILED, str(error), error)
        except KeyboardInterrupt as stop:
            _fail(INTERRUPTED, "", stop)


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Notes added to the exception, such as how to resume, follow the message."""
    try:
        with interruptible():
            yield
    except InputError as error:
        _fail(BAD_INPUT, str(error), error)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Free some space" if error.errno in _NO_ROOM else "Check the path and its permissions"
        _fail(
            FAILED, f"{place}{error.strerror or error}. {remedy}, or choose another folder with --out.", error
        )
    except MemoryError as error:
        _fail(FAILED, "out of memory. Use fewer regions, days or workers.", error)
    except Exception as error:
        if os.environ.get("EPILOOP_TRACEBACK"):
            raise
        remedy = "This is a bug in epiloop. Set EPILOOP_TRACEBACK=1 to see where."
        _fail(FAILED, f"{type(error).__name__}: {error}. {remedy}", error)


def _fail(status: int, message: str, error: BaseException) -> NoReturn:
    from epiloop.terminal.console import printable

    lines = [message and f"Error: {message}", *getattr(error, "__notes__", ())]
    print(*map(printable, lines), sep="\n", file=sys.stderr)
    sys.exit(status)
