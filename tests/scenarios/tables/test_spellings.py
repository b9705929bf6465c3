"""Totals, region headers, scales and time zones are recognised by what the data show."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from table_forms import anchored

from scenarios.tables import Data, load_tables, read_schedule, write_tables

ONE = "region,population,icu_beds\nNorth,1000000,100\n"
DAYS = pd.date_range("2021-03-20", periods=20)
COUNTS = np.random.default_rng(1).poisson(200, len(DAYS))


def said(tables):
    return " ".join(map(str, tables.notes))


def banded(shares, patients=None):
    rows = [
        f"{day:%F},{label},{round(share * count)},{round((patients or shares)[label] * (400 - count))}"
        for day, count in zip(DAYS, COUNTS, strict=True)
        for label, share in shares.items()
    ]
    return "\n".join(["date,age,new_cases,icu_patients", *rows]), {"sum_over": "age"}


@pytest.mark.parametrize("total", ["all_ages", "Insgesamt (alle)", "kaikki", "0-120", "00plus"])
@pytest.mark.parametrize("known", [0.95, 0.8])
def test_a_total_with_people_of_unknown_age_is_read_in_place_of_its_parts(load, total, known):
    tables = load(ONE, history=banded({"0_59": 0.7 * known, "60_plus": 0.3 * known, total: 1}))
    assert_array_equal(tables.history["new_cases"].ravel(), COUNTS)
    assert f'"{total}" under "age" is the total' in said(tables)


@pytest.mark.parametrize(
    ("shares", "patients", "is_doubted"),
    [
        ({"0-39": 0.52, "40-59": 0.3, "60+": 0.18}, None, True),
        ({"young": 0.52, "mid": 0.3, "old": 0.18}, {"young": 0.1, "mid": 0.3, "old": 0.6}, False),
        ({"f": 0.51, "m": 0.47, "unknown": 0.02}, None, False),
    ],
)
def test_a_large_part_is_added(load, shares, patients, is_doubted):
    tables = load(ONE, history=banded(shares, patients))
    assert tables.history["new_cases"].ravel() == pytest.approx(COUNTS, abs=1)
    assert ("about as large" in said(tables)) == is_doubted


def test_a_part_that_may_be_a_total_is_refused_until_settled(load, refusal):
    text, options = banded({"young": 0.6, "old": 0.35, "everyone": 1})
    text = text.replace("icu_patients", "other")
    assert 'exclude = { "age" = "everyone" }' in refusal(ONE, history=(text, options))
    assert load(ONE, history=(text, options | {"trust": True})).history["new_cases"][0] > 1.9 * COUNTS[0]


@pytest.mark.parametrize("header", ["State", "RegionName", "regions", ""])
def test_regions_are_found_under_any_header(load, tmp_path, header):
    tables = load(
        [
            f"{header},population,group\nNorth,9,a\nSouth,8,b\n",
            f"icu_beds,{header},latitude\n2,South,0\n1,North,0\n",
        ],
        history=f"date,{header},new_cases\n2021-03-01,South,7\n2021-03-01,North,5\n",
        measures=f"date,{header},stringency\n2021-03-01,North,60\n2021-03-02,South,30\n",
    )
    assert tables.regions["icu_beds"].to_dict() == {"North": 1, "South": 2}
    assert_array_equal(tables.history["new_cases"], [[5, 7]])
    assert_array_equal(tables.measures.daily(dt.date(2021, 3, 2), 1), [[60, 30]])
    assert "is not read" not in said(tables)
    (tmp_path / "plan.csv").write_text(f"date,{header},r\n2021-03-01,South,1.2\n")
    assert list(read_schedule(tmp_path / "plan.csv", ["North", "South"])["region"]) == ["South"]


def test_a_column_that_may_hold_the_regions_is_pointed_out(load, refusal):
    codes = "date,Code,stringency\n2021-03-01,N,60\n2021-03-02,S,30\n"
    assert 'columns = { region = "Code" }' in said(load(measures=codes))
    assert 'columns = { region = "Code" }' in refusal(measures=codes.replace("03-02", "03-01"))
    assert '"Name", "Code"' in refusal("Name,Code,population,icu_beds\nNorth,N,100,1\nSouth,S,200,2\n")


def test_stringency_out_of_one(load, tmp_path):
    text = "date,stringency\n2021-03-01,0.60\n2021-06-09,0.75\n"
    tables = load(measures=text)
    assert_array_equal(tables.measures.values[:, 0], [60, 75])
    assert "stringency never passes 1" in said(tables)
    assert "0.6 in row 2 looks like a share" in said(load(measures=text.replace("0.75", "75")))
    stated = load(measures=(text, {"unit": "percent"}))
    again = load_tables(anchored(write_tables(stated, tmp_path / "out"), tmp_path / "out"), None)
    assert_array_equal(again.measures.values[:, 0], [0.6, 0.75])


@pytest.mark.parametrize(
    "zone", ["Asia/Tokyo", "Europe/London", "Asia/Kathmandu", "America/New_York", "Pacific/Auckland"]
)
@pytest.mark.parametrize("other", ["Australia/Adelaide", "Europe/Helsinki"])
def test_local_midnights_in_universal_time(load, zone, other):
    stamps = [DAYS.tz_localize(one).tz_convert("UTC") for one in (zone, other)]
    rows = {"date": stamps[0].append(stamps[1]), "region": np.repeat(["North", "South"], len(DAYS))}
    frame = pd.DataFrame(rows | {"new_cases": np.tile(COUNTS, 2)})
    from_file = load(history=frame.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ"))
    from_frame = load_tables(Data(), None, {"regions": from_file.regions.iloc[:, :2], "history": frame})
    for tables in (from_file, from_frame):
        assert tables.history.first == DAYS[0].date()
        assert_array_equal(tables.history["new_cases"].T, [COUNTS, COUNTS])
        assert "local midnight" in said(tables)


@pytest.mark.parametrize(
    ("time", "is_open"),
    [("12:00:00Z", True), ("17:00:00", False), ("16:42:10Z", False), ("18:00+02:00", False)],
)
def test_other_times_keep_their_day(load, time, is_open):
    tables = load(ONE, history=f"date,new_cases\n2021-03-01T{time},5\n2021-03-02T{time},6\n")
    assert tables.history.first == dt.date(2021, 3, 1)
    assert ("midnight" in said(tables)) == is_open


def test_a_total_beside_two_regions_is_remarked_on(load):
    regions = "region,population,icu_beds\nNorth,2000,4\nSouth,800,1\nwhole_land,2800,5\n"
    assert '"whole_land" is about as large as all the others' in said(load(regions))


@pytest.mark.parametrize("spelt", ["urban.", "\uff55rban"])
def test_one_group_however_it_is_typed(load, spelt):
    regions = f"region,group,population,icu_beds\nNorth,urban,2000,4\nSouth,{spelt},800,1\n"
    assert list(load(regions).regions["group"]) == ["urban", "urban"]
