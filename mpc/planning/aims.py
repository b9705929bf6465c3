"""What a plan is for: the least cost, the least restriction, or the least harm after a release."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpc.planning.cost_to_go import Future, cost_to_go
from mpc.planning.limits import days_above, most_infections
from mpc.planning.outlook import terminal_cost
from mpc.planning.problem import COST_DAYS, Limit, Prevalence, Prices
from mpc.planning.rules import levels_of
from mpc.situation import Situation
from plant.arrays import Array, Indices
from plant.generation import generation_of
from plant.regions import Regions
from plant.signals import DEATHS

# After the release, one of overflow and infections is the objective, and the other only breaks ties.
INFECTIONS_PRICE, TIE_BREAKING = 100.0, 1e-2
RELEASED_PERIODS = 3  # How long an overflow lasts then matters too, so each third of a window is priced.

# Nobody knows how long measures will be needed, or when a vaccine or a variant will change everything. So a
# plan looks half a year ahead, and counts each day less than the one before.
OUTLOOK_DAYS, DISCOUNT_DAYS = 182, 80
# Variants evade immunity, vaccines replace it, and the number of infections behind the reports is a guess.
TRUSTED_IMMUNITY = 0.85
STEP_PRICE = 4.0  # On the square of a change in the cut. It calms the course, and costs next to nothing.
# Between levels there are no small steps. At the full price, a plan would never get half way to the next one.
LEVEL_STEP_PRICE = 0.2
# Shares of `control.overflow_weight`: for an overflow that nothing can prevent, and for using up the margin
# under a limit. Higher ones meet every surge with a lockdown.
OVERFLOW_SHARE, MARGIN_SHARE = 0.08, 0.015
# After d days above a limit, the price of its margin is (1 + d / PATIENCE_DAYS)² times as high, up to a most.
# So a world in which the forecasts are too low gets the caution that it needs, and no other pays for it.
PATIENCE_DAYS, MOST_CAUTION = 2, 50

Limits = tuple[Limit, ...]


class Aim(NamedTuple):
    overflow_shares: Callable[[Situation], Array]
    """(regions,): each one's part in the price of passing a limit."""
    priced: Callable[[Situation, Limits, Indices], tuple[Prices, Limits]]
    """For a horizon of these windows: the objective's weights, and the limits at their final prices."""
    periods_per_window: int
    why_held: str
    """The reason given for an r that is not free."""


def aim_of(situation: Situation) -> Aim:
    if situation.released:
        return Aim(_by_beds, _least_harm, RELEASED_PERIODS, "released")
    return Aim(
        _half_by_people, _least_cost if situation.rules.aim == "least-cost" else _least_restriction, 1, "held"
    )


def _half_by_people(situation: Situation) -> Array:
    """And half alike, or a small region's limit would be cheaper to break than to keep."""
    regions = situation.setup.regions
    return (regions.weights + 1 / len(regions)) / 2


def _by_beds(situation: Situation) -> Array:
    """In proportion to the beds, the penalty is nearly the bed-days above the limit."""
    beds = np.maximum(situation.icu_beds if situation.setup.has_icu_beds else situation.ward_beds, 1)
    objective = situation.rules.release_objective
    return beds / beds.sum() / RELEASED_PERIODS * (1 if objective == "overflow" else TIE_BREAKING)


def _prices(situation: Situation, windows: Indices) -> Prices:
    """With only the weights that `[control]` sets for every aim."""
    control, regions = situation.rules, situation.setup.regions
    alternation = sparse.csr_array((len(regions), len(regions)))
    if control.alternation_weight:
        alternation = control.alternation_weight * _neighbours(regions)
    none = np.zeros((len(windows), len(regions)))
    return Prices(
        restriction=none[0],
        curve=situation.setup.curve,
        measures=none,
        steps=none,
        variation=control.variation_weight / situation.setup.curve.r_unit * regions.weights,
        alternation=alternation,
        infections=np.tile(control.infection_weight / COST_DAYS * regions.weights, (windows.sum(), 1)),
        susceptibles=none[0],
        prevalence=Prevalence(none[:1], none[:1] + 1, none[:1] + 1),
    )


def _least_cost(situation: Situation, limits: Limits, windows: Indices) -> tuple[Prices, Limits]:
    setup, days, weights = situation.setup, int(windows.sum()), situation.setup.regions.weights
    future = _future(situation, limits, days)
    prevalence, susceptibles = cost_to_go(situation, future, days)
    durations = np.add.reduceat(future.discount[:days], np.cumsum(windows) - windows) / COST_DAYS
    # The same change over a shorter window is a steeper one.
    steepness = setup.curve.cut_per_r * COST_DAYS / setup.control.window_days
    prices = replace(
        _prices(situation, windows),
        measures=durations * weights,
        steps=(LEVEL_STEP_PRICE if levels_of(situation) else STEP_PRICE) * steepness**2 * durations * weights,
        infections=future.infection_price[:days] / COST_DAYS * weights,
        susceptibles=susceptibles * weights,
        prevalence=prevalence._replace(price=prevalence.price * weights),
    )
    # A margin is firm where no record shows how the plans have fared, as in advice, or none can correct them.
    if situation.previous is None or setup.control.policy == "open-loop" or not setup.icu.refit:
        return prices, limits
    medians = (replace(limit.on_the_median, price=OVERFLOW_SHARE * limit.price) for limit in limits)
    return prices, (*(_priced_margin(situation, limit) for limit in limits), *medians)


def _priced_margin(situation: Situation, limit: Limit) -> Limit:
    caution = min((1 + days_above(situation, limit) / PATIENCE_DAYS) ** 2, MOST_CAUTION)
    return replace(limit, price=MARGIN_SHARE * caution * limit.price, is_firm=False)


def _future(situation: Situation, limits: Limits, horizon_days: int) -> Future:
    """With a known end there is nothing to hedge against: every day and all immunity count in full."""
    setup, known_end = situation.setup, situation.rules.known_end
    days = setup.days_ahead(situation.day)
    days = days if known_end else max(min(days, OUTLOOK_DAYS), horizon_days)
    discount = np.exp(-np.arange(days)[:, None] / (np.inf if known_end else DISCOUNT_DAYS))
    conditions, ill_on = setup.conditions, situation.day + round(generation_of(setup.disease).illness_days)
    fatality = np.exp(situation.estimator.gauges[DEATHS].log_ratio) * conditions.severity_of(
        DEATHS, ill_on, days
    )
    death = setup.costs.death_days * conditions.death_weight[conditions.rows(ill_on, days)]
    price = death * fatality + setup.control.infection_weight
    most = most_infections(situation, limits, horizon_days, days)
    overflow = discount * OVERFLOW_SHARE * setup.control.overflow_weight
    return Future(discount, discount * price, most, overflow, 1 if known_end else TRUSTED_IMMUNITY)


def _least_restriction(situation: Situation, limits: Limits, windows: Indices) -> tuple[Prices, Limits]:
    terminal = terminal_cost(situation, limits, int(windows.sum()))
    prices = replace(
        _prices(situation, windows),
        restriction=situation.setup.regions.weights,
        susceptibles=terminal.susceptibles,
        prevalence=terminal.prevalence,
    )
    # Where r is high or immunity is worth much, passing a limit would pay at the usual price.
    gains = (np.bincount(one.pools, terminal.gain_from_overflow) / np.bincount(one.pools) for one in limits)
    pairs = zip(limits, gains, strict=True)
    return prices, tuple(replace(limit, price=limit.price * np.maximum(gain, 1)) for limit, gain in pairs)


def _least_harm(situation: Situation, limits: Limits, windows: Indices) -> tuple[Prices, Limits]:
    prices, weights = _prices(situation, windows), situation.setup.regions.weights
    price = INFECTIONS_PRICE if situation.rules.release_objective == "infections" else TIE_BREAKING
    infections = np.tile(price * weights, (windows.sum(), 1))
    return replace(
        prices, variation=0 * weights, alternation=0 * prices.alternation, infections=infections
    ), limits


def _neighbours(regions: Regions) -> sparse.csr_array:
    """The Laplacian of the commuting graph, with links weighted by their share of all commuters."""
    flows = regions.population[:, None] * regions.commuting
    links = (flows + flows.T) / max(flows.sum(), 1)
    return sparse.csr_array(np.diag(links.sum(axis=1)) - links)
