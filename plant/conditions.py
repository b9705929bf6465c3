"""What acts on the epidemic besides the controls: vaccination, waning, variants, seasons and imports.

None of these depends on the epidemic's course, so each is worked out beforehand as a daily series.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from plant.arrays import Array, Indices
from plant.disease import PAST_DAYS, Disease
from plant.equations import FASTEST_FLOW, Inputs, Symbol
from plant.generation import generation_of
from plant.regions import Regions
from plant.settings import Amount, Places, Section, Share
from plant.signals import Signal

YEAR_DAYS = 365.25
PACE_DAYS = 14  # Until a schedule begins, vaccination goes on at the pace of this many last days.
EARLIEST_DAYS = 3650  # A campaign older than this counts from then.


class Pace(Section):
    """The speed of vaccination from one day on, until a later entry for the same regions."""

    date: dt.date
    """Its first day."""
    daily_share: float = Field(ge=0, le=0.2)
    """The share of the people who complete a course each day."""
    regions: Places = ()
    """The regions or groups concerned; all if left out."""


class Delivery(Section):
    """A known change in the daily supply of doses."""

    date: dt.date
    """Its first day."""
    daily_doses: Amount
    """The supply from then on."""


Strategy = Literal["optimised", "oldest-first", "pro-rata", "youngest-first"]
DOSE_STRATEGIES = get_args(Strategy)


class Vaccination(Section):
    """A vaccine, given without regard to past infection. The default is CoronaVac in Chile (Jara 2021)."""

    rollout: tuple[Pace, ...] = ()
    """The schedule. Until a region's first entry, a history's `vaccinated` goes on at its last pace."""
    daily_doses: Amount = 0
    """In place of a rollout: full courses a day over all regions, for the controller to share out."""
    supply: tuple[Delivery, ...] = ()
    """Changes in `daily_doses`, which the controller sees ahead."""
    strategy: Strategy = "optimised"
    """Who gets those doses: the age bands in whichever of a few orders costs least; one band after another;
    or everybody at the same pace."""
    from_age: int = Field(0, ge=0, le=99)
    """Nobody younger gets one of them."""
    delay_days: int = Field(14, ge=0, le=90)
    """The days until one of them protects. A rollout counts people from the day when they are protected."""
    uptake: Share = 0.8
    """The share of the people, in each age band, who will take it. Vaccination stops there."""
    against_infection: float = Field(0.66, ge=0, lt=1)
    """The share of the vaccinated who become immune."""
    against_severe_illness: Share = 0.9
    """The fall in a vaccinated person's risk of intensive care or death, infections prevented included."""

    @model_validator(mode="after")
    def _does_no_harm(self) -> Self:
        if self.against_severe_illness < self.against_infection:
            raise ValueError("against_severe_illness is below against_infection, which it includes. Raise it")
        if self.rollout and self.has_doses:
            raise ValueError(
                "there is both a rollout and a supply of doses. Keep one: rollout = [] removes it"
            )
        return self

    @property
    def has_doses(self) -> bool:
        return bool(self.daily_doses or self.supply)

    def severity(self, vaccinated: Symbol, protected: Symbol) -> Symbol:
        """The factor on the risks of the infected, some of whom were vaccinated and are not immune."""
        milder = 1 - (1 - self.against_severe_illness) / (1 - self.against_infection)
        return 1 - milder * (vaccinated - protected) / (1 - protected)


class Variant(Section):
    """A variant that takes over along a logistic curve. Its figures multiply those of all earlier ones."""

    date: dt.date
    """The day on which it makes up half of the infections."""
    takeover_days: float = Field(56.0, ge=1, le=3650)
    """The time in which it goes from 10% to 90% of them."""
    transmission: float = Field(1.0, gt=0, le=5)
    """Multiplies transmission."""
    severity: float = Field(1.0, gt=0, le=10)
    """Multiplies the risks of intensive care and of death."""
    immune_escape: float = Field(0.0, ge=0, lt=1)
    """The share of immunity, from infection or from the vaccine, that does not hold against it."""

    def share(self, first: dt.date, days: Array) -> Array:
        """Of the infections, on the given days after `first`."""
        return expit(np.log(81) * (days - (self.date - first).days) / self.takeover_days)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Series of shape (days, regions), in which the study's day 0 is the row `origin`."""

    origin: int
    transmission: Array
    imports: Array
    vaccination: Array
    waning: Array
    severity: Array
    """Multiplies the risks of those whose illness ends on the day."""
    vaccinated: Array
    """The share with a full course that morning."""
    protected: Array
    """The share whom the vaccine alone would keep immune that morning."""
    immunity_left: Array
    """The share of immunity that holds against the day's variants."""
    death_weight: Array
    """Multiplies the price of the deaths of those whose illness ends on the day."""
    by_age: Mapping[Signal, Array] = field(default_factory=dict)
    """Multiplies `severity` for each signal, as the ages of the infected change."""

    def severity_of(self, signal: Signal, day: int, days: int = 1) -> Array:
        """(days, regions): the factor on a signal's ratio."""
        rows = self.rows(day, days)
        if not signal.is_severe:
            return np.ones((days, self.severity.shape[1]))
        return self.severity[rows] * (self.by_age[signal][rows] if self.by_age else 1)

    def rows(self, day: int, days: int = 1) -> Indices:
        """Those of `days` days from `day`. Outside the series its first or last day holds."""
        first, end = self.origin + day, len(self.severity)
        rows = np.arange(first, first + days)
        return rows if 0 <= first <= end - days else rows.clip(0, end - 1)

    def inputs(self, day: int, days: int = 1) -> Inputs:
        """The equations' inputs, each (days, regions), with r and detection at zero."""
        rows = self.rows(day, days)
        nothing = np.zeros((days, self.severity.shape[1]))
        return Inputs(
            *(getattr(self, name)[rows] if hasattr(self, name) else nothing for name in Inputs._fields)
        )

    def past_severity(self, day: int) -> Array:
        """(PAST_DAYS, regions), yesterday last."""
        return self.severity[self.rows(day - PAST_DAYS, PAST_DAYS)]

    def with_transmission(self, factor: Array) -> Self:
        """Transmission times `factor` (days, regions) from day 0 on. Its last row holds."""
        rows = np.clip(np.arange(len(self.severity)) - self.origin, 0, len(factor) - 1)
        return replace(self, transmission=self.transmission * factor[rows])


def vaccinated_shares(
    start: dt.date, days: int, regions: Regions, vaccination: Vaccination, reported: Array | None = None
) -> tuple[Array, int]:
    """The share with a full course on each morning up to the day `days`, and the row of `start`.

    `reported` is (days, regions): a history's running totals of people, with `start` as its last row.
    """
    begun = [min((start - pace.date).days, EARLIEST_DAYS) for pace in vaccination.rollout]
    origin = max(0, *begun, 0 if reported is None else len(reported) - 1) + PAST_DAYS
    known = reported is not None and not np.isnan(reported).all()
    if not known and not vaccination.rollout:
        return np.broadcast_to(0.0, (origin + days + 1, len(regions))), origin

    paces = np.zeros((origin + days, len(regions)))
    past = np.zeros((1, len(regions)))
    if reported is not None and known:
        past = np.minimum(np.maximum.accumulate(np.nan_to_num(reported)) / regions.population, 1)
        past = np.pad(past, ((origin + 1 - len(past), 0), (0, 0)), mode="edge")
        paces[:] = (past[-1] - past[-1 - PACE_DAYS]) / PACE_DAYS * (not vaccination.has_doses)
    for pace in sorted(vaccination.rollout, key=lambda pace: pace.date):
        paces[max(origin + (pace.date - start).days, 0) :, regions.select(pace.regions)] = pace.daily_share
    later = past[-1] + np.cumsum(paces[len(past) - 1 :], axis=0)
    return np.vstack([past, np.minimum(later, np.maximum(vaccination.uptake, past[-1]))]), origin


def conditions_of(
    start: dt.date,
    disease: Disease,
    vaccination: Vaccination,
    variants: Sequence[Variant],
    vaccinated: Array,
    origin: int,
) -> Conditions:
    """Over the days of `vaccinated`, as `vaccinated_shares` gives it."""
    days = np.arange(len(vaccinated))[:, None] - origin
    peak = (disease.season_peak - start).days
    transmission = 1 + disease.season_amplitude * np.cos(2 * np.pi * (days + 0.5 - peak) / YEAR_DAYS)
    severity, immunity_left = np.ones(days.shape), np.ones(days.shape)
    for variant in variants:
        at_noon = variant.share(start, days + 0.5)
        transmission = transmission * (1 + at_noon * (variant.transmission - 1))
        severity = severity * (1 + at_noon * (variant.severity - 1))
        immunity_left = immunity_left * (1 - variant.share(start, days) * variant.immune_escape)
    waning = disease.waning_rate + _rate_of_fall(immunity_left)

    # Of those whom infection has spared, the share `protected` is immune, and S is the rest. So doses take
    # people out of S at the rate at which they alone would make 1 − protected fall.
    gained = (
        vaccination.against_infection * immunity_left * np.diff(vaccinated, axis=0, append=vaccinated[-1:])
    )
    protected = vaccinated * vaccination.against_infection * immunity_left
    if vaccinated.any():
        for day, kept in enumerate(np.exp(-waning[:-1])):
            protected[day + 1] = protected[day] * kept + gained[day]
        severity = severity * vaccination.severity(vaccinated, protected)
    infected_on = np.maximum(np.arange(len(days)) - round(generation_of(disease).illness_days), 0)
    series: dict[str, Array | float] = {
        "transmission": transmission,
        "imports": disease.imported_per_million / 1e6,
        "vaccination": np.minimum(-np.log1p(-gained / (1 - protected)), FASTEST_FLOW),
        "waning": np.minimum(waning, FASTEST_FLOW),
        "severity": severity[infected_on],
        "vaccinated": vaccinated,
        "protected": protected,
        "immunity_left": immunity_left,
        "death_weight": 1.0,
    }
    by_day = {name: np.broadcast_to(one, vaccinated.shape) for name, one in series.items()}
    return Conditions(origin, by_age={}, **by_day)


def _rate_of_fall(mornings: Array) -> Array:
    logs = np.log(mornings)
    return -np.diff(logs, axis=0, append=logs[-1:])
