import copy
import pickle
import random

import numba
import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop.extras.covasim import Towns

pytestmark = pytest.mark.slow

TOWN = {
    "region": ["Town"],
    "population": 10_000,
    "icu_beds": 10,
    "cases_last_week": 35,
    "cases_week_before": 35,
}


def test_r_acts_on_a_town_that_starts_from_the_published_cases():
    settings = {"days": 28, "disease.infections_per_case": 4, "testing.strategy": "none"}
    study = small.study(settings, pd.DataFrame(TOWN | {"cases_total": 200}), commuting=False)

    def weekly_infections(r):
        daily = epiloop.run(study, policy=lambda _: epiloop.Decision(r), plant=Towns).daily
        return daily["infections"].to_numpy().reshape(4, 7).sum(axis=1)

    strict, loose = weekly_infections(0.8), weekly_infections(1.8)
    # Chance moves one town's first week by about a quarter, so the level is judged on four seeds.
    others = [Towns(study, seed) for seed in (1, 2, 3)]
    first_weeks = [sum(one.step([0.8], [0]).infections[0] for _ in range(7)) for one in others]
    assert np.mean([strict[0], *first_weeks]) == pytest.approx(0.8 * 4 * 35, rel=0.4)
    assert strict[-1] < strict[0] and loose[-1] > 3 * strict[-1]


def village(settings=None):
    table = pd.DataFrame(TOWN | {"population": 3000, "cases_total": 200})
    return small.study({"days": 28, "disease.infections_per_case": 4} | (settings or {}), table, False)


def live(towns, r=1.8):
    return towns.step(np.array([r]), np.array([5.0]))


def test_the_beds_follow_changes_and_shocks():
    shock = {"kind": "beds", "date": "2020-07-03", "days": 2, "factor": 0.5}
    change = {"date": "2020-07-15", "set": {"icu.beds": [{"date": "2020-07-15", "factor": 3}]}}
    towns, beds = Towns(village({"world.shocks": [shock], "changes": [change]}), 0), []
    for _ in range(15):
        live(towns)
        beds.append(towns._towns[0]._sim["n_beds_icu"])
    assert beds == [10, 10, 5, 5, *[10] * 10, 30]


@pytest.mark.parametrize(
    ("settings", "kept"),
    [({}, 1), ({"disease.immunity_days": 365, "world.immunity_days": 14}, np.exp(-1))],
)
def test_immunity_lasts_as_long_as_the_scenario_says(settings, kept):
    towns = Towns(village(settings), 0)
    covid = towns._towns[0]._covid
    immune = (~covid.susceptible & ~covid.infected).uids
    assert len(immune) > 500 and not (covid.recovered & covid.susceptible).any()
    for _ in range(14):
        live(towns, r=0)
    assert 1 - covid.susceptible[immune].mean() == pytest.approx(kept, abs=0.06 * (kept < 1))


def test_bridges_disturb_neither_the_global_generators_nor_each_other():
    seed_numba, draw_numba = numba.njit(lambda: np.random.seed(1)), numba.njit(lambda: np.random.random())

    def draws_after(work):
        np.random.seed(1), random.seed(1), seed_numba()
        return work(), (np.random.random(), random.random(), draw_numba())

    def alone():
        towns = Towns(village(), 0)
        return [vars(live(towns)) for _ in range(8)]

    days, draws = draws_after(alone)
    assert draws == draws_after(lambda: None)[1]
    one, other = Towns(village(), 0), Towns(village(), 1)
    for number, day in enumerate(days):
        one = copy.deepcopy(one) if number == 3 else pickle.loads(pickle.dumps(one)) if number == 5 else one
        live(other)
        np.testing.assert_equal(vars(live(one)), day)
