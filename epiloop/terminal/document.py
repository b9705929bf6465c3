"""A document on the screen, without its chart."""

from rich.console import Console

from epiloop.terminal.console import printable, table_of
from epiloop.words.document import Document, Table, Text


def show_document(console: Console, document: Document) -> None:
    console.print(printable(document.headline), style="bold")
    console.print(printable(document.subject), style="dim")
    for block in document.blocks:
        if block.heading:
            console.print(f"\n{printable(block.heading)}", style="bold")
        elif isinstance(block, Text | Table):
            console.print()
        if isinstance(block, Table):
            _show_table(console, block)
        elif isinstance(block, Text):
            lines = [f"- {one}" for one in block.sentences] if block.is_list else [" ".join(block.sentences)]
            console.print(*map(printable, lines), sep="\n")


def _show_table(console: Console, table: Table) -> None:
    """One with remarks is turned, so that it fits in 80 columns."""
    lines = [
        [printable(cell) for cell in cells] for cells in (table.headers, *(row.cells for row in table.rows))
    ]
    if table.remarks_header:
        console.print(*(printable(f"- {row.cells[0]}: {row.remark}") for row in table.rows), "", sep="\n")
    columns = [
        [cell.replace(" (", "\n(") if table.has_figures and at else cell for at, cell in enumerate(line)]
        for line in lines
    ]
    if not table.remarks_header:
        columns = [list(column) for column in zip(*columns, strict=True)]
    cells = {header: rest for header, *rest in columns}
    console.print(table_of(cells, words=list(cells)[: 1 if table.has_figures else None]))
