"""The two figures that a reader checks first, against made-up histories and against what really happened."""

import html

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from mpc.controller import Controller
from plant.signals import DEATHS, ICU_PATIENTS

pytestmark = pytest.mark.slow

DATES = pd.date_range(end="2020-07-01", periods=84)
DAYS = np.arange(-83, 1)
LEVEL_CASES = 280  # A day.


def growth_at(rt):
    """The positive root of (1 + g T_inc)(1 + g T_inf) = Rt."""
    return np.roots([small.T_INC * small.T_INF, small.T_INC + small.T_INF, 1 - rt]).max()


def study(rts, severity=1, deaths=True, settings=None, size=4e-4):
    """Each region has grown steadily at its Rt, and at its height had `size` cases a day for each person.

    `severity` multiplies each day's patients and deaths.
    """
    table, rng, parts = small.regions()[["region", "population", "icu_beds"]], np.random.default_rng(0), []
    for region, rt in zip(table.itertuples(), np.broadcast_to(rts, 3), strict=True):
        cases = size * region.population * np.exp(growth_at(rt) * (DAYS - DAYS[0] * (rt < 1)))
        columns = {"new_cases": rng.poisson(cases), "icu_patients": np.round(0.2 * severity * cases)}
        columns["new_deaths"] = rng.poisson(0.02 * severity * cases)
        parts.append(pd.DataFrame({"date": DATES, "region": region.region} | columns))
    history = pd.concat(parts).drop(columns=[] if deaths else ["new_deaths"])
    fixed = {"disease.infections_per_case": 3, "testing.strategy": "none"}
    return small.study(fixed | (settings or {}), table, commuting=False, history=history)


def level(**options):
    """So few are infected that immunity does not bend the next eight weeks."""
    return study(1.0, size=LEVEL_CASES / small.POPULATION.sum(), **options)


def morning(study):
    return Controller(study.phases[0].controller).situation()


@pytest.mark.parametrize("rt", [0.8, 1.0, 1.2, 1.5])
def test_steady_growth_reads_as_its_rt_and_keeping_the_measures_keeps_it(rt):
    found = epiloop.advise(study(rt))
    keep = next(option for option in found.summary["options"] if option["option"] == "keep")
    assert keep["rt_now"] == pytest.approx(rt, abs=0.03)
    assert keep["rt_low"] < rt < keep["rt_high"] < keep["rt_low"] + 0.2
    weeks = epiloop.forecast(study(rt))["totals"].query("target == 'cases'")["median"].dropna().to_numpy()
    growth = np.log(weeks[2] * weeks[3] / (weeks[0] * weeks[1])) / 28  # Between the days 10.5 and 24.5.
    assert keep["rt_next"] == pytest.approx((1 + growth * small.T_INC) * (1 + growth * small.T_INF), rel=0.03)
    assert keep["rt_next"] == pytest.approx(
        rt, rel=0.07
    )  # Immunity builds, and a little of the growth fades.
    assert found["advice"].eval("rt_low < rt_now < rt_high").all()
    assert set(found["advice"]["rt_date"]) == {pd.Timestamp("2020-06-22")}
    assert f"was {keep['rt_now']:.1f} (" in str(found) and "around 22 June 2020" in str(found)


def test_a_milder_variant_does_not_lower_rt():
    milder = np.interp(DAYS, [-35, 0], [1, 0.25])
    assert morning(study(1.3, milder)).recent_rt.median == pytest.approx([1.3] * 3, abs=0.05)


def test_the_rt_of_all_regions_is_that_of_their_total():
    """The city has most of the people and few of the cases, so a mean over people would be under 1."""
    assert epiloop.advise(study([0.7, 1.2, 1.2])).summary["options"][0]["rt_now"] == pytest.approx(
        1.2, abs=0.03
    )


def test_the_first_day_of_a_run_has_the_rt_of_the_new_r():
    quiet = study(1.2, settings={"world.noise": 0, "days": 1})
    daily = epiloop.run(quiet, policy=lambda situation: epiloop.Decision(0.8)).daily
    np.testing.assert_allclose(daily["estimated_Rt"], daily["Rt"], rtol=0.02)
    assert daily["Rt"].max() < 0.9


def assert_infections_per_case_moves_no_forecast(study, most=0.05):
    def in_two_weeks(factor):
        per_case = factor * study.scenario.disease.infections_per_case
        situation = morning(study.with_settings({"disease.infections_per_case": per_case}))
        held = epiloop.Decision(situation.previous_r)
        return [situation.forecast(held, 14, signal).median[-1].sum() for signal in (ICU_PATIENTS, DEATHS)]

    usual = in_two_weeks(1)
    for factor in (0.5, 2):
        assert in_two_weeks(factor) == pytest.approx(usual, rel=most)


@pytest.mark.parametrize("deaths", [True, False])
def test_infections_per_case_hardly_moves_what_can_be_seen(deaths):
    assert_infections_per_case_moves_no_forecast(study(1.2, deaths=deaths))


def test_nor_does_it_in_the_default_study():
    assert_infections_per_case_moves_no_forecast(epiloop.load("sao-paulo"))


@pytest.mark.parametrize(
    ("place", "date", "most"),
    # At the steepest of a wave the aim of 5% is missed, since immunity then builds within the two weeks.
    [("germany", "2020-11-18", 0.05), ("italy", "2020-10-28", 0.09), ("belgium", "2020-10-14", 0.09)],
)
def test_in_a_real_wave_it_moves_them_little(reference_data, place, date, most):
    assert_infections_per_case_moves_no_forecast(epiloop.load(reference_data / place, {"start": date}), most)


def test_infections_per_case_sets_the_infections_and_their_interval_allows_for_it():
    one, twice = (
        epiloop.advise(level(settings={"disease.infections_per_case": per_case})) for per_case in (3, 6)
    )
    keep, doubled = one.summary["options"][1], twice.summary["options"][1]
    assert doubled["infections"] > 1.7 * keep["infections"]
    assert keep["infections_low"] < keep["infections"] / 2 < 2 * keep["infections"] < keep["infections_high"]
    assert "how fast immunity builds" in str(one)


def test_reported_deaths_set_the_deaths_of_an_option():
    found = epiloop.advise(level())
    keep, steady = found.summary["options"][1], 56 * 0.02 * LEVEL_CASES
    assert keep["deaths"] == pytest.approx(steady, rel=0.15)
    assert keep["deaths_low"] < steady < keep["deaths_high"]
    assert found["options"].eval("deaths_low < deaths < deaths_high").all()
    assert not found.summary["deaths_assumed"] and "No deaths are reported" not in str(found)


def test_with_no_deaths_reported_they_follow_the_icu_and_are_called_assumed(tmp_path):
    blind = level(deaths=False, settings={"days": 14})
    found, seen = epiloop.advise(blind, out=tmp_path), epiloop.advise(level()).summary["options"][1]
    keep, bed_days = found.summary["options"][1], 56 * 0.2 * LEVEL_CASES
    assert keep["deaths"] == pytest.approx(0.086 * bed_days, rel=0.15)
    assert keep["deaths_high"] / keep["deaths_low"] > max(5, seen["deaths_high"] / seen["deaths_low"])
    assert "deaths are assumed to follow the ICU patients" in str(found) and "disease.fatality" in str(found)
    assert "Assumed deaths" in html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))

    run = epiloop.run(blind).summary
    assert run["deaths_low"] < 0.086 * bed_days / 4 < run["deaths_high"]
    assert "deaths are assumed" in run["cautions"][-1]


def test_a_given_fatality_is_called_assumed_too():
    found = epiloop.advise(level(deaths=False, settings={"disease.fatality": 0.002}))
    assert "deaths are assumed to be 0.2% of infections" in str(found)


def test_a_mild_epidemic_with_and_without_its_deaths():
    """Its deaths are a tenth of the usual for its patients, and would go on at that level."""
    mild = level()
    deaths = np.random.default_rng(1).binomial(mild.tables.history["new_deaths"].astype(int), 0.1)
    columns = {name: mild.tables.history[name].ravel() for name in ("new_cases", "icu_patients")}
    rows = pd.DataFrame({"date": DATES.repeat(3), "region": small.NAMES * len(DATES)} | columns)
    regions = small.regions()[["region", "population", "icu_beds"]]
    without, own = (
        epiloop.advise(small.study({"disease.infections_per_case": 3}, regions, False, history=one))
        for one in (rows, rows.assign(new_deaths=deaths.ravel()))
    )
    assert without.summary["deaths_assumed"] and not own.summary["deaths_assumed"]
    keep, expected = own.summary["options"][1], 56 * 0.002 * LEVEL_CASES
    assert keep["deaths_low"] < expected < keep["deaths_high"]
    assert expected / 1.5 < keep["deaths"] < expected * 1.5


def test_germanys_omicron_wave_reads_as_fast_as_its_cases_grew(reference_data):
    found = epiloop.advise(reference_data / "germany", date="2022-01-19")
    keep = found.summary["options"][1]
    assert min(keep["rt_now"], keep["rt_low"]) >= 1.35
    assert f"we expect {keep['rt_next']:.1f} next, mostly because" in " ".join(
        found.summary["brief"]["situation"]
    )
    assert found.summary["rt_date"] == "2022-01-10"


@pytest.mark.parametrize("format", [2, 3])
def test_a_replay_of_belgium_says_that_its_deaths_are_assumed(reference_data, cli, tmp_path, format):
    folder = reference_data / "belgium"
    settings = {"format": format, "start": "2021-10-01", "days": 182, "world.replay": "true"}
    settings |= {"control.policy": "historical", "data.measures": folder / "measures.csv"}
    options = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    screen = cli("run", str(folder), *options, "--out", str(tmp_path)).out
    run = epiloop.open_run(tmp_path)
    if format == 2:  # It keeps its world.
        assert "assumed, as a share" in screen and "1% of infections" in run.summary["cautions"][-1]
    else:  # In the histories that have deaths, a day in an ICU bed goes with 0.04 to 0.18 of them.
        assert 0.04 < run.summary["deaths"] / run.replay["real_icu_patients"].sum() < 0.18
        assert "assumed: " in screen
    assert ", an assumed " in (tmp_path / "report.html").read_text(encoding="utf-8")
