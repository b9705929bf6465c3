"""The terminal cost: the least that measures and infections can cost after the horizon.

It is found by dynamic programming, backwards in steps of two weeks, for each region alone. A region's state
is two numbers, each on a grid: the log of its daily infections, and the share of its people whom infections
from today on have made immune. The season, variants and vaccination are those that the controller knows of.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpc.planning.problem import COST_DAYS, Prevalence
from mpc.planning.rules import levels_of
from mpc.situation import Situation
from plant.arrays import Array
from plant.equations import S
from plant.generation import generation_of

LOG_STEP, LOG_POINTS = 0.5, 20  # The grid reaches from well over the limit down to a few infections.
OVER_THE_LIMIT = 4.0
FASTEST_SPREAD = 0.03  # The share of the people infected in a day, however many beds there are.
IMMUNE_POINTS, R_POINTS = 6, 9
MOST_INFECTED = 0.7  # Of the susceptible.
SHARPNESS = 4  # It rounds the corners between the grid's points, and leaves the slope at each of them.


class Future(NamedTuple):
    """What is expected from today to the end of the outlook. Arrays are (days, regions)."""

    discount: Array
    """(days, 1)"""
    infection_price: Array
    """In days of one person at a `cost_of_r` of 1, discounted."""
    most_infections: Array
    """The daily share that the limits allow."""
    overflow_price: Array
    """(days, 1): of a day at twice that, discounted."""
    cost_of_r: Callable[[Array], Array]
    """Of a day under the measures that give it."""
    trusted_immunity: float
    """The share of the immunity from further infections that a plan may count on."""


class CostToGo(NamedTuple):
    """For one person of each region."""

    at_todays_infections: Array
    prevalence: Prevalence
    """The cost of the infected who are left."""
    per_susceptible: Array
    """The price of a share of S."""


def cost_to_go(situation: Situation, future: Future, first_day: int) -> CostToGo:
    """Of the days from `first_day` on."""
    setup, state, days = situation.setup, situation.belief.filter, len(future.discount)
    disease, conditions, rows = setup.disease, setup.conditions, setup.conditions.rows(situation.day, days)
    generation = generation_of(disease)
    transmission = conditions.transmission[rows] * state.transmission(days)
    spared, kept = _without_infections(state.state[S], conditions.vaccination[rows], conditions.waning[rows])

    # The axes are those of the immune, the regions, the log infections, and r.
    most = np.minimum(future.most_infections, FASTEST_SPREAD)
    top = np.minimum(OVER_THE_LIMIT * most[first_day - 1 :].max(axis=0), FASTEST_SPREAD)
    infections = top[:, None] * np.exp(LOG_STEP * np.arange(1 - LOG_POINTS, 1))
    reach = future.trusted_immunity * np.minimum(most.sum(axis=0), MOST_INFECTED * state.state[S] + 1e-3)
    immune = np.linspace(0, reach, IMMUNE_POINTS)[..., None]
    levels = levels_of(situation)
    lowest, highest = (levels.r.min(), levels.r.max()) if levels else (setup.control.r_min, disease.r0)
    r = np.linspace(lowest, highest, R_POINTS)
    followed = np.transpose([state.followed(one) for one in r])

    def lived(later: Array, day: int, span: float) -> Array:
        """The cost of `span` days at each level of infections, and of all that follows."""
        excess = np.maximum(infections / future.most_infections[day, :, None] - 1, 0)
        daily = future.infection_price[day, :, None] * infections
        daily = daily + future.overflow_price[day] * excess
        after = immune * kept[day, :, None] ** span + future.trusted_immunity * span * infections
        return span / COST_DAYS * daily + _between(later, after / immune[1], axis=0)

    value, later_span = np.zeros((IMMUNE_POINTS, *infections.shape)), 0
    for day in reversed(range(first_day, days, COST_DAYS)):
        span = min(COST_DAYS, days - day)
        middle, value = day + span // 2, lived(value, day + span - 1, (span + later_span) / 2)
        susceptible = np.maximum(spared[middle, :, None] - immune, 0)
        moves = span * generation.growth(followed * susceptible * transmission[middle, :, None]) / LOG_STEP
        places = np.arange(LOG_POINTS)[:, None] + moves[:, :, None]
        later = _between(value, places.reshape(*value.shape[:2], -1), axis=2).reshape(places.shape)
        value = np.min(later + span / COST_DAYS * future.discount[middle] * future.cost_of_r(r), axis=-1)
        later_span = span
    value = lived(value, first_day - 1, later_span / 2)

    # It is read where `first_day` would be reached if infections stayed as they are, within the limits.
    today = np.minimum(state.removals()[0], most[first_day - 1])[:, None]
    place = future.trusted_immunity * first_day * today / immune[1] + np.zeros((1, *infections.shape))
    by_level, more_immune = (_between(value, place + more, axis=0)[0] for more in (0, 1))
    cost, by_immune = (
        _between(one, np.log(today / infections[:, :1]) / LOG_STEP, axis=1)[:, 0]
        for one in (by_level, (by_level - more_immune) / immune[1])
    )
    slopes = np.maximum.accumulate(np.maximum(np.diff(by_level) / LOG_STEP, 0), axis=1)
    prices, level = np.diff(slopes, prepend=0).T, generation.illness_days * infections[:, :-1].T
    prevalence = Prevalence(prices, level, np.full_like(level, SHARPNESS))
    return CostToGo(cost, prevalence, future.trusted_immunity * np.maximum(by_immune, 0))


def _without_infections(susceptible: Array, vaccination: Array, waning: Array) -> tuple[Array, Array]:
    """(days, regions): S if nobody more were infected, and the share of further immunity that a day keeps."""
    kept, spared = np.exp(-vaccination - waning), [susceptible]
    for today, waned in zip(kept[:-1], waning, strict=False):
        spared.append(spared[-1] * today + waned)
    return np.array(spared), kept


def _between(values: Array, places: Array, axis: int) -> Array:
    """Linear interpolation along one axis: straight on past the last point, and level before the first."""
    places = np.maximum(places, 0)
    below = np.minimum(places.astype(int), values.shape[axis] - 2)
    first = np.arange(values.size).reshape(values.shape).take([0], axis)  # Each first point's flat index.
    stride = int(np.prod(values.shape[axis + 1 :]))
    low, high = (values.take(first + (below + above) * stride) for above in (0, 1))
    return low + (places - below) * (high - low)
