"""The limits that a plan must keep, each on one signal, with their margins.

The chance constraint P[demand ≤ capacity] ≥ confidence has the deterministic form

    median demand · exp(bend + z · error + margin for large steps in r) ≤ capacity

where z is the normal quantile of the confidence, and the error is the standard deviation of log demand. The
bend is the fall that the forecast expects beyond the equations, on which a limit must not count. Both stop
growing once a later decision can correct the course.
"""

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mpc.estimation.ratio.band import Band
from mpc.planning.problem import Limit, LimitWords
from mpc.situation import Situation
from plant.arrays import Array, Indices
from plant.signals import CASES, HOSPITAL_PATIENTS, ICU_PATIENTS, Signal

DONOR_PRIORITY = 10.0  # A donor's own patients come first: its overflow costs this many times more.
SMALL_STEP = 0.1  # Of r. The error in the effect of such a change is small beside the forecast's others.
# Of log transmission. Errors beyond it are those of tiny counts, and stay in the margin.
WIDEST_SPREAD = 0.25
UNFELT_DAYS = 12  # It takes so long for a decision to be felt in the ICU.


class LimitKind(NamedTuple):
    signal: Signal
    words: LimitWords
    capacity: Callable[[Situation, int], Array | None]
    """For so many days ahead, (days + 1, regions): the most people allowed. None if there is no limit."""
    shares_beds: bool = False
    """Whether the pools and loans of `[sharing]` apply."""
    holds_ratio: bool = False
    """Whether the signal's ratio is taken to stay as it is today."""


def _icu_capacity(situation: Situation, days: int) -> Array | None:
    return situation.setup.icu.limit * situation.beds_ahead(days) if situation.setup.has_icu_beds else None


def _ward_capacity(situation: Situation, days: int) -> Array | None:
    setup = situation.setup
    return setup.icu.limit * situation.hospital_beds_ahead(days) if setup.has_wards else None


def _weekly_cap(situation: Situation, days: int) -> Array | None:
    cap = situation.rules.most_weekly_cases
    return None if cap is None else np.tile(cap / 100_000 * situation.population, (days + 1, 1))


LIMITS = (
    LimitKind(ICU_PATIENTS, LimitWords("the ICU limit", "ICU limit", "over the limit"), _icu_capacity, True),
    LimitKind(
        HOSPITAL_PATIENTS, LimitWords("the ward limit", "ward limit", "over the ward limit"), _ward_capacity
    ),
    # The cap is there to hold infections down, so no margin is kept for a drift in the share that is
    # reported.
    LimitKind(
        CASES, LimitWords("the cap on cases", "case cap", "over the cap"), _weekly_cap, holds_ratio=True
    ),
)


def limits_of(
    situation: Situation, windows: Indices, shares: Array, spread: Array | None
) -> tuple[Limit, ...]:
    """Those of `LIMITS` that the scenario sets. `shares` (regions,) divides the price of passing one.

    The margins leave out the error that branches of this `spread` in log transmission already carry.
    """
    capacities = [(kind, kind.capacity(situation, int(windows.sum()))) for kind in LIMITS]
    return tuple(
        _limit(situation, kind, room, windows, shares, spread)
        for kind, room in capacities
        if room is not None
    )


def _limit(
    situation: Situation, kind: LimitKind, room: Array, windows: Indices, shares: Array, spread: Array | None
) -> Limit:
    setup, days = situation.setup, int(windows.sum())
    ahead = situation.predictor(days).of(kind.signal)
    if kind.holds_ratio:
        today = np.broadcast_to(ahead.projection.ratio[0], ahead.scale.shape)
        ahead = replace(ahead, projection=replace(ahead.projection, band=Band(today, np.zeros_like(today))))
    variance = ahead.error(room[0]) ** 2
    if spread is not None and not ahead.projection.is_ratio_alone:
        variance = np.maximum(variance - np.outer(ahead.projection.step_response, spread) ** 2, 0)
    mornings = np.arange(days + 1)
    # A band that is never re-fitted grows without end.
    error = np.sqrt(variance)[
        np.minimum(mornings, _days_until_corrected(situation) if setup.icu.refit else days)
    ]
    bend = ahead.bend[np.minimum(mornings, setup.control.window_days + UNFELT_DAYS)]
    margin = bend + NormalDist().inv_cdf(setup.icu.confidence) * error
    if kind.shares_beds and setup.sharing.lending == "optimised":
        shares = shares * np.where(setup.regions.select(setup.sharing.donors), DONOR_PRIORITY, 1)
    pools = setup.pools if kind.shares_beds else np.arange(len(shares))
    return Limit(
        signal=kind.signal,
        words=kind.words,
        ill=ahead.projection.ill.first(days),
        people_per_share=(ahead.people_per_share[: days + 1] * np.exp(margin))[1:],
        per_large_step=_per_large_step(situation, ahead.projection.step_response[: days + 1], windows),
        room=room[1:],
        room_per_bed=setup.icu.limit * kind.shares_beds,
        pools=pools,
        price=setup.control.overflow_weight * np.bincount(pools, shares),
    )


def _days_until_corrected(situation: Situation) -> int:
    """Until the next decision begins to change how many people fall ill."""
    return situation.setup.control.window_days + round(situation.setup.disease.incubation_days)


def transmission_spread(situation: Situation, days: int) -> Array:
    """(regions,): the lasting change in log transmission that is worth one standard deviation of the growth
    of the ill, until it can be corrected. It holds the estimator's own and shared errors."""
    ahead, day = situation.predictor(days).of(ICU_PATIENTS), min(_days_until_corrected(situation), days)
    error = ahead.scale[day] * np.sqrt(ahead.projection.growth_variance[day])
    return np.minimum(error / max(ahead.projection.step_response[day], 1e-9), WIDEST_SPREAD)


def _per_large_step(situation: Situation, step_response: Array, windows: Indices) -> Array:
    """(days, windows): what log demand may gain if a large step in r misses its effect for its window."""
    first_days, mornings = np.cumsum(windows) - windows, np.arange(len(step_response))
    begun, ended = (
        np.interp(mornings[1:, None] - days, mornings, step_response)
        for days in (first_days, first_days + windows)
    )
    return situation.rules.step_error * SMALL_STEP * np.maximum(begun - ended, 0)


def most_infections(situation: Situation, limits: tuple[Limit, ...], horizon_days: int, days: int) -> Array:
    """(days, regions): the share of the people who may fall ill each day for good, within all the limits.

    Beds and ratios are those of the horizon's end. Vaccines and variants go on changing severity.
    """

    def at(limit: Limit) -> Array:
        demand = limit.pooled(limit.people_per_share[-1] * limit.ill.scale[-1]) * limit.ill.weights.sum()
        daily = (np.maximum(limit.pooled(limit.room[-1]), 0.5) / demand)[limit.pools]
        severity = situation.setup.conditions.severity_of(limit.signal, situation.day, days)
        return daily * (severity[horizon_days - 1] / np.maximum(severity, 1e-6))

    return np.min([at(limit) for limit in limits], axis=0)
