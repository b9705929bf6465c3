"""Histories with a column for each region or day, or with a row for each case, turned into counts by row."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from scenarios.tables.cells.calendar import is_date
from scenarios.tables.cells.dates import date_columns
from scenarios.tables.cells.names import DROPPED, UNKNOWN, Names
from scenarios.tables.cells.text import header_key
from scenarios.tables.entries import alike_rows, day_span
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.periods import PERIOD
from scenarios.tables.history.series import COLUMNS
from scenarios.tables.history.vintages import AS_OF
from scenarios.tables.repairs.notes import counted
from scenarios.tables.schema import Source

FIELDS = ("region", "date")
# Headers of a column that identifies a case. The codes of regions repeat, so they are never taken for one.
_IDENTIFIER = re.compile(
    r"(case|caso|fall|patient|paciente|person|record|notification)?(id|uid|uuid|no|nr)|id.+"
)
# Headers of a column of counts. Beside one, an identifier only numbers the rows of a table.
_COUNT = re.compile(
    r"n|value|total|.*(cases|count|casos|casi|f(ä|ae)lle|confirmed|positives?)|anzahl.*|num(ber)?"
)
# A line list has at least this many rows for each region and day that it mentions.
_ROWS_OF_A_LINE_LIST = 1.5


class Wide:
    """The header patterns among a source's `columns`, such as "{region}_CASES".

    `field` is what the headers name, "region" or "date"; it is None for a long file.
    """

    def __init__(self, source: Source, names: Names) -> None:
        self._source, self._names = source, names
        templates = {column: header for column, header in (source.columns or {}).items() if column in COLUMNS}
        self.field = next((one for one in FIELDS if f"{{{one}}}" in " ".join(templates.values())), None)
        self._patterns: dict[str, re.Pattern[str]] = {}
        for column, template in templates.items() if self.field else ():
            if len(ends := template.split(f"{{{self.field}}}")) != 2:
                cause = f'"{template}" does not have {{{self.field}}} once, as the other headers do'
                remedy = "List the file once for each layout."
                raise InputError(f"data.history.columns.{column}", cause, remedy)
            self._patterns[template] = re.compile("(.+)".join(map(re.escape, ends)), re.IGNORECASE)

    def accepts(self, header: str) -> bool:
        matches = (pattern.fullmatch(header) for pattern in self._patterns.values())
        return any(match and self._is_label(match[1]) for match in matches)

    def melted(self, sheet: Sheet) -> Sheet:
        """The long sheet: the columns that tell rows apart, one for `field`, and one for each pattern."""
        if self.field is None:
            return sheet
        source = self._source
        keys = {*map(sheet.find, (*FIELDS, PERIOD, AS_OF)), *map(sheet.position, source.sum_over or ())}
        filters = set(map(sheet.position, [*(source.where or ()), *(source.exclude or ())]))
        # A further column of dates may say when each row was published.
        keys |= set(date_columns(sheet))
        found = {template: self._columns(template, sheet, keys | filters) for template in self._patterns}
        kept = sorted(at for at in keys if at is not None and at != sheet.find(self.field))
        return sheet.melted(kept, self.field, found)

    def _is_label(self, text: str) -> bool:
        if self.field == "date":
            return is_date(text, self._source.date_format, self._source.week)
        return self._names.index(text) != UNKNOWN

    def _columns(self, template: str, sheet: Sheet, others: set[int | None]) -> dict[str, int]:
        """The position of each header that fits the template, by the day or the region that it names."""
        matches = [self._patterns[template].fullmatch(header) for header in sheet.headers]
        headers = {match[1]: match[0] for at, match in enumerate(matches) if match and at not in others}
        strays = [label for label in headers if not self._is_label(label)]
        labels = [label for label in headers if label not in strays and self._names.index(label) != DROPPED]
        absent = np.setdiff1d(np.arange(len(self._names)), list(map(self._names.index, labels)))
        if self.field == "region" and absent.size and strays:
            cause = f'no column is for "{self._names.regions[absent[0]]}", and no region is {quoted(strays)}'
            raise InputError(sheet.header_place, cause, self._names.remedy(strays[0], among=labels))
        if not labels:
            cause = f'no header fits "{template}"'
            raise InputError(sheet.header_place, cause, f"The headers are {quoted(sheet.headers, most=30)}.")
        if strays:
            sheet.note("unused", f"the columns for {quoted(strays)} name no {self.field}: not read")
        return {label: sheet.position(headers[label]) for label in labels}


def distinct_cases(sheet: Sheet, keys: Sequence[int], count: int | None) -> np.ndarray | None:
    """For a line list, a mask with one row for each case. `count` is its column of cases, if any."""
    if sheet.source.line_list is False:
        return None
    groups = len(np.unique(alike_rows(sheet, keys)))
    identifier = next((at for at in sheet.cells if at not in keys and _identifies(sheet, at, groups)), None)
    if not sheet.source.line_list:
        has_counts = any(_COUNT.fullmatch(header_key(header)) for header in sheet.headers)
        uncounted = identifier is not None and not has_counts
        evident = uncounted if count is None else (sheet.texts(count) == "1").all()
        if not evident or len(sheet.rows) < _ROWS_OF_A_LINE_LIST * groups:
            return None
    first = np.ones(len(sheet.rows), dtype=bool)
    if identifier is not None:
        again = pd.Index(alike_rows(sheet, [*keys, identifier])).duplicated()
        first = ~again | (sheet.texts(identifier) == "")
    if not first.all():
        sheet.note("dropped", f"{counted(int((~first).sum()), 'repeated row')} read only once")
    sheet.note("counted", f"it is read as a line list: each of its {counted(first.sum(), 'row')} is one case")
    return first


def _identifies(sheet: Sheet, position: int, groups: int) -> bool:
    """Whether the column's header names an identifier, and nearly every row has its own."""
    named = _IDENTIFIER.fullmatch(header_key(sheet.headers[position]))
    return bool(named) and len(sheet.distinct(position)[1]) > max(groups, 0.9 * len(sheet.rows))


def counted_cases(rows: pd.DataFrame, regions: int) -> pd.DataFrame:
    """The entries of a line list: between its first and last day, a region with no row had no case."""
    first, last = day_span(rows, regions)
    cases = rows.groupby("key")["row"].agg(value="size", row="first")
    every = cases.reindex(range(first * regions, (last + 1) * regions)).rename_axis("key").reset_index()
    every["part"] = every["key"] % regions
    return every.assign(value=every["value"].fillna(0), row=every["row"].ffill().bfill().astype(int))
