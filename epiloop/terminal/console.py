"""A console on which users' text is only ever text."""

import re
from typing import Any

from rich.console import Console
from rich.text import Text

# Control characters, line separators, and the marks that reverse the direction of what follows.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str, encoding: str = "utf-8") -> str:
    """One line: control characters become spaces, and what `encoding` lacks becomes "?"."""
    return _UNPRINTABLE.sub(" ", text).encode(encoding, "replace").decode(encoding)


class _PlainConsole(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        lines = (printable(line, self.encoding) for line in text.split("\n"))
        options["markup"] = False
        return super().render_str("\n".join(lines), **options)


def make_console(quiet: bool = False, **options: Any) -> Console:
    """A console that reads no markup and heeds NO_COLOR.

    A `str` that it prints, in a table or alone, is made `printable` line by line. A `Text` is not: clean
    whatever a user wrote before it goes into one.
    """
    return _PlainConsole(quiet=quiet, markup=False, emoji=False, highlight=False, **options)
