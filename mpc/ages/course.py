"""Plans that share the doses, and the bands' course under each, as the conditions of the one model.

Later measures are not known, so each region's r is taken to hold its infections level, as far as r can. That
settles only how the infections are shared between the bands. Their number is the planner's to choose.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np

from mpc.estimation.state_filter import StateFilter
from plant.ages import in_turn
from plant.arrays import Array, Indices
from plant.bands import ROWS, SIZE, TRACE, Bands, band_day
from plant.compiled import CASADI_LOCK, Compiled, function
from plant.conditions import Conditions
from plant.disease import Disease
from plant.equations import INFECTIOUS, Compartments, Inputs, blocks
from plant.signals import DEATHS


@dataclass(frozen=True, eq=False)
class Doses:
    """What a decision knows of the age bands. Arrays are in people, and end in (bands, regions)."""

    planned: Array
    """For each day from today on, by `vaccination.strategy`."""
    willing: Array
    """Those who may have a dose, and would take one."""
    given: Array


def candidates(bands: Bands, people: Array, supply: Array, window_days: int) -> list[Doses]:
    """The plan of `vaccination.strategy`; or, for `optimised`, those among which the planner is to choose."""
    vaccine, youngest = bands.vaccine, np.arange(len(people))
    willing = people * np.maximum(vaccine.uptake * bands.ages.eligible[:, None] - bands.given, 0)
    rules = {"oldest-first": youngest[::-1], "youngest-first": youngest, "pro-rata": None}
    orders = [rules.get(vaccine.strategy, youngest[::-1])]
    # With nothing to give in this window, the plan only informs the measures, and the first rule will do.
    if vaccine.strategy == "optimised" and 0 < supply[:window_days].sum() < willing.sum() - 1:
        orders = [*rules.values(), np.argsort(-bands.contacts.sum(axis=(0, 2)), kind="stable")]
    return [Doses(_in_order(order, willing, supply), willing, people * bands.given) for order in orders]


def _in_order(order: Indices | None, willing: Array, supply: Array) -> Array:
    """(days, bands, regions): one band after another, or with no `order` all at one pace, as regions are."""
    by_band, so_far = willing.sum(axis=1, keepdims=True), np.append(0, np.cumsum(supply))
    if order is None:
        given = by_band * np.minimum(so_far / max(by_band.sum(), 1e-9), 1)
    else:
        given = in_turn(by_band[order], so_far)[np.argsort(order)]
    return np.diff(given).T[..., None] * (willing / np.maximum(by_band, 1e-9))


def conditions_under(
    doses: Array, bands: Bands, state: StateFilter, r_min: float
) -> tuple[Conditions, Array]:
    """Those of the totals from today on; and (days, bands, regions): each band's share of the deaths.

    `doses` are (days, bands, regions), as shares of each band.
    """
    base, (days, size, n) = bands.conditions, doses.shape
    known, left = base.inputs(bands.day, days), base.immunity_left[base.rows(bands.day, days)]
    series = (
        known.transmission * state.transmission(days),
        known.imports,
        known.waning,
        bands.vaccine.against_infection * left,
    )
    (evenings,) = _compiled(doses.shape, bands.disease, r_min)(
        bands.state.transpose(2, 0, 1),
        bands.taking_effect(doses).transpose(0, 2, 1),
        np.stack(series, axis=-1),
        np.hstack([bands.contacts.reshape(n, -1), bands.ages.shares.T]),
    )
    evenings = evenings.reshape(days, n, ROWS, size).transpose(0, 2, 3, 1)
    effect = bands.effect(np.concatenate([bands.state[None], evenings[:-1]]), evenings, bands.day)
    severe = np.concatenate([bands.past, effect.severe])
    ill, dying = (
        severe[len(bands.past) - lag :][:days]
        for lag in (bands.lag, bands.lag + round(bands.disease.death_delay_days))
    )
    rows = np.clip(np.arange(len(base.severity)) - base.origin - bands.day, 0, days - 1)
    more = bands.given - bands.scheduled(bands.day, 1) + np.cumsum(doses, axis=0) - doses
    conditions = replace(
        base,
        transmission=base.transmission * effect.transmission[rows],
        vaccination=effect.vaccination[rows],
        vaccinated=base.vaccinated + np.sum(more * bands.ages.shares, axis=1)[rows],
        death_weight=(bands.ages.death_weights @ bands.split(DEATHS, ill))[rows],
        by_age={signal: bands.risk(signal, ill)[rows] for signal in bands.ages.risks},
    )
    return conditions, bands.split(DEATHS, dying)


@lru_cache(maxsize=4)
def _compiled(shape: tuple[int, int, int], disease: Disease, r_min: float) -> Compiled:
    """It gives the states of all evenings."""
    days, size, n = shape
    with CASADI_LOCK:
        day = _region_day(size, disease, r_min)
        state, constants = (ca.MX.sym("x", day.size1_in(at), n) for at in (0, 3))
        vaccinated, series = (ca.MX.sym("x", day.size1_in(at), n * days) for at in (1, 2))
        evenings = day.map(n).mapaccum(days)(state, vaccinated, series, ca.repmat(constants, 1, days))
        return Compiled(function([state, vaccinated, series, constants], [evenings]))


def _region_day(size: int, disease: Disease, r_min: float) -> ca.Function:
    arguments = [ca.SX.sym("x", length) for length in (ROWS * size, size, 4, size * (size + 1))]
    state, vaccinated, series, constants = arguments
    transmission, imports, waning, protects = ca.vertsplit(series)
    contacts, shares = ca.reshape(constants[: size**2], size, size).T, constants[size**2 :]
    morning = Compartments(*blocks(state, ROWS)[:SIZE])
    infectious = morning.total(INFECTIOUS) + TRACE
    caught = transmission * morning.S * (contacts @ infectious)
    level = ca.dot(shares, infectious) / (ca.dot(shares, caught) + TRACE**2)
    inputs = Inputs(ca.fmin(ca.fmax(level, r_min), disease.r0), 0, transmission, imports, 0, waning)
    evening = band_day(state, vaccinated, protects, inputs, lambda shares: contacts @ shares, disease)
    return ca.Function("day", arguments, [evening], {"cse": True})
