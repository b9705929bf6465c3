"""A table with a header: its columns by name, and errors that point at a row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd

from plant.errors import InputError, choices, quoted
from scenarios.tables.cells.calendar import same_day
from scenarios.tables.cells.text import as_text, header_key
from scenarios.tables.repairs.notes import Repair, counted
from scenarios.tables.schema import Source


@dataclass(frozen=True)
class Sheet:
    """A column is known by its position in the file; a row by its index in `rows`, the file's row numbers."""

    name: str
    source: Source
    separator: str | None
    headers: list[str]
    header_row: int
    rows: np.ndarray
    cells: dict[int, np.ndarray]
    notes: list[Repair]
    serial_shift: int = 0
    """The days to add to a date that is written as a spreadsheet's serial number."""
    sums: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """The columns that are not in the file, but the sum of these others, each with its sign."""

    def find(self, column: str) -> int | None:
        """The position of one of our columns, under its own header or the one that `columns` gives it."""
        mapped = self.source.columns or {}
        if column in mapped:
            return self.position(mapped[column])
        if header_key(column) in map(header_key, mapped.values()):
            return None  # The file uses this name for something else.
        return self.position(column) if header_key(column) in map(header_key, self.headers) else None

    def require(self, column: str) -> int:
        if (position := self.find(column)) is None:
            raise self.missing(column)
        return position

    def missing(self, column: str, other_remedy: str = "") -> InputError:
        near = get_close_matches(column, self.headers, n=1)
        remedy = f'Add it, or say which column holds it: columns = {{ {column} = "{(near or ["…"])[0]}" }}.'
        cause = f'there is no column "{column}" among {quoted(filter(None, self.headers), most=30)}'
        return InputError(self.header_place, cause, f"{remedy} {other_remedy}".strip())

    def position(self, header: str) -> int:
        """Where this header stands. Case and punctuation count only to tell two headers apart."""
        alike = [at for at, other in enumerate(self.headers) if header_key(other) == header_key(header)]
        found = [at for at in alike if self.headers[at] == as_text(header)] or alike
        if not found:
            valid = filter(None, self.headers)
            raise InputError(self.header_place, f'there is no column "{header}"', choices(header, valid))
        if any((self.cells[at] != self.cells[found[0]]).any() for at in found[1:]):
            cause = f'columns {found[0] + 1} and {found[1] + 1} are both called "{header}", and they differ'
            raise InputError(self.header_place, cause, "Rename or remove one.")
        return found[0]

    def distinct(self, position: int) -> tuple[np.ndarray, list[Any]]:
        """A column as (codes, values) with `values[codes]` the cells, so that each value is parsed once."""
        codes, values = pd.factorize(self.cells[position], use_na_sentinel=False)
        return codes, values.tolist()

    def texts(self, position: int) -> np.ndarray:
        codes, values = self.distinct(position)
        return np.array([as_text(value) for value in values], dtype=object)[codes]

    def only(self, keep: np.ndarray) -> Self:
        """The rows where `keep` is true."""
        if keep.all():
            return self
        return replace(self, rows=self.rows[keep], cells={at: one[keep] for at, one in self.cells.items()})

    def melted(self, kept: Sequence[int], field: str, wide: Mapping[str, Mapping[str, int]]) -> Self:
        """The long form, with a row for each row and label: the columns `kept`, and the labels under `field`.

        `wide` has each further column's header, with the position that holds its cells for each label.
        """
        labels = list(dict.fromkeys(chain(*wide.values())))
        blank = np.full(len(self.rows), "", dtype=object)
        cells = [np.tile(self.cells[at], len(labels)) for at in kept]
        cells.append(np.repeat(np.array(labels, dtype=object), len(self.rows)))
        for at in wide.values():
            cells.append(np.concatenate([self.cells[at[one]] if one in at else blank for one in labels]))
        headers, rows = [*(self.headers[at] for at in kept), field, *wide], np.tile(self.rows, len(labels))
        return replace(self, headers=headers, rows=rows, cells=dict(enumerate(cells)), sums={})

    def filtered(self) -> Self:
        """The rows that the options `where` and `exclude` leave."""
        keep = np.ones(len(self.rows), dtype=bool)
        for option, wanted in ((self.source.where, True), (self.source.exclude, False)):
            for header, values in (option or {}).items():
                texts = pd.Series(self.texts(self.position(header)))
                present = set(texts)
                days = (same_day(value, present, self.source.date_format) or [value] for value in values)
                values = list(map(as_text, chain(*days)))
                for value in (value for value in values if value not in present):
                    cause = f'no row has "{value}" under "{header}"'
                    if wanted:
                        raise InputError(self.name, cause, choices(value, sorted(present)))
                    self.note("unused", f"{cause} to exclude")
                keep &= texts.isin(values).to_numpy() == wanted
        if not keep.any():
            raise InputError(self.name, "`where` and `exclude` leave no row", "Loosen them.")
        if not keep.all():
            self.note("dropped", f"{counted(int((~keep).sum()), 'row')} left out by `where` or `exclude`")
        return self.only(keep)

    @property
    def is_frame(self) -> bool:
        return self.header_row < 0

    @property
    def header_place(self) -> str:
        return f"{self.name}, row {self.header_row}" if self.header_row > 0 else self.name

    def cell_error(self, where: np.ndarray, position: int, fault: str, remedy: str) -> InputError:
        """An error that quotes the first cell for which `where` is true, and goes on with `fault`."""
        index, header = where.argmax(), self.headers[position]
        if (pattern := re.search("{(.+)}", header)) and pattern[1] in self.headers:  # It was `melted`.
            header = header.replace(pattern[0], self.cells[self.headers.index(pattern[1])][index])
        place = f"{self.name}, row {self.rows[index]}, column {quoted([header]) if header else position + 1}"
        cell = as_text(self.cells[position][index])
        return InputError(place, f"{quoted([cell]) if cell else 'an empty cell'} {fault}", remedy)

    def refuse(self, where: np.ndarray, position: int, fault: str, remedy: str) -> None:
        """Raise `cell_error` if `where` is true anywhere."""
        if where.any():
            raise self.cell_error(where, position, fault, remedy)

    def note(self, kind: str, action: str) -> None:
        self.notes.append(Repair(kind, self.name, action))
