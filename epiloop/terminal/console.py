"""A console on which users' text is only ever text, and its glyphs. No meaning rests on colour alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.text import Text

# Control characters, line separators, and the marks that reverse the direction of what follows.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
# Blue against orange and vermilion, after Okabe and Ito: distinct to any colour vision, on any ground.
CALM, WARNING, ALARM, FAINT = "#3f9bd8", "#e69f00", "bold #e0551f", "dim"
# From open to strict, darkest to brightest: samples of viridis.
HEAT = ("#414487", "#355f8d", "#2a788e", "#21918c", "#22a884", "#44bf70", "#7ad151", "#bddf26", "#fde725")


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


@dataclass(frozen=True)
class Glyphs:
    """What one console can show."""

    encoding: str
    heat: tuple[tuple[str, str], ...]
    """A glyph and a style for each degree of restriction, from open to strict."""
    bars: str = " ▁▂▃▄▅▆▇█"
    """A cell from empty to full."""
    shade: str = "░"
    rule: str = "─"
    axis: str = "│"
    done: str = "━"
    dot: str = "•"
    ellipsis: str = "…"
    separator: str = " · "

    @classmethod
    def of(cls, console: Console) -> "Glyphs":
        if console.options.ascii_only:
            heat = tuple((glyph, "") for glyph in ".:+*#")
            return cls(console.encoding, heat, " _.=#", ":", "-", "|", "=", "o", "~", ", ")
        if console.no_color or console.color_system not in ("256", "truecolor"):
            return cls(console.encoding, tuple((glyph, "") for glyph in "·░▒▓█"))
        return cls(console.encoding, tuple(("▇", colour) for colour in HEAT))

    def text(self, words: str, style: str = "") -> Text:
        """`words` may be a user's."""
        return Text(printable(words, self.encoding), style)

    def fitted(self, words: str, width: int, style: str = "") -> Text:
        """Exactly `width` cells. Long names lose their middle, since many differ only at the end."""
        text = self.text(words, style)
        if text.cell_len > width > 2:
            tail = min(width // 2, len(text) // 2)
            while (end := text[-tail:]).cell_len > width // 2:
                tail -= 1
            text.truncate(width - end.cell_len - 1, overflow="crop")
            text = text + self.ellipsis + end
        text.truncate(width, overflow="crop", pad=True)
        return text

    def spread(self, left: Text, right: Text, width: int) -> Text:
        """One line with `right` at its end, if there is room for both."""
        gap = width - left.cell_len - right.cell_len
        line = Text.assemble(left, " " * gap, right) if gap >= 2 else left.copy()
        if line.cell_len > width:
            line.truncate(width - 1, overflow="crop")
            line.append(self.ellipsis)
        line.truncate(width, pad=True)
        return line


def stacked(lines: Sequence[Text], width: int) -> Text:
    """The lines as one text, each cut to `width` so that none wraps."""
    for line in lines:
        line.truncate(width, overflow="crop")
    return Text("\n").join(lines)


def occupancy_style(share: float, limit: float) -> str:
    """By the figure as shown: a region that rides its limit is not over it."""
    shown = round(share, 2)
    return ALARM if shown > 1 else WARNING if shown > limit else ""
