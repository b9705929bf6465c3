"""Reading the numbers that a user's code gives for the regions: by label, wherever they have labels."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plant.arrays import Array, Mask
from plant.errors import InputError, quoted

MOST_LISTED = 8  # Labels in one message.


@dataclass(frozen=True)
class Field:
    """One thing that a policy, a plant or an agent gives, such as `r` or `icu_patients`."""

    place: str
    """Who gave it, and on which day."""
    name: str
    regions: Sequence[str]
    dates: Sequence[dt.date] = ()
    """The days, if it may differ between them."""

    def read(self, value: object, one_for_all: bool = False) -> Array:
        """A new array of finite numbers in C order: (regions,), or (dates, regions) if given by day.

        With `one_for_all`, a single number stands for every region. Raises `InputError`.
        """
        n = len(self.regions)
        if type(value) is np.ndarray and value.dtype.kind in "iuf" and value.ndim:
            numbers = np.array(value, float, order="C")
        elif _is_single(value):
            number = self._number(value, "")
            numbers = np.full(n, number) if one_for_all else np.array(number)
        else:
            numbers = self._collected(value)
        if numbers.shape != (n,) and not (self.dates and numbers.shape == (len(self.dates), n)):
            raise self._misshapen(f"has the shape {numbers.shape}")
        remedy = "Give a number that is not missing, masked or infinite."
        self.refuse(numbers, ~np.isfinite(numbers), remedy, ", which is not finite")
        return numbers

    def refuse(self, numbers: Array, bad: Mask, remedy: str, why: str = "") -> None:
        """Raise `InputError` for the first of the `numbers` that is `bad`, if any is."""
        if bad.any():
            *day, region = np.argwhere(bad)[0]
            where = f'in "{self.regions[region]}"' + (f" on {self.dates[day[0]]}" if day else "")
            raise InputError(self.place, f"{self.name} is {numbers[bad][0]:,.10g} {where}{why}", remedy)

    def in_order(self, value: Any, by_day: bool = False) -> list[Any]:
        """The entries of a collection in the order of the regions, or of the dates."""
        noun, wanted = ("day", [*map(str, self.dates)]) if by_day else ("region", list(self.regions))
        labels, entries = _labels(value, wanted), _entries(value)
        if labels is None:
            if len(entries) != len(wanted):
                raise self._misshapen(f"has the shape ({len(entries)},) along its {noun}s")
            return entries
        known, counts = set(wanted), Counter(labels)
        faults = {
            "repeats": [label for label, count in counts.items() if count > 1],
            "lacks": [label for label in wanted if label not in counts],
            f"has the unknown {noun}": [label for label in counts if label not in known],
        }
        if found := [f"{fault} {quoted(names, MOST_LISTED)}" for fault, names in faults.items() if names]:
            remedy = f"Label it with each {noun} once: {quoted(wanted, MOST_LISTED)}."
            raise InputError(self.place, f"{self.name} {' and '.join(found)}", remedy)
        by_label = dict(zip(labels, entries, strict=True))
        return [by_label[label] for label in wanted]

    def _collected(self, value: Any) -> Array:
        value = self._upright(value)
        if all(map(_is_single, _entries(value))):
            return self._row(value)
        if not self.dates:
            raise self._misshapen("has the shape of a table")
        if isinstance(value, Mapping) and self._names_a_region(value):
            days = len(self.dates)
            columns = [
                [one] * days if _is_single(one) else self.in_order(one, by_day=True)
                for one in self.in_order(value)
            ]
            value = list(zip(*columns, strict=True))
        rows = zip(self.dates, self.in_order(value, by_day=True), strict=True)
        return np.array([self._row(one, f" on {date}") for date, one in rows])

    def _upright(self, value: Any) -> Any:
        """A pandas table with a column for each region, or its only row if that holds for every day."""
        if isinstance(value, pd.Series) and value.index.nlevels == 2 and value.index.is_unique:
            value = value.unstack()
        if not isinstance(value, pd.DataFrame):
            return value
        is_a_column = value.shape[1] == 1 < len(self.regions) == len(value)
        if not self._names_a_region(value.columns) and (self._names_a_region(value.index) or is_a_column):
            value = value.T
        is_dated = bool(self.dates) and isinstance(next(iter(value.index), None), dt.date)
        return _entries(value)[0] if len(value) == 1 and not is_dated else value

    def _names_a_region(self, labels: Iterable[object]) -> bool:
        is_default = isinstance(labels, pd.RangeIndex) and labels.start == 0
        return not is_default and not set(map(_text, labels)).isdisjoint(self.regions)

    def _row(self, value: Any, when: str = "") -> Array:
        if _is_single(value):
            raise self._misshapen(f"has a single value{when}")
        entries = zip(self.regions, self.in_order(value), strict=True)
        return np.array([self._number(one, f' in "{region}"{when}') for region, one in entries])

    def _number(self, value: Any, where: str) -> float:
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        elif hasattr(value, "__array__") and not isinstance(value, np.generic) and not np.ndim(value):
            value = np.asarray(value)[()]
        if value is None or value is pd.NA or value is np.ma.masked:
            return np.nan
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
            cause = f"{self.name} does not hold numbers: it is of the type {type(value).__name__}{where}"
            raise InputError(self.place, cause, self._remedy())
        try:
            return float(value)
        except OverflowError:
            return np.inf

    def _misshapen(self, cause: str) -> InputError:
        return InputError(self.place, f"{self.name} {cause}", self._remedy())

    def _remedy(self) -> str:
        by_day = f", or a row of them for each of the {len(self.dates)} days" if self.dates else ""
        return f"Give a number for each of the {len(self.regions)} regions{by_day}."


def _is_single(value: Any) -> bool:
    """Whether it is no ordered or labelled collection. A set is none, and nor is a text."""
    if hasattr(value, "__array__"):
        return np.ndim(value) == 0
    return isinstance(value, str | bytes) or not isinstance(value, Mapping | Sequence)


def _labels(value: Any, wanted: list[str]) -> list[str] | None:
    """None if it has none, or only the 0, 1, 2, ... that pandas gives to what has none."""
    if isinstance(value, pd.Series | pd.DataFrame):
        index = [*map(_text, value.index)]
        is_numbered = value.index.dtype.kind in "iu" and list(value.index) == list(range(len(value)))
        return None if is_numbered and set(index) != set(wanted) else index
    labels = value if isinstance(value, Mapping) else getattr(value, "_fields", None)  # A named tuple's.
    return None if labels is None else [*map(_text, labels)]


def _entries(value: Any) -> list[Any]:
    if isinstance(value, pd.DataFrame):
        return [row for _, row in value.astype(object).iterrows()]  # As objects, each keeps its type.
    if isinstance(value, Mapping):
        return list(value.values())
    if isinstance(value, pd.Series | Sequence | np.ma.MaskedArray):
        return list(value)
    return list(np.asarray(value))


def _text(label: object) -> str:
    """A region's code may come as a number, and a day as a timestamp."""
    return str(pd.Timestamp(label).date() if isinstance(label, dt.date | np.datetime64) else label)
