"""Counts of a week or of irregular periods, and the beds of wards."""

import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from table_forms import anchored

from scenarios.tables import load_tables, repair, write_tables
from scenarios.tables.history.daily import gaps

NAN = np.nan
ONE = "region,population\nNorth,1000000\n"
BEDS = "region,location,population,ward_beds,icu_beds\nNorth,01,1000000,2000,300\n"
SATURDAY = dt.date(2024, 1, 6)


def weeks(*counts, first=SATURDAY):
    rows = (f"{first + dt.timedelta(weeks=at)},{count}\n" for at, count in enumerate(counts))
    return f"date,admissions\n{''.join(rows)}"


def test_saturdays_end_their_weeks_and_other_days_need_saying(load, refusal):
    tables = load(ONE, history=weeks(70, 80, 90))
    assert tables.history.first == dt.date(2023, 12, 31)
    assert tables.history.rhythm("admissions") == 7
    assert not gaps(tables.history["admissions"], tables.history.periods("admissions")).any()
    assert ["Saturdays" in note.action for note in tables.notes] == [True]
    assert 'week = "starting"' in refusal(ONE, history=weeks(70, 80, 90, first=dt.date(2024, 1, 8)))


@pytest.mark.parametrize(
    ("counts", "kept", "kinds"),
    [
        ([3, 0, 0, 2, 0, 1, 0], None, []),
        ([200, 400, 800, 900, 600, 350, 180], None, []),
        ([200, 220, "", 210, 230, 220], [200, 220, NAN, 210, 230, 220], ["gap"]),
        ([200, 220, 0, 210, 230, 220], [200, 220, NAN, 210, 230, 220], ["outage"]),
        ([200, 220, 210, 230, 220, 2300], [200, 220, 210, 230, 220, NAN], ["implausible"]),
        ([200, 220, 210, 230, 220, 23], [200, 220, 210, 230, 220, NAN], ["implausible"]),
    ],
    ids=["true zeros", "a real fall", "a missed week", "an outage", "an extra digit", "a lost digit"],
)
def test_the_screens_of_weekly_counts(load, counts, kept, kinds):
    history, repairs = repair(load(ONE, history=weeks(*counts)).history)
    assert_array_equal(history["admissions"][6::7, 0], kept or counts)
    assert [one.kind for one in repairs] == kinds


def test_irregular_periods_are_kept_and_written(load, tmp_path):
    irregular = "date,admissions,days\n2024-01-03,30,3\n2024-01-07,44,4\n2024-01-17,95,10\n"
    daily = "date,new_deaths\n" + "".join(f"2024-01-{day:02},{day % 3}\n" for day in range(1, 18))
    tables = load(ONE, history=[irregular, daily])
    back = load_tables(anchored(write_tables(tables, tmp_path / "out"), tmp_path / "out"), None)
    for history in (tables.history, repair(tables.history)[0], back.history):
        assert history.first == dt.date(2024, 1, 1)
        assert_array_equal(history["admissions"][[2, 6, 16], 0], [30, 44, 95])
        assert_array_equal(history.periods("admissions")[[2, 6, 16], 0], [3, 4, 10])
        assert_array_equal(history.periods("new_deaths"), 1)


@pytest.mark.parametrize(("days", "cause"), [(7, "rolling sum"), (0, "no whole number"), (1.5, "no whole")])
def test_periods_that_cannot_be_are_refused(refusal, days, cause):
    rows = "".join(f"2024-01-0{day},70,{days}\n" for day in range(1, 5))
    assert cause in refusal(ONE, history=f"date,admissions,days\n{rows}")


def test_a_history_needs_one_signal(refusal):
    assert "admissions" in refusal(ONE, history="date,tests\n2024-01-01,5\n")


def test_ward_beds_may_come_from_the_history(load):
    history = "date,hospital_patients,ward_beds\n2024-01-01,50,100\n2024-01-02,55,120\n"
    regions = load(ONE, history=history).regions
    assert regions["ward_beds"].item() == 120
    assert regions["icu_beds"].isna().all()


@pytest.mark.parametrize(
    ("occupancy", "beds"), [(0.75, [500, 75]), ({"ward_beds": 0.9, "icu_beds": 0.5}, [200, 150])]
)
def test_other_patients_beds_are_taken_off_once(load, tmp_path, occupancy, beds):
    tables = load(BEDS, history=weeks(70, 80), usual_occupancy=occupancy)
    back = load_tables(anchored(write_tables(tables, tmp_path / "out"), tmp_path / "out"), None)
    for one in (tables, back):
        assert_allclose(one.regions.loc["North", ["ward_beds", "icu_beds"]].tolist(), beds)
        assert one.regions["location"].item() == "01"


def test_beds_that_look_like_all_beds_are_remarked_on(load):
    def doubted(counts, **keys):
        return any(
            "looks like all" in note.action for note in load(BEDS, history=weeks(*counts), **keys).notes
        )

    assert doubted([70, 80])
    assert not doubted([70, 80], usual_occupancy=0)
    assert not doubted([700, 800])
