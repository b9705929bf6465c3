"""The bands' course over the coming months under a plan of doses, its cost, and the gradient of that cost.

Later measures are not known, so each region's r is taken to hold the need for intensive care at today's
level, as far as r can. Doses then save measures in two ways: they stop transmission, and protect the frail.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from mpc.costs import Curve
from mpc.estimation.estimator import Estimator
from mpc.setup import ControllerSetup
from plant.arrays import Array
from plant.bands import PROTECTED, ROWS, SIZE, TRACE, VACCINATED, Bands, band_day
from plant.compiled import CASADI_LOCK, Compiled, function
from plant.conditions import Conditions, Vaccination
from plant.disease import Disease
from plant.equations import (
    INFECTED,
    INFECTIOUS,
    INFECTIOUS_ROWS,
    Compartments,
    Inputs,
    S,
    blocks,
    infected_in,
)
from plant.signals import DEATHS, ICU_PATIENTS

DAYS = 182
HOLDING = 0.3  # Rt is today's need over the need then, to this power.
ROUNDING = 0.03  # Of r, at its bounds and at the corners of its cost, so that the gradient has no jumps.
FEWEST_INFECTED = 1e-5  # A region with fewer is taken to have them brought in.


class Outlook:
    """Doses are (days, bands, regions), as shares of each band."""

    def __init__(self, setup: ControllerSetup, bands: Bands, estimator: Estimator) -> None:
        self.bands, state, day, conditions = bands, estimator.filter, bands.day, bands.conditions
        ahead = setup.days_ahead(day) if setup.control.known_end else 0
        self.days = days = max(DAYS, setup.control.horizon_days, setup.control.window_days, ahead)
        self._setup, rows, known = setup, conditions.rows(day, days), conditions.inputs(day, days)
        in_totals = bands.vaccine.severity(conditions.vaccinated[rows], conditions.protected[rows]) + TRACE
        fatality = np.exp(estimator.gauges[DEATHS].log_ratio) / bands.first_risks[DEATHS] / in_totals
        self._series = np.broadcast_arrays(
            known.transmission * state.transmission(days),
            known.imports,
            known.waning,
            bands.vaccine.against_infection * conditions.immunity_left[rows],
            np.maximum(infected_in(state.state), FEWEST_INFECTED) * _need_per_infection(bands),
            setup.costs.death_days * fatality * conditions.severity_of(DEATHS, day + bands.lag, days),
            setup.regions.weights,
        )

    @cached_property
    def _functions(self) -> tuple[Compiled, Compiled]:
        bands, shape = self.bands, (self.days, *self.bands.given.shape)
        return _compiled(shape, bands.disease, bands.vaccine, self._setup.curve, self._setup.control.r_min)

    def _arguments(self, doses: Array) -> list[Array]:
        bands, ages = self.bands, self.bands.ages
        harm = ages.shares * (ages.risks[DEATHS] * ages.death_weights)[:, None]
        need = ages.shares * ages.risks[ICU_PATIENTS][:, None]
        constants = np.hstack([bands.contacts.reshape(len(harm.T), -1), ages.shares.T, harm.T, need.T])
        return [
            bands.state.transpose(2, 0, 1),
            bands.taking_effect(doses).transpose(0, 2, 1),
            np.stack(self._series, axis=-1),
            constants,
        ]

    def cost(self, doses: Array) -> tuple[float, Array]:
        """In days of one person under the strictest measures; and its gradient."""
        cost, by_effect = self._functions[1](*self._arguments(doses))
        by_effect = by_effect.reshape(self.days, -1, doses.shape[1]).transpose(0, 2, 1)
        return float(cost[0]), np.concatenate([by_effect[len(self.bands.waiting) :], 0 * doses])[: self.days]

    def conditions(self, doses: Array) -> tuple[Conditions, Array]:
        """Those of the totals from today on; and (days, bands, regions): each band's share of the deaths."""
        bands, base, days = self.bands, self.bands.conditions, self.days
        (evenings,) = self._functions[0](*self._arguments(doses))
        evenings = evenings.reshape(days, -1, ROWS, doses.shape[1]).transpose(0, 2, 3, 1)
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


def _need_per_infection(bands: Bands) -> Array:
    """(regions,): of intensive care, today."""
    state, ages = bands.state, bands.ages
    caught = ages.shares * state[S] * bands.met(state[INFECTIOUS_ROWS].sum(axis=0) + TRACE)
    severe = caught * bands.vaccine.severity(state[VACCINATED], state[PROTECTED])
    return ages.risks[ICU_PATIENTS] @ severe / caught.sum(axis=0) + TRACE


@lru_cache(maxsize=4)
def _compiled(
    shape: tuple[int, int, int], disease: Disease, vaccine: Vaccination, curve: Curve, r_min: float
) -> tuple[Compiled, Compiled]:
    """The states of all evenings; and the cost with its gradient by the vaccinations that take effect."""
    days, size, n = shape
    with CASADI_LOCK:
        day = _region_day(size, disease, vaccine, curve, r_min)
        state, constants = (ca.MX.sym("x", day.size1_in(at), n) for at in (0, 3))
        vaccinated, series = (ca.MX.sym("x", day.size1_in(at), n * days) for at in (1, 2))
        evenings, costs = day.map(n).mapaccum(days)(state, vaccinated, series, ca.repmat(constants, 1, days))
        arguments, cost = [state, vaccinated, series, constants], ca.sum2(costs)
        both = [cost, ca.gradient(cost, vaccinated)]
        return Compiled(function(arguments, [evenings])), Compiled(function(arguments, both))


def _region_day(size: int, disease: Disease, vaccine: Vaccination, curve: Curve, r_min: float) -> ca.Function:
    arguments = [ca.SX.sym("x", length) for length in (ROWS * size, size, 7, size * (size + 3))]
    state, vaccinated, series, constants = arguments
    transmission, imports, waning, protects, level, death_price, weight = ca.vertsplit(series)
    contacts, shares, harm, need = ca.vertsplit(constants, [0, *(size * (size + more) for more in range(4))])
    contacts, rows = ca.reshape(contacts, size, size).T, blocks(state, ROWS)
    morning = Compartments(*rows[:SIZE])

    infectious = morning.total(INFECTIOUS) + TRACE
    caught = transmission * morning.S * (contacts @ infectious)
    severity = vaccine.severity(rows[VACCINATED], rows[PROTECTED])
    per_infection = ca.dot(need, caught * severity) / (ca.dot(shares, caught) + TRACE**2) + TRACE
    rt = (level / (per_infection * (ca.dot(shares, morning.total(INFECTED)) + TRACE))) ** HOLDING
    wanted = rt * ca.dot(shares, infectious) / (ca.dot(shares, caught) + TRACE**2)
    r = (
        r_min + disease.r0 + ca.hypot(wanted - r_min, ROUNDING) - ca.hypot(wanted - disease.r0, ROUNDING)
    ) / 2

    inputs = Inputs(r, 0, transmission, imports, 0, waning)
    evening = band_day(state, vaccinated, protects, inputs, lambda shares: contacts @ shares, disease)
    severe = r * caught / disease.infectious_days * severity
    cost = curve.cost(r, ROUNDING) + death_price * ca.dot(harm, severe)
    return ca.Function("day", arguments, [evening, weight * cost], {"cse": True})
