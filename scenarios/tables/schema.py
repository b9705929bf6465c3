"""The [data] section of a scenario: which files to read, and how."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, WrapSerializer

from plant.settings import Section

AGE_TABLES = ("age_populations", "contacts", "age_history")
TABLES = ("regions", "commuting", "history", "measures", *AGE_TABLES)
# What all of a region's residents come to, in each `unit` that is not people.
WHOLE = {"share": 1, "percent": 100}
RATES = {"per 1,000": 1e3, "per 10,000": 1e4, "per 100,000": 1e5, "per million": 1e6}
TRUST = "If the file is right as it stands, set trust = true for it."


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    """TOML reads 2020 and 2020-07-01 as a number and a date; a table holds them as text."""
    return value if isinstance(value, str | dict | list | None) else str(value)


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_listed)]
Occupancy = Annotated[float, Field(ge=0, lt=1)]


class Source(Section):
    """One file and how to read it. Only what the file itself leaves open needs saying."""

    file: Text
    """A CSV, TSV, Parquet or xlsx file, which may be packed with gzip. With `{region}` in its name, it stands
    for a file for each region."""
    region: Text | None = None
    """The region of every row, for a file that has no column of regions."""
    sheet: Text | None = None
    """The workbook's sheet. Needed if more than one holds such a table."""
    encoding: str | None = None
    """A code page such as "cp1251". Needed if the file is neither Unicode nor Western European."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed if the numbers, such as 1,234, can be read both ways."""
    date_format: str | None = None
    """A `strptime` format such as "%d/%m/%Y". Needed if the dates can be read both ways."""
    columns: dict[str, Text] | None = None
    """The file's header for each column that it names differently: `{ region = "borough" }`.
    In a wide history, a pattern for the headers: `{ new_cases = "{region}_CASES" }` or `"{date}"`.
    For a sum or a difference of columns: `{ icu_beds = "all beds - occupied + patients" }`."""
    where: dict[str, Texts] | None = None
    """Keep only the rows with one of these values under each header: `{ state = "SP" }`."""
    exclude: dict[str, Texts] | None = None
    """Leave out the rows with one of these values under any header: `{ age = ["all", "unknown"] }`."""
    sum_over: Texts | None = None
    """Add up the rows that differ only under these headers, such as age bands or sub-regions."""
    week: Literal["starting", "ending", "iso", "cdc"] | None = None
    """For weekly counts: whether a row's date is the first or the last day of its week. For codes such as
    202103: whether the weeks are ISO's (Monday to Sunday) or the CDC's (Sunday to Saturday).
    Without it, Saturdays are read as last days."""
    rolling_days: Annotated[int, Field(ge=1, le=92)] | None = None
    """For daily rows whose counts are each the sum of so many days. Needed if the header does not say so.
    With 1, a header that says so is not believed."""
    missing_rows: Literal["zero"] | None = None
    """For a history that lists only the days or weeks with something to count: a missing row is a zero."""
    revised: Text | None = None
    """For a history with several revisions of each day: the header of the date on which each was published.
    Needed if it is not `as_of`. Each date sees only what was published by then."""
    line_list: bool | None = None
    """Whether each row of a history is one case. Needed if there is no column of case numbers or of ones."""
    incomplete_days: Annotated[int, Field(ge=0, le=365)] | None = None
    """Leave out the counts of this many days at the end of a history file."""
    trust: bool | None = None
    """Take a file's dates, columns and parts as they stand, even if they look mistyped or mislabelled."""
    origin: Literal["rows", "columns"] | None = None
    """For a commuting matrix: whether the rows or the columns are where people live."""
    unit: (
        Literal["people", "share", "percent", "per 1,000", "per 10,000", "per 100,000", "per million"] | None
    ) = None
    """For commuting: what the numbers are. Shares and percentages are of the origin's residents.
    In a history, "share" and "percent" are units of `vaccinated` and `emergency_share`, and a rate is that of
    the counts and censuses. In the measures, "share" is a stringency out of 1, and "percent" one out of
    100."""


def _as_sources(value: Any) -> Any:
    return [{"file": item} if isinstance(item, str | Path) else item for item in _listed(value)]


def _shortest(sources: list[Source], serialise: SerializerFunctionWrapHandler) -> Any:
    """Write sources as a user would: a bare path where there are no options, no list around one."""
    items = [item["file"] if list(item) == ["file"] else item for item in serialise(sources)]
    return items[0] if len(items) == 1 else items


Sources = Annotated[
    list[Source], Field(min_length=1), BeforeValidator(_as_sources), WrapSerializer(_shortest)
]


class Data(Section):
    """The tables. Each is a path, a table of reading options with `file`, or a list of those to join.

    Their options are those of `[[data.regions]]`, and docs/data.md lists their columns.
    """

    regions: Sources | None = None
    """A row per region, with `region` and `population`, and its beds or its latest figures."""
    commuting: Sources | None = None
    """Who spends the day where."""
    history: Sources | None = None
    """What was reported, daily or weekly, by `date` and `region`."""
    measures: Sources | None = None
    """What was in force from each `date` on."""
    age_populations: Sources | None = None
    """For `[ages]`: the people of each age. Each table by age may have its own bands."""
    contacts: Sources | None = None
    """The contacts of one person of each age with each age."""
    age_history: Sources | None = None
    """Cases by age. The four weeks before the start set who is infected."""
    geojson: Text | None = None
    """A GeoJSON file with the regions' outlines, for the report's map."""
    geojson_property: str | None = None
    """The property that holds each outline's region. Needed if it cannot be told from the names."""
    rename: dict[str, Text] | None = None
    """Names to replace in every table: `{ Trento = "P.A. Trento" }`. Regions given one name are added up."""
    drop: Texts | None = None
    """Names to leave out of every table, such as a state's total."""
    total_icu_beds: Annotated[float, Field(gt=0)] | None = None
    """ICU beds to share among the regions by population, in place of those in the tables."""
    total_ward_beds: Annotated[float, Field(gt=0)] | None = None
    """The same for ward beds."""
    usual_occupancy: Occupancy | dict[Literal["ward_beds", "icu_beds"], Occupancy] | None = None
    """For tables that count all beds: the share that other patients usually fill. The rest are open to this
    disease. Give one share, or one for each kind: `{ ward_beds = 0.74, icu_beds = 0.72 }`."""
    beds_from: Literal["history", "regions"] | None = None
    """Whose beds are used where both tables give them. By default it is the history's latest, and in a file
    of format 1 or 2 the regions table's."""
