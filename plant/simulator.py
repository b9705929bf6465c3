"""The plant: an epidemic, the hospitals that take its patients, and the surveillance that reports on both."""

import datetime as dt
from dataclasses import replace

import numpy as np

from plant.arrays import Array
from plant.epidemic import Epidemic
from plant.errors import InputError
from plant.exchange import Decision, Report, Revealed, Truth
from plant.guest import Guest
from plant.hospitals import share_beds
from plant.setup import PlantSetup
from plant.signals import CASES, DEATHS, HOSPITAL_PATIENTS, SIGNALS, WEEK
from plant.streams import Streams
from plant.surveillance import OUTAGE, Serology, Surveillance

LONGEST_UNNOTICED_DAYS = 1000


class Plant:
    """`step` gives the day's report; `truth` is then that day as it was."""

    truth: Truth

    def __init__(self, setup: PlantSetup, seed: int, stepper: Epidemic | Guest | None = None) -> None:
        """`stepper` stands in for our own epidemic, which then gives only the days before the study."""
        self.day, self._days_lived, self._cases_so_far, self._setup = 0, 0, 0.0, setup
        self._streams = Streams(seed, len(setup.regions), setup.world.noise)
        self._epidemic = epidemic = stepper if isinstance(stepper, Epidemic) else Epidemic(setup, seed)
        self._stepper = epidemic if stepper is None else stepper
        self._surveillance = Surveillance(setup, self._streams, epidemic.people)
        self._surveillance.configure(setup.world, epidemic.drawn.case_delay_days)
        self._serology = Serology(setup, self._streams)
        self._true_effects = setup.effects.true(self._streams) if setup.effects else {}

    def configure(self, setup: PlantSetup) -> None:
        """Go on from today's state under other settings."""
        before, self._setup, self._streams.noise = self._epidemic.drawn.disease, setup, setup.world.noise
        self._epidemic.configure(setup)
        drawn = self._epidemic.drawn
        self._surveillance.configure(setup.world, drawn.case_delay_days)
        self._surveillance.scale_cases_due(before.infections_per_case / drawn.disease.infections_per_case)

    def revealed(self) -> Revealed:
        return self._epidemic.revealed()

    def until_noticed(self) -> list[Report]:
        """Live through the days before the study, with no measures. Returns what was reported in them."""
        cases, reports = self._setup.world.noticed_at_cases, []
        while self._cases_so_far < cases:
            if self._days_lived == LONGEST_UNNOTICED_DAYS:
                cause = f"only {self._cases_so_far:,.0f} cases were reported in {self._days_lived:,} days"
                remedy = "Lower it, or raise the pathogen's r0 or world.imported_per_million."
                raise InputError("world.noticed_at_cases", cause, remedy)
            reports.append(self.step(Decision(self._setup.start.r), 0))
            self.day = 0
            self._epidemic.stay_on_the_first_day()
        return reports

    def step(self, decision: Decision, day_of_window: int) -> Report:
        """Live through one day."""
        tests = decision.tests_on(day_of_window) * self._shock("tests")
        r, effects = decision.r, self._setup.effects
        if effects and decision.measures:
            r = r * effects.surprise(self._true_effects, decision.measures)
        if ages := self._epidemic.ages:
            ages.order(decision, day_of_window)
        course = self._stepper.step(r, tests)
        patients, beds = course.icu_patients, self._setup.icu_beds[self.day] * self._shock("beds")
        loans = np.zeros_like(beds) if decision.borrowed_beds is None else decision.borrowed_beds
        no_icu = np.isnan(beds).all()
        borrowed = np.zeros_like(beds) if no_icu else share_beds(patients, beds, loans, self._setup.pools)
        without_a_bed = np.fmax(patients - beds - borrowed, 0)
        deaths = course.deaths + without_a_bed * course.deaths_per_day_without_a_bed

        signals = {signal.name: course.of(signal.name) for signal in SIGNALS} | {DEATHS.name: deaths}
        today = Report(signals, course.tests, beds)
        weekday = (self._setup.first_date.weekday() + self._days_lived) % WEEK
        report = self._surveillance.publish(self._days_lived, weekday, today, self._shock("blackout") == 0)
        report = replace(report, survey=self._serology.publish(self.day, course.infections))
        self._cases_so_far += np.nansum(report.cases if CASES in self._setup.reports else course.cases)
        self.truth = Truth(
            **vars(course) | {"deaths": deaths},
            icu_beds=beds + borrowed,
            borrowed_beds=borrowed,
            ward_patients=np.maximum(course.of(HOSPITAL_PATIENTS.name) - (0 if no_icu else patients), 0),
            ward_beds=self._setup.ward_beds[self.day],
            events=self._events(),
            by_age=ages.truth(course, deaths - course.deaths) if ages else None,
        )
        self.day, self._days_lived = self.day + 1, self._days_lived + 1
        return report

    @property
    def _date(self) -> dt.date:
        return self._setup.first_date + dt.timedelta(self.day)

    def _shock(self, kind: str) -> Array:
        return self._setup.world.shock_factor(kind, self._date, self._setup.regions)

    def _events(self) -> tuple[str, ...]:
        names, world = self._setup.regions.names, self._setup.world
        events = [OUTAGE + names[i] for i in np.flatnonzero(self._surveillance.new_outages)]
        for shock in world.shocks:
            if shock.date == self._date:
                size = "" if shock.factor is None else f", times {shock.factor:g},"
                events.append(f"{shock.kind} shock{size} in {', '.join(shock.regions) or 'every region'}")
        events += [
            "an unforeseen variant makes up half of the infections"
            for variant in world.variants
            if variant.date == self._date
        ]
        return tuple(events)
