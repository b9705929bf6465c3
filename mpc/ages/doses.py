"""Sharing a daily supply of doses between regions and age bands."""

from dataclasses import dataclass

import numpy as np

from plant.ages import in_turn
from plant.arrays import Array, Indices
from plant.bands import Bands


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
