"""A document as HTML that prints on one A4 page, and as Markdown."""

import re
from collections.abc import Iterator
from itertools import cycle

from epiloop.report.colours import BLUE, GREEN, GREY, INK, ORANGE, PINK, SKY
from epiloop.report.line_chart import Drawing, Series, drawing
from epiloop.report.render import template
from epiloop.runs.folder import Folder
from epiloop.words.document import Document, Plot, Table, Text

LONG_LETTERS = 2700  # Of the Markdown. With more, the page may not hold it at the usual size.
# What Markdown, or GitHub's additions to it, could read as markup, a formula, an emoji or a link.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#@]|:(?=\S)|(?<=www)\.")


def write_sheet(folder: Folder, name: str, document: Document) -> None:
    text = "\n\n".join(_markdown(document)) + "\n"
    page = template("sheet.html").render(document=document, drawn=_drawn, is_long=len(text) > LONG_LETTERS)
    folder.write_text(f"{name}.html", page)
    folder.write_text(f"{name}.md", text)


def _drawn(plot: Plot) -> Drawing:
    others, colours = cycle([(INK, "dashed"), (GREY, "plain")]), cycle([ORANGE, GREEN, PINK, SKY])
    lines = [
        Series(label, values, *((BLUE, "heavy") if is_main else next(others)))
        for label, values, is_main in plot.lines
    ]
    layers = [Series(label, values, next(colours), "layer") for label, values in plot.layers]
    return drawing(plot.date, lines, (700, 180), (plot.low, plot.high), plot.reported, plot.beds, layers)


def _markdown(document: Document) -> Iterator[str]:
    yield f"# {_text(document.headline)}"
    yield f"{'**For decision.** ' * document.is_for_decision}{_text(document.subject)}."
    for block in document.blocks:
        if block.heading:
            yield f"## {_text(block.heading)}"
        if isinstance(block, Table):
            yield _table(block)
        elif isinstance(block, Text) and block.is_list:
            yield "\n".join(f"- {_text(one)}" for one in block.sentences)
        elif isinstance(block, Text):
            yield _text(" ".join(block.sentences))


def _text(words: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", "".join(one if one.isprintable() else " " for one in words))


def _table(table: Table) -> str:
    rows = [(table.headers, table.remarks_header), *((row.cells, row.remark) for row in table.rows)]
    lines = [[cells[0], *[remark] * bool(table.remarks_header), *cells[1:]] for cells, remark in rows]
    lines.insert(1, ["---"] * len(lines[0]))
    return "\n".join(f"| {' | '.join(map(_text, line))} |" for line in lines)
