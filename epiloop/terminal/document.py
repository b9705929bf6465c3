"""A document on the screen, without its chart. Every command ends on one."""

import textwrap
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rich import table as rich_table
from rich.console import Console, Group, RenderableType
from rich.text import Text as Styled

from epiloop.results import Findings
from epiloop.runs.folder import REPORT, SHEETS
from epiloop.terminal.console import ALARM, FAINT, printable
from epiloop.words.document import Document, Table, Text

# More would push the answer off the screen.
MOST_REPAIRS, MOST_ROWS_WITH_NOTES, MOST_REMARKS = 6, 14, 3
NARROWEST_HEADER = 9


def show_findings(console: Console, findings: Findings) -> None:
    assert findings._document is not None
    show(console, findings._document, findings.summary, findings.folder)


def show(console: Console, document: Document, summary: Mapping[str, Any], folder: Path | None) -> None:
    """In one piece, which a notebook shows as one output."""
    repairs = summary.get("repairs") or []
    more = [f"The report and summary.json list {len(repairs) - MOST_REPAIRS:,} more."]
    repairs = repairs[:MOST_REPAIRS] + more * (len(repairs) > MOST_REPAIRS)
    plain = partial(_plain, console.encoding)
    parts: list[RenderableType] = ["", plain(document.headline, "bold"), plain(document.subject, FAINT)]
    for block in (
        *document.blocks,
        Text(document.asides),
        Text(repairs, "Repairs to the data", is_list=True),
    ):
        if isinstance(block, Table) or (isinstance(block, Text) and block.sentences):
            parts += ["", *[plain(block.title, "bold")] * bool(block.title)]
        if isinstance(block, Table):
            remarks = (
                zip(block.rows, block.remarks, strict=False) if len(block.remarks) <= MOST_REMARKS else ()
            )
            parts.append(_grid(block, plain))
            parts += [plain(f"- {row[0].text}: {remark}", "", block.are_commands) for row, remark in remarks]
        elif isinstance(block, Text) and block.sentences:
            lines = [f"- {one}" for one in block.sentences] if block.is_list else [" ".join(block.sentences)]
            parts += [plain(line, FAINT * block.is_note) for line in lines]
    if folder is not None:
        pages = (f"{SHEETS.get(summary['kind'])}.html", REPORT)
        opened = " or ".join(page for page in pages if (folder / page).is_file())
        parts += ["", plain(f"Written to {folder}{opened and f'; open {opened}'}", "", True)]
    console.print(Group(*parts), crop=False)


def _plain(encoding: str, text: str, style: str, is_whole: bool = False) -> Styled:
    """A command or a path stays whole, so that it can be copied."""
    return Styled(
        printable(text, encoding), style, no_wrap=is_whole, overflow="ignore" if is_whole else "fold"
    )


def _grid(table: Table, plain: Callable[[str, str], Styled]) -> rich_table.Table:
    """A figure's note goes under it, and a header is folded to the width of its figures."""
    has_notes = len(table.rows) <= MOST_ROWS_WITH_NOTES
    grid = rich_table.Table(box=None, pad_edge=False, header_style=FAINT, collapse_padding=True)
    grid.show_header = any(column.header for column in table.columns)
    for header, cells, numeric in table.columns:
        lengths = (len(one) for cell in cells for one in (cell.text, cell.note * has_notes))
        header = textwrap.fill(header, max(NARROWEST_HEADER, *lengths), break_long_words=False)
        grid.add_column(header, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
    for row in table.rows:
        texts = [plain(cell.text, ALARM * cell.alarm) for cell in row]
        for text, cell, column in zip(texts, row, table.columns, strict=True):
            if cell.note and has_notes and column.numeric:
                text.append("\n").append(plain(cell.note, FAINT))
        grid.add_row(*texts)
    return grid
