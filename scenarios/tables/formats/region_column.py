"""The column of regions, found by the names that it holds when its header is not `region`."""

from collections.abc import Collection
from dataclasses import replace

from plant.errors import InputError, quoted
from scenarios.tables.cells.names import UNKNOWN, Names
from scenarios.tables.cells.text import as_text, header_key
from scenarios.tables.formats.sheet import Sheet


def with_region_column(sheet: Sheet, columns: Collection[str], names: Names | None) -> Sheet:
    """The sheet, in which `find("region")` succeeds if some column shows itself to hold the regions.

    `columns` are those that have another use. With no `names`, it is the sheet that defines them.
    """
    if "region" in (sheet.source.columns or {}) or sheet.source.region is not None:
        return sheet
    own = sheet.find("region")
    if own is not None and (names is None or _regions_in(_labels(sheet, own), names)):
        return sheet
    spare = spare_columns(sheet, columns)
    found = _defining(sheet, spare) if names is None else _holding(sheet, spare, names)
    if not found:
        return sheet
    headers = [sheet.headers[at] for at in found]
    if len(found) > 1:
        remedy = f"Say which does, for example columns = {{ region = {quoted(headers[:1])} }}."
        raise InputError(sheet.header_place, f"any of {quoted(headers)} may hold the regions", remedy)
    sheet.note("assumed", f"the column {quoted(headers)} holds the regions' names, and is read as `region`")
    named = [*sheet.headers[: found[0]], headers[0] or "the names", *sheet.headers[found[0] + 1 :]]
    mapped = (sheet.source.columns or {}) | {"region": named[found[0]]}
    return replace(sheet, headers=named, source=sheet.source.model_copy(update={"columns": mapped}))


def spare_columns(sheet: Sheet, columns: Collection[str]) -> dict[int, set[str]]:
    """The distinct texts of each column that has no other use."""
    source = sheet.source
    # A column that `where` holds to one value says what the whole file is about, and tells no rows apart.
    fixed = [header for header, values in (source.where or {}).items() if len(values) == 1]
    mapped = [header for column, header in (source.columns or {}).items() if column in columns]
    used = set(map(header_key, [*columns, *mapped, *(source.sum_over or ()), *fixed]))
    return {at: _labels(sheet, at) for at in sheet.cells if header_key(sheet.headers[at]) not in used}


def are_words(labels: Collection[str]) -> bool:
    return bool(labels) and all(any(map(str.isalpha, label)) for label in labels)


def _labels(sheet: Sheet, position: int) -> set[str]:
    return set(map(as_text, sheet.distinct(position)[1])) - {""}


def _regions_in(labels: set[str], names: Names) -> int:
    return len({index for index in map(names.index, labels) if index >= 0})


def _holding(sheet: Sheet, spare: dict[int, set[str]], names: Names) -> list[int]:
    """The columns that name the most regions. Of several that agree in every row, only the first."""
    scores = {}
    for at, labels in spare.items():
        known = {label for label in labels if names.index(label) != UNKNOWN}
        named = _regions_in(known, names)
        if are_words(known):
            evident = named == len(names) or 2 * len(known) >= len(labels)
        else:  # Any column of small numbers holds some of the codes by chance.
            evident = named == len(names) and known == labels
        if named and evident:
            scores[at] = named
    best = [at for at, score in scores.items() if score == max(scores.values())]
    return list({tuple(map(names.index, sheet.texts(at))): at for at in reversed(best)}.values())[::-1]


def _defining(sheet: Sheet, spare: dict[int, set[str]]) -> list[int]:
    """The columns of words that tell the rows apart, as far as `sum_over` does not."""
    words = {at: len(labels) for at, labels in spare.items() if are_words(labels)}
    fewest = max(words.values(), default=0) if sheet.source.sum_over else len(sheet.rows)
    return [at for at, distinct in words.items() if distinct >= fewest]
