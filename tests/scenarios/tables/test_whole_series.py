"""A series that starts late, stops, is all 0, has another unit or changes its meaning is mended or named."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epiloop
from epiloop.runs.cautions import repairs_that_matter
from plant.errors import InputError
from scenarios.tables import Data, load_tables, repair

pytestmark = pytest.mark.slow

DAYS, LAST = 84, dt.date(2021, 6, 1)
POPULATION = np.array([3_000_000, 1_200_000])
REGIONS = pd.DataFrame({"region": ["Hill", "Vale"], "population": POPULATION, "icu_beds": [600, 240]})
COLUMNS = ("new_cases", "new_deaths", "tests", "icu_patients", "icu_beds", "vaccinated")


def sound():
    """Each column as (days, regions). The ICUs are filling, and 0.5% of the people are vaccinated a day."""
    random, days = np.random.default_rng(5), np.arange(DAYS)[:, None]
    weekly = np.resize([0.7, 1.15, 1.15, 1.1, 1.1, 1.0, 0.8], DAYS)[:, None]
    course = POPULATION / POPULATION[0] * 1.008**days
    columns = {
        "new_cases": random.poisson(300 * course * weekly),
        "new_deaths": random.poisson(20 * course),
        "tests": random.poisson(6000 * course * weekly),
        "icu_patients": np.round(130 * course * random.lognormal(0, 0.015, course.shape)),
        "icu_beds": np.tile(REGIONS["icu_beds"], (DAYS, 1)),
        "vaccinated": np.round(POPULATION * (0.1 + 0.005 * days)),
    }
    return {name: values.astype(float) for name, values in columns.items()}


def frame(columns):
    dates = np.repeat([LAST - dt.timedelta(DAYS - 1 - day) for day in range(DAYS)], 2)
    flat = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame({"date": dates, "region": ["Hill", "Vale"] * DAYS} | flat)


def tables_of(history, **data):
    return load_tables(Data(**data), LAST, {"regions": REGIONS, "history": history})


def repaired(columns):
    history, repairs = repair(tables_of(frame(columns)).history)
    return history, " ".join(str(one) for one in repairs if one.large)


def test_a_sound_history_gets_no_note():
    tables = tables_of(frame(sound()))
    assert (tables.notes, repair(tables.history)[1]) == ((), ())


@pytest.mark.parametrize("regions", [[0, 1], [1]])
@pytest.mark.parametrize("column", ["new_deaths", "icu_patients", "tests"])
def test_a_column_of_zeros_was_not_reported(column, regions):
    columns = sound()
    columns[column][:, regions] = 0
    history, said = repaired(columns)
    assert_array_equal(history[column], np.where(np.isin([0, 1], regions), np.nan, columns[column]))
    assert said.startswith(column)
    assert "0 on every day" in said


@pytest.mark.parametrize("column", ["new_cases", "new_deaths", "icu_patients"])
def test_zeros_before_a_series_begins_were_not_reported(column):
    columns = sound()
    columns[column][:45] = 0
    history, said = repaired(columns)
    assert np.isnan(history[column][:45]).all()
    assert f"{column}, 2021-03-10 to 2021-04-23, all regions: it starts late" in said


def test_few_cases_may_well_bring_no_death():
    columns = {"new_cases": sound()["new_cases"] // 50, "new_deaths": np.zeros((DAYS, 2))}
    assert_array_equal(repaired(columns)[0]["new_deaths"], 0)


@pytest.mark.parametrize(
    ("days", "filler", "words"),
    [
        (np.s_[:74], np.nan, "2021-03-10 to 2021-05-22, all regions: it starts late"),
        (np.s_[:30], 0, "it starts late"),
        (np.s_[-21:], np.nan, "2021-05-12 to 2021-06-01, all regions: its reports have stopped"),
    ],
)
def test_vaccinations_keep_their_pace_where_they_are_not_reported(days, filler, words):
    columns = sound()
    columns["vaccinated"][days] = filler
    history, said = repaired(columns)
    assert_allclose(history["vaccinated"], sound()["vaccinated"])
    assert words in said
    unscreened = repair(tables_of(frame(columns)).history, screen=False)[0]
    assert_array_equal(unscreened["vaccinated"], columns["vaccinated"])


def test_a_long_gap_in_vaccinations_is_bridged_and_a_guess_has_a_ceiling():
    columns = sound()
    columns["vaccinated"][20:60] = np.nan
    assert_allclose(repaired(columns)[0]["vaccinated"], sound()["vaccinated"])
    columns["vaccinated"] = 2 * sound()["vaccinated"]
    columns["vaccinated"][30:] = np.nan
    assert_allclose(repaired(columns)[0]["vaccinated"][-1], 0.8 * POPULATION)


def test_weekly_reports_neither_start_late_nor_stop():
    columns = sound()
    for column in ("vaccinated", "icu_patients"):
        columns[column][np.arange(DAYS) % 7 != 0] = np.nan
    assert repaired(columns)[1] == ""


def test_more_vaccinated_than_residents_are_doses():
    columns = sound()
    columns["vaccinated"] *= 2.3
    assert "probably counts doses" in repaired(columns)[1]


@pytest.mark.parametrize("rows_remain", [False, True])
def test_regions_that_merge_are_read_as_one(rows_remain):
    columns = sound()
    columns["total_cases"] = columns.pop("new_cases").cumsum(axis=0)
    whole = {name: values.sum(axis=1) for name, values in columns.items()}
    for name, values in columns.items():
        values[56:] = np.column_stack([whole[name], np.full(DAYS, np.nan)])[56:]
    rows = frame(columns) if rows_remain else frame(columns).dropna()
    tables = tables_of(rows, rename={"Vale": "Hill"})
    for name in ("icu_patients", "icu_beds", "vaccinated", "total_cases", "new_deaths"):
        assert_array_equal(tables.history[name].ravel(), whole[name])
    assert 'icu_patients of a part of "Hill" ends on 2021-05-04' in " ".join(map(str, tables.notes))


def test_a_part_that_only_stops_is_no_merge():
    rows = frame(sound()).drop(range(2 * 56 + 1, 2 * DAYS, 2))
    tables = tables_of(rows, rename={"Vale": "Hill"})
    assert np.isnan(tables.history["icu_patients"][56:]).all()
    assert any(one.kind == "gap" and "Add its later rows" in one.action for one in tables.notes)


def spoiled(values, way, day, population):
    """`values` is (days, regions), and a fault that concerns only some days begins or ends on `day`."""
    later = np.arange(DAYS)[:, None] >= day
    return {
        "starts late": np.where(later, values, np.nan),
        "starts with zeros": np.where(later, values, 0),
        "stops": np.where(later, np.nan, values),
        "ends with zeros": np.where(later, 0, values),
        "all zero": 0 * values,
        "per 100,000": np.round(1e5 * values / population, 1),
        "thousands": values / 1000,
        "percent": 100 * values / population,
        "steps up": np.where(later, np.round(2.3 * values), values),
        "steps down": np.where(later, np.round(0.4 * values), values),
        "added up from then": np.where(later, (values * later).cumsum(axis=0), values),
        "added up from the start": np.where(later, values.cumsum(axis=0), values),
    }[way]


WAYS = (
    *("starts late", "starts with zeros", "stops", "ends with zeros", "all zero", "per 100,000", "thousands"),
    *("percent", "steps up", "steps down", "added up from then", "added up from the start"),
)


def write_study(folder, columns):
    scenario = f'start = {LAST}\ndays = 14\ndata = {{ regions = "regions.csv", history = "history.csv" }}\n'
    (folder / "scenario.toml").write_text(scenario)
    REGIONS.drop(columns="icu_beds").to_csv(folder / "regions.csv", index=False)
    frame(columns).to_csv(folder / "history.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def sound_change(tmp_path_factory):
    return epiloop.advise(write_study(tmp_path_factory.mktemp("sound"), sound())).summary["change"]


def messages(columns):
    """What is said of a history whatever its estimate, which takes far longer to find."""
    try:
        tables = tables_of(frame(columns))
    except InputError as refusal:
        return str(refusal)
    recent = LAST - dt.timedelta(28)
    shown = [one for one in repair(tables.history)[1] if one.large or one.last_day > recent]
    return " ".join(map(str, [*tables.notes, *shown]))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("column", COLUMNS)
def test_a_spoiled_series_is_named_or_changes_little(request, tmp_path, column, way):
    if (column, way) == ("new_deaths", "steps up"):
        reason = (
            "The step is within the noise of 25 deaths a day, and the dearer infections tighten advice by 6%."
        )
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    random = np.random.default_rng([COLUMNS.index(column), WAYS.index(way)])
    columns, day, regions = sound(), int(random.integers(35, 75)), [[0, 1], [0], [1]][random.integers(3)]
    columns[column][:, regions] = spoiled(columns[column][:, regions], way, day, POPULATION[regions])
    if column not in messages(columns):
        summary = epiloop.advise(write_study(tmp_path, columns)).summary
        assert summary["change"] == pytest.approx(request.getfixturevalue("sound_change"), abs=0.05)


def test_an_old_fault_of_a_whole_series_is_listed_first(tmp_path):
    columns = sound()
    columns["new_cases"][:30] = np.nan
    columns["icu_patients"][-1] = np.nan
    listed = repairs_that_matter(epiloop.load(write_study(tmp_path, columns)))
    assert listed[0].startswith("new_cases, 2021-03-10 to 2021-04-08, all regions: it starts late")


def test_the_smaller_of_two_regions_may_have_nearly_as_many_patients_but_not_the_same_rate():
    columns = sound()
    columns["icu_patients"][:, 1] = np.round(0.8 * columns["icu_patients"][:, 0])
    assert "icu_patients" not in repaired(columns)[1]
    columns["icu_patients"] = np.round(sound()["icu_patients"] / POPULATION * 1e6)
    assert "another unit" in repaired(columns)[1]
