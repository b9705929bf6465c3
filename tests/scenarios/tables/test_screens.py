"""Implausible values are set aside, and the sound days around them stay as they are."""

import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plant.arrays import quantile
from scenarios.tables import History, repair

DAYS = 56
RANDOM = np.random.default_rng(3)
WEEKLY = np.resize([0.5, 1.25, 1.2, 1.15, 1.1, 1.0, 0.8], DAYS)
CASES = RANDOM.poisson(300 * 1.035 ** np.arange(DAYS) * WEEKLY).astype(float)
CENSUS = np.round(120 * 1.02 ** np.arange(DAYS) + RANDOM.normal(0, 4, DAYS))
SOUND = {
    "new_cases": CASES,
    "new_deaths": RANDOM.poisson(150 * WEEKLY).astype(float),
    "icu_patients": CENSUS,
    "icu_beds": np.full(DAYS, 640.0),
    "vaccinated": np.cumsum(RANDOM.poisson(4000 * WEEKLY)).astype(float),
}
SLIPS = {"lost digit": lambda x: x // 10, "extra digit": lambda x: 10 * x, "code": lambda x: 9_999_999}


def repaired(**columns):
    columns = {name: np.array(values, float).reshape(len(values), -1) for name, values in columns.items()}
    regions = tuple(f"R{at}" for at in range(next(iter(columns.values())).shape[1]))
    return repair(History(dt.date(2021, 3, 1), regions, columns))


def with_values(values, days, new):
    changed = np.array(values, dtype=float)
    changed[days] = new
    return changed


def test_a_sound_history_is_left_alone():
    assert repaired(**SOUND)[1] == ()


@pytest.mark.parametrize("day", [-1, -2, -8])
@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize("column", SOUND)
def test_a_slip_is_blank_and_nothing_else_changes(column, slip, day):
    sound = SOUND[column]
    history, repairs = repaired(**SOUND | {column: with_values(sound, day, SLIPS[slip](sound[day]))})
    assert_array_equal(history[column].ravel(), with_values(sound, day, np.nan))
    assert [one.last_day for one in repairs] == [history.day(DAYS + day)]


@pytest.mark.parametrize("days", [[-1], [-2, -1], [-3], [-9, -8, -7]])
@pytest.mark.parametrize("factor", [0, 0.1, 10])
def test_a_stray_total_changes_no_other_day(factor, days):
    totals = np.cumsum(CASES)
    history, _ = repaired(total_cases=with_values(totals, days, np.round(factor * totals[days])))
    cases, open_ended = history["new_cases"].ravel(), days[-1] == -1
    assert_array_equal(cases[1 : days[0]], CASES[1 : days[0]])
    assert np.isnan(cases[days]).all() == open_ended
    assert history.before("new_cases") + np.nansum(cases) == pytest.approx(
        totals[days[0] - 1 if open_ended else -1]
    )


def test_a_counter_that_starts_again_costs_one_day():
    history, repairs = repaired(total_cases=np.r_[np.cumsum(CASES[:20]), np.cumsum(CASES[20:])])
    assert_array_equal(history["new_cases"].ravel(), with_values(CASES, [0, 20], np.nan))
    assert [one.large for one in repairs] == [True]


def test_a_backlog_that_later_totals_confirm_counts_towards_the_cases_so_far():
    history, _ = repaired(total_cases=np.cumsum(with_values(CASES, 30, CASES[30] + 20_000)))
    assert_array_equal(history["new_cases"].ravel(), with_values(CASES, [0, 30], np.nan))
    assert history.before("new_cases") + np.nansum(history["new_cases"]) == CASES.sum() + 20_000


@pytest.mark.parametrize("value", [-99, -888, -20_000])
def test_a_negative_code_is_no_correction(value):
    history, _ = repaired(new_cases=with_values(CASES, -4, value))
    assert_array_equal(history["new_cases"].ravel(), with_values(CASES, -4, np.nan))


def test_a_code_that_lasts_and_one_among_zeros():
    census = repaired(new_cases=CASES, icu_patients=with_values(CENSUS, np.s_[-20:], 9999))[0]["icu_patients"]
    assert_array_equal(census.ravel(), with_values(CENSUS, np.s_[-20:], np.nan))
    assert np.isnan(repaired(new_cases=[0] * 20 + [999])[0]["new_cases"][-1])


@pytest.mark.parametrize(("column", "days"), [("new_cases", 3), ("icu_patients", 6)])
def test_a_feed_that_has_stopped(column, days):
    sound = SOUND[column]
    history, _ = repaired(**SOUND | {column: with_values(sound, np.s_[-days:], sound[-days - 1])})
    assert_array_equal(history[column].ravel(), with_values(sound, np.s_[-days:], np.nan))


def test_vaccinations_go_on_behind_a_feed_that_has_stopped():
    sound = SOUND["vaccinated"]
    history, repairs = repaired(**SOUND | {"vaccinated": with_values(sound, np.s_[-8:], sound[-9])})
    assert {one.kind for one in repairs} == {"repeat", "stopped"}
    assert_allclose(history["vaccinated"].ravel(), sound, rtol=0.02)


def test_a_week_or_a_day_that_is_published_again():
    history, _ = repaired(new_cases=np.r_[CASES, CASES[-7:]])
    assert_array_equal(history["new_cases"].ravel(), np.r_[CASES, [np.nan] * 7])
    regions = np.random.default_rng(0).poisson(200, (30, 5))
    assert np.isnan(repaired(new_cases=[*regions, regions[-1]])[0]["new_cases"][-1]).all()


def test_incomplete_last_days_show_in_small_regions_together():
    known = np.r_[np.ones(DAYS - 3), 0.7, 0.5, 0.3]
    counts = np.random.default_rng(0).poisson(np.outer(12 * WEEKLY * known, np.ones(40)))
    cases = repaired(new_cases=counts)[0]["new_cases"]
    assert np.isnan(cases[-3:]).all()
    assert_array_equal(cases[:-7], counts[:-7])


def test_a_newest_week_that_is_short_in_every_region():
    weekly = np.full((105, 3), np.nan)
    weekly[6::7] = np.random.default_rng(2).poisson([300, 240, 180], (15, 3))
    short = with_values(weekly, -1, np.round(2 / 7 * weekly[-1]))
    history, repairs = repaired(admissions=short)
    assert_array_equal(history["admissions"], with_values(weekly, -1, np.nan))
    assert [one.kind for one in repairs] == ["weekly", "incomplete"]


@pytest.mark.parametrize("column", ["new_deaths", "icu_patients"])
def test_three_wrong_days_in_a_row_do_not_vouch_for_each_other(column):
    sound, days = SOUND[column], np.s_[-20:-17]
    history, _ = repaired(**SOUND | {column: with_values(sound, days, 8 * sound[days])})
    assert_array_equal(history[column].ravel(), with_values(sound, days, np.nan))


def test_a_slip_among_weekly_reports():
    weekly = np.full(70, np.nan)
    weekly[6::7] = [700, 770, 700, 840, 910, 840, 980, 1050, 1120, 11_900]
    cases = repaired(new_cases=weekly)[0]["new_cases"].ravel()
    assert_array_equal(cases[6::7], [*weekly[6:-1:7], np.nan])


def test_the_day_after_a_gap_is_not_taken_for_a_backlog_because_cases_grow():
    growing = np.round(100 * 1.06 ** np.arange(40))
    assert_array_equal(
        repaired(new_cases=with_values(growing, -3, np.nan))[0]["new_cases"][-2:, 0], growing[-2:]
    )


@pytest.mark.parametrize("growth", [1.3, 0.9])
def test_a_sudden_turn_is_believed_on_every_day(growth):
    counts = np.random.default_rng(1).poisson(2000 * WEEKLY * growth ** np.arange(-42, 14).clip(0))
    for days in range(43, DAYS + 1):
        assert_array_equal(repaired(new_cases=counts[:days])[0]["new_cases"].ravel(), counts[:days])


def test_quantile_agrees_with_numpy():
    values = np.random.default_rng(0).choice([np.nan, 1, 2, 5, 9, -4], (12, 50))
    for share in (0.25, 0.5, 1):
        assert_allclose(quantile(values, share), np.nanquantile(values, share, axis=0))
