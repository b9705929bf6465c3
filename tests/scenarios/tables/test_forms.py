"""A table written in any supported form reads back the same."""

import datetime as dt
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from table_forms import NAMES, Form, anchored, forms, region_names

from scenarios.tables import Data, load_tables, read_written_csv, write_csv, write_tables

pytestmark = pytest.mark.slow

FIRST = dt.date(2020, 12, 28)
DAYS = [FIRST + dt.timedelta(days=day) for day in range(8)]


def regions_file(folder, names):
    rows = [[name, 1_000_000 + 7 * index, 10] for index, name in enumerate(names)]
    return Form().save(folder / "regions.csv", ["region", "population", "icu_beds"], rows)


@settings(max_examples=60)
@given(forms, region_names, st.data())
def test_regions(tmp_path_factory, form, names, data):
    header = ["region", "population", "icu_beds", "latitude", "icu_patients"]
    numbers = st.tuples(
        st.integers(1_000_000, 1_200_000),
        st.integers(0, 5000),
        st.integers(-9000, 9000).map(lambda hundredths: hundredths / 100),
        st.none() | st.integers(0, 5000),
    )
    rows = [[name, *data.draw(numbers)] for name in names]
    file = form.save(tmp_path_factory.mktemp("form") / "regions.txt", header, rows)
    regions = load_tables(Data(regions=file), None).regions
    assert list(regions.index) == names
    assert_array_equal(regions[header[1:]], np.array([row[1:] for row in rows], dtype=float))


@settings(max_examples=80)
@given(forms, region_names, st.sampled_from(["long", "{region}", "{date}"]), st.booleans(), st.data())
def test_history(tmp_path_factory, form, names, layout, cumulative, data):
    folder = tmp_path_factory.mktemp("form")
    cases = data.draw(arrays(int, (len(DAYS), len(names)), elements=st.integers(1, 4000)))
    cases[-1, 0] = 1_000_000  # Two thousands marks show which mark is which.
    column, values = ("total_cases", cases.cumsum(axis=0)) if cumulative else ("new_cases", cases)
    table = pd.DataFrame(values, index=DAYS, columns=names).astype(object)
    if layout == "long":
        header, rows = ["date", "region", column], [[*key, value] for key, value in table.stack().items()]
    else:
        key, table = ("date", table) if layout == "{region}" else ("region", table.T)
        header, rows = [key, *table.columns], [[label, *row] for label, row in table.iterrows()]
    file = form.save(folder / "history.txt", header, data.draw(st.permutations(rows)))
    source = {"file": file, "columns": {} if layout == "long" else {column: layout}}

    history = load_tables(Data(regions=regions_file(folder, names), history=source), None).history
    assert history.first == FIRST
    assert_array_equal(history["new_cases"][1:], cases[1:])
    assert_array_equal(history.before("new_cases") if cumulative else history["new_cases"][0], cases[0])


@settings(max_examples=80)
@given(
    forms,
    region_names,
    st.sampled_from(["pairs", "rows", "columns"]),
    st.sampled_from([None, 1, 100]),
    st.data(),
)
def test_commuting(tmp_path_factory, form, names, layout, whole, data):
    folder = tmp_path_factory.mktemp("form")
    size = len(names)
    population = 1_000_000 + 7 * np.arange(size)
    people = data.draw(arrays(int, (size, size), elements=st.integers(0, 50_000))) * (
        1 - np.eye(size, dtype=int)
    )
    people[0, 1], people[1, 0] = 150_000, 0
    everyone = people + np.diag(population - people.sum(axis=1))
    values = everyone if whole is None else everyone / population[:, None] * whole
    order = data.draw(st.permutations(names))
    table = pd.DataFrame(values, index=names, columns=names).astype(object).loc[order]
    if layout == "pairs":
        header = ["origin", "destination", "commuters" if whole is None else "share"]
        rows = [[*key, value] for key, value in table.stack().items()]
    else:
        table = table if layout == "rows" else table.T
        header, rows = ["", *table.columns], [[label, *row] for label, row in table.iterrows()]
    source = {"file": form.save(folder / "commuting.txt", header, rows), "decimal": form.decimal}

    tables = load_tables(Data(regions=regions_file(folder, names), commuting=source), None)
    assert_allclose(tables.commuters, people, rtol=1e-12)


@given(region_names, st.sampled_from(["new_cases", "total_cases"]), st.sampled_from([1, 1e3]), st.data())
def test_written_tables_read_back_bit_for_bit(tmp_path_factory, names, column, scale, data):
    def numbers(size, blanks=False):
        elements = st.floats(0, scale) | st.just(0.0) | st.just(1.234 if scale > 1 else 0.5)
        return data.draw(arrays(float, size, elements=elements | st.just(np.nan) if blanks else elements))

    size = len(names)
    days = pd.MultiIndex.from_product([DAYS[:3], names], names=["date", "region"])
    frames = {
        "regions": pd.DataFrame(
            {
                "region": names,
                "group": names[::-1],
                "population": 1e5 + numbers(size),
                "icu_beds": numbers(size),
            }
        ),
        "history": pd.DataFrame({name: numbers(3 * size, True) for name in (column, "tests")}, index=days),
    }
    tables = replace(
        load_tables(Data(), DAYS[4], frames), commuters=numbers((size, size)) * (1 - np.eye(size))
    )
    folder = tmp_path_factory.mktemp("written")
    section = tomllib.loads(tomli_w.dumps(write_tables(tables, folder).model_dump(exclude_none=True)))
    again = load_tables(anchored(Data(**section), folder), DAYS[4])

    pd.testing.assert_frame_equal(again.regions, tables.regions, check_exact=True)
    assert_array_equal(again.commuters, tables.commuters)
    for name in ("new_cases", "tests", "icu_beds"):
        assert_array_equal(again.history[name], tables.history[name])
    assert again.history.columns().keys() == tables.history.columns().keys()
    assert_array_equal(again.history.before("new_cases"), tables.history.before("new_cases"))


def test_output_is_inert_in_a_spreadsheet_and_reads_back(tmp_path):
    names = [*NAMES, "@x", "+x", "'=x", ""]
    frame = pd.DataFrame({"region": names, "group": "01", "=r": -np.arange(len(names)) / 3, "note": "-ve"})
    write_csv(frame, tmp_path / "out.csv")
    raw = pd.read_csv(tmp_path / "out.csv", dtype=str, keep_default_na=False)
    assert not any(cell.startswith(tuple("=+-@")) for cell in [*raw.columns, *raw["region"], *raw["note"]])
    assert read_written_csv(tmp_path / "out.csv").to_dict("list") == frame.to_dict("list")
