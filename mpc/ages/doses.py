"""Sharing a daily supply of doses between regions and age bands."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mpc.ages.outlook import Outlook
from mpc.setup import ControllerSetup
from plant.ages import in_turn
from plant.arrays import Array
from plant.bands import Bands

RULES = ("oldest-first", "pro-rata", "youngest-first")
STEPS = 5  # Of Frank and Wolfe's method.
# The outlook only sketches later decisions. In rehearsals its optimum did no better than the best rule, so a
# plan goes this share of the way from that rule to it.
TRUST = 0.5


@dataclass(frozen=True, eq=False)
class Doses:
    """What a decision knows of the age bands. Arrays are in people, and end in (bands, regions)."""

    planned: Array
    """For each day from today on, by `vaccination.strategy`."""
    willing: Array
    """Those who may have a dose, and would take one."""
    given: Array
    failure: str = ""
    """Why the oldest come first, if the optimisation failed."""


def planned_doses(setup: ControllerSetup, bands: Bands, outlook: Outlook) -> Doses:
    people, strategy = bands.ages.shares * setup.regions.population, setup.vaccination.strategy
    willing = people * np.maximum(setup.vaccination.uptake * bands.ages.eligible[:, None] - bands.given, 0)
    supply = setup.daily_doses(bands.day, outlook.days)
    if strategy in RULES:
        return Doses(by_rule(strategy, willing, supply), willing, people * bands.given)
    plans = [by_rule(rule, willing, supply) for rule in RULES]
    # With nothing to give in this window, the plan only informs the measures, and the first rule will do.
    has_choice = 0 < supply[: setup.control.window_days].sum() < willing.sum() - 1
    best = (
        _optimised(outlook, plans, people, willing, supply, setup.control.window_days)
        if has_choice
        else plans[0]
    )
    failure = "no plan of doses was found, so the oldest come first" * (best is None)
    return Doses(plans[0] if best is None else best, willing, people * bands.given, failure)


def by_rule(rule: str, willing: Array, supply: Array) -> Array:
    """(days, bands, regions). Within a band, every region goes at the same pace."""
    by_band, so_far = willing.sum(axis=1, keepdims=True), np.append(0, np.cumsum(supply))
    if rule == "pro-rata":
        given = by_band * np.minimum(so_far / max(by_band.sum(), 1e-9), 1)
    else:
        order = slice(None, None, -1 if rule == "oldest-first" else 1)
        given = in_turn(by_band[order], so_far)[order]
    return np.diff(given).T[..., None] * (willing / np.maximum(by_band, 1e-9))


def _optimised(
    outlook: Outlook, plans: list[Array], people: Array, willing: Array, supply: Array, window_days: int
) -> Array | None:
    """From the best of `plans`, each step moves towards the plan that is best by the cost's gradient. The
    answer lies between that first plan and the cheapest one met."""
    from scipy.optimize import linprog  # It takes a fifth of a second to import.

    window = np.arange(len(supply)) // window_days
    per_window, windows = np.bincount(window, supply), window[-1] + 1
    pace = supply / np.maximum(per_window, 1e-9)[window]
    caps = sparse.vstack(
        [
            sparse.kron(sparse.eye(windows), np.ones(willing.size)),
            sparse.kron(np.ones(windows), sparse.eye(willing.size)),
        ]
    )
    tried = [(*outlook.cost(plan / people), plan) for plan in plans]
    _, gradient, rule = min(tried, key=lambda one: one[0])
    plan = rule
    for step in range(STEPS):
        value = np.add.reduceat(
            pace[:, None, None] * gradient / people, np.arange(0, len(supply), window_days)
        )
        if not np.isfinite(value).all():
            return None
        # Every dose is worth a little, and an earlier one more, so that none is left on the shelf.
        value = (
            np.minimum(value / (np.abs(value).max() + 1e-300), 0)
            - 1e-4 * np.linspace(2, 1, windows)[:, None, None]
        )
        best = linprog(value.ravel(), caps, np.append(per_window, willing))
        if not best.success:
            return None
        towards = pace[:, None, None] * np.maximum(best.x, 0).reshape(value.shape)[window]
        plan = plan + 2 / (step + 2) * (towards - plan)
        cost, gradient = outlook.cost(plan / people)
        tried.append((cost, gradient, plan))
    return rule + TRUST * (min(tried, key=lambda one: one[0])[2] - rule)
