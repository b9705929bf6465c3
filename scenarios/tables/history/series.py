"""The series that a history may have: the signals and some more, each with what kind of number it is."""

from math import inf
from typing import Literal, NamedTuple, get_args

from plant.signals import CASES, HOSPITAL_PATIENTS, ICU_PATIENTS, SIGNALS, Signal

# A count is of a day's events, and adds up over days. A census is of the people who are there on a day. A
# capacity is like a census, but stays the same for weeks. A running total is of all people so far.
# A sample is of the people in one survey, or of the hospitals that reported. It is never repaired.
Kind = Literal["count", "census", "capacity", "running total", "sample"]


class Series(NamedTuple):
    column: str
    words: str
    kind: Kind
    total_column: str = ""
    """The header under which a count may be given as a running total, if it has one."""
    most_per_resident: float = 1
    """More than this, on one day or so far, cannot be true."""
    usual: tuple[float, float] | None = None
    """Beyond this range it is in another unit: a signal's sum per reported case, and others per resident."""


TESTS = Series("tests", "tests", "count", "total_tests", most_per_resident=inf)
# The best equipped countries have a tenth of this many ICU beds for each resident, and a third of the wards'.
ICU_BEDS = Series("icu_beds", "ICU beds", "capacity", usual=(0, 0.004))
WARD_BEDS = Series("ward_beds", "ward beds", "capacity", usual=(0, 0.04))
# Each capacity, with the census of the patients who fill it. The regions table has a column of its name.
CAPACITIES = {ICU_BEDS: ICU_PATIENTS.column, WARD_BEDS: HOSPITAL_PATIENTS.column}
# Overfull hospitals have had half as many patients again as beds, but not this many times their beds.
MOST_PATIENTS_PER_BED = 2
# Nobody has two full courses, but people come from other regions for theirs. More than this is doses.
# The youngest were not offered one, so more than is usual is most likely doses too.
VACCINATED = Series(
    "vaccinated", "people vaccinated", "running total", most_per_resident=1.5, usual=(0.002, 0.95)
)
SURVEY = (
    Series("survey_people", "people surveyed", "sample"),
    Series("survey_positive", "people with antibodies", "sample"),
)
EMERGENCY_SHARE = Series("emergency_share", "share of emergency visits", "sample")
ALL_CAUSES = (Series("occupied_beds", "occupied beds", "sample"), Series("hospital_beds", "beds", "sample"))

# These ranges allow for a first wave, in which few but the severely ill are tested, and for a mild variant.
_EVENTS_PER_CASE = (1e-4, 0.7)
_PATIENT_DAYS_PER_CASE = (5e-4, 6.0)


def _series_of(signal: Signal) -> Series:
    total = signal.total_column or ""
    if signal.is_census:
        return Series(signal.column, signal.words, "census", total, usual=_PATIENT_DAYS_PER_CASE)
    per_case = None if signal is CASES else _EVENTS_PER_CASE
    return Series(signal.column, signal.words, "count", total, usual=per_case)


_SIGNALS = [_series_of(signal) for signal in SIGNALS]
# Counts come first. This is the order of the written columns, and of the notes on repairs.
SERIES = sorted(
    [*_SIGNALS, TESTS, *CAPACITIES, VACCINATED, *SURVEY, EMERGENCY_SHARE, *ALL_CAUSES],
    key=lambda one: get_args(Kind).index(one.kind),
)
COUNTS = {one.column: one for one in SERIES if one.kind == "count"}
TOTALS = {one.total_column: one for one in SERIES if one.total_column}
SIGNAL_COLUMNS = [name for one in _SIGNALS for name in (one.column, one.total_column) if name]
# Every header of a history, with the series that it gives.
COLUMNS = COUNTS | TOTALS | {one.column: one for one in SERIES}
