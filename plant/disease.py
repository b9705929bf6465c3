"""The constants of the equations: the disease, and how tests find it."""

import datetime as dt
import math
from functools import lru_cache
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from plant.arrays import Array
from plant.settings import Section, Share

PAST_DAYS = 90  # Covers the longest stay, lag and reporting delay that a scenario can set.
QUARANTINE_PERIODS = 3  # The paper's T_q = 3 T_inf.
# Covasim has 8.1 days from symptoms to the ICU. This lag starts when the 2.9 infectious days end.
USUAL_ICU_LAG = 6.0
# Together they give the paper's ICU ratio. data/README.md has their sources.
USUAL_HOSPITAL_SHARE, USUAL_ICU_SHARE = 0.025, 0.24


Pandemic = Literal[
    "sars-2003", "influenza-1918", "influenza-1957", "influenza-2009",
    "covid-ancestral", "covid-delta", "covid-omicron",
]  # fmt: skip


def _days_or_lifelong(value: Any) -> Any:
    if value != "lifelong" and not (isinstance(value, Real) and 1 <= float(value) < math.inf):
        raise ValueError('this is no duration. Give a number of days, at least 1, or "lifelong"')
    return value


class Disease(Section):
    """The course of an infection, and how it spreads."""

    preset: Literal["covid-2020", "covid-endemic", "influenza", "rsv", "new-pathogen", Pandemic] = (
        "covid-2020"
    )
    """The disease whose figures are the defaults of the other keys. This page shows those of `covid-2020`,
    and its last tables those of the others. Under `new-pathogen` they are only first guesses."""
    r0: float = Field(1.8, gt=0, le=10)
    """The reproduction number with no restriction."""
    incubation_days: float = Field(5.2, ge=1.5, le=60)
    """Mean time from infection to being infectious, T_inc. Steps of a day need at least 1.5."""
    infectious_days: float = Field(2.9, ge=1.5, le=60)
    """Mean time spent infectious, T_inf. Steps of a day need at least 1.5."""
    quarantine_days: float | None = Field(None, ge=1.5, le=180)
    """Mean time in quarantine, T_q. Three times `infectious_days` if left out."""
    home_share: Share = 1 / 3
    """The share of contacts made in the home region, α."""
    travel_share: Share = 1.0
    """The share of commuters who travel when nothing is restricted, ζ."""
    infections_per_case: float = Field(11.6, ge=1, le=1000)
    """Infections behind each reported case."""
    hospital_share: float = Field(USUAL_HOSPITAL_SHARE, gt=0, le=1)
    """The share of infections that lead to hospital. It is a first guess, which reports correct. In a history
    with no cases, it says how many infections lie behind the admissions."""
    icu_share: float = Field(USUAL_ICU_SHARE, gt=0, le=1)
    """The share of those admitted who need intensive care. It is a first guess too."""
    admission_lag_days: float = Field(4.0, ge=0, le=28)
    """Days from the end of the infectious period to admission. The estimator starts from it, and learns."""
    hospital_stay_days: float = Field(10.0, ge=1, le=40)
    """The mean stay in hospital, intensive care included. It is learnt too."""
    icu_days: int = Field(7, ge=1, le=28)
    """The ICU ratio is patients per person who falls ill in this many days, ν."""
    icu_count: Literal["stay", "window", "infectious"] = "stay"
    """Whom ICU patients come from. `stay`: those whose illness has ended, after a lag and for a stay.
    `window`: those whose illness ended in the last `icu_days`. `infectious`: the same without those whom a
    test found, as in the paper."""
    icu_lag_days: float | None = Field(None, ge=0, le=28)
    """Days from the end of the infectious period to the ICU: 6 under the `stay` count, and else 0, if left
    out. The estimator starts from it, and learns."""
    icu_stay_days: float = Field(13.0, ge=1, le=40)
    """The mean stay under the `stay` count (12.4 days in Brazil, by Sobral 2022). It is learnt too."""
    fatality: Share | None = None
    """The share of infections that end in death, without vaccine or variant. If it is given, a rehearsal's
    world has it, and so does advice where no deaths are reported. If left out, it is what the reported deaths
    show, or else what `deaths_per_admission` gives."""
    deaths_per_admission: float = Field(0.27, gt=0, le=10)
    """All deaths from the disease, for each hospital admission. Where no deaths are reported, they are
    assumed to follow the hospitals at this rate. The default comes to 0.086 for each day in an ICU bed."""
    death_delay_days: float = Field(13.0, ge=0, le=30)
    """The mean time from the end of the infectious period to death."""
    deaths_without_a_bed: Share = 0.45
    """The further share of ICU patients who die if they find no bed: 95% in place of 50%, as in squire."""
    immunity_days: Annotated[float | Literal["lifelong"], BeforeValidator(_days_or_lifelong)] = 365.0
    """The mean duration of immunity, from infection or from a vaccine; or `"lifelong"`."""
    season_amplitude: float = Field(0.0, ge=0, lt=1)
    """Transmission is 1 plus this at the season's peak, and 1 minus this half a year later."""
    season_peak: dt.date = dt.date(2021, 1, 15)
    """A day, in any year, on which transmission peaks."""
    imported_per_million: float = Field(0.0, ge=0, le=10_000)
    """Infections brought in from outside, per million susceptible people and day."""

    @property
    def is_seasonal(self) -> bool:
        """Whether its winters are like other winters. Those of COVID-19 have not been."""
        return self.preset in ("influenza", "rsv")

    @property
    def is_new(self) -> bool:
        return self.preset == "new-pathogen"

    @property
    def waning_rate(self) -> float:
        return 0 if self.immunity_days == "lifelong" else 1 / self.immunity_days

    @property
    def days_to_icu(self) -> float:
        return USUAL_ICU_LAG * (self.icu_count == "stay") if self.icu_lag_days is None else self.icu_lag_days

    @property
    def deaths_per_day_without_a_bed(self) -> float:
        """For each patient who lacks one."""
        return self.deaths_without_a_bed / (self.icu_stay_days if self.icu_count == "stay" else self.icu_days)

    def icu_weights(self, lag_days: float, stay_days: float) -> Array:
        """(PAST_DAYS,): how much an illness that ended yesterday, the day before, … counts as recent.

        The weights add up to `icu_days`, so that the ICU ratio has the same size under every count.
        """
        elapsed = np.maximum(np.arange(PAST_DAYS + 1) - lag_days, 0)
        so_far = (
            -np.expm1(-elapsed / stay_days)
            if self.icu_count == "stay"
            else np.minimum(elapsed, self.icu_days)
        )
        return (so_far[1:] - so_far[:-1]) * (self.icu_days / so_far[-1])

    def recently_ill(self, past: Array) -> Array:
        """The share who count as recently ill, from the ends of illness of past days, yesterday last."""
        return self.icu_weights(self.days_to_icu, self.icu_stay_days) @ past[::-1]

    @property
    def days_in_quarantine(self) -> float:
        return self.quarantine_days or QUARANTINE_PERIODS * self.infectious_days


class Detection(Section):
    """How a test takes an infectious person out of circulation."""

    sensitivity: Share = 0.8
    """The share of infected people whom a test detects, η."""
    positivity: float = Field(0.25, gt=0, le=1)
    """The share of those tested who have the disease, σ."""
    delay_days: float = Field(3.0, ge=0, le=28)
    """Days from becoming infectious to being tested, τ."""
    care_seeking: Share = 0.4
    """The share of the infected who come forward."""

    def found_per_test(self, disease: Disease) -> float:
        """People moved from I to Q by one test: D = found_per_test · T / N."""
        still_infectious = math.exp(-self.delay_days / disease.infectious_days)
        return self.sensitivity * self.positivity * still_infectious / disease.infectious_days

    def tests_per_infectious(self, disease: Disease) -> float:
        """The most tests a day that one infectious person gives rise to: T ≤ this · N · I."""
        return self.care_seeking / self.positivity / disease.infectious_days

    def coverage(self, disease: Disease, tests: Array, infectious: Array) -> Array:
        """The share tested of those who come forward, when `infectious` people have `tests` a day."""
        return np.minimum(tests / np.maximum(self.tests_per_infectious(disease) * infectious, 1e-100), 1)

    def full_detection(self, disease: Disease) -> float:
        """The share of I moved to Q per day at a coverage of 1. Detection is this times the coverage."""
        return self.found_per_test(disease) * self.tests_per_infectious(disease)


@lru_cache(maxsize=16)  # A filter asks for the same few on every day of a history.
def delay_shares(mean_days: float, days: int) -> Array:
    """The share of cases reported 0, 1, … `days` − 1 days late. Do not change it.

    The delay is a gamma of shape 3, which has the long right tail of reporting delays.
    """
    if mean_days == 0:
        return np.eye(days)[0]
    stages = np.maximum(np.arange(-0.5, days), 0) * (3 / mean_days)
    still_due = np.exp(-stages) * (1 + stages + stages**2 / 2)
    return (still_due[:-1] - still_due[1:]) / (1 - still_due[-1])
