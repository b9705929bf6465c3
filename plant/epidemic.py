"""The true course of the epidemic in epiloop's own world, a day at a time."""

import datetime as dt
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import casadi as ca
import numpy as np

from plant.arrays import Array
from plant.compiled import CASADI_LOCK, Compiled, function
from plant.disease import PAST_DAYS, Disease
from plant.equations import (
    INFECTED_ROWS,
    MANY_LINKS,
    Compartments,
    E,
    Inputs,
    Network,
    R,
    S,
    Tallies,
    array_mixing,
    commuting_mixing,
    infected_in,
    infectious_in,
    one_day,
    runge_kutta,
    with_immune,
    without_immune,
)
from plant.exchange import Course, Revealed
from plant.generation import generation_of
from plant.hospitals import IcuRatio
from plant.regions import Regions
from plant.setup import PlantSetup
from plant.signals import CASES, DEATHS, ICU_PATIENTS, SIGNALS, Signal
from plant.streams import Streams
from plant.true_ages import TrueAges

STEPS_PER_DAY = 2  # Over a year this keeps I within a few millionths of an adaptive solver's.
MOST_DETECTED = 0.45  # Of the morning's I, per day: with more, I could be negative by the evening.
NOBODY = 1e-100  # Keeps a ratio finite where a region has no infection at all.


class Epidemic:
    """Holds the hidden state. It is a `Stepper`, as a user's own model is."""

    def __init__(self, setup: PlantSetup, seed: int) -> None:
        streams = Streams(seed, len(setup.regions), setup.world.noise)
        start, self._streams, self._day, self._days_lived = setup.start, streams, 0, 0
        self._adopt(setup)
        self._drift: Array | None = None
        self._shared_drift: Array | None = None
        self._hospital_drift = np.zeros(len(setup.regions))
        """The log of the factor by which the ratios of admissions and hospital patients have wandered."""
        self._orders = deque([start.r] * PAST_DAYS, maxlen=PAST_DAYS)

        severity = setup.conditions.past_severity(0)
        self._inflows = {one: start.removed * (severity if one.is_severe else 1) for one in SIGNALS}
        """For each signal, (PAST_DAYS, regions): the tally that it follows, yesterday last."""
        self._tallies: Tallies | None = None
        self._ratio = IcuRatio(setup, self._lagged(ICU_PATIENTS), streams)

        self.shares = start.shares.copy()
        factor = np.exp(streams.normal("start", setup.world.start_error))
        infected = infected_in(self.shares)
        self.shares[INFECTED_ROWS] *= np.minimum(factor, 1 + self.shares[S] / np.maximum(infected, NOBODY))
        self.shares[S] = np.maximum(self.shares[S] + infected - infected_in(self.shares), 0)
        self._exposed = deque([self.shares[E]] * PAST_DAYS, maxlen=PAST_DAYS)
        self.ages = setup.ages and TrueAges(setup, self._disease, without_immune(self.shares))

    def configure(self, setup: PlantSetup) -> None:
        """Go on from today's state under other settings."""
        self._adopt(setup)
        self._ratio.configure(setup)

    def _adopt(self, setup: PlantSetup) -> None:
        self._setup, self._world, self._streams.noise = setup, setup.world, setup.world.noise
        self.drawn = setup.drawn(self._streams)
        self._disease = disease = self.drawn.disease
        self._weights = {signal: signal.weights(disease, signal.timing(disease)) for signal in SIGNALS}

    def stay_on_the_first_day(self) -> None:
        """The day just lived was one before the study."""
        self._day = 0

    def revealed(self) -> Revealed:
        return Revealed(self.shares.copy(), self._tallies)

    def people(self, signal: Signal, days_ago: int = 0) -> Array:
        """This morning's census, or yesterday's count; or the same `days_ago`."""
        ratio = signal.usual_ratio(self._disease) * self._setup.start.ratio_factors.get(signal.name, 1)
        if signal is ICU_PATIENTS:
            ratio = self._ratio.now
        elif signal is DEATHS and self._disease.fatality is None:
            ratio = self._setup.start.fatality
        return ratio * self._setup.regions.population * self._lagged(signal, days_ago)

    def step(self, r: Array, tests: Array) -> Course:
        """Live through a day on which `r` is ordered and `tests` are delivered."""
        setup, population = self._setup, self._setup.regions.population
        morning, ratio = self.shares, self._ratio.now
        people = {signal: self.people(signal) for signal in SIGNALS if signal.is_census}
        given = Inputs(*(series[0] for series in setup.conditions.inputs(self._day)))
        tests, detection = self._tested(tests)
        inputs = given._replace(
            r=self._followed(r), detection=detection, transmission=given.transmission * self._transmission()
        )
        inputs = self.ages.before(inputs) if self.ages else inputs
        self._tallies = tallies = self._spread(inputs)

        (today,) = setup.conditions.rows(self._day)
        for signal, inflow in self._inflows.items():
            latest = getattr(tallies, signal.tally) * setup.conditions.severity_of(signal, self._day)[0]
            latest = latest * setup.hidden_severity.get(signal, 1)
            inflow[:-1], inflow[-1] = inflow[1:], latest * (self.ages.risk(signal) if self.ages else 1)
        if self.ages:
            self.ages.bands.fit(without_immune(self.shares))
        people |= {signal: self.people(signal) for signal in SIGNALS if not signal.is_census}
        world, wandered = self._world, np.exp(self._hospital_drift)
        self._hospital_drift = self._streams.drift(
            "hospitals", self._hospital_drift, world.ratio_sd, world.ratio_days
        )
        self._day, self._days_lived = self._day + 1, self._days_lived + 1
        self._ratio.advance(self._day)
        course = Course(
            shares=morning,
            icu_patients=people.pop(ICU_PATIENTS),
            icu_ratio=ratio,
            r_effective=inputs.r * inputs.transmission,
            rt=generation_of(self._disease).rt(inputs.r * inputs.transmission, morning[S], detection),
            vaccinated=self.ages.vaccinated if self.ages else setup.conditions.vaccinated[today] * population,
            tests=tests,
            infections=tallies.infections * population,
            cases=people.pop(CASES),
            deaths=people.pop(DEATHS),
            others={signal.name: values * wandered for signal, values in people.items()},
            deaths_per_day_without_a_bed=self._disease.deaths_per_day_without_a_bed,
        )
        return course if setup.replay is None else setup.replay.course(self._day - 1, course)

    def _lagged(self, signal: Signal, days_ago: int = 0) -> Array:
        return self._weights[signal][: PAST_DAYS - days_ago] @ self._inflows[signal][::-1][days_ago:]

    def _transmission(self) -> Array:
        """The day's factor from chance and from shocks."""
        world, streams, setup = self._world, self._streams, self._setup
        self._drift = streams.drift("drift", self._drift, world.transmission_sd, world.transmission_days)
        self._shared_drift = streams.shared.drift(
            "shared drift", self._shared_drift, world.shared_transmission_sd, world.shared_transmission_days
        )
        shocks = world.shock_factor("variant", setup.first_date + dt.timedelta(self._day), setup.regions)
        return np.exp(self._drift + self._shared_drift) * shocks

    def _followed(self, ordered: Array) -> Array:
        """The r that people keep to. An order is a share of r0, whatever the true r0 is."""
        self._orders.append(ordered.copy())
        r, r0 = self._orders[-1 - self.drawn.compliance_delay_days], self._setup.disease.r0
        kept = r + (1 - self.drawn.compliance) * (r0 - r)
        return self._world.effective(kept, r0) * (self._disease.r0 / r0)

    def _tested(self, delivered: Array) -> tuple[Array, Array]:
        """The tests used today, and the share of I whom they move to Q."""
        disease, testing = self._disease, self._setup.detection
        population, infectious = self._setup.regions.population, infectious_in(self.shares)
        self._exposed.append(self.shares[E])
        eligible, detection = infectious, testing.full_detection(disease)
        if self._world.detection == "delay":
            # The cohort that became infectious τ days ago comes forward, and all whom a test finds leave.
            cohort = self._exposed[-1 - round(testing.delay_days)] / disease.incubation_days
            eligible = cohort * disease.infectious_days
            detection *= disease.infectious_days * eligible / np.maximum(infectious, NOBODY)
        coverage = testing.coverage(disease, delivered, eligible * population)
        tests = np.minimum(delivered, testing.tests_per_infectious(disease) * eligible * population)
        return tests, np.minimum(detection * coverage, MOST_DETECTED)

    def _spread(self, inputs: Inputs) -> Tallies:
        """Advance the shares to the next morning."""
        n, waning_overnight = len(self._setup.regions), self._setup.format == 1
        by_day = inputs._replace(waning=0 * inputs.waning) if waning_overnight else inputs
        integrate = _day_function(self._setup.regions, self._setup.true_disease, self._world.commuting_factor)
        state, tallied = integrate(without_immune(self.shares), np.array(by_day))
        evening = with_immune(np.maximum(state, 0).reshape(-1, n))
        tallies = Tallies(*np.maximum(tallied, 0).reshape(-1, n))

        extra = np.clip(self._infections_by_chance(tallies.infections), -evening[E], evening[S])
        evening[S] -= extra
        evening[E] += extra
        if waning_overnight:
            waned = evening[R] * -np.expm1(-inputs.waning)
            evening[S] += waned
            evening[R] -= waned
        self.shares = evening
        return tallies._replace(infections=tallies.infections + extra)

    def _infections_by_chance(self, expected: Array) -> Array:
        """The share infected beyond what the equations give: Poisson's scatter, and unforeseen imports."""
        world, streams, population = self._world, self._streams, self._setup.regions.population
        extra, day = np.zeros_like(expected), self._days_lived
        if world.small_counts:
            extra += streams.counts("infections", day, expected * population) / population - expected
        if world.imported_per_million:
            imported = streams.counts("imports", day, world.imported_per_million * population / 1e6)
            extra += imported / population
        return extra


@lru_cache(maxsize=8)  # An ensemble worker builds it once, not once per seed.
def _day_function(
    regions: Regions, disease: Disease, commuting_factor: float
) -> Callable[[Array, Array], Sequence[Array]]:
    """From a state and a day's inputs to the next state and the tallies."""
    n, integrate = len(regions), partial(runge_kutta, steps=STEPS_PER_DAY)
    commuting = regions.commuting * commuting_factor
    commuting /= np.maximum(commuting.sum(axis=1, keepdims=True), 1)
    if np.count_nonzero(commuting) > MANY_LINKS:
        return partial(
            one_day, integrate, network=Network(disease, regions.population, array_mixing(commuting))
        )
    with CASADI_LOCK:
        network = Network(disease, ca.DM(regions.population), commuting_mixing(commuting))
        state, inputs = (ca.MX.sym("x", len(kind._fields) * n) for kind in (Compartments, Inputs))
        day = one_day(integrate, state, inputs, network)
        return Compiled(function([state, inputs], day))
