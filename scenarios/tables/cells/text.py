"""A cell as text: for names, headers and filters."""

import re
import unicodedata
from datetime import datetime, time
from functools import lru_cache
from typing import Any

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first. Text that
# already has such apostrophes gets one more, so that taking one off always restores it.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totale|totaal|sum|summe|gesamt|insgesamt)( geral| general)?:?", re.I
)


def guarded(cell: Any) -> Any:
    """The cell, with an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(cell: Any) -> Any:
    """The inverse of `guarded`."""
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def as_text(cell: Any) -> str:
    """The cell as it looks: composed accents, single plain spaces, 12 for 12.0, no midnight on a date."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    elif isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    return unguarded(" ".join(unicodedata.normalize("NFC", str(cell).translate(_INVISIBLE)).split()))


@lru_cache(maxsize=2**16)  # Every header is compared many times, and there may be thousands.
def _text_key(text: str) -> str:
    return re.sub(r"[\s_\-.:'\"]+", "", as_text(text).casefold())


def header_key(cell: Any) -> str:
    """What is left of a header without case, spaces and punctuation: "ICU beds" is "icu_beds"."""
    return _text_key(cell if isinstance(cell, str) else as_text(cell))


def header_words(header: str) -> str:
    """In lower case and apart, so that "casesPer100,000" is "cases per 100000"."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", header)
    return re.sub("[_-]", " ", re.sub(r"(?<=\d)[ ,._'](?=\d{3})", "", apart).lower())


def is_total(cell: Any) -> bool:
    """Whether it is the label of a row or column of totals."""
    return bool(_TOTAL.fullmatch(as_text(cell)))
