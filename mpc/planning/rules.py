"""The rules that every decision obeys, whichever policy makes it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpc.settings import Control
from mpc.situation import Situation
from plant.arrays import Array, Indices, Mask
from plant.equations import infectious_in
from plant.exchange import SAME_R, Decision, Names


class Range(NamedTuple):
    """What r may be in each window, each (windows, regions)."""

    low: Array
    high: Array
    rise: Array
    held: Mask


class Levels(NamedTuple):
    """The only values of r that each region may take: those of `control.levels`, or of the packages on its
    ladder."""

    r: Array
    """(levels, regions), strictest first. A region with fewer levels than another repeats its mildest."""
    measures: list[list[Names]]
    """For each region and level; empty with no catalogue."""

    def at(self, level: Indices) -> Array:
        return self.r[np.clip(level, 0, len(self.r) - 1), np.arange(self.r.shape[1])]

    def at_or_below(self, r: Array) -> Indices:
        """The strictest, if none is."""
        floor = self.at(np.maximum(np.sum(self.r <= r + SAME_R, axis=0) - 1, 0))
        return np.sum(self.r < floor, axis=0)

    def allowed(self, control: Control, previous_r: Array, days_at_r: Array) -> tuple[Array, Array]:
        """The lowest and highest level to which each region may move."""
        present, staying = self.at_or_below(previous_r), days_at_r < control.least_stay_days
        highest = present + (control.most_easing_steps or len(self.r))
        return self.at(np.where(staying, present, 0)), self.at(np.where(staying, present, highest))


def levels_of(situation: Situation) -> Levels | None:
    """None where r is free."""
    setup = situation.setup
    if setup.catalogue is None or not setup.chooses_packages or situation.released:
        r = np.sort(list(situation.rules.levels.values()))
        return Levels(np.tile(r[:, None], len(setup.regions)), []) if r.size else None
    ladders = [setup.catalogue.ladder_through(names)[::-1] for names in situation.in_force]
    longest = max(map(len, ladders))
    rungs = [ladder + ladder[-1:] * (longest - len(ladder)) for ladder in ladders]
    factors = np.transpose([[one.factor for one in own] for own in rungs])
    return Levels(setup.disease.r0 * factors, [[one.names for one in own] for own in rungs])


def with_measures(situation: Situation, decision: Decision) -> Decision:
    """`decision` with the measures that give its r: its own where they do, and else the nearest package."""
    setup, catalogue = situation.setup, situation.setup.catalogue
    if catalogue is None or (decision.measures and not setup.chooses_packages):
        return decision
    own = decision.measures or situation.in_force
    fits = np.abs(setup.r_under(own) - decision.r) < SAME_R
    packages = (
        catalogue.package(names) if fit else catalogue.nearest(r / setup.disease.r0, before)
        for names, fit, r, before in zip(own, fits, decision.r, situation.in_force, strict=True)
    )
    return replace(decision, measures=tuple(one.names for one in packages))


def r_range(situation: Situation, windows: Indices) -> Range:
    setup = situation.setup
    control, r0, shape = situation.rules, setup.disease.r0, (len(windows), len(setup.regions))
    low, high = np.full(shape, control.r_min), np.full(shape, r0)
    rise, held = np.full(shape, control.max_rise or np.inf), np.zeros(shape, bool)
    offsets = np.cumsum(windows) - windows
    if levels := levels_of(situation):
        low[:], high[:] = levels.r[0], levels.r[-1]
        for window, offset in enumerate(offsets):
            days_at_r = situation.days_at_r + offset
            bound = (days_at_r < control.least_stay_days) | (window == 0)
            lowest, highest = levels.allowed(control, situation.previous_r, days_at_r)
            low[window, bound], high[window, bound] = lowest[bound], highest[bound]
        if control.most_easing_steps and len(levels.r) > 1:
            rise[1:] = control.most_easing_steps * np.diff(levels.r, axis=0).max()
    for hold in control.hold:
        first, last = (hold.first - situation.date).days, (hold.last - situation.date).days
        where = np.outer((offsets <= last) & (offsets + windows > first), setup.regions.select(hold.regions))
        low[where], high[where], rise[where], held[where] = hold.r, hold.r, np.inf, True
    # After a hold below r_min, the way back up may not be barred.
    rise = np.maximum(rise, low - np.vstack([situation.previous_r, low[:-1]]))
    return Range(low, high, rise, held)


def loan_range(situation: Situation, windows: Indices) -> tuple[Array, Array]:
    """The fewest and most beds that each region may borrow, each (windows, regions); negative is lending."""
    sharing, regions = situation.setup.sharing, situation.setup.regions
    beds = np.minimum.reduceat(situation.beds_ahead(windows.sum())[:-1], np.cumsum(windows) - windows)
    if sharing.lending == "none":
        return np.zeros_like(beds), np.zeros_like(beds)
    donors = regions.select(sharing.donors)
    recipients = regions.select(sharing.recipients) & ~donors
    offered = sharing.share * beds * donors
    total = offered.sum(axis=1, keepdims=True)
    if sharing.lending == "optimised":
        return -offered, total * recipients
    fixed = total * (regions.population * recipients) / (regions.population @ recipients) - offered
    return fixed, fixed


def tests_left(situation: Situation, days: int) -> float:
    """The part of the remaining budget that falls to the next `days`, in proportion."""
    setup = situation.setup
    if setup.testing.total_tests is None:
        return np.inf
    budget = setup.testing.total_tests * (1 - 1e-10)  # So that no rounding of the sum passes it.
    return max(budget - situation.tests_used, 0) * days / (setup.days - situation.day)


def default_tests(situation: Situation, r: Array) -> Array:
    """(regions,): tests a day by `testing.strategy`, for a policy that does not plan them itself."""
    setup, days = situation.setup, situation.window_days
    infectious = infectious_in(situation.estimate.shares)
    waiting = setup.testing.tests_per_infectious(setup.disease) * setup.regions.population * infectious
    wanted = np.minimum(waiting, setup.region_caps)
    cap = min(
        setup.daily_tests[situation.day : situation.day + days].max(), tests_left(situation, days) / days
    )
    if setup.testing.strategy == "on-demand":
        return wanted * min(1, cap / max(wanted.sum(), 1e-9))
    # A test lifts r most where the fewest are infectious, and not at all where nothing is restricted.
    order = np.lexsort((infectious, r >= setup.disease.r0))
    tests = np.empty_like(wanted)
    tests[order] = np.diff(np.minimum(np.cumsum(wanted[order]), cap), prepend=0)
    return tests


def within_test_caps(situation: Situation, tests: Array) -> Array:
    """(days of the window, regions): `tests`, scaled down to every cap and to the budget."""
    setup, days = situation.setup, situation.window_days
    tests = np.broadcast_to(np.clip(tests, 0, setup.region_caps), (days, len(setup.regions)))
    tests = within(tests, setup.daily_tests[situation.day : situation.day + days, None], axis=1)
    return within(tests, tests_left(situation, setup.days - situation.day), axis=(0, 1))


def within(amounts: Array, cap: Array | float, axis: int | tuple[int, ...]) -> Array:
    """Tests or doses, scaled down so that their sums over `axis` keep to the cap. They stay a hair under it,
    so that no rounding in a later sum can pass it."""
    return amounts * np.minimum(1, cap * (1 - 1e-10) / np.maximum(amounts.sum(axis, keepdims=True), 1e-9))


def with_doses(situation: Situation, decision: Decision) -> Decision:
    """With its own doses or the planned ones, for each day, within the supply and the uptake."""
    if (known := situation.doses) is None:
        return decision
    planned = known.planned[: situation.window_days]
    doses = (
        planned if decision.doses is None else np.broadcast_to(np.maximum(decision.doses, 0), planned.shape)
    )
    supply = situation.setup.daily_doses(situation.day, len(doses))[:, None, None]
    return replace(decision, doses=within(within(doses, supply, axis=(1, 2)), known.willing, axis=0))


def enforce(situation: Situation, decision: Decision) -> Decision:
    """Bring a decision within the rules, and fill in the tests and loans that it left open."""
    setup, window = situation.setup, np.array([situation.window_days])
    allowed = r_range(situation, window)
    r = np.clip(
        decision.r, allowed.low[0], np.minimum(allowed.high[0], situation.previous_r + allowed.rise[0])
    )
    if levels := levels_of(situation):
        # A policy that names its measures may order any set of them, on the ladder or off it.
        named = bool(decision.measures) and np.abs(setup.r_under(decision.measures) - r) < SAME_R
        r = np.where(allowed.held[0] | named, r, levels.at(levels.at_or_below(r)))

    tests = default_tests(situation, r) if decision.tests is None else decision.tests
    fewest, most = loan_range(situation, window)
    loans = np.zeros_like(r) if decision.borrowed_beds is None else decision.borrowed_beds
    tests, loans = within_test_caps(situation, tests), np.clip(loans, fewest[0], most[0])
    decision = replace(decision, r=r, tests=tests, borrowed_beds=loans)
    return with_doses(situation, with_measures(situation, decision))
