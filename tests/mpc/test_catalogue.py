"""Packages of measures, and the controller's choice among them."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
import small

import epiloop
from mpc.catalogue import Catalogue
from mpc.costs import Curve
from mpc.measures import BUILT_IN, Measure
from mpc.planning.aims import horizon_problem
from mpc.planning.outcome import OVER_LIMIT
from mpc.solvers import slp

pytestmark = pytest.mark.slow

BASE = {"catalogue.base": "europe-2020"}
EUROPE = Catalogue(BUILT_IN["europe-2020"])
NESTED = Catalogue(
    (
        Measure("cap at 1000", 0.23, (0, 0.4), 0.01),
        Measure("cap at 100", 0.34, (0.12, 0.52), 0.03, replaces=("cap at 1000",)),
        Measure("cap at 10", 0.42, (0.17, 0.6), 0.08, replaces=("cap at 100",)),
        Measure("masks", 0.1, (0.1, 0.1), 0.002),
    )
)


def test_effects_multiply_and_costs_add():
    package = EUROPE.package(["curfew", "masks", "ban gatherings", "masks"])
    assert package.factor == pytest.approx(0.87 * 0.88 * 0.74)
    assert package.cost == pytest.approx(0.03 + 0.003 + 0.07)
    assert [1 - end for end in reversed(EUROPE.by_name["curfew"].effect_range)] == pytest.approx((0.80, 0.94))
    assert EUROPE.package(EUROPE.by_name).cost == pytest.approx(0.27)


def test_the_built_in_measures_give_the_combinations_that_their_source_reports():
    shut = ["close restaurants", "close night clubs", "close shops", "close leisure venues"]
    for names, published in ((shut, 0.35), ([*shut, "ban gatherings"], 0.52), (EUROPE.by_name, 0.66)):
        assert EUROPE.package(names).effect == pytest.approx(published, abs=0.012)


def test_nested_measures_count_once():
    package = NESTED.package(["cap at 1000", "cap at 10", "masks"])
    assert package.names == ("cap at 10", "masks")
    assert (package.factor, package.cost) == pytest.approx((0.58 * 0.9, 0.082))
    assert NESTED.changes(("cap at 1000",), package.names) == (("cap at 10", "masks"), ())
    assert [one.names[0] for one in NESTED.ladder[1:]] == ["masks", "cap at 1000", "cap at 100", "cap at 10"]
    assert [one.names for one in NESTED.ladder_through(("cap at 100",))[:2]] == [(), ("cap at 1000",)]


@pytest.mark.parametrize("catalogue", [EUROPE, NESTED])
def test_no_package_is_both_stronger_and_cheaper_than_a_rung(catalogue):
    sizes = range(len(catalogue.measures) + 1)
    every = [catalogue.package(names) for size in sizes for names in combinations(catalogue.by_name, size)]
    for rung in catalogue.ladder:
        assert not [one for one in every if one.factor < rung.factor - 1e-9 and one.cost < rung.cost - 1e-9]


def test_the_curve_runs_through_the_packages_and_under_one_that_bulges():
    setup = small.study(BASE).phases[0].controller
    for rung in EUROPE.ladder:
        assert 0.27 * setup.curve.cost(1.8 * rung.factor) == pytest.approx(rung.cost, abs=1e-12)
    bulging = Curve.through([(2, 0), (1.5, 0.4), (1, 0.5), (0.5, 1)])
    assert bulging.cost(np.array([1.5, 1, 0.75])) == pytest.approx([0.25, 0.5, 0.75])


def test_a_dear_measure_gives_way_to_cheaper_ones_that_do_as_much():
    catalogue = Catalogue(BUILT_IN["europe-2020"])
    dear, rungs = catalogue.package(["ban gatherings"]), catalogue.ladder_through(("ban gatherings",))
    assert dear not in rungs
    assert any(one.factor <= dear.factor and one.cost < dear.cost / 2 for one in rungs)
    assert [one.factor for one in rungs] == sorted((one.factor for one in rungs), reverse=True)


def two_regions(settings, **columns):
    table = small.regions().head(2).assign(**columns)
    return small.study(BASE | {"testing.strategy": "none"} | settings, table, commuting=False)


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        ({}, {}),
        (
            {},
            {"icu_patients": [55, 59], "cases_last_week": [3_173, 500]},
        ),  # The limit rules out the cheapest.
        ({"costs.death": 150}, {"icu_patients": [40, 60]}),
        ({"catalogue.in_force": ["masks"]}, {"icu_patients": [379, 31], "cases_last_week": [1_947, 500]}),
    ],
)
def test_the_choice_is_the_cheapest_within_the_limit_by_brute_force(settings, columns):
    rehearsal = epiloop.Rehearsal(two_regions(settings, **columns))
    problem, guess = horizon_problem(rehearsal.situation, 56), rehearsal.proposal.plan.controls

    def cost(packages):
        first = 1.8 * np.array([one.factor for one in packages])
        low, high = (
            bound._replace(r=np.vstack([first, bound.r[1:]])) for bound in (problem.lowest, problem.highest)
        )
        fixed = replace(problem, lowest=low, highest=high, max_rise=problem.max_rise + np.inf)
        solution = slp.solve(fixed, guess, slp.PLAN_TOLERANCE)
        return solution.cost if solution.loads(fixed).max() <= OVER_LIMIT else np.inf

    costs = {tuple(one.names for one in pair): cost(pair) for pair in product(EUROPE.ladder, repeat=2)}
    # The solver stops within its tolerance for each window, so it cannot tell nearer costs apart.
    best, next_best, *_ = sorted(costs, key=costs.get)
    is_a_tie = costs[next_best] - costs[best] < 2 * slp.TOLERANCE
    assert rehearsal.proposal.measures in ([best, next_best] if is_a_tie else [best])


def test_both_solvers_choose_the_same_packages():
    fast, reference = (
        epiloop.Rehearsal(two_regions({"control.solver": solver, "catalogue.in_force": ["masks"]})).proposal
        for solver in ("slp", "do-mpc")
    )
    assert not reference.failed
    assert fast.measures == reference.measures != (("masks",),) * 2


def test_regions_that_differ_little_get_the_same_package(monkeypatch):
    """Across these prices of a death, the regions cross from one rung to the next at different points."""
    study = small.study(BASE | {"catalogue.in_force": ["masks"], "testing.strategy": "none"})

    def splits():
        studies = (study.with_settings({"costs.death": price}) for price in np.geomspace(20, 200, 12))
        return sum(len(set(epiloop.Rehearsal(one).proposal.measures)) > 1 for one in studies)

    together = splits()
    monkeypatch.setattr("mpc.planning.levels.PRICE_OF_DIFFERING", 0)
    assert together < splits()


def test_it_adds_or_lifts_from_where_a_region_stands():
    odd = {"catalogue.in_force": ["close schools", "curfew"]}
    rising = epiloop.Rehearsal(two_regions(odd, cases_last_week=[5_000, 1_100])).proposal
    assert all({"close schools", "curfew", "masks"} <= set(names) for names in rising.measures)
    quiet = {"icu_patients": [5, 1], "cases_last_week": [40, 10], "cases_week_before": [90, 22]}
    for names in epiloop.Rehearsal(two_regions(odd, **quiet)).proposal.measures:
        assert set(names) <= {"curfew"}


def test_wider_ranges_give_a_wider_margin():
    def margin(ends):
        own = [{"name": "shut", "effect": 0.4, "effect_range": ends, "cost": 0.1}]
        situation = epiloop.Rehearsal(small.study({"catalogue.measures": own})).situation
        return horizon_problem(situation, 56).limits[0].per_large_step.max()

    assert 0 == margin([0.4, 0.4]) < margin([0.35, 0.45]) < margin([0.2, 0.6])


def proposed(data, place, date, r0=1.8):
    disease = {"disease.infections_per_case": 3, "disease.r0": r0}
    settings = BASE | disease | {"start": date, "catalogue.in_force": ["masks"]}
    return epiloop.Rehearsal(epiloop.load(data / place, settings))


@pytest.mark.parametrize(
    ("place", "date", "fewest", "most"),
    [
        ("germany", "2020-10-28", 0.5, 1),
        ("italy", "2020-10-25", 0.5, 1),
        ("belgium", "2020-10-22", 0.5, 1),
        ("italy", "2020-06-25", 0, 0.2),
    ],
)
def test_it_adds_measures_in_the_second_wave_and_not_in_the_lull(reference_data, place, date, fewest, most):
    rehearsal = proposed(reference_data, place, date)
    adds = [bool(set(names) - {"masks"}) for names in rehearsal.proposal.measures]
    assert fewest <= round(rehearsal.study.regions.weights @ adds, 6) <= most


def test_advice_does_not_depend_on_r0(reference_data):
    usual, high = (proposed(reference_data, "italy", "2020-10-25", r0).proposal for r0 in (1.8, 4))
    # A region halfway between two packages may fall either way, within the solver's tolerance.
    assert (
        sum(len(set(one) ^ set(other)) for one, other in zip(usual.measures, high.measures, strict=True)) <= 1
    )
