"""Names, sums, joins and beds; commuting; outlines; schedules."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plant.errors import InputError
from scenarios.tables import Data, load_tables, read_schedule

PAIRS = "origin,destination,commuters\n"
TOWNS = "town,area,population,icu_beds,latitude\na,North,100,1,10\nb,North,300,2,20\nc,South,500,3,30\n"


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({"columns": {"region": "area"}, "sum_over": "town"}, {}),
        ({"columns": {"region": "town"}}, {"rename": {"a": "North", "b": "North", "c": "South"}}),
    ],
)
def test_parts_are_added_and_their_coordinates_weighted(load, options, keys):
    regions = load((TOWNS, options), **keys).regions
    assert list(regions.index) == ["North", "South"]
    assert_allclose(regions[["population", "icu_beds", "latitude"]], [[400, 3, 17.5], [500, 3, 30]])


def test_parts_are_not_added_unasked(refusal):
    said = refusal((TOWNS, {"columns": {"region": "area"}}))
    assert 'row 3: population of "North" is 300 here and 100 in row 2' in said
    assert "sum_over" in said


def test_filters(load, refusal):
    columns = {"region": "town"}
    kept = load((TOWNS, {"columns": columns, "where": {"area": "North"}, "exclude": {"icu_beds": 1}}))
    assert list(kept.regions.index) == ["b"]
    assert 'Did you mean "North"?' in refusal((TOWNS, {"columns": columns, "where": {"area": "Nort"}}))


def test_files_are_joined_by_name(load, refusal):
    people = "region,population\nNorth,100\nSouth,200\n"
    regions = load([people, "region,icu_beds,group\nSOUTH,2,coast\nNorth,1,\n"]).regions
    assert regions[["icu_beds", "group"]].to_numpy().tolist() == [[1, ""], [2, "coast"]]
    assert 'regions2.csv: there is no row for "South"' in refusal([people, "region,icu_beds\nNorth,1\n"])
    clash = refusal([people, "region,population,icu_beds\nNorth,101,1\nSouth,200,2\n"])
    assert "is 101 here and 100 in" in clash


def test_a_total_never_passes_for_a_region(load, refusal):
    rows = "region,population,icu_beds\nA,10,1\nB,20,1\nC,30,1\n"
    assert 'drop = ["State"]' in refusal(f"{rows}State,60,3\n")
    assert list(load(f"{rows}State,60,3\n", drop="State").regions.index) == ["A", "B", "C"]
    tables = load(f"{rows}Total,60,3\n")
    assert len(tables.regions) == 3
    assert "row 5 is left out as a row of totals" in str(tables.notes[0])


def test_beds_without_a_column(load, refusal):
    people = "region,population\nNorth,1000\nSouth,3000\n"
    rows = [
        f"2020-07-0{day},North,1,{day}\n2020-07-0{day},South,1,{beds}\n" for day, beds in enumerate("709", 1)
    ]
    history = "date,region,new_cases,icu_beds\n" + "".join(rows)
    assert list(load(people, history=history, until=dt.date(2020, 7, 2)).regions["icu_beds"]) == [2, 7]
    assert list(load(people, total_icu_beds=40).regions["icu_beds"]) == [10, 30]
    assert load(people).regions[["icu_beds", "ward_beds"]].isna().all(axis=None)
    assert "total_icu_beds" in refusal(
        people, history="date,region,new_cases,icu_beds\n2020-07-01,North,1,5\n2020-07-01,South,1,\n"
    )


def test_what_is_probably_a_slip_is_noted(load):
    notes = load("region,population,icu_beds,icu_patient\nA,9,1,1\n", drop="Stat").notes
    assert 'the column "icu_patient" is not read' in notes[0].action
    assert '"Stat", and no table does' in notes[1].action


def test_dataframes_get_the_same_checks():
    regions = pd.DataFrame(
        {"population": [100, 200], "icu_beds": [1, 2]}, index=pd.Index(["A", "B"], name="region")
    )
    matrix = pd.DataFrame([[0, 7], [5, 0]], index=pd.Index(["B", "A"], name="origin"), columns=["B", "A"])
    tables = load_tables(Data(), None, {"regions": regions, "commuting": matrix})
    assert_array_equal(tables.commuters, [[0, 5], [7, 0]])
    with pytest.raises(InputError, match='the regions DataFrame, row 1, column "icu_beds": "-2" is negative'):
        load_tables(Data(), None, {"regions": regions.assign(icu_beds=[1, -2])})
    with pytest.raises(InputError, match="no regions table"):
        load_tables(Data(), None)


@pytest.mark.parametrize(
    ("commuting", "message"),
    [
        (
            f"{PAIRS}North,Suoth,5\n",
            'column "destination": "Suoth" is not in the regions table. Did you mean "South"?',
        ),
        (f"{PAIRS}North,North,5\n", 'no row for "South"'),
        (
            f"{PAIRS}South,North,5\nNorth,South,100001\n",
            'row 3: "North" has more commuters (100,001) than residents',
        ),
        (f"{PAIRS}North,South,5\nNorth,South,6\n", "is 6 here and 5 in row 2"),
        (f"{PAIRS}North,South,\n", "gives no number of commuters"),
        ("origin,destination,share\nNorth,South,12\n", 'unit = "percent"'),
        (",North,South\nNorth,0,5\nSouth,9,0\n", 'origin = "rows" or "columns"'),
        ("origin,North,South\nNorth,0,2.5\nSouth,9,0\n", "people or percentages"),
        ("origin,North,South\nNorth,0.9,0.2\nSouth,0.1,0.8\n", 'Set origin = "columns"'),
        ("origin,North,South,Abroad\nNorth,0,5,1\nSouth,9,0,1\n", 'drop = ["Abroad"]'),
    ],
)
def test_doubtful_commuting_is_refused(refusal, commuting, message):
    assert message in refusal(commuting=commuting)


def test_a_code_that_lost_its_zero_is_recognised(refusal):
    regions = "region,population,icu_beds\n01001,90,1\n11001,90,1\n"
    assert 'Did you mean "01001"?' in refusal(regions, f"{PAIRS}1001,11001,5\n")


def test_commuting_between_parts_of_one_region_is_no_commuting(load, refusal):
    rename = {"a": "North", "b": "North"}
    links = "a,b,50\na,South,1\nb,South,2\nSouth,a,4\n"
    assert_array_equal(load(commuting=PAIRS + links, rename=rename).commuters, [[0, 3], [4, 0]])
    assert "cannot be added up" in refusal(commuting=(PAIRS + links, {"unit": "percent"}), rename=rename)


def test_a_matrix_with_totals_and_blanks(load):
    matrix = "to \\ from,South,North,Total\nNorth,9,,9\nSouth,,5,5\nTotal,9,5,14\n"
    assert_array_equal(load(commuting=matrix).commuters, [[0, 5], [9, 0]])


def test_a_matrix_with_its_names_on_the_right_and_remarks(load):
    matrix = "South,North,origin,Remarks\n1.5E+03,0,North,revised\n0,2.250E+03,South,\n"
    assert_array_equal(load(commuting=matrix).commuters, [[0, 1500], [2250, 0]])


def test_outlines_are_matched_by_the_property_that_names_regions(load, refusal, tmp_path):
    def save(corner):
        geometry = {"type": "Polygon", "coordinates": [[[0, 0], [corner, 0], [0, 1], [0, 0]]]}
        features = [
            {"properties": {"code": 1, "NAME": name}, "geometry": geometry} for name in ("Sul", "Sea")
        ]
        (tmp_path / "map.json").write_text(json.dumps({"features": features}))

    save(corner=1)
    tables = load(geojson="map.json", rename={"Sul": "South"})
    assert [feature["properties"] for feature in tables.geojson["features"]] == [{"region": "South"}]
    assert 'no outline for "North"' in str(tables.notes[-1])
    assert 'Did you mean "NAME"?' in refusal(geojson="map.json", geojson_property="nam")
    save(corner=500_000)
    assert "feature 1: its coordinates are not degrees" in refusal(
        geojson="map.json", rename={"Sul": "South"}
    )


def test_schedule(tmp_path):
    path = tmp_path / "plan.csv"
    path.write_text("Date;Region;R;Tests\n15/07/2020;B;1,250;\n01/07/2020;A;0,9;1.500\n")
    schedule = read_schedule(path, ["A", "B"])
    assert schedule[["date", "region", "r"]].to_numpy().tolist() == [
        [dt.date(2020, 7, 1), "A", 0.9],
        [dt.date(2020, 7, 15), "B", 1.25],
    ]
    assert_array_equal(schedule["tests"], [1500, np.nan])
    with pytest.raises(InputError, match=r'"A" is not a region\. Valid choices: B, C'):
        read_schedule(path, ["B", "C"])
    path.write_text("date,region,r\n2020-07-01,A,1\n2020-07-01,A,1.1\n")
    with pytest.raises(InputError, match='row 3: the decision for "A" on 2020-07-01'):
        read_schedule(path, ["A", "B"])
