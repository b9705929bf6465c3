"""Regions are matched by name, after the scenario's renames and drops."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from scenarios.tables.cells.text import as_text, is_total
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.repairs.notes import counted
from scenarios.tables.schema import Data

DROPPED = -1
UNKNOWN = -2
MOST_DROPPED = 60  # A longer list would bury the message.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffd]")


class Names:
    """The study's regions in order, and the way from a name in any table to one of them."""

    def __init__(self, data: Data, regions: Iterable[str] = ()) -> None:
        self._renamed = {as_text(old): as_text(new) for old, new in (data.rename or {}).items()}
        self._dropped = {as_text(name) for name in data.drop or ()}
        self._seen: set[str] = set()
        self._index: dict[str, int] = {}
        self._caseless: dict[str, int] = {}
        for region in regions:
            self._add(region)

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def index(self, name: str) -> int:
        """The region's number, DROPPED or UNKNOWN. Case counts only to tell two regions apart."""
        new = self._renamed.get(name, name)
        self._seen |= {name, new}
        if name in self._dropped or new in self._dropped:
            return DROPPED
        unmatched = DROPPED if is_total(new) else UNKNOWN
        return self._index.get(new, self._caseless.get(new.casefold(), unmatched))

    def define(self, sheet: Sheet, position: int) -> None:
        """Take the names in a column as regions."""
        texts = sheet.texts(position)
        for name in pd.unique(texts):
            if not name or _CONTROL.search(name):
                fault = "has a control character, or a letter lost in a change of encoding"
                remedy = "Type the region's name. Remove any row of units or totals, and unmerge cells."
                raise sheet.cell_error(texts == name, position, fault if name else "names no region", remedy)
            if self.index(name) != DROPPED:
                self._add(self._renamed.get(name, name))

    def match(self, sheet: Sheet, position: int) -> np.ndarray:
        """Each row's region number, or DROPPED. An unknown name is refused."""
        codes, cells = sheet.distinct(position)
        names = [as_text(cell) for cell in cells]
        indices = np.array([self.index(name) for name in names], dtype=np.int64)
        for at in np.flatnonzero(indices == UNKNOWN):
            remedy = self.remedy(names[at], among=names)
            raise sheet.cell_error(codes == at, position, "is not in the regions table", remedy)
        if (dropped := indices == DROPPED).any():
            rows = counted(int(dropped[codes].sum()), "row")
            sheet.note("dropped", f"{rows} of {quoted(np.array(names, dtype=object)[dropped])} left out")
        return indices[codes]

    def remedy(self, name: str, among: Iterable[str] = ()) -> str:
        """What to do about an unknown name. Regions that `among` lacks are the likeliest to be meant."""
        if not name:
            return "Type the region's name. Remove any row of units or totals, and unmerge cells."
        present = set(map(self.index, among))
        absent = [region for region, index in self._index.items() if index not in present]
        near = _nearest(name, absent) or _nearest(name, self.regions)
        rename = f"rename = {{ {quoted([name])} = {quoted([near or '…'])} }}"
        question = f'Did you mean "{near}"? ' if near else ""
        return (
            f"{question}Under [data], match it with {rename} or leave it out with drop = [{quoted([name])}]."
        )

    def require_all(self, present: np.ndarray, place: str, what: str, remedy: str) -> None:
        """Refuse a table in which only the regions numbered in `present` have `what`."""
        if absent := [self.regions[index] for index in np.setdiff1d(np.arange(len(self)), present)]:
            remedy = f"{remedy}, or {dropping(absent)}."
            raise InputError(place, f"there is no {what} for {quoted(absent)}", remedy)

    def unused(self) -> list[str]:
        """The names in `rename` and `drop` that no table has had."""
        return sorted((self._renamed.keys() | self._dropped) - self._seen)

    def _add(self, region: str) -> None:
        if region not in self._index:
            self._index[region] = len(self._index)
            folded = region.casefold()
            self._caseless[folded] = UNKNOWN if folded in self._caseless else self._index[region]


def dropping(regions: Sequence[str]) -> str:
    """The remedy for regions with no data."""
    return f"leave such regions out under [data] with drop = [{quoted(regions, most=MOST_DROPPED)}]"


def _nearest(name: str, regions: Iterable[str]) -> str | None:
    """A region that differs by leading zeros, by a prefix such as "DRS 07", or by a few letters."""
    folded = {region.casefold(): region for region in regions}
    name = name.casefold()
    near = (
        [other for other in folded if other.lstrip("0") == name.lstrip("0")]
        or [other for other in folded if other.endswith(f" {name}") or name.endswith(f" {other}")]
        or get_close_matches(name, folded, n=1)
    )
    return folded[near[0]] if near else None
