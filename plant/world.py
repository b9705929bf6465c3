"""The `[world]` section: every way in which reality differs from the controller's model."""

import datetime as dt
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from plant.arrays import Array
from plant.conditions import Vaccination, Variant
from plant.disease import Disease
from plant.icu_ratio import RatioModel
from plant.pathogens import PANDEMICS, drawn
from plant.regions import Regions
from plant.settings import Amount, Places, Section, Share, number_or_range
from plant.streams import Streams

Spread = Annotated[float, Field(ge=0, le=1)]

Number = float | tuple[float, float]
BOUNDS = {
    "compliance": (0, 1),
    "compliance_delay_days": (0, 60),
    "icu_lag_days": (0, 28),
    "icu_stay_days": (1, 40),
    "case_delay_days": (0, 28),
}
"""Of the keys that take a range."""
MOST_EFFECT = 8

# Fundação SEADE, June 2020 to March 2021: the mean count of each weekday over that of all days.
SAO_PAULO_WEEK = (0.29, 1.22, 1.39, 1.33, 1.21, 1.09, 0.48)


def _by_name(value: Any) -> Any:
    if isinstance(value, str) and value not in PANDEMICS:
        raise ValueError(f"there is no such pandemic. Give a table of keys, or one of {', '.join(PANDEMICS)}")
    return PANDEMICS[value] if isinstance(value, str) else value


class SurveySettings(Section):
    """Surveys of antibodies in a rehearsal. They show what share of the infections is reported."""

    people: int = Field(0, ge=0, le=100_000_000)
    """Tested in each survey, in all regions together and in proportion to their populations."""
    every_days: int = Field(14, ge=1, le=365)
    """Days from one survey's results to the next. The first come that long after the start."""


class Shock(Section):
    """A dated event of which the controller is not told."""

    kind: Literal["variant", "beds", "tests", "blackout"]
    """`variant` multiplies transmission by `factor`, `beds` the ICU beds and `tests` the tests delivered.
    During a `blackout` nothing is reported."""
    date: dt.date
    """Its first day."""
    days: int | None = Field(None, ge=1)
    """How long it lasts; to the end if left out."""
    factor: float | None = Field(None, ge=0, le=5)
    """Its size. A blackout has none."""
    regions: Places = ()
    """The regions or groups that it hits; all if left out."""

    @model_validator(mode="after")
    def _has_its_size(self) -> Self:
        if self.kind == "blackout" and self.factor is not None:
            raise ValueError("a blackout has no factor. Remove it")
        if self.kind == "tests" and (self.factor or 0) > 1:
            raise ValueError("a shock can only cut tests. Use a factor up to 1, or testing.supply for more")
        if self.kind != "blackout" and self.factor is None:
            raise ValueError(f"a {self.kind} shock has no size. Add a factor, such as factor = 0.7")
        return self

    def is_on(self, date: dt.date) -> bool:
        elapsed = (date - self.date).days
        return elapsed >= 0 and (self.days is None or elapsed < self.days)


class World(Section):
    """The hidden world. No controller reads this section. Where a key takes a range, `[low, high]`, its value
    is drawn once for each seed."""

    noise: float = Field(1.0, ge=0, le=10)
    """Scales every random part of the plant and its reports, ranges included; 0 is the exact model."""
    replay: bool = False
    """Take transmission, the ICU ratio, deaths, vaccinations and reporting noise from the history after
    `start`. They replace the keys below that are left at their defaults. It needs `data.measures`."""
    measures_effect: float = Field(1.0, gt=0, le=MOST_EFFECT)
    """How effective measures really are: contacts are r0 · (r / r0) to this power. In a replay it holds for
    the real measures too."""

    shared_transmission_sd: Spread = 0.1
    """Standard deviation of the log of a drift in transmission that all regions share."""
    shared_transmission_days: float = Field(60.0, ge=1)
    """Correlation time of that drift."""
    transmission_sd: Spread = 0.06
    """Standard deviation of the log of each region's own drift in transmission."""
    transmission_days: float = Field(40.0, ge=1)
    """Correlation time of that drift."""
    start_error: Spread = 0.2
    """Log-normal error of the first guess of E and I."""
    ratio_models: tuple[RatioModel, ...] = ()
    """The true models of the ICU ratio. In a region with none, it wanders around where it starts."""
    ratio_sd: Spread = 0.2
    """Standard deviation of the log of that wandering."""
    ratio_days: float = Field(60.0, ge=1)
    """Its correlation time."""
    ratio_shared: Share = 0.5
    """The share of its variance that all regions have in common."""
    compliance: Annotated[Number, number_or_range(*BOUNDS["compliance"])] = (0.85, 1.0)
    """The share of the ordered cut in r that people keep to."""
    compliance_delay_days: Annotated[
        int | tuple[int, int], number_or_range(*BOUNDS["compliance_delay_days"], whole=True)
    ] = (0, 5)
    """Days until people follow a new r."""
    imported_per_million: float = Field(0.0, ge=0, le=10_000)
    """Infections brought in from outside, per million people and day, beyond those of `[disease]`."""
    small_counts: bool = False
    """Draw each day's infections from a Poisson distribution."""
    immunity_days: float | None = Field(None, ge=1)
    """The true mean duration of immunity; that of `[disease]` if left out."""
    variants: tuple[Variant, ...] = ()
    """Variants of which the controller is not told."""
    vaccine_delay_days: int = Field(0, ge=0, le=3650)
    """Days by which vaccination from the study's start on falls behind its schedule."""
    vaccine_strength: Share = 1.0
    """The vaccine's true protection, as a share of what `[vaccination]` says."""
    disease: Annotated[dict[str, Annotated[Number, number_or_range(0, 1e6)]], BeforeValidator(_by_name)] = (
        Field({})
    )
    """Keys of `[disease]` whose true value differs from the controller's, each a number or a range, such as
    `{ r0 = [1.5, 3.5], fatality = 0.01 }`; or the name of a past pandemic, such as `"influenza-1918"`."""
    noticed_at_cases: int = Field(0, ge=0, le=1_000_000)
    """With no cases and no history, infections arrive by chance and spread with no measures. The study's
    first day is that by which so many cases have been reported. At 0 there is no such outbreak."""
    commuting_factor: float = Field(1.0, ge=0, le=100)
    """True commuting, as a multiple of the controller's."""
    detection: Literal["rate", "delay"] = "rate"
    """`delay` is the paper's variant: those detected leave circulation τ days after becoming infectious."""
    icu_lag_days: Annotated[Number, number_or_range(*BOUNDS["icu_lag_days"])] = (2, 8)
    """Days from the end of the infectious period to the ICU."""
    icu_stay_days: Annotated[Number, number_or_range(*BOUNDS["icu_stay_days"])] = (9, 17)
    """The mean stay in the ICU, under the `stay` count."""

    ascertainment_error: Spread = 0.2
    """Log-normal error of each region's share of infections that get reported."""
    ascertainment_drift: Spread = 0.0
    """Standard deviation of the log of a region's own drift in that share, correlated over 60 days."""
    shared_ascertainment_drift: Spread = 0.15
    """The same for a drift that all regions share."""
    case_delay_days: Annotated[Number, number_or_range(*BOUNDS["case_delay_days"])] = (3, 9)
    """Mean of the gamma delay with which cases are reported."""
    case_noise: Spread = 0.3
    """Variation of reported cases beyond Poisson's (a negative binomial)."""
    weekday_factors: tuple[Amount, ...] = Field(SAO_PAULO_WEEK, min_length=7, max_length=7)
    """Cases reported on Monday … Sunday, relative to each other. The default is São Paulo's."""
    missing_chance: Share = 0.0
    """The chance that a region's report of a day is lost."""
    outage_chance: Share = 0.0
    """The chance per region and day that an outage begins: zeros are published, then a dump."""
    outage_days: int = Field(5, ge=1)
    """The length of an outage."""
    correction_chance: Share = 0.0
    """The chance per region and day that cases are counted thrice, and taken back three days later."""
    tests_noise: Spread = 0.1
    """Log-normal error of the reported number of tests, which would otherwise give I away."""
    icu_noise: Spread = 0.03
    """Log-normal error of the reported ICU census."""
    icu_delay_days: int = Field(1, ge=0, le=28)
    """Days by which the ICU census is late."""

    shocks: tuple[Shock, ...] = ()
    """Dated events."""

    REPLAYED: ClassVar[dict[str, Any]] = {
        **dict.fromkeys(("shared_transmission_sd", "transmission_sd", "start_error", "ratio_sd"), 0.0),
        **dict.fromkeys(("ascertainment_error", "shared_ascertainment_drift", "case_noise"), 0.0),
        **dict.fromkeys(("tests_noise", "icu_noise"), 0.0),
        **{"compliance": 1.0, "compliance_delay_days": 0, "weekday_factors": (1.0,) * 7},
    }
    """The values at which the keys that a replay replaces do nothing."""

    def is_default(self, key: str) -> bool:
        return getattr(self, key) == type(self).model_fields[key].default

    @property
    def is_random(self) -> bool:
        """Whether two seeds may differ. A replay has no chance but what its other keys add."""
        certain = ("noise", "replay", "measures_effect", "shocks", "variants", "disease")
        added = any(not self.is_default(key) for key in type(self).model_fields if key not in certain)
        is_drawn = any(isinstance(value, tuple) for value in self.disease.values())
        return bool(self.noise) and (added or is_drawn or not self.replay)

    def effective(self, r: Array, r0: float) -> Array:
        return r if self.measures_effect == 1 else r0 * (r / r0) ** self.measures_effect

    @model_validator(mode="after")
    def _reports_on_some_day(self) -> Self:
        if not any(self.weekday_factors):
            raise ValueError("weekday_factors are all zero. Give at least one day a positive factor")
        return self

    def with_pathogen(self, believed: Disease, seed: int) -> Self:
        """With a number in place of each range in `disease`."""
        return self.model_copy(
            update={"disease": drawn(self.disease, believed, Streams(seed, 1, self.noise))}
        )

    def true_disease(self, believed: Disease) -> Disease:
        """Once the pathogen is drawn."""
        waning = {} if self.immunity_days is None else {"immunity_days": self.immunity_days}
        return Disease.model_validate(believed.model_dump() | self.disease | waning)

    def true_vaccine(self, believed: Vaccination) -> Vaccination:
        effects = ("against_infection", "against_severe_illness")
        return believed.model_copy(
            update={key: getattr(believed, key) * self.vaccine_strength for key in effects}
        )

    def shock_factor(self, kind: str, date: dt.date, regions: Regions) -> Array:
        """(regions,): the product of the factors of the shocks of one kind that are on."""
        factor = np.ones(len(regions))
        for shock in self.shocks:
            if shock.kind == kind and shock.is_on(date):
                factor[regions.select(shock.regions)] *= shock.factor or 0
        return factor
