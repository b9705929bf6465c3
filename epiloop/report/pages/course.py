"""A run's tables, arranged for drawing."""

from dataclasses import dataclass

import pandas as pd

from epiloop.report.series import by_regions
from epiloop.report.source import Source
from epiloop.runs.record import Record, read_record
from epiloop.runs.totals import totals_of
from epiloop.scores import ROUNDING, occupancy
from epiloop.words.beds import ICU
from plant.signals import SIGNALS
from scenarios.load import changed
from scenarios.schema import Scenario

_DAILY = ("I", "r", "tests", "infections", "estimated_I", "estimated_I_low", "estimated_I_high")
# These depend on the folder's format, its plant and what it reports.
_IF_KNOWN = ("Rt", "estimated_Rt", "deaths", "vaccinated", *(f"reported_{one.name}" for one in SIGNALS))


@dataclass(frozen=True, eq=False)
class Course:
    source: Source
    result: Record
    regions: pd.DataFrame
    """Most at risk first: `population`, `overflow_bed_days`, `overflow_days` and `peak_use`."""
    daily: dict[str, pd.DataFrame]
    """Columns of daily.csv, the fuller beds' `use` in percent and each kind's limit, by date and region."""
    totals: pd.DataFrame
    """All regions together, by date."""

    @property
    def names(self) -> list[str]:
        return list(self.regions.index)

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.daily["r"].index


def course_of(source: Source) -> Course:
    result = read_record(source.folder)
    known = result.daily.dropna(axis="columns", how="all").columns.intersection(_IF_KNOWN)
    of_beds = [name for kind in source.kinds for name in (kind.patients, kind.beds)]
    of_beds += ["icu_ratio"] * (ICU in source.kinds)
    daily = by_regions(result.daily, [*_DAILY, *of_beds, *known], source.regions.index)
    daily["use"] = overflow = 0 * daily["r"]
    for kind in source.kinds:
        patients, beds = daily[kind.patients], daily[kind.beds]
        daily["use"] = daily["use"].clip(lower=100 * occupancy(patients, beds))
        daily[f"{kind.key}_limit"] = beds.mul(_limits(source.scenario, beds.index), axis=0)
        overflow = overflow + (patients - beds).where(patients > beds + ROUNDING, 0)
    regions = source.regions[["population"]].assign(
        overflow_bed_days=overflow.sum(), overflow_days=(overflow > 0).sum(), peak_use=daily["use"].max()
    )
    regions = regions.sort_values(["overflow_bed_days", "peak_use"], ascending=False, kind="stable")
    daily = {name: table[regions.index] for name, table in daily.items()}
    return Course(source, result, regions, daily, totals_of(result.daily, regions["population"]))


def _limits(scenario: Scenario, dates: pd.DatetimeIndex) -> pd.Series:
    """`icu.limit` on each day, which a branched run may have changed."""
    limits = pd.Series(scenario.icu.limit, dates)
    for change in sorted(scenario.changes, key=lambda change: change.date):
        scenario = changed(scenario, change.set)
        limits[dates >= pd.Timestamp(change.date)] = scenario.icu.limit
    return limits
