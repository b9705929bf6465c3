"""The signals: everything that is reported about the epidemic's course, each stated once.

A signal follows one of the model's tallies, some days later. On the morning t it is

    people · ratio · Σ_k weights[k] · tally[t − 1 − k]

The reader of histories, their repairs, the plant, its surveillance, the estimator, the forecast and the
backtest all go through `SIGNALS`, so a new signal is a new row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from plant.arrays import Array
from plant.disease import PAST_DAYS, USUAL_HOSPITAL_SHARE, USUAL_ICU_SHARE, Disease, delay_shares

WEEK = 7
PAPER_ICU_RATIO = 0.0112  # The paper's ICU ratio for the capital of São Paulo.


class Timing(NamedTuple):
    delay_days: float
    """From the end of the infectious period until a person is counted, or admitted."""
    stay_days: float = 0.0
    """For how long a patient is in a census."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    name: str
    words: str
    """What it is called in a sentence."""
    column: str
    """Its header in a history."""
    total_column: str | None = None
    """The header of its running total, if it may be given as one."""
    is_census: bool = False
    """A census is of the people who are there on a morning. Any other signal counts events."""
    tally: str = "removals"
    is_severe: bool = True
    """Whether vaccines and variants change its ratio, as they change the risk of severe illness."""
    is_notified: bool = False
    """Whether it is reported one by one, days late and with a weekly pattern. Hospitals report promptly."""
    timing: Callable[[Disease], Timing]
    usual_ratio: Callable[[Disease], float]
    """For a count, the events per illness. For a census, the patients per person recently ill."""
    noise: float = 0.05
    """The relative error of a day's report in a rehearsal, unless `[world]` has a key for it."""

    def __reduce__(self) -> tuple[Callable[[str], "Signal"], tuple[str]]:
        """A copy, or one sent to another process, is the same row of the table."""
        return named, (self.name,)

    def weights(self, disease: Disease, timing: Timing) -> Array:
        """(PAST_DAYS,): how much an illness that ended yesterday, the day before, … counts."""
        if self.is_census:
            return disease.icu_weights(*timing)
        return delay_shares(timing.delay_days, PAST_DAYS)


def _usual_icu_ratio(disease: Disease) -> float:
    """COVID-19 of 2020 has the paper's ratio whatever its stay, since the worlds of earlier formats do."""
    share = disease.hospital_share * disease.icu_share
    if disease.preset == "covid-2020":
        return PAPER_ICU_RATIO * (share / (USUAL_HOSPITAL_SHARE * USUAL_ICU_SHARE))
    return share * disease.icu_stay_days / disease.icu_days


CASES = Signal(
    name="cases",
    words="cases",
    column="new_cases",
    total_column="total_cases",
    is_severe=False,
    is_notified=True,
    timing=lambda disease: Timing(0),
    usual_ratio=lambda disease: 1 / disease.infections_per_case,
)
ADMISSIONS = Signal(
    name="admissions",
    words="hospital admissions",
    column="admissions",
    timing=lambda disease: Timing(disease.admission_lag_days),
    usual_ratio=lambda disease: disease.hospital_share,
    noise=0.15,
)
ICU_ADMISSIONS = Signal(
    name="icu_admissions",
    words="ICU admissions",
    column="icu_admissions",
    timing=lambda disease: Timing(disease.days_to_icu),
    usual_ratio=lambda disease: disease.hospital_share * disease.icu_share,
    noise=0.15,
)
HOSPITAL_PATIENTS = Signal(
    name="hospital_patients",
    words="hospital patients",
    column="hospital_patients",
    is_census=True,
    timing=lambda disease: Timing(disease.admission_lag_days, disease.hospital_stay_days),
    usual_ratio=lambda disease: disease.hospital_share * disease.hospital_stay_days / disease.icu_days,
)
ICU_PATIENTS = Signal(
    name="icu_patients",
    words="ICU patients",
    column="icu_patients",
    is_census=True,
    tally="icu_inflow",
    timing=lambda disease: Timing(disease.days_to_icu, disease.icu_stay_days),
    usual_ratio=_usual_icu_ratio,
)
DEATHS = Signal(
    name="deaths",
    words="deaths",
    column="new_deaths",
    total_column="total_deaths",
    timing=lambda disease: Timing(disease.death_delay_days),
    usual_ratio=lambda disease: (
        disease.hospital_share * disease.deaths_per_admission
        if disease.fatality is None
        else disease.fatality
    ),
    is_notified=True,
    noise=0.2,
)
SIGNALS = (CASES, ADMISSIONS, ICU_ADMISSIONS, HOSPITAL_PATIENTS, ICU_PATIENTS, DEATHS)
"""In the order in which they show a change in infections."""


def named(name: str) -> Signal:
    return next(signal for signal in SIGNALS if signal.name == name)
