"""report.html: one page that opens offline, built from a finished folder alone."""

from html import escape
from pathlib import Path

from epiloop.folder import Folder, read_summary

REPORT = "report.html"


def write_report(folder: Path) -> Path:
    """Write the folder's report, and return its path. Raises `InputError` if the folder is not a finished one."""
    summary = read_summary(folder)
    title = escape(str(summary.get("title", summary["kind"])))
    rows = "".join(
        f"<tr><th>{escape(key.replace('_', ' '))}<td>{value:,.6g}\n"
        for key, value in summary.items()
        if isinstance(value, int | float) and key not in ("format", "seconds")
    )
    page = f'<!doctype html>\n<meta charset="utf-8">\n<title>{title}</title>\n<h1>{title}</h1>\n<table>\n{rows}</table>\n'
    return Folder(folder).write_text(REPORT, page)
