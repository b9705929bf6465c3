"""What the Python functions return: results that print, show in a notebook and draw their charts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from epiloop.runs.folder import SHEETS, SUMMARY, Destination, Folder, Kind, summary_of
from epiloop.runs.record import TABLES, Answer, Record, read_record, write_record
from epiloop.words.beds import kinds_for_summary
from epiloop.words.document import Document
from epiloop.words.formats import counted
from epiloop.words.terms import costs_in, costs_in_words
from scenarios.study import Study, load_study

if TYPE_CHECKING:
    from epiloop.report.figures import Figures

MOST_ROWS, MOST_COLUMNS = 30, 12  # Of a table in a notebook.
FAN_DIGITS = "%.6g"  # An ensemble's fans are only drawn, and are by far its longest table.


class Result(Record):
    """The files of a run folder, as pandas tables and a dict."""

    def __repr__(self) -> str:
        costs = f"It has {costs_in_words(self.summary, self.summary.get('aim'))}."
        return "\n".join([f"{self.summary['title']}: {self._extent()}", costs, self._contents()])

    def _repr_html_(self) -> str:
        costs = {
            label: [style(self.summary[name])] for name, (label, style) in costs_in(self.summary).items()
        }
        return _as_html(self.summary["title"], [self._extent(), self._contents()], pd.DataFrame(costs))

    def plot(self, choice: str | None = None) -> "Figures":
        """The report's charts, as Plotly figures by title. `choice` is the region that they show."""
        return _figures(self.folder if self._study is None else self._write, choice)

    def _write(self, folder: Folder) -> None:
        folder.write_inputs(self._its_study())
        write_record(self, folder)

    def _its_study(self) -> Study:
        return self._study or load_study(self.folder or "")

    def _extent(self) -> str:
        run = self.summary
        return (
            f"{counted(run['days'], 'day')} from {run['start']} in {counted(run['regions'], 'region')}, "
            f"under {run['custom_policy'] or run['policy']} on seed {run['seed']}."
        )

    def _contents(self) -> str:
        where = "" if self.folder is None else f" The files are in {self.folder}."
        return f"Tables: {', '.join(TABLES)}. plot() draws the charts.{where}"


def open_run(folder: str | Path) -> Result:
    """Read the folder of a finished `run` or `plan`. Raises `InputError` for any other."""
    return Result(**vars(read_record(folder)))


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """It prints as the answer in a few sentences. `findings["arms"]` is the table of that name."""

    summary: dict[str, Any]
    """As in summary.json."""
    tables: dict[str, pd.DataFrame]
    folder: Path | None
    _study: Study
    _document: Document | None = None
    """What a command shows at its end."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise KeyError(f"{name!r} is not one of these tables: {', '.join(self.tables)}")
        return self.tables[name]

    def __repr__(self) -> str:
        return "\n".join([*self._sentences(), f"Tables: {', '.join(self.tables)}."])

    def _repr_html_(self) -> str:
        sentences = [*self._sentences(), f"Tables: {', '.join(self.tables)}. plot() draws the charts."]
        return _as_html(self.summary["title"], sentences, next(iter(self.tables.values())))

    def plot(self, choice: str | None = None) -> "Figures":
        """The report's charts, as Plotly figures by title. `choice` is the region or fault to show."""
        return _figures(self._write, choice)

    def _sentences(self) -> list[str]:
        return [*self.summary["answer"], *(f"In the data: {one}" for one in self.summary.get("repairs", ()))]

    def _write(self, folder: Folder) -> None:
        folder.write_inputs(self._study)
        self._write_answer(folder)

    def _write_answer(self, folder: Folder) -> None:
        for name, table in self.tables.items():
            if file := self.summary.get("files", {}).get(name):
                folder.write_text(file, table.to_csv(index=False, lineterminator="\n"))
            else:
                folder.write_table(f"{name}.csv", table, FAN_DIGITS if name == "fans" else None)
        folder.write_json(SUMMARY, self.summary)


def publish(study: Study, answer: Answer, destination: Destination | None) -> Findings:
    """The findings of `answer`, which are written if they have a `destination`.

    The figure "files" names the files of those tables that are for another program to read. They are written
    cell for cell, without the guards against a spreadsheet's formulas.
    """
    tables, files = dict(answer.tables), answer.figures.get("files", {})
    figures = {
        "title": study.scenario.title,
        "answer": answer.sentences,
        **answer.figures,
        **kinds_for_summary(study.phases[0].controller),
        "tables": [name for name in tables if name not in files],
    }
    findings = Findings(summary_of(cast(Kind, answer.kind), figures), tables, None, study, answer.document)
    if destination is None:
        return findings
    names = [files.get(name, f"{name}.csv") for name in tables]
    sheet = SHEETS.get(answer.kind)
    names += [f"{sheet}.html", f"{sheet}.md"] if sheet else []
    with Folder.create(destination, study, names) as folder:
        findings._write(folder)
        if sheet and answer.document:
            from epiloop.report.sheet import write_sheet

            write_sheet(folder, sheet, answer.document)
        if destination.report:
            add_report(folder)
    return replace(findings, folder=folder.path)


def add_report(folder: Folder | None) -> None:
    """Write the report, if there is a folder. Only then are Jinja and the pages imported."""
    if folder is not None:
        from epiloop.report import write_report

        write_report(folder)


def _figures(source: Path | Callable[[Folder], None] | None, choice: str | None) -> "Figures":
    """Plotly is slow to import, so it waits for the first chart."""
    from epiloop.report.figures import figures_of

    return figures_of(source, choice)


def _as_html(title: str, sentences: Iterable[str], table: pd.DataFrame) -> str:
    """All text is escaped, and the classes keep MathJax from reading a name with a $ as a formula."""
    paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
    cells = table.to_html(
        index=False, border=0, na_rep="", float_format=_rounded, max_rows=MOST_ROWS, max_cols=MOST_COLUMNS
    )
    return f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(title)}</h4>{paragraphs}{cells}</div>'


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
