"""The figures by which a rehearsal is judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloop.loop import Step
from epiloop.words.beds import kinds_of
from mpc.costs import YEAR_DAYS
from mpc.setup import ControllerSetup
from plant.arrays import Array
from plant.equations import infectious_in
from plant.exchange import Names
from scenarios.study import Study

ROUNDING = 1e-6  # Of a bed: a pool that covers a member exactly has not overflowed.
OVER_LIMIT = 1.001  # A plan that rides the limit in the exact model is on it, not above it.
OPTIONAL = ("deaths", "estimate_coverage", "cost", "cost_of_deaths")
"""The scores that a user's plant may leave unknown."""


@dataclass(frozen=True)
class Scores:
    restriction: float
    """The mean over days and people of r0 − r."""
    overflow_share: float
    """The share of region-days with more patients than beds, in the ICU or on the wards."""
    over_limit_share: float
    """The same against limit · beds, for a pool as a whole. The promise is at most 1 − confidence."""
    overflow_bed_days: float
    peak_occupancy: float
    """The highest daily patients / beds of all regions together."""
    infections: float
    """People newly infected."""
    deaths: float
    """NaN under a user's plant that counts none."""
    tests: float
    failed_solves: int
    estimate_coverage: float
    """The share of region-days on which the estimator's 90% interval held the true I, if that is known."""
    cost: float
    """That of the measures plus that of the deaths, in days of income per person."""
    cost_of_measures: float
    cost_of_deaths: float


def score(study: Study, steps: Sequence[Step], priced_by: Study | None = None) -> Scores:
    """The scores of the days lived so far, of which there must be one. `priced_by` lends its `[costs]`."""
    patients, beds = patients_and_beds(study, steps)
    r = np.array([step.decision.r for step in steps])
    overflow = np.where(patients > beds + ROUNDING, patients - beds, 0)
    of_measures, of_deaths = np.sum([costs_of(priced_by or study, step) for step in steps], axis=0).tolist()
    return Scores(
        restriction=float(np.mean((study.scenario.disease.r0 - r) @ study.regions.weights)),
        overflow_share=float(np.mean(overflow.any(axis=1))),
        over_limit_share=float(np.mean([_over_limit(study, step) for step in steps])),
        overflow_bed_days=float(overflow.sum()),
        peak_occupancy=float(np.max(occupancy(patients.sum(axis=2), beds.sum(axis=2)))),
        infections=float(sum(step.truth.infections.sum() for step in steps)),
        deaths=float(sum(step.truth.deaths.sum() for step in steps)),
        tests=float(sum(step.truth.tests.sum() for step in steps)),
        failed_solves=sum(step.decision.failed for step in steps if step.is_decided),
        estimate_coverage=float(np.mean([_covered(study, step) for step in steps])),
        cost=of_measures + of_deaths,
        cost_of_measures=of_measures,
        cost_of_deaths=of_deaths,
    )


def costs_of(study: Study, step: Step) -> tuple[float, float]:
    """Of one day's measures and of its deaths, in days of income per person, at that day's prices."""
    setup = study.phase_on(step.day).controller
    regions = setup.regions
    by_age = step.truth.by_age
    deaths = setup.ages.death_weights @ by_age.deaths if setup.ages and by_age else step.truth.deaths
    of_deaths = cost_of_deaths(setup, deaths.sum() / regions.population.sum())
    return float(income_lost(setup, step.decision.r, step.decision.measures) @ regions.weights), float(
        of_deaths
    )


def income_lost(setup: ControllerSetup, r: Array, measures: Sequence[Names] = ()) -> Array:
    """The share of a region's income that the measures cost, while they hold it at `r`. With a catalogue they
    are taken to be on its ladder, unless `measures` names them for each region."""
    beyond = setup.cost_off_the_curve(measures) if measures and setup.catalogue else 0
    return setup.costs.strictest * (setup.curve.cost(np.minimum(r, setup.disease.r0)) + beyond)


def cost_of_deaths(setup: ControllerSetup, deaths_per_person: Array) -> Array:
    """In days of income per person."""
    return setup.costs.death * YEAR_DAYS * deaths_per_person


def patients_and_beds(study: Study, steps: Sequence[Step]) -> Array:
    """(2, days, the study's kinds of bed, regions)."""
    kinds = kinds_of(study.phases[0].controller)
    return np.moveaxis(np.array([[kind.load(step.truth) for kind in kinds] for step in steps]), 2, 0)


def occupancy(patients: Any, beds: Any) -> Any:
    """Patients over beds. A region with no bed counts as having one, so that it still has a figure."""
    return patients / np.maximum(beds, 1)


def _over_limit(study: Study, step: Step) -> float:
    setup, truth = study.phase_on(step.day).controller, step.truth
    excess = np.bincount(setup.pools, truth.icu_patients - OVER_LIMIT * setup.icu.limit * truth.icu_beds)
    on_wards = truth.ward_patients - OVER_LIMIT * setup.icu.limit * truth.ward_beds
    return float(np.mean(np.fmax(excess[setup.pools], on_wards) > ROUNDING))


def _covered(study: Study, step: Step) -> float:
    """To within a person, since the estimator's logarithms cannot reach zero."""
    infectious, person = infectious_in(step.truth.shares), 1 / study.regions.population
    low, high = step.estimate.infectious_low - person, step.estimate.infectious_high + person
    return float(np.mean(np.where(np.isnan(infectious), np.nan, (low <= infectious) & (infectious <= high))))
