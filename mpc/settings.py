"""The sections of a scenario that a controller may read."""

import datetime as dt
import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from plant.disease import Detection
from plant.icu_ratio import RatioModel
from plant.settings import Amount, Places, Section, Share

Positive = Annotated[float, Field(gt=0)]
PolicyName = Literal[
    "mpc", "robust-mpc", "rt-rule", "traffic-light", "pi", "open-loop", "fixed", "historical"
]


class Supply(Section):
    """A known change in the daily cap on tests."""

    date: dt.date
    """The first day of the new cap."""
    daily_tests: Amount
    """The cap from then on."""


class Testing(Detection):
    """How many tests there are, what they do, and how they are shared out."""

    strategy: Literal["smart", "on-demand", "hubs", "none"] = "smart"
    """`smart` sends tests where they lift r most, `on-demand` in proportion to the infected, `hubs` only to
    `hubs`."""
    daily_tests: Amount = 30_000
    """The cap on tests a day, over all regions."""
    supply: tuple[Supply, ...] = ()
    """Dated changes of that cap, which the controller sees ahead."""
    total_tests: Amount | None = None
    """A budget for the whole study."""
    region_caps: dict[str, Amount] = Field({})
    """Most tests a day in a region (or in each region of a group), by name."""
    hubs: Places = ()
    """The regions or groups that test under the `hubs` strategy."""

    @model_validator(mode="after")
    def _hubs_are_named(self) -> Self:
        if self.strategy == "hubs" and not self.hubs:
            raise ValueError('the strategy is "hubs" but no hub is named. List regions in testing.hubs')
        return self


class BedChange(Section):
    """A known change in beds."""

    date: dt.date
    """The first day with the new number."""
    regions: Places = ()
    """The regions or groups concerned; all if left out."""
    beds: Amount | None = None
    """The beds of each from then on."""
    factor: Amount | None = None
    """Or a multiple of the beds that each had."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.beds is None) == (self.factor is None):
            raise ValueError("a change of beds needs one size. Give either beds or factor")
        return self


class Icu(Section):
    """The limit on beds, in the ICU and on the wards alike: on each day and in each region, P[patients ≤
    limit · beds] ≥ confidence."""

    limit: float = Field(0.9, gt=0, le=1)
    """The share of the beds that may be in use."""
    confidence: float = Field(0.9, ge=0.5, lt=1)
    """The probability with which the limit must hold, on each day up to the next decision."""
    refit: bool = True
    """Re-fit the ratio's AR(2) model at every decision. `false` keeps the first day's forecast band."""
    model: Literal["log", "paper"] = "log"
    """`log`: no trend, with a margin for errors of the fit and of the state. `paper`: a linear trend on the
    last 90 days, with a margin for the innovations alone."""
    ratio_models: tuple[RatioModel, ...] = ()
    """Models that the controller takes as known for the first day's band, in place of a fit."""
    beds: tuple[BedChange, ...] = ()
    """Dated changes of ICU beds, which the controller sees ahead."""
    ward_beds: tuple[BedChange, ...] = ()
    """The same for ward beds."""

    @property
    def allowed_share(self) -> float:
        """Of region-days above the limit."""
        return round(1 - self.confidence, 12)

    @model_validator(mode="after")
    def _known_models_are_used(self) -> Self:
        if self.refit and self.ratio_models:
            raise ValueError("a re-fit would ignore ratio_models. Set refit = false, or ratio_models = []")
        return self


class Sharing(Section):
    """ICU beds that serve other regions."""

    pools: tuple[Annotated[Places, Field(min_length=1)], ...] = ()
    """Lists of regions or groups. The members of each list share their beds, under one ICU constraint."""
    lending: Literal["none", "fixed", "optimised"] = "none"
    """`fixed` lends `share` of the donors' beds, spread by population. `optimised` lets the solver choose
    the loans of each window, up to `share`."""
    donors: Places = ()
    """The regions or groups that lend."""
    recipients: Places = ()
    """Those that may borrow; all others if left out."""
    share: Share = 0.12
    """The share of its beds that a donor lends, or lends at most. The default is the paper's."""

    @model_validator(mode="after")
    def _donors_are_named(self) -> Self:
        if self.lending != "none" and not self.donors:
            raise ValueError("lending is on but nobody lends. List regions or groups in sharing.donors")
        return self


class Hold(Section):
    """An r that the controller must keep, and sees ahead. It covers every window that touches its dates."""

    r: Positive
    """The value held."""
    regions: Places = ()
    """The regions or groups concerned; all if left out."""
    first: dt.date = dt.date.min
    """Its first day; the start if left out."""
    last: dt.date = dt.date.max
    """Its last day; the end if left out."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("last is before first. Swap them")
        return self


class Gauge(Section):
    """How a simple rule reads the ICU's occupancy."""

    lookahead_days: float = Field(7.0, ge=0, le=60)
    """Occupancy is carried this far ahead at the growth of reported cases."""
    start_margin: Amount = 0.2
    """Occupancy counts as this share higher on the first day. The margin fades within weeks."""


class Pi(Gauge):
    """The `pi` policy: r follows the gap between log occupancy and its target."""

    target: float = Field(0.4, gt=0, le=2)
    """The share of beds in use that it aims for."""
    proportional: Amount = 0.47
    """The change of log r per change of the gap."""
    integral: Amount = 0.0074
    """The change of log r per unit of gap and 14 days."""


class TrafficLight(Gauge):
    """The `traffic-light` policy: the fuller the ICU, the lower the level."""

    lookahead_days: float = Field(6.7, ge=0, le=60)
    """Occupancy is carried this far ahead at the growth of reported cases."""
    start_margin: Amount = 0.55
    """Occupancy counts as this share higher on the first day. The margin fades within weeks."""
    open_below: float = Field(0.17, ge=0, le=2)
    """Below this share of beds in use, a region is at the highest level."""
    closed_above: float = Field(0.53, gt=0, le=3)
    """Above this share it is at the lowest. The thresholds between are evenly spaced."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.closed_above <= self.open_below:
            raise ValueError("closed_above is not above open_below. Raise it, or lower open_below")
        return self


class RtRule(Section):
    """The `rt-rule` policy: r is set for an Rt above 1 where the beds are emptier than a target, and below 1
    where they are fuller."""

    target: float = Field(0.8, gt=0, le=2)
    """The share of beds in use at which it aims for an Rt of 1."""
    gain: Amount = 0.1
    """The change of log Rt per change of log occupancy."""


class Control(Section):
    """The policy, its objective, and the rules that every decision obeys."""

    policy: PolicyName = "mpc"
    """Who decides. `historical` orders the r of `data.measures`, whatever the rules below say."""
    aim: Literal["least-cost", "least-restriction"] = "least-cost"
    """What a predictive policy makes as small as it can within the limits. `least-cost` is the cost of
    measures and deaths by `[costs]`. `least-restriction` is the paper's r0 − r, with no price on a life."""
    solver: Literal["slp", "do-mpc"] = "slp"
    """The fast path, or the reference."""
    observe: Literal["reports", "truth"] = "reports"
    """`truth` shows the controller the true S, E, I and Q. The ICU ratio it still learns from the census."""
    window_days: int = Field(14, ge=1, le=182)
    """Days between decisions."""
    horizon_days: int = Field(56, ge=1, le=728)
    """How far ahead each solve plans window by window."""
    outlook_days: int = Field(365, ge=1, le=3650)
    """How long the measures may have to last, from each decision. What lies past the horizon is priced."""
    discount_days: float = Field(45.0, ge=7, le=3650)
    """Under `least-cost`, a day this far ahead counts 37% as much as today, since nobody knows when a vaccine
    or a variant will change everything."""
    known_end: bool = False
    """Plan for the epidemic to end with the study, in place of `outlook_days`. The last weeks open up."""
    strictest_cut: float | None = Field(None, ge=0, lt=1)
    """The share of transmission that the strictest measures remove. It sets `r_min`. If both are left out, it
    is 0.56, as in 2020, and 0.75 under the presets of pandemics."""
    r_min: Positive = 0.8
    """The r of the strictest measures, for a scenario that states it in place of `strictest_cut`. With a
    catalogue, that of all its measures takes the place of either."""
    cut_today: Share | None = None
    """How strict the measures are on a history's last day: 0 is none, and 1 is those of `r_min`. If left out,
    whatever keeps the reported growth below that of `disease.r0` is taken to be measures."""
    max_rise: Positive | None = None
    """The most by which r may rise from one window to the next."""
    most_easing: Positive | None = None
    """The most by which a predictive policy raises r at one decision, as a share of it. Not for levels. If
    left out, it is 0.28 under the aim `least-restriction`, and there is no bound under `least-cost`."""
    effect_error: float | None = Field(None, ge=0, le=2)
    """How far off the effect of a change in r may be, as a share of the change. The margin under the limits
    grows with it, which makes a predictive policy move in steps. At 0 it trusts its model. If left out,
    it is 0.2 under the aim `least-restriction`, and 0 under `least-cost`. With a catalogue, it is no less
    than what the ranges of the effects imply."""
    most_weekly_cases: Positive | None = None
    """A cap on a region's weekly reported cases per 100,000 people, to be kept with `icu.confidence`."""
    hold: tuple[Hold, ...] = ()
    """Values of r held fixed."""

    overflow_weight: float = Field(4.0, gt=0, le=10_000)
    """The price of a window that peaks at twice the ICU limit, in windows of r cut by 1; under
    `least-cost`, in windows of the strictest measures. It is raised where the limit can be kept."""
    variation_weight: Amount = 0.05
    """The price of changing r by 1, in windows of r cut by 1."""
    alternation_weight: Amount = 0.0
    """The reward per window for a squared difference in r between regions linked by commuting."""
    infection_weight: Amount = 0.0
    """The price of an infection, in days of one person's r cut by 1."""

    release_date: dt.date | None = None
    """Distancing ends at the first decision on or after this date. Earlier decisions do not count on it."""
    release_objective: Literal["overflow", "infections"] = "overflow"
    """What tests and beds minimise from then on."""

    levels: dict[str, Positive] = Field({})
    """Named values of r, such as `{ red = 0.8, yellow = 1.25, open = 1.8 }`. If given, no other is used."""
    least_stay_days: int = Field(0, ge=0)
    """The least time in a level, or under a package of measures, before any change."""
    most_easing_steps: int | None = Field(None, ge=1)
    """The most levels, or rungs of the ladder of packages, by which a region may open at once."""

    schedule: str | None = None
    """The `fixed` policy's table: date, region, r and optionally tests. A row holds until the next."""
    strictest_stringency: float = Field(100.0, gt=0, le=200)
    """The stringency in `data.measures` that stands for `r_min`. From r0 at 0, r falls linearly."""
    rt_rule: RtRule = RtRule()
    pi: Pi = Pi()
    traffic_light: TrafficLight = TrafficLight()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.horizon_days < self.window_days:
            raise ValueError(f"horizon_days is shorter than a window. Set it to {self.window_days} or more")
        if self.policy == "fixed" and not self.schedule:
            raise ValueError("the fixed policy has no table. Name one in control.schedule")
        steps = [high - low for low, high in pairwise(sorted(self.levels.values()))]
        if 0 in steps:
            raise ValueError("two levels have the same r. Give each its own")
        if steps and self.max_rise is not None:
            raise ValueError("max_rise does not go with levels. Use most_easing_steps")
        return self

    # A cost that is a straight line in r swings between the extremes, unless these two hold it back.
    @property
    def easing_bound(self) -> float:
        return self.most_easing or (0.28 if self.aim == "least-restriction" else math.inf)

    @property
    def step_error(self) -> float:
        return 0.2 * (self.aim == "least-restriction") if self.effect_error is None else self.effect_error


class EstimatorSettings(Section):
    """What the estimator assumes at first. It learns the delay, weekly pattern and noise of the cases."""

    case_delay_days: float = Field(4.0, ge=0, le=28)
    """The mean delay with which cases are reported."""
    icu_delay_days: int = Field(1, ge=0, le=28)
    """Days by which a rehearsal's ICU census is late. A history's rows count for their dates."""
    transmission_sd: Share = 0.07
    """Standard deviation of the log of each region's own drift in transmission."""
    transmission_days: float = Field(20.0, ge=1)
    """Correlation time of the drifts in transmission."""
    start_error: Share = 0.25
    """Log-normal error of the first guess of E and I."""
    ascertainment_error: Share = 0.17
    """Log-normal error of `disease.infections_per_case` in a region, beside a drift that comes and goes."""
