"""The controller: it takes in each day's report, and says what is known when a decision is due."""

from dataclasses import replace

import numpy as np

from mpc.ages.course import Doses, candidates, conditions_under
from mpc.estimation.belief import Estimate, Observation
from mpc.estimation.observation import Reading
from mpc.planning.aims import OUTLOOK_DAYS, least_cost_ahead
from mpc.planning.rules import within
from mpc.policies import predictive, rivals
from mpc.settings import PolicyName
from mpc.setup import ControllerSetup
from mpc.situation import Policy, Situation
from plant.arrays import Array
from plant.bands import Bands
from plant.equations import Inputs, infectious_in
from plant.exchange import SAME_R, Decision, Report, Revealed
from plant.signals import CASES, ICU_PATIENTS

# Reported tests are noisy. Only under this share of those ordered does the rest stay in the budget.
SHORTAGE = 0.6

POLICIES: dict[PolicyName, Policy] = {
    "mpc": predictive.mpc,
    "robust-mpc": predictive.robust_mpc,
    "open-loop": predictive.open_loop,
    "rt-rule": rivals.rt_rule,
    "traffic-light": rivals.traffic_light,
    "pi": rivals.pi,
    "fixed": rivals.fixed,
    "historical": rivals.fixed,  # Its schedule is that of the real measures.
}


class Controller:
    """`revealed` is the plant's true state under `observe = "truth"`, and None otherwise."""

    def __init__(self, setup: ControllerSetup, revealed: Revealed | None = None) -> None:
        n = len(setup.regions)
        self.setup, self.day = setup, 0
        self._belief = setup.calibration.belief.copy()
        if revealed is not None:
            self._belief.filter.take_state(revealed)
        self._decision: Decision | None = None
        self._first: Situation | None = None
        self._days_at_r = np.full(n, np.inf)
        self._missing_beds = np.zeros(n)
        self._tests_used = 0.0
        self._conditions = setup.conditions
        """With ages, they follow from the bands and from the doses that are planned."""
        totals = self._belief.filter.state
        self._bands = setup.ages and Bands(
            setup.ages, setup.disease, setup.vaccination, setup.conditions, totals, setup.in_force
        )
        self._doses: Doses | None = None

    def estimate(self, decision: Decision) -> Estimate:
        """This morning's, with `decision` in force."""
        return self._belief.estimate(self._conditions, self.day, decision.r)

    def situation(self) -> Situation:
        """This morning's. Later reports do not change it."""
        situation = Situation(
            setup=self.setup,
            day=self.day,
            previous=self._decision,
            days_at_r=self._days_at_r,
            icu_beds=np.maximum(self.setup.icu_beds[self.day] - self._missing_beds, 0),
            tests_used=self._tests_used,
            belief=self._belief.copy(),
            first=self._first,
        )
        if self._bands:
            situation = self._with_doses(situation, self._bands)
            self._doses, self._conditions = situation.doses, situation.setup.conditions
        self._first = self._first or situation
        return situation

    def _with_doses(self, situation: Situation, bands: Bands) -> Situation:
        """Under the plan of doses that leaves the least cost ahead."""
        setup, control = self.setup, self.setup.control
        days = max(OUTLOOK_DAYS, control.horizon_days, setup.days_ahead(self.day) * control.known_end)

        def under(doses: Doses) -> Situation:
            conditions, deaths = conditions_under(
                doses.planned / self._people, bands, self._belief.filter, control.r_min
            )
            return replace(
                situation, setup=replace(setup, conditions=conditions), doses=doses, deaths_by_age=deaths
            )

        supply = setup.daily_doses(self.day, days)
        tried = list(map(under, candidates(bands, self._people, supply, control.window_days)))
        return min(tried, key=least_cost_ahead) if len(tried) > 1 else tried[0]

    def configure(self, setup: ControllerSetup) -> None:
        """Go on under other settings."""
        if self._first is not None:
            self._first = replace(self._first, setup=setup)
        self.setup, self._conditions = setup, setup.conditions

    def observe(
        self, decision: Decision, day_of_window: int, report: Report, revealed: Revealed | None = None
    ) -> None:
        """Take in a day lived under `decision`."""
        setup, state = self.setup, self._belief.filter
        kept = self._decision is not None and np.abs(decision.r - self._decision.r) < SAME_R
        self._days_at_r = np.where(kept, self._days_at_r, 0) + 1
        self._decision = decision
        ordered = decision.tests_on(day_of_window)
        # No more tests can have been used than were ordered, whatever a noisy report says.
        tests = np.fmin(report.tests, ordered)
        self._tests_used += float(np.where(tests < SHORTAGE * ordered, tests, ordered).sum())
        missing = setup.icu_beds[self.day] - report.icu_beds
        self._missing_beds = np.where(np.isnan(missing), self._missing_beds, missing)

        infectious = setup.regions.population * infectious_in(state.state)
        coverage = setup.testing.coverage(setup.disease, tests, infectious)
        weekday, days_ago = setup.date(self.day).weekday(), 1 + setup.estimator.icu_delay_days
        readings = {
            one: Reading(report.of(one.name), weekday, days_ago, setup.reports.get(one, 1))
            for one in self._belief.observations
        }
        seen = Observation(
            decision.r,
            setup.testing.full_detection(setup.disease) * coverage,
            readings,
            revealed,
            report.survey,
        )
        only_recorded = [CASES] * (revealed is not None) + [ICU_PATIENTS] * (not setup.icu.refit)
        self._follow_ages(decision, day_of_window, seen)
        self._belief.observe(self._conditions, self.day, seen, only_recorded)
        if self._bands:
            self._bands.fit(state.state)
        self.day += 1

    @property
    def _people(self) -> Array:
        assert self.setup.ages is not None
        return self.setup.ages.shares * self.setup.regions.population

    def _follow_ages(self, decision: Decision, day_of_window: int, seen: Observation) -> None:
        if not (self._bands and self._doses and decision.doses is not None):
            return
        if not day_of_window:  # The decision may have other doses and measures than were foreseen.
            self._bands.order(decision.measures)
            doses = np.concatenate([decision.doses, self._doses.planned[len(decision.doses) :]])
            doses = within(doses, self._doses.willing, axis=0) / self._people
            self._conditions = conditions_under(
                doses, self._bands, self._belief.filter, self.setup.control.r_min
            )[0]
        inputs = self._belief.filter.inputs(self.setup.conditions.inputs(self.day), seen.r, seen.detection)
        self._bands.live(Inputs(*(one[0] for one in inputs)), decision.doses[day_of_window] / self._people)
