"""report.html: one page that opens offline, built from a finished folder alone."""

from html import escape
from pathlib import Path

from epiloop.folder import Folder, read_summary

REPORT = "report.html"


def write_report(folder: Path) -> Path:
    """Write the folder's report, and return its path. An unfinished folder raises `InputError`."""
    summary = read_summary(folder)
    title = escape(str(summary.get("title", summary["kind"])))
    rows = "".join(
        f"<tr><th>{escape(key.replace('_', ' '))}<td>{value:,.6g}\n"
        for key, value in summary.items()
        if isinstance(value, int | float) and key not in ("format", "seconds")
    )
    page = f'<!doctype html><meta charset="utf-8"><title>{title}</title><h1>{title}</h1><table>{rows}</table>'
    return Folder(folder).write_text(REPORT, page)
