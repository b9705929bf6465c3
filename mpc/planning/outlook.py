"""The terminal cost of the aim `least-restriction`: what the state at the horizon's end will cost later.

Each region is taken alone, in steps of a week, along two simple courses. One *rides the limit*: r holds
incidence at the most that the limits allow, until immunity makes that needless. The other *suppresses*: r
holds Rt at 1 with next to no infections. The cheaper course sets the price of a susceptible person left
behind.
"""

from typing import NamedTuple

import numpy as np

from mpc.estimation.state_filter import Slot
from mpc.planning.limits import most_infections
from mpc.planning.problem import COST_DAYS, Limit, Prevalence
from mpc.situation import Situation
from plant.arrays import Array
from plant.equations import S
from plant.generation import generation_of

STEP_DAYS = 7
NUDGE = 0.01  # Of S, for its price.
FEWEST_SUSCEPTIBLE = 0.05  # The costs divide by S.
NEGLIGIBLE = 1e-5  # A prevalence that any import would restore.
FASTEST_SPREAD = 0.02  # Of S, per day, however many beds there are.
# Lower prevalence at the horizon's end is worth the restriction that it saves later. To divide it by e takes
# one generation at an Rt lower by 1, so its full worth is generation_days / (Rt per unit of r). At that price
# a quiet region would as soon lock down now in order to open later, so only a share of it is credited. The
# share falls with the days that the horizon reaches past the first window and the ICU's lag. In a short
# horizon only this credit shows what the first window does, and in a long one the higher share nearly triples
# the overflow.
DAYS_SEEN, CREDITED = (22, 36), (0.7, 0.2)
ROOM_TO_OVERSHOOT = 1.5  # Prevalence can pass its level at the limit by this much, and be cut in time.
# The further price of prevalence past that, and how abruptly it sets in.
TOO_HIGH, SHARPNESS = 2.0, 4


class TerminalCost(NamedTuple):
    susceptibles: Array
    """(regions,): per share of S left."""
    prevalence: Prevalence
    gain_from_overflow: Array
    """(regions,): what a window at twice the limit would gain in restriction, for each of its people."""


def terminal_cost(situation: Situation, limits: tuple[Limit, ...], horizon_days: int) -> TerminalCost:
    setup, state = situation.setup, situation.estimator.filter
    disease, weights = setup.disease, setup.regions.weights
    days_after = max(setup.days_ahead(situation.day) - horizon_days, 0)
    most = most_infections(situation, limits, horizon_days, horizon_days + days_after)
    susceptible = np.maximum(state.state[S], FEWEST_SUSCEPTIBLE)
    known = setup.conditions.transmission[setup.conditions.rows(situation.day + horizon_days)[0]]
    rt_per_r = susceptible * known * state.transmission(horizon_days + 1)[-1]

    (riding, suppressing), by_susceptibles = _courses(situation, most, horizon_days)
    rides = riding <= suppressing
    daily, spreading = most[horizon_days - 1], (disease.r0 * rt_per_r > 1) & (days_after > 0)
    per_e_fold = generation_of(disease).days / (COST_DAYS * rt_per_r * state[Slot.COMPLIANCE])
    # Prevalence costs nothing if, unchecked, it could not reach the limit before the outlook ends.
    unchecked = np.clip(generation_of(disease).growth(disease.r0 * rt_per_r) * days_after, 0, 50)
    immunity = np.maximum(np.where(rides, *by_susceptibles), 0)
    credited = np.interp(horizon_days - setup.control.window_days - disease.days_to_icu, DAYS_SEEN, CREDITED)
    harmless = daily * generation_of(disease).days * np.exp(-unchecked) + np.maximum(
        1 / situation.population, NEGLIGIBLE
    )
    return TerminalCost(
        susceptibles=weights * immunity / COST_DAYS,
        prevalence=Prevalence(
            price=np.outer([1, TOO_HIGH], weights * spreading * per_e_fold * np.where(rides, credited, 1)),
            level=np.array([harmless, daily * generation_of(disease).days * ROOM_TO_OVERSHOOT]),
            sharpness=np.outer([1, SHARPNESS], np.ones_like(weights)),
        ),
        gain_from_overflow=np.maximum(immunity - setup.control.infection_weight, 0)
        * np.minimum(daily, FASTEST_SPREAD * susceptible)
        + per_e_fold * np.log(2),
    )


def _courses(situation: Situation, most: Array, horizon_days: int) -> tuple[Array, Array]:
    """Both (courses, regions): the cost from today, in days of r cut by 1, and its slope in the last S."""
    setup, state, days = situation.setup, situation.estimator.filter, len(most)
    disease, conditions, rows = setup.disease, setup.conditions, setup.conditions.rows(situation.day, days)
    transmission = conditions.transmission[rows] * state.transmission(days)
    vaccination, waning = conditions.vaccination[rows], conditions.waning[rows]

    # The axes: as it is and nudged; riding and suppressing; regions.
    susceptible = np.tile(state.state[S], (2, 2, 1))
    incidence, cost = np.array([most[0], 0 * most[0]]) * np.ones_like(susceptible), np.zeros_like(susceptible)
    first_days = [*range(0, horizon_days, STEP_DAYS), *range(horizon_days, days, STEP_DAYS)]
    for day, end in zip(first_days, [*first_days[1:], days], strict=True):
        if day == horizon_days:
            susceptible[1] += NUDGE
        step, unchecked = (
            end - day,
            disease.r0 * np.maximum(susceptible, FEWEST_SUSCEPTIBLE) * transmission[day],
        )
        grown = incidence * np.exp(np.minimum(generation_of(disease).growth(unchecked) * step, 50))
        incidence = np.minimum(grown, np.minimum(most[day], FASTEST_SPREAD * susceptible))
        restriction = disease.r0 * np.maximum(1 - 1 / unchecked, 0) / state[Slot.COMPLIANCE]
        cost += step * (restriction + setup.control.infection_weight * incidence)
        lost = -np.expm1(-waning[day:end].sum(axis=0)) * (1 - susceptible)
        susceptible = susceptible * np.exp(-vaccination[day:end].sum(axis=0)) - step * incidence + lost
    return cost[0], (cost[1] - cost[0]) / NUDGE
