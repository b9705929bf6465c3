"""The `[world]` section: every way in which reality differs from the controller's model."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from plant.disease import Disease
from plant.icu_ratio import RatioModel
from plant.settings import Amount, Places, Section, Share

Spread = Annotated[float, Field(ge=0, le=1)]

# Fundação SEADE, June 2020 to March 2021: the mean count of each weekday over that of all days.
SAO_PAULO_WEEK = (0.29, 1.22, 1.39, 1.33, 1.21, 1.09, 0.48)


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
    """The hidden world. No controller reads this section."""

    noise: float = Field(1.0, ge=0, le=10)
    """Scales every random part of the plant and its reports; 0 is the exact model."""

    transmission_sd: Spread = 0.08
    """Standard deviation of the log of each region's drifting transmission."""
    transmission_days: float = Field(40.0, ge=1)
    """Correlation time of that drift."""
    start_error: Spread = 0.2
    """Log-normal error of the first guess of E and I."""
    ratio_models: tuple[RatioModel, ...] = ()
    """The true models of the ICU ratio. A region with none wanders by 16% around its starting ratio."""
    compliance: Share = 1.0
    """The share of the ordered cut in r that people keep to."""
    compliance_delay_days: int = Field(0, ge=0, le=60)
    """Days until people follow a new r."""
    imported_per_million: float = Field(0.0, ge=0, le=10_000)
    """Infections brought in from outside, per million people and day."""
    small_counts: bool = False
    """Draw each day's infections from a Poisson distribution."""
    immunity_days: float | None = Field(None, ge=1)
    """Mean duration of immunity; for life if left out."""
    disease: dict[str, float] = Field({})
    """Keys of `[disease]` whose true value differs from the controller's, such as `{ r0 = 2.0 }`."""
    commuting_factor: float = Field(1.0, ge=0, le=100)
    """True commuting, as a multiple of the controller's."""
    detection: Literal["rate", "delay"] = "rate"
    """`delay` is the paper's variant: those detected leave circulation τ days after becoming infectious."""
    icu_lag_days: int = Field(0, ge=0, le=28)
    """Days from the end of the infectious period to the ICU."""

    ascertainment_error: Spread = 0.2
    """Log-normal error of each region's share of infections that get reported."""
    ascertainment_drift: Spread = 0.0
    """Standard deviation of the log of a drift in that share, with a correlation time of 60 days."""
    case_delay_days: float = Field(5.0, ge=0, le=28)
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
    icu_noise: Spread = 0.05
    """Log-normal error of the reported ICU census."""
    icu_delay_days: int = Field(1, ge=0, le=28)
    """Days by which the ICU census is late."""

    shocks: tuple[Shock, ...] = ()
    """Dated events."""

    @model_validator(mode="after")
    def _reports_on_some_day(self) -> Self:
        if not any(self.weekday_factors):
            raise ValueError("weekday_factors are all zero. Give at least one day a positive factor")
        return self

    def true_disease(self, believed: Disease) -> Disease:
        return Disease.model_validate(believed.model_dump() | self.disease)
