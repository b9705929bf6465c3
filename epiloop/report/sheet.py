"""A document as HTML that prints on one A4 page, and as Markdown."""

import re
from collections.abc import Iterator

from epiloop.report.render import template
from epiloop.runs.folder import Folder
from epiloop.words.document import Document, Table, Text

LONG_LETTERS = 2700  # Of the Markdown. With more, the page may not hold it at the usual size.
# What Markdown, or GitHub's additions to it, could read as markup, a formula, an emoji or a link.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#@]|:(?=\S)|(?<=www)\.")


def write_sheet(folder: Folder, name: str, document: Document) -> None:
    text = "\n\n".join(_markdown(document)) + "\n"
    page = template("sheet.html").render(document=document, is_long=len(text) > LONG_LETTERS)
    folder.write_text(f"{name}.html", page)
    folder.write_text(f"{name}.md", text)


def _markdown(document: Document) -> Iterator[str]:
    yield f"# {_text(document.headline)}"
    yield f"{'**For decision.** ' * document.is_for_decision}{_text(document.subject)}."
    for block in document.blocks:
        if isinstance(block, Table | Text) and block.title:
            yield f"## {_text(block.title)}"
        if isinstance(block, Table):
            yield _table(block)
        elif isinstance(block, Text) and block.is_list:
            yield "\n".join(f"- {_text(one)}" for one in block.sentences)
        elif isinstance(block, Text):
            yield _text(" ".join(block.sentences))


def _text(words: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", "".join(one if one.isprintable() else " " for one in words))


def _table(table: Table) -> str:
    lines = [[column.header for column in table.columns]]
    lines += [[text + f" ({note})" * bool(note) for text, note, _ in row] for row in table.rows]
    for line, remark in zip(lines, ["Measures", *table.remarks] if table.remarks else (), strict=False):
        line.insert(1, remark)
    lines.insert(1, ["---"] * len(lines[0]))
    return "\n".join(f"| {' | '.join(map(_text, line))} |" for line in lines)
