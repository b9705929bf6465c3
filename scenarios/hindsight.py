"""A replay's world, inferred from what was published after the study's start. docs/evidence/control.md has
the method.

Transmission is whatever makes the equations follow the smoothed cases under the real measures. The factor on
each signal is then what is left between that course and the smoothed reports.
"""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy  # It loads ndimage on first use, which only a replay has to wait for.

from mpc.model import model_of
from plant.arrays import Array
from plant.equations import Inputs, S, without_immune
from plant.errors import InputError
from plant.exchange import Decision
from plant.generation import generation_of
from plant.replay import Published, Replay
from plant.setup import PlantSetup
from plant.signals import CASES, DEATHS, ICU_PATIENTS, SIGNALS, WEEK, Signal
from plant.simulator import Plant
from plant.world import World
from scenarios.initial import reports_of
from scenarios.schema import Scenario
from scenarios.tables import History, repair

# Standard deviations of the smoothing. Counts are averaged over a week first, for their weekday pattern.
COUNT_DAYS, CENSUS_DAYS = 4.0, 2.0
FEWEST_CASES = 0.1  # A day. A region with none would have no transmission to infer.
PRIOR_COUNT = 1.0  # A factor that rests on fewer people than this is mostly that of all regions together.
LOWEST_TRANSMISSION, HIGHEST_TRANSMISSION = 0.1, 10.0
ROUNDS = 3  # Commuters tie each region's transmission to its neighbours', so it is found by iteration.
# Where `infections_per_case` would use the susceptible up, more of the infections count as reported: a day
# infects at most FASTEST_SPREAD · (S − FEWEST_SUSCEPTIBLE).
FASTEST_SPREAD, FEWEST_SUSCEPTIBLE = 0.035, 0.1
NO_SHORTAGE = 1e12  # Beds.


def check_replayable(scenario: Scenario, whole: History | None) -> None:
    if scenario.format == 1:
        raise InputError("world.replay", "a scenario of format 1 has no replay", "Remove format = 1.")
    if whole is None:
        raise InputError("world.replay", "there is no history to replay", "Name one in data.history.")
    reported = np.flatnonzero(~np.isnan(whole[CASES.column] + whole[ICU_PATIENTS.column]).all(axis=1))
    if not reported.size:
        cause = "a replay needs both cases and ICU patients, and no day of the history has both"
        raise InputError("world.replay", cause, "Add them to data.history, or leave world.replay out.")
    days = (whole.day(reported[-1]) - scenario.start).days
    if days < scenario.days:
        cause = f"the history has cases and ICU patients for {max(days, 0):,} days after {scenario.start}"
        remedy = f"Set days to {days} or less." if days > 0 else "Choose an earlier start."
        raise InputError("world.replay", f"{cause}, and the study lasts {scenario.days:,}", remedy)


def replaying_world(scenario: Scenario) -> World:
    """The world without the chance that the history stands in for. A key set off its default adds to it."""
    believed = {
        "icu_lag_days": scenario.disease.days_to_icu,
        "icu_stay_days": scenario.disease.icu_stay_days,
        "case_delay_days": scenario.estimator.case_delay_days,
    }
    world, quiet = scenario.world, World.REPLAYED | believed
    return world.model_copy(update={key: value for key, value in quiet.items() if world.is_default(key)})


def real_vaccinations(whole: History, last: dt.date) -> Array | None:
    """(days, regions): the running totals up to `last`, if the history has any."""
    totals = repair(whole.until(last))[0]["vaccinated"]
    return None if np.isnan(totals).all() else totals


def infer_replay(setup: PlantSetup, whole: History, r: Array) -> Replay:
    """`setup` is the scenario's plant with no fault, and `r` (days, regions) the real measures."""
    mended, days, first = repair(whole)[0], len(r), (setup.first_date - whole.first).days

    reports = reports_of(mended, None)

    def rows(series: Array, later: int) -> Array:
        """Those of the study's days, `later` days on. A row is known on the morning of its date."""
        return series.take(first + later + np.arange(days), axis=0, mode="clip")

    def real(signal: Signal, later: int = 0) -> Array:
        """Smoothed. A census is of its morning, and a count is of the day before."""
        series = reports.daily(signal) if not signal.is_census else reports.signals[signal]
        if signal.is_census:
            return rows(_smooth(series, CENSUS_DAYS), later)
        return rows(_smooth(_by_weeks(series), COUNT_DAYS), later + 1)

    until_reported = round(generation_of(setup.disease).illness_days + setup.believed_case_delay)
    reported = CASES.usual_ratio(setup.disease) * setup.start.ratio_factors.get(CASES.name, 1)
    infections = np.fmax(real(CASES, later=until_reported), FEWEST_CASES) / reported
    transmission = _tracking(setup, r, infections / setup.regions.population)

    modelled, people = _course(setup, r, transmission), {signal: real(signal) for signal in SIGNALS}
    # The plant adds the deaths of those without a bed, so they are taken out here.
    patients = _factor(people[ICU_PATIENTS], modelled[ICU_PATIENTS]) * modelled[ICU_PATIENTS]
    lacking = np.fmax(patients - setup.icu_beds[:days], 0)
    people[DEATHS] = np.maximum(people[DEATHS] - lacking * setup.disease.deaths_per_day_without_a_bed, 0)
    factors = {signal.name: _factor(people[signal], modelled[signal]) for signal in SIGNALS}
    if np.isnan(people[DEATHS]).all() and setup.disease.fatality is None and setup.format > 2:
        factors[DEATHS.name] = factors[ICU_PATIENTS.name]  # With none reported, deaths follow the hospitals.
    published = {
        one.name: Published(rows(whole[one.column], not one.is_census), factors[one.name] * modelled[one])
        for one in SIGNALS
        if (reports.periods[one] == 1).all() and not np.isnan(reports.signals[one]).all()
    }
    return Replay(transmission, factors, published)


def _by_weeks(counts: Array) -> Array:
    """The centred mean of a week. Near the ends it is that of the nearest whole week."""
    weekly = scipy.ndimage.uniform_filter1d(_bridged(counts, fill=0), WEEK, axis=0)
    edge = min(WEEK // 2, len(counts) // 3)
    weekly = np.pad(weekly[edge : len(counts) - edge], ((edge, edge), (0, 0)), mode="edge")
    return np.where(np.isnan(counts).all(axis=0), np.nan, np.maximum(weekly, 0))


def _smooth(series: Array, days: float) -> Array:
    return scipy.ndimage.gaussian_filter1d(_bridged(series), days, axis=0, mode="nearest")


def _bridged(series: Array, fill: float = np.nan) -> Array:
    """With straight lines over its gaps. A region with no value at all has `fill`."""
    return pd.DataFrame(series).interpolate(limit_direction="both").fillna(fill).to_numpy()


def _tracking(setup: PlantSetup, r: Array, wanted: Array) -> Array:
    """(days, regions): the transmission at which the shares `wanted` are infected under `r`."""
    model, state = model_of(setup.regions, setup.disease), without_immune(setup.start.shares)
    known = setup.conditions.inputs(0, len(r))._replace(r=setup.world.effective(r, setup.disease.r0))
    found = [np.ones(len(setup.regions))]
    for day, infections in enumerate(wanted):
        inputs, factor = Inputs(*(series[day : day + 1] for series in known)), found[-1]
        most = FASTEST_SPREAD * np.maximum(state[S] - FEWEST_SUSCEPTIBLE, 0.01)
        target = infections / np.hypot(1, infections / most)
        for last in np.arange(ROUNDS + 1) == ROUNDS:
            rollout = model.roll_out(state, inputs._replace(transmission=inputs.transmission * factor))
            if not last:
                factor = factor * target / np.maximum(rollout.tallies.infections[0], 1e-100)
                factor = np.clip(factor, LOWEST_TRANSMISSION, HIGHEST_TRANSMISSION)
        found.append(factor)
        state = rollout.states[1]
    return np.array(found[1:])


def _course(setup: PlantSetup, r: Array, transmission: Array) -> dict[Signal, Array]:
    """Each signal (days, regions) with a bed for everybody: the cases as reported, and the rest as it was."""
    exact = replace(
        setup,
        world=setup.world.model_copy(update={"noise": 0}),
        conditions=setup.conditions.with_transmission(transmission),
        reports={CASES: 1},
        icu_beds=np.full_like(setup.icu_beds, NO_SHORTAGE),
    )
    plant, days = Plant(exact, seed=0), []
    for ordered in r:
        cases, truth = plant.step(Decision(ordered), 0).cases, plant.truth
        days.append([cases if one is CASES else truth.of(one.name) for one in SIGNALS])
    return dict(zip(SIGNALS, np.array(days).transpose(1, 0, 2), strict=True))


def _factor(real: Array, modelled: Array) -> Array:
    """Real over modelled people. Where `real` is NaN or small, it is that of all regions together."""
    known = ~np.isnan(real)
    real, modelled = np.where(known, real, 0), np.where(known, modelled, 0)
    totals = [people.sum(axis=1, keepdims=True) + PRIOR_COUNT for people in (real, modelled)]
    overall = totals[0] / totals[1]
    return (real + PRIOR_COUNT) / (modelled + PRIOR_COUNT / overall)
