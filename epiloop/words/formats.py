"""Figures as they stand in a sentence or on a screen."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from math import isnan
from typing import Any

import pandas as pd

from plant.errors import InputError
from scenarios.tables.repairs.notes import counted as counted  # The readers of tables need it too.

Style = Callable[[float], str]

whole: Style = "{:,.0f}".format
one_decimal: Style = "{:.1f}".format
two_decimals: Style = "{:.2f}".format
fine: Style = "{:.3f}".format
percent: Style = "{:.1%}".format
whole_percent: Style = "{:.0%}".format
signed_percent: Style = "{:+.0%}".format


def people(count: float) -> str:
    return f"{count / 1e6:.2f} million" if abs(count) >= 1e6 else f"{count:,.0f}"


def about(count: float) -> str:
    """A forecast's people, to two significant digits."""
    rounded = float(f"{count:.2g}")
    if rounded >= 1e9:
        return f"{rounded / 1e9:,g} billion"
    return f"{rounded / 1e6:g} million" if rounded >= 1e6 else f"{rounded:,.0f}"


def two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,g}"


def doubling(days: float) -> str:
    """A doubling time. A negative one is a halving time, and NaN is neither."""
    return "level" if isnan(days) else f"{'×' if days > 0 else '÷'}2 in {abs(days):.0f} days"


def bed_days(count: float) -> str:
    """A little overflow must not read as none."""
    if 0 < count < 0.05:
        return "<0.1"
    return f"{count:.1f}" if 0.05 <= abs(count) < 10 else f"{count:,.0f}"


def signed(style: Style, minus: str = "−") -> Style:
    return lambda number: (minus if number < 0 else "+" if number > 0 else "") + style(abs(number))


def ranged(row: Mapping[str, float], name: str, style: Style, between: str = " to ") -> str:
    """A mean with its interval, if it has one."""
    if isnan(row[name]):
        return "unknown"
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return style(row[name]) + ("" if isnan(low) else f" ({style(low)}{between}{style(high)})")


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, it leaves "ICU" as it is."""
    return words[:1].upper() + words[1:]


def day(date: Any) -> str:
    """Such as "1 July 2020", from a date or its ISO form."""
    stamp = pd.Timestamp(date)
    return f"{stamp.day} {stamp.month_name()} {stamp.year}"


def short_day(date: Any) -> str:
    """Such as "1 July"."""
    return day(date).rpartition(" ")[0]


def as_date(place: str, value: dt.date | str) -> dt.date:
    """A date as a user gave it. `place` names the argument, should it be no date."""
    if isinstance(value, dt.datetime):
        return value.date()
    try:
        return dt.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise InputError(place, f'"{value}" is not a date', "Write it like 2020-07-29.") from None
