"""Age bands against answers that are worked out without them."""

import numpy as np
import pandas as pd
import pytest
import small
from scipy.optimize import fixed_point

from benchmarks.ages import modelled_shares, real_shares
from epiloop import Decision, InputError
from plant.signals import DEATHS
from scenarios.schema import Scenario
from scenarios.study import study_of

pytestmark = pytest.mark.slow

BANDS = [0, 20, 40, 60, 80]
LABELS = ["0-19", "20-64", "65+"]
PEOPLE = np.array([3e6, 5e6, 2e6])
CONTACTS = np.array([[9, 5, 0.6], [3, 8, 1], [0.9, 2.5, 3]])  # Reciprocal among PEOPLE.
STILL = small.EXACT | {"testing.strategy": "none"}


def matrix(contacts=CONTACTS, labels=LABELS):
    return pd.DataFrame(contacts, columns=labels).assign(age=labels)[["age", *labels]]


def one_town(settings=None, **frames):
    """Ten million people in three bands, hardly any of whom are infected."""
    table = small.regions().head(1).assign(population=PEOPLE.sum(), icu_beds=1e6, icu_patients=0)
    table = table.assign(cases_total=2, cases_last_week=1, cases_week_before=1)
    tables = {"contacts": matrix(), "age_populations": pd.DataFrame({"age": LABELS, "population": PEOPLE})}
    disease = {"immunity_days": "lifelong"}
    scenario = Scenario(start="2020-07-01", days=420, disease=disease, ages={"bands": [0, 20, 65]})
    return study_of(scenario, {"regions": table} | tables | frames).with_settings(STILL | (settings or {}))


def next_generation(contacts=CONTACTS):
    return small.R0 * contacts / np.abs(np.linalg.eigvals(contacts)).max()


@pytest.fixture(scope="module")
def unchecked():
    steps = small.lived(one_town(), lambda situation: Decision(np.array([small.R0])))
    return np.array([step.truth.by_age.infections[:, 0] for step in steps]) / PEOPLE


@pytest.mark.parametrize(
    "vaccine", [{}, {"vaccination.rollout": [{"date": "2020-07-10", "daily_share": 0.005}]}]
)
def test_bands_that_are_alike_give_the_course_of_one(vaccine):
    alike = {f"ages.{key}": [1] * 5 for key in ("admissions", "icu", "fatality")}
    plain = small.study(vaccine | {"control.policy": "pi"})
    frames = {**plain.frames, "contacts": matrix([[1.0]], ["0+"])}
    scenario = plain.with_settings({"ages.bands": BANDS} | alike).scenario
    one, five = small.lived(plain), small.lived(study_of(scenario, frames))
    for name in ("shares", "icu_patients", "deaths"):
        np.testing.assert_allclose(small.truth(five, name), small.truth(one, name), rtol=1e-9, atol=1e-15)


def test_growth_and_the_mix_of_ages_are_those_of_the_next_generation_matrix(unchecked):
    flows = np.block(
        [
            [-np.eye(3) / small.T_INC, next_generation() / small.T_INF],
            [np.eye(3) / small.T_INC, -np.eye(3) / small.T_INF],
        ]
    )
    rates, vectors = np.linalg.eig(flows)
    mix = np.abs(vectors[:3, rates.real.argmax()])
    assert np.log(unchecked[45] / unchecked[25]) / 20 == pytest.approx(rates.real.max(), rel=2e-3)
    assert unchecked[30] / unchecked[30].sum() == pytest.approx(mix / mix.sum(), rel=1e-3)


def test_the_final_size_is_that_of_the_multi_type_equation(unchecked):
    attacked = fixed_point(lambda z: 1 - np.exp(-next_generation() @ z), np.full(3, 0.9), method="iteration")
    assert np.ptp(attacked) > 0.25
    assert unchecked.sum(axis=0) == pytest.approx(attacked, abs=0.003)


def test_ages_share_the_fatality_out_and_leave_its_whole():
    plain, aged = (
        small.lived(small.study(STILL | more), lambda situation: Decision(situation.previous_r))[:28]
        for more in ({}, {"ages.bands": BANDS})
    )
    deaths = np.sum([step.truth.by_age.deaths for step in aged], axis=0)
    assert deaths.sum(axis=0) == pytest.approx(small.truth(aged, "deaths").sum(axis=0))
    assert deaths.sum() == pytest.approx(small.truth(plain, "deaths").sum(), rel=0.005)
    assert deaths[3:].sum() > 0.6 * deaths.sum()


def test_contacts_are_rebinned_and_made_reciprocal():
    lopsided = CONTACTS * [[1, 2, 1], [1, 1, 1], [1, 1, 1]]
    ages = one_town({"ages.bands": [0, 20]}, contacts=matrix(lopsided)).phases[0].plant.ages
    meetings = (PEOPLE[:, None] * lopsided + (PEOPLE[:, None] * lopsided).T) / 2
    joined = np.array([[1, 0, 0], [0, 1, 1]])
    expected = joined @ meetings @ joined.T / (joined @ PEOPLE)[:, None]
    assert ages.affinity["overall"] * ages.shares[:, 0] == pytest.approx(expected, rel=1e-5)


def test_a_history_by_age_starts_the_bands():
    cases = pd.DataFrame({"date": "2020-06-30", "age": LABELS, "cases": [3000, 10_000, 8000]})
    study = one_town({"days": 14}, age_history=cases)
    first = small.lived(study, lambda situation: Decision(np.array([1.0])))[0].truth.by_age.infections[:, 0]
    assert first / first.sum() == pytest.approx(cases["cases"] / cases["cases"].sum(), abs=0.01)


def test_closing_schools_has_its_stated_effect_and_spares_the_young_most():
    study = small.study(STILL | {"ages.bands": BANDS, "catalogue.base": "europe-2020", "days": 28})

    def young(measure):
        steps = small.lived(study, lambda situation: situation.ordering([measure]))
        infections = steps[-1].truth.by_age.infections.sum(axis=1)
        return infections[0] / infections.sum(), steps[0].decision.r

    (closed, r), (masked, _) = young("close schools"), young("masks")
    assert closed < masked - 0.03
    assert r == pytest.approx(
        small.R0 * study.phases[0].controller.catalogue.package(["close schools"]).factor
    )


def test_a_death_can_be_priced_by_its_years_of_life():
    settings = {"ages.fatality": [1, 1, 1], "ages.years_lost": [70, 40, 10], "costs.by_years_lost": True}
    ages = one_town(settings).phases[0].plant.ages
    assert ages.death_weights == pytest.approx([7, 4, 1])
    assert ages.risks[DEATHS] == pytest.approx(1)


@pytest.mark.parametrize(
    ("settings", "frames", "said"),
    [
        ({"ages.bands": [5, 20]}, {}, "must rise from 0"),
        ({"ages.fatality": [1, 2]}, {}, "one figure for each"),
        ({"disease.preset": "rsv"}, {}, "no figures by age"),
        (
            {},
            {"contacts": matrix(labels=["0-19", "25-64", "65+"])},
            "does not end where the next band begins",
        ),
        ({}, {"contacts": matrix(-CONTACTS)}, "blank or negative"),
        ({}, {"contacts": matrix(labels=["5-19", "20-64", "65+"])}, "does not cover all ages"),
        ({}, {"age_populations": pd.DataFrame({"age": ["0-4", "May-14"], "population": 9})}, "into a date"),
        (
            {},
            {"age_history": pd.DataFrame({"date": "2020-01-01", "age": LABELS, "cases": 9})},
            "has no cases",
        ),
    ],
)
def test_bad_ages_are_refused(settings, frames, said):
    with pytest.raises(InputError, match=said):
        one_town(settings, **frames)


def test_germanys_winter_has_the_real_shares_of_deaths_and_admissions(reference_data):
    real = real_shares(reference_data)
    assert (modelled_shares(reference_data, True) - real).abs().max(axis=None) < 0.1
