"""The horizon problem of each aim: the least cost, the least restriction, the least harm after a release."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mpc.estimation.state_filter import Index
from mpc.planning.cost_to_go import Future, cost_to_go
from mpc.planning.limits import SMALL_STEP, limits_of, most_infections, transmission_spread
from mpc.planning.problem import COST_DAYS, Limit, Prevalence, Prices, Problem, Tests
from mpc.planning.rules import Range, levels_of, loan_range, r_range, tests_left
from mpc.situation import Situation
from plant.arrays import Array, Indices, Mask
from plant.exchange import Controls
from plant.generation import generation_of
from plant.regions import Regions

SILENT_DAYS = 15  # By then more than two weekly reports are missing.
# After the release, one of overflow and infections is the objective, and the other only breaks ties.
INFECTIONS_PRICE, TIE_BREAKING = 100.0, 1e-2

OUTLOOK_DAYS = 182  # Beyond half a year, `control.discount_days` leaves little to count.
# Variants evade immunity, vaccines replace it, and the number of infections behind the reports is a guess.
TRUSTED_IMMUNITY = 0.85
# At the whole price of a later overflow, the terminal cost's coarse grid keeps a plan well under the limit.
UNHEDGED_OVERFLOW = 0.1
STEP_PRICE = 1.5  # On the square of a change in the cut. It calms the course, and costs next to nothing.
# Between levels there are no small steps, and the first order of an outbreak is no small one either.
LARGE_STEP_PRICE = 0.2
# Where the cost is a straight line in r, a quiet region would as soon lock down now in order to open later.
# So only this share of the restriction that fewer infected would save is credited.
CREDITED = 0.5
Limits = tuple[Limit, ...]


def horizon_problem(situation: Situation, days: int, branch_sds: tuple[float, ...] = (0.0,)) -> Problem:
    """The problem over the next `days`, or as many as the study has left."""
    setup, state = situation.setup, situation.belief.filter
    disease, testing, day = setup.disease, setup.testing, situation.day
    windows = setup.windows(day, days)
    days = int(windows.sum())
    allowed, (fewest_beds, most_beds) = r_range(situation, windows), loan_range(situation, windows)
    testable = (setup.region_caps > 0) * np.ones_like(allowed.low)
    spread = transmission_spread(situation, days) if any(branch_sds) else None
    prices, limits = priced(situation, windows, spread)
    tests = Tests(
        per_infectious_share=testing.tests_per_infectious(disease) * setup.regions.population * testable[0],
        daily_cap=setup.daily_tests[day : day + days],
        region_caps=np.where(setup.region_caps > 0, setup.region_caps, np.inf),
        budget=tests_left(situation, days),
        same_coverage=testing.strategy == "on-demand",
    )
    if tests.budget == 0:
        testable[:] = 0
    testable[np.minimum.reduceat(tests.daily_cap, np.cumsum(windows) - windows) == 0] = 0
    return Problem(
        model=setup.model,
        state=state.state,
        inputs=state.inputs(setup.conditions.inputs(day, days), 0),
        gains={"r": float(state[Index.EFFECT][0]), "coverage": testing.full_detection(disease)},
        windows=windows,
        previous_r=situation.previous_r,
        max_rise=_most_rise(situation, allowed),
        small_step=SMALL_STEP * situation.previous_r,
        lowest=Controls(allowed.low, 0 * testable, fewest_beds),
        highest=Controls(allowed.high, testable, most_beds),
        limits=limits,
        beds=np.nan_to_num(situation.beds_ahead(1)[1]),
        tests=tests,
        prices=prices,
        spread=np.zeros(len(setup.regions)) if spread is None else spread,
        branch_sds=branch_sds,
    )


def is_silent(situation: Situation) -> Mask:
    """Where the reports stopped weeks ago, or have only just begun. Too little is known there to ease."""
    belief, days = situation.belief, max(SILENT_DAYS, *situation.setup.reports.values())
    records = [observation.record[-days:] for observation in belief.observations.values()]
    return np.asarray(np.isnan(records).all(axis=(0, 1)) | belief.is_too_early)


def _most_rise(situation: Situation, allowed: Range) -> Array:
    """The rules' bound, and `control.most_easing`. Holding the plan's later windows to it as well keeps a
    quiet region from locking down now for the sake of a large step that it will not be allowed."""
    control, before = situation.rules, np.vstack([situation.previous_r, allowed.low[:-1]])
    if control.levels:
        return allowed.rise
    easing = np.tile(control.easing_bound * situation.previous_r, (len(before), 1))
    easing[0, is_silent(situation)] = 0
    return np.where(allowed.held, np.inf, np.minimum(allowed.rise, np.maximum(easing, allowed.low - before)))


def priced(situation: Situation, windows: Indices, spread: Array | None) -> tuple[Prices, Limits]:
    """For a horizon of these windows: the objective's weights, and the limits with their prices."""
    if situation.released:
        return _least_harm(situation, windows), limits_of(situation, windows, _by_beds(situation), spread)
    limits = limits_of(situation, windows, _half_by_people(situation), spread)
    aim = _least_cost if situation.rules.aim == "least-cost" else _least_restriction
    return aim(situation, limits, windows), limits


def _half_by_people(situation: Situation) -> Array:
    """Half of the price is shared out by population, and half equally. By population alone, a small region's
    limit would be cheaper to break than to keep."""
    regions = situation.setup.regions
    return (regions.weights + 1 / len(regions)) / 2


def _by_beds(situation: Situation) -> Array:
    """In proportion to the beds, the penalty is nearly the bed-days above the limit."""
    beds = np.maximum(situation.icu_beds if situation.setup.has_icu_beds else situation.ward_beds, 1)
    return beds / beds.sum() * (1 if situation.rules.release_objective == "overflow" else TIE_BREAKING)


def _prices(situation: Situation, windows: Indices, future: Future | None = None) -> Prices:
    """With the weights that `[control]` sets for every aim, and those on infections that `future` sets."""
    control, regions = situation.rules, situation.setup.regions
    alternation = sparse.csr_array((len(regions), len(regions)))
    if control.alternation_weight:
        alternation = control.alternation_weight * _neighbours(regions)
    none = np.zeros((len(windows), len(regions)))
    prices = Prices(
        restriction=none[0],
        curve=situation.setup.curve,
        measures=none,
        steps=none,
        variation=control.variation_weight / situation.setup.curve.r_unit * regions.weights,
        alternation=alternation,
        infections=np.zeros((windows.sum(), len(regions))),
        susceptibles=none[0],
        prevalence=Prevalence(none[:1], none[:1] + 1, none[:1] + 1),
    )
    if future is None:
        return prices
    _, prevalence, susceptibles = cost_to_go(situation, future, int(windows.sum()))
    return replace(
        prices,
        infections=future.infection_price[: windows.sum()] / COST_DAYS * regions.weights,
        susceptibles=susceptibles * regions.weights,
        prevalence=prevalence._replace(price=prevalence.price * regions.weights),
    )


def _least_cost(situation: Situation, limits: Limits, windows: Indices) -> Prices:
    setup, days, weights = situation.setup, int(windows.sum()), situation.setup.regions.weights
    future = _priced_future(situation, limits, days)
    durations = np.add.reduceat(future.discount[:days], np.cumsum(windows) - windows) / COST_DAYS
    # The same change over a longer window is a gentler one.
    steepness = setup.curve.cut_per_r * min(COST_DAYS / setup.control.window_days, 1)
    is_large = levels_of(situation) or situation.belief.is_first_wave
    step_price = (LARGE_STEP_PRICE if is_large else STEP_PRICE) * steepness**2
    measures = durations * weights
    return replace(_prices(situation, windows, future), measures=measures, steps=step_price * measures)


def least_cost_ahead(situation: Situation) -> float:
    """Of measures and deaths after the horizon, for each person. Doses do most of their work by then."""
    windows = situation.setup.windows(situation.day, situation.setup.control.horizon_days)
    limits = limits_of(situation, windows, _half_by_people(situation), None)
    ahead = cost_to_go(situation, _priced_future(situation, limits, int(windows.sum())), int(windows.sum()))
    return float(situation.setup.regions.weights @ ahead.at_todays_infections)


def _priced_future(situation: Situation, limits: Limits, horizon_days: int) -> Future:
    """With a known end there is nothing to hedge against: every day and all immunity count in full."""
    setup, known_end = situation.setup, situation.rules.known_end
    days = setup.days_ahead(situation.day)
    days = days if known_end else max(min(days, OUTLOOK_DAYS), horizon_days)
    discount = np.exp(-np.arange(days)[:, None] / (np.inf if known_end else situation.rules.discount_days))
    conditions, ill_after = setup.conditions, round(generation_of(setup.disease).illness_days)
    death = setup.costs.death_days * conditions.death_weight[conditions.rows(situation.day + ill_after, days)]
    price = (
        death * situation.predictor(horizon_days).deaths_per_infection(days) + setup.control.infection_weight
    )
    most = most_infections(situation, limits, horizon_days, days)
    share, immunity = (UNHEDGED_OVERFLOW, 1) if known_end else (1, TRUSTED_IMMUNITY)
    overflow = share * setup.control.overflow_weight
    return Future(discount, discount * price, most, discount * overflow, setup.curve.cost, immunity)


def _least_restriction(situation: Situation, limits: Limits, windows: Indices) -> Prices:
    setup, horizon_days = situation.setup, int(windows.sum())
    days = max(setup.days_ahead(situation.day), horizon_days)
    most, ones = most_infections(situation, limits, horizon_days, days), np.ones((days, 1))
    infections, overflow = setup.control.infection_weight + 0 * most, setup.control.overflow_weight * ones
    future = Future(ones, infections, most, overflow, lambda r: setup.disease.r0 - r, 1)
    prices = _prices(situation, windows, future)
    prevalence = prices.prevalence._replace(price=CREDITED * prices.prevalence.price)
    return replace(prices, restriction=setup.regions.weights, prevalence=prevalence)


def _least_harm(situation: Situation, windows: Indices) -> Prices:
    prices, weights = _prices(situation, windows), situation.setup.regions.weights
    price = INFECTIONS_PRICE if situation.rules.release_objective == "infections" else TIE_BREAKING
    infections = np.tile(price * weights, (windows.sum(), 1))
    return replace(prices, variation=0 * weights, alternation=0 * prices.alternation, infections=infections)


def _neighbours(regions: Regions) -> sparse.csr_array:
    """The Laplacian of the commuting graph, with links weighted by their share of all commuters."""
    flows = regions.population[:, None] * regions.commuting
    links = (flows + flows.T) / max(flows.sum(), 1)
    return sparse.csr_array(np.diag(links.sum(axis=1)) - links)
