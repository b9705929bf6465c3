"""The limits that a plan must keep, each on one signal, with their margins.

The chance constraint P[demand ≤ capacity] ≥ confidence has the deterministic form

    median demand · exp(z · error + margin for large steps in r) ≤ capacity

where z is the normal quantile of the confidence, and the error is the standard deviation of log demand.
"""

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mpc.estimation.forecast import Projection
from mpc.estimation.ratio.band import Band
from mpc.estimation.state_filter import Slot
from mpc.planning.problem import Limit, LimitWords
from mpc.situation import Situation
from plant.arrays import Array, Indices
from plant.signals import CASES, HOSPITAL_PATIENTS, ICU_PATIENTS, Signal

DONOR_PRIORITY = 10.0  # A donor's own patients come first: its overflow costs this many times more.
# The error stops growing when the next decision, a window from now, begins to be felt in the ICU.
MARGIN_OVERHANG_DAYS = 12
SMALL_STEP = 0.1  # Of r. The error in the effect of such a change is small beside the forecast's others.
# Of log transmission. Errors beyond it are those of tiny counts, and stay in the margin.
WIDEST_SPREAD = 0.25
TOLERATED = 0.5  # Of the share of days above a limit that `icu.confidence` allows. The rest is kept in hand.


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
    return np.tile(setup.icu.limit * situation.hospital_beds, (days + 1, 1)) if setup.has_wards else None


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
    setup, ahead = situation.setup, situation.projection(int(windows.sum()), kind.signal)
    if kind.holds_ratio:
        today = np.broadcast_to(ahead.ratio.median[0], room.shape)
        ahead = replace(ahead, ratio=Band(today, np.zeros_like(today)))
    margin = NormalDist().inv_cdf(setup.icu.confidence) * ahead.error(room[0], spread) + ahead.unfaded_rise()
    if setup.icu.refit:  # A band that is never re-fitted grows without end.
        margin = margin[np.minimum(np.arange(len(margin)), days_until_corrected(situation))]
    if kind.shares_beds and setup.sharing.lending == "optimised":
        shares = shares * np.where(setup.regions.select(setup.sharing.donors), DONOR_PRIORITY, 1)
    pools = setup.pools if kind.shares_beds else np.arange(len(shares))
    return Limit(
        signal=kind.signal,
        words=kind.words,
        ill=ahead.ill,
        people_per_share=(ahead.people_per_share * np.exp(margin))[1:],
        per_large_step=_per_large_step(situation, ahead, windows),
        margin=np.exp(margin)[1:],
        room=room[1:],
        room_per_bed=setup.icu.limit * kind.shares_beds,
        pools=pools,
        price=setup.control.overflow_weight * np.bincount(pools, shares),
    )


def days_above(situation: Situation, limit: Limit) -> float:
    """The mean region's days above today's limit, beyond those that are tolerated.

    It is a cumulative sum, as on a control chart: it is taken over the last stretch of reports for which it
    is largest. Those before the study do not count, since other decisions lay behind them.
    """
    setup, previous = situation.setup, situation.previous
    figures = situation.estimator.gauges[limit.signal].figures(situation.day)
    loans = 0 if previous is None or previous.borrowed_beds is None else previous.borrowed_beds
    people, room = limit.pooled(figures), limit.pooled(limit.room[:1] + limit.room_per_bed * loans)
    above, reported = ((one[:, limit.pools]).sum(axis=1) for one in (people > room, ~np.isnan(people)))
    (rows,) = np.nonzero(reported)
    excess = above[rows] / reported[rows] - TOLERATED * (1 - setup.icu.confidence)
    return float(np.cumsum((excess * np.diff(rows, prepend=-1))[::-1]).max(initial=0))


def days_until_corrected(situation: Situation) -> int:
    return situation.setup.control.window_days + MARGIN_OVERHANG_DAYS


def transmission_spread(situation: Situation, days: int) -> Array:
    """(regions,): the lasting change in log transmission that is worth one standard deviation of the growth
    of the ill, by the time that a later decision is felt. It holds the estimator's own and shared errors."""
    ahead, day = situation.projection(days), min(days_until_corrected(situation), days)
    error = ahead.scale[day] * np.sqrt(ahead.growth_variance[day])
    return np.minimum(error / np.maximum(ahead.per_transmission[day], 1e-9), WIDEST_SPREAD)


def _per_large_step(situation: Situation, ahead: Projection, windows: Indices) -> Array:
    """(days, windows): what log demand may gain if a large step in r misses its effect for its window."""
    first_days, mornings = np.cumsum(windows) - windows, np.arange(ahead.days + 1)
    if not situation.rules.step_error:
        return np.zeros((ahead.days, len(windows)))
    after_a_step = situation.setup.regions.weights @ ahead.gradients[..., Slot.LASTING]
    begun, ended = (
        np.interp(mornings[1:, None] - days, mornings, after_a_step)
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
