"""Where several rows speak of one thing: repeats are dropped, parts added up, and files joined.

Entries are a DataFrame with a row for each number read: `key` (an integer for what the number is about,
such as a region on a day), `part` (the sub-region or age band), `value`, and `row` in the file.
"""

from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from plant.errors import InputError
from scenarios.tables.cells.text import as_text
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.limits import MAX_DAYS, MAX_REGION_DAYS
from scenarios.tables.repairs.notes import counted

Describe = Callable[[int], str]


def on_day(what: str, regions: Sequence[str], *others: str) -> Describe:
    """The words for a key that is `day * places + place`. The places are the regions, then any `others`."""
    places = [*(f'"{region}"' for region in regions), *others]
    return lambda key: f"{what} {places[key % len(places)]} on {date.fromordinal(key // len(places))}"


def day_span(entries: pd.DataFrame, regions: int, until: date | None = None) -> tuple[int, int]:
    """The ordinals of the first and the newest of the entries of `on_day`, unless they are too far apart."""
    ends = entries.iloc[[entries["key"].argmin(), entries["key"].argmax()]]
    first, newest = (int(key) // regions for key in ends["key"])
    last, most = until.toordinal() if until else newest, min(MAX_DAYS, MAX_REGION_DAYS // regions)
    if last - first >= most:
        earliest, latest = (f"{end.file}, row {end.row}" for end in ends.itertuples())
        end = until or f"{date.fromordinal(last)} ({latest})"
        start = f"{date.fromordinal(first)} ({earliest})"
        cause = f"it runs from {start} to {end}, over the limit of {most:,} days"
        raise InputError(ends["file"].iloc[0], cause, "Correct a mistyped year, or remove the oldest rows.")
    return first, newest


def parts_of(sheet: Sheet, name_positions: Sequence[int]) -> np.ndarray:
    """A number for each row, the same where the names as published and the `sum_over` columns are."""
    return alike_rows(sheet, [*name_positions, *map(sheet.position, sheet.source.sum_over or ())])


def alike_rows(sheet: Sheet, positions: Sequence[int]) -> np.ndarray:
    """A number for each row, the same where the cells at `positions` are, whatever their case."""
    part = np.zeros(len(sheet.rows), dtype=np.int64)
    for position in positions:
        codes, cells = sheet.distinct(position)
        alike, _ = pd.factorize(np.array([as_text(cell).casefold() for cell in cells], dtype=object))
        part, _ = pd.factorize(part * len(cells) + alike[codes])
    return part


def without_repeats(entries: pd.DataFrame, sheet: Sheet, describe: Describe) -> pd.DataFrame:
    """One entry for each key and part. Repeats must agree; a blank gives way to a value."""
    remedy = (
        "Remove one of the duplicate rows, or choose between them with `where`. If they are parts, such "
        'as age bands, name the column that tells them apart: sum_over = "…". If they are revisions, '
        'name the column with the date of each: revised = "…".'
    )
    kept = _agreed(entries.assign(file=sheet.name), ["key", "part"], describe, remedy)
    if len(kept) < len(entries):
        sheet.note("dropped", f"{counted(len(entries) - len(kept), 'repeated row')} read only once")
    return kept.sort_index()


def added_up(entries: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Indexed by key: its first entry, with the sum of all its parts, which is blank if one of them is."""
    sums = entries.drop_duplicates("key").set_index("key")
    if len(sums) == len(entries):
        return sums
    sheet.note("summed", f"{counted(len(entries), 'row')} added up into {len(sums):,}")
    blank = entries["value"].isna().groupby(entries["key"]).any()
    return sums.assign(value=entries.groupby("key")["value"].sum().mask(blank))


def joined(files: Sequence[tuple[str, pd.DataFrame]], describe: Describe) -> pd.DataFrame:
    """The sums of several named files as one, with a `file` column. Where two overlap, they must agree."""
    every = pd.concat([sums.assign(file=name) for name, sums in files])
    remedy = "Keep it in one file, or use `exclude`."
    return _agreed(every.reset_index(), ["key"], describe, remedy).set_index("key")


def refuse(sums: pd.DataFrame, where: pd.Series, describe: Describe, fault: str, remedy: str) -> None:
    """Refuse the first of the joined `sums` for which `where` is true, by its file and row."""
    for bad in sums[where].head(1).itertuples():
        cause = f"{describe(bad.Index)} is {bad.value:,.12g}, {fault}"
        raise InputError(f"{bad.file}, row {bad.row}", cause, remedy)


def _agreed(entries: pd.DataFrame, keys: list[str], describe: Describe, remedy: str) -> pd.DataFrame:
    """The first entry with a value, of each set that is alike at `keys`. The others must have the same."""
    if not entries.duplicated(keys).any():
        return entries
    kept = entries.iloc[np.argsort(entries["value"].isna().to_numpy(), kind="stable")].drop_duplicates(keys)
    pairs = entries.dropna(subset="value").merge(kept, on=keys, suffixes=("", "_kept"))
    for clash in pairs[pairs["value"] != pairs["value_kept"]].head(1).itertuples():
        other = f"{clash.file_kept}, " * (clash.file_kept != clash.file) + f"row {clash.row_kept}"
        cause = f"{describe(clash.key)} is {_shown(clash.value)} here and {_shown(clash.value_kept)}"
        raise InputError(f"{clash.file}, row {clash.row}", f"{cause} in {other}", remedy)
    return kept


def _shown(value: float | str) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:.12g}"
