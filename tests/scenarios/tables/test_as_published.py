"""Weekly tables as offices publish them. Each gives the clean figures, at once or by its error's remedy."""

import re
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import epiloop
from scenarios.tables import repair

DATES = pd.date_range(end="2024-12-21", periods=20, freq="7D")
COUNTS = np.random.default_rng(0).poisson(np.outer(1.1 ** np.arange(20), [80, 160]))
CLEAN = pd.DataFrame(
    {"date": DATES.repeat(2), "region": ["North", "South"] * 20, "admissions": COUNTS.ravel()}
)
ENDING = {"week": "ending"}


def csv(rows, **options):
    return rows.to_csv(index=False), ENDING | options


def weeks(tables, column="admissions"):
    return repair(tables.history)[0][column][6::7]


def said(tables):
    return (
        " ".join(map(str, [*tables.notes, *repair(tables.history)[1]]))
        if tables.history
        else str(tables.notes)
    )


def remedy(message, key):
    """The setting as the message spells it."""
    return tomllib.loads(re.search(rf'{key} = (\{{.*?\}}|\[.*?\]|"\w+"|\d+)', message)[0])


def by_age(shares):
    parts = [
        CLEAN.assign(age=age, admissions=(share * CLEAN["admissions"]).round())
        for age, share in shares.items()
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("days", [1, 2, 3])
def test_a_newest_week_of_a_few_days_is_set_aside(load, days):
    rows = CLEAN.copy()
    rows.loc[38:, "admissions"] = rows["admissions"] * days // 7
    tables = load(history=csv(rows))
    assert_array_equal(weeks(tables), [*COUNTS[:-1], [np.nan] * 2])
    assert "set aside" in said(tables)


def test_a_fall_of_a_third_after_the_peak_is_believed(load):
    rows = CLEAN.copy()
    rows.loc[38:, "admissions"] = COUNTS[-2] * 2 // 3
    assert not np.isnan(weeks(load(history=csv(rows)))).any()


@pytest.mark.parametrize(
    "rows",
    [
        CLEAN.assign(as_of="2024-12-19"),
        CLEAN.assign(as_of=CLEAN["date"].add(pd.Timedelta(days=4)).clip(upper=pd.Timestamp("2024-12-19"))),
        CLEAN.replace({"date": {DATES[-1]: pd.Timestamp("2024-12-19")}}),
    ],
)
def test_a_week_whose_dates_show_it_unfinished_is_left_out(load, rows):
    tables = load(history=csv(rows))
    assert_array_equal(weeks(tables), COUNTS[:-1])
    assert "before the end of their week" in said(tables)


def test_a_week_that_lacks_a_large_part_is_blank_and_one_that_lacks_a_rare_part_is_not(load):
    rows = by_age({"0-17": 0.002, "18-64": 0.5, "65+": 0.5})
    whole = weeks(load(history=csv(rows, sum_over="age")))
    tables = load(history=csv(rows[rows["admissions"] > 0].iloc[:-1], sum_over="age"))
    whole[-1, 1] = np.nan
    assert_array_equal(weeks(tables), whole)
    assert "the sum is left blank" in said(tables)


def test_a_published_total_that_exceeds_its_parts_is_read(load):
    rows = by_age({"0-17": 0.2, "18-64": 0.3, "65+": 0.4, "00+": 1})
    assert_array_equal(weeks(load(history=csv(rows, sum_over="age"))), COUNTS)
    assert "10% less" in said(load(history=csv(rows.iloc[:-1], sum_over="age")))


def test_bands_that_overlap_are_refused_with_those_to_leave_out(load, refusal):
    rows = by_age({"<18": 0.25, "0-4": 0.1, "5-17": 0.15, "18-64": 0.25, "≥65": 0.5, "85+": 0.2})
    exclude = remedy(refusal(history=csv(rows, sum_over="age")), "exclude")
    assert exclude == {"exclude": {"age": ["0-4", "5-17", "85+"]}}
    assert weeks(load(history=csv(rows, sum_over="age", **exclude))) == pytest.approx(COUNTS, abs=1)


def test_a_rolling_sum_is_read_by_its_header_or_by_the_remedy_that_its_shape_brings(load):
    days = pd.date_range(end="2024-12-21", periods=140)
    daily = pd.DataFrame(np.random.default_rng(0).poisson(50, (140, 2)), days, ["North", "South"])
    rows = daily.rolling(7).sum().stack().dropna().rename_axis(["date", "region"])
    expected = daily.to_numpy().reshape(20, 7, 2).sum(axis=1)
    named = (rows.rename("adm_last_7_days").to_csv(), {"columns": {"admissions": "adm_last_7_days"}})
    assert_array_equal(weeks(load(history=named)), expected)
    plain = rows.rename("admissions").to_csv()
    assert_array_equal(
        weeks(load(history=(plain, remedy(said(load(history=plain)), "rolling_days")))), expected
    )
    mean = (rows.div(7).rename("7-day average").to_csv(), {"columns": {"admissions": "7-day average"}})
    assert "rolling" not in said(load(history=mean))


@pytest.mark.parametrize("count", [10, 20])
def test_a_running_total_given_as_the_census_is_refused(load, refusal, count):
    rows = CLEAN.tail(2 * count)
    totals = rows.assign(hospital_patients=rows.groupby("region")["admissions"].cumsum())
    assert "not those admitted so far" in refusal(history=csv(totals))
    assert load(history=csv(rows.assign(hospital_patients=rows["admissions"] * 1.3 // 1)))


def test_a_smooth_running_total_beside_level_cases_is_refused_too(refusal):
    days = pd.date_range(end="2024-12-21", periods=84)
    rows = pd.DataFrame({"date": days.repeat(2), "region": ["North", "South"] * 84, "new_cases": 100})
    assert "running total" in refusal(history=rows.assign(icu_patients=rows.index + 2).to_csv(index=False))


def test_a_year_and_a_week_are_joined_as_the_error_says(load, refusal):
    rows = CLEAN.assign(year=2024, week=np.arange(32, 52).repeat(2)).drop(columns="date").to_csv(index=False)
    assert 'date = "year + week"' in refusal(history=rows)
    joined = {"columns": {"date": "year + week"}}
    assert 'week = "cdc"' in refusal(history=(rows, joined))
    history = load(history=(rows, joined | {"week": "cdc"})).history
    assert history.last == date(2024, 12, 21)
    assert_array_equal(history["admissions"][6::7], COUNTS)
    assert load(history=(rows, joined | {"date_format": "%Y + %W"})).history.last == date(2024, 12, 22)


@pytest.mark.parametrize(
    ("codes", "last"),
    [(("2025-EW53", "2026-EW01"), date(2026, 1, 10)), (("2026-W01", "2026-W02"), date(2026, 1, 11))],
)
def test_epidemiological_weeks_are_the_cdcs(load, codes, last):
    rows = "".join(f"{code},{region},9\n" for code in codes for region in ("North", "South"))
    assert load(history=f"date,region,admissions\n{rows}").history.last == last


def test_a_missing_row_can_be_a_zero(load, refusal):
    rows = CLEAN.assign(admissions=[0, 0, 2, 0, 1, 0, 3, 0] * 5).iloc[2:]
    listed = rows[rows["admissions"] > 0]
    option = remedy(refusal(history=csv(listed)), "missing_rows")
    assert_array_equal(weeks(load(history=csv(listed, **option))).ravel(), rows["admissions"])


@pytest.mark.parametrize("mark", ["<5", "< 10", "≤3", "*", "1-4", "Suppressed"])
def test_a_withheld_count_is_blank(load, mark):
    rows = CLEAN.astype({"admissions": object})
    rows.loc[0, "admissions"] = mark
    tables = load(history=csv(rows))
    assert_array_equal(weeks(tables).ravel(), [np.nan, *COUNTS.ravel()[1:]])
    assert "withheld" in said(tables)


@pytest.mark.parametrize("days_ago", [0, 1, 4, 20])
@pytest.mark.parametrize("factor", [3, 6])
def test_a_backlog_of_deaths_over_three_days_is_not_passed_in_silence(load, days_ago, factor):
    rng, days = np.random.default_rng(0), pd.date_range(end="2024-12-21", periods=84)
    deaths = rng.poisson(20, (84, 2))
    deaths[81 - days_ago : 84 - days_ago, 0] *= factor
    rows = {"date": days.repeat(2), "region": ["North", "South"] * 84, "new_cases": rng.poisson(900, 168)}
    tables = load(history=pd.DataFrame(rows | {"new_deaths": deaths.ravel()}).to_csv(index=False))
    assert re.search(r"new_deaths, .*North", said(tables))


def in_force(tables, day):
    return [tables.measures.packages[int(at)] for at in tables.measures.daily(day, 1)[0]]


def test_measures_end_and_overlap(load):
    rows = "2024-10-01,,,masks\n2024-10-15,2024-10-31,,schools\n2024-10-15,2024-11-10,North,bars\n"
    tables = load(measures=f"date,end_date,region,measures\n{rows}")
    assert in_force(tables, date(2024, 10, 31)) == [("bars", "masks", "schools"), ("masks", "schools")]
    assert in_force(tables, date(2024, 11, 1)) == [("bars", "masks"), ("masks",)]
    assert in_force(tables, date(2025, 1, 1)) == [("masks",), ("masks",)]
    other = f"date,valid until,region,measures\n{rows}"
    again = load(measures=(other, remedy(said(load(measures=other)), "columns")))
    assert_array_equal(again.measures.values, tables.measures.values)


def test_several_measures_of_one_date_are_all_in_force(load):
    tables = load(measures="date,measures\n2024-10-01,masks\n2024-10-01,bars\n2024-11-01,none\n")
    assert in_force(tables, date(2024, 10, 2))[0] == ("bars", "masks")
    assert in_force(tables, date(2024, 11, 2))[0] == ()


def test_of_stringencies_that_overlap_the_highest_holds(load):
    measures = load(
        measures="date,end_date,stringency\n2024-10-01,2024-10-03,30\n2024-10-02,2024-10-02,70\n"
    ).measures
    assert measures.daily(date(2024, 10, 1), 4)[:, 0].tolist() == [30, 70, 30, 0]


@pytest.fixture
def scenario(tmp_path):
    def write(rows):
        rows.to_csv(tmp_path / "history.csv", index=False)
        regions = pd.DataFrame({"region": ["North", "South", "West"], "population": 3e6})
        regions.to_csv(tmp_path / "regions.csv", index=False)
        text = 'start = 2024-12-21\ndisease.preset = "influenza"\ndata.regions = "regions.csv"\n'
        Path(tmp_path, "scenario.toml").write_text(text + 'data.history = "history.csv"\n', "utf-8")
        return tmp_path

    return write


WEST = CLEAN.query("region == 'North'").assign(region="West")


@pytest.mark.parametrize("others", [CLEAN.head(20), CLEAN.assign(admissions=np.nan), CLEAN.head(0)])
def test_regions_that_stop_or_never_report_can_be_dropped_as_the_error_says(scenario, others):
    folder = scenario(pd.concat([others, WEST]))
    with pytest.raises(epiloop.InputError) as caught:
        epiloop.forecast(folder)
    found = epiloop.forecast(folder, {"data.drop": remedy(str(caught.value), "drop")["drop"]})
    assert found["totals"]["reported"].dropna().iloc[-1] == COUNTS[-1, 0]


def test_a_backtest_of_tiny_counts_names_that_cause(scenario):
    rows = pd.concat([CLEAN, WEST]).assign(admissions=np.random.default_rng(0).integers(0, 4, 60))
    with pytest.raises(epiloop.InputError, match="every region's figures are under 5"):
        epiloop.backtest(scenario(rows))


def test_too_many_age_bands_are_refused_in_a_few_words():
    with pytest.raises(epiloop.InputError, match=r"ages\.bands: it has 50 bands\. Give at most 20 bands\.$"):
        epiloop.load("sao-paulo", {"ages.bands": list(range(50))})
