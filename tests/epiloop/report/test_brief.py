"""The brief as its reader meets it: printed by Chromium, as Markdown, and in the terminal."""

import html
import io
import re

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import epiloop
from benchmarks.brief import CATALOGUES, MOST_WORDS, printed
from epiloop.terminal.console import make_console
from epiloop.terminal.document import show_findings

pytestmark = pytest.mark.slow


def assert_can_be_signed(tab, found):
    page = printed(tab, found)
    assert (page.pages, page.keys, page.clashes) == (1, [], [])
    assert page.words <= MOST_WORDS
    assert tab.inner_text("body").startswith(found.summary["answer"][0])
    assert tab.locator("table:has(.marked) tbody").count() == 3
    assert tab.locator("svg:visible").count() == 1 and not tab.locator("script").count()
    tab.emulate_media(media="print")
    chart, heading = tab.locator("svg:visible").bounding_box(), tab.locator("h2").last.bounding_box()
    tab.emulate_media(media="null")
    assert chart["y"] + chart["height"] <= heading["y"]
    return tab.inner_text("body")


@pytest.mark.parametrize(
    ("place", "date", "catalogue", "begins"),
    [
        ("germany", "2021-11-17", "none", "Tighten"),
        ("germany", "2021-11-17", "built in", "Add “"),
        ("italy", "2020-07-01", "none", "Ease"),
        ("sao-paulo", "2021-03-10", "built in", "Add “"),
    ],
)
def test_real_advice_fits_one_page(tab, reference_data, tmp_path, place, date, catalogue, begins):
    found = epiloop.advise(reference_data / place, CATALOGUES[catalogue], tmp_path, date=date)
    assert assert_can_be_signed(tab, found).startswith(begins)
    assert "nothing is restricted" not in (tmp_path / "report.html").read_text("utf-8")


def test_so_does_that_from_weekly_ward_data(tab, reference_data, tmp_path):
    folder = reference_data / "us-influenza"
    (tmp_path / "us.toml").write_text(
        f"format = 3\ntitle = 'Influenza'\nstart = 2025-01-08\ndisease.preset = 'influenza'\n[data]\n"
        f"regions = '{folder / 'regions.csv'}'\nhistory = '{folder / 'history.csv'}'\n"
        "usual_occupancy = 0.74\n"
    )
    text = assert_can_be_signed(tab, epiloop.advise(tmp_path / "us.toml", out=tmp_path / "advice"))
    assert (
        "ward patients for" in text and "infections for each admission" in text and "Assumed deaths" in text
    )


@pytest.mark.parametrize("settings", [{}, {"catalogue.base": "europe-2020"}])
def test_so_does_that_from_a_snapshot(tab, tmp_path, settings):
    assert "with no history" in assert_can_be_signed(tab, epiloop.advise("sao-paulo", settings, tmp_path))


def test_many_regions_with_long_names_and_their_own_measures_still_fit(tab, towns, regions, tmp_path):
    many = pd.concat([regions] * 6, ignore_index=True).drop(columns=["latitude", "longitude"])
    many["region"] = [f"The health district of the upper valley, number {one}" for one in many.index]
    many["cases_last_week"] = (many["cases_week_before"] * (0.5 + many.index / 25)).round()
    found = epiloop.advise(towns({"title": "Districts", "catalogue.base": "europe-2020"}, many), out=tmp_path)
    assert found["advice"]["measures"].nunique() > 3
    assert "more regions" in assert_can_be_signed(tab, found)


def test_names_stay_text(tab, towns, regions, tmp_path):
    names = ["<script>", "a|b", "[x](y)", "*z* `q`", "&amp; $1$", "www.b.org \\"]
    measure = {"name": "<b>shut</b> _all_", "effect": 0.3, "cost": 0.0001}
    table = regions.assign(region=names, icu_beds=10)
    settings = {
        "catalogue": {"measures": [measure], "in_force": {name: [measure["name"]] for name in names[:3]}}
    }
    found = epiloop.advise(towns(settings, table), out=tmp_path)
    expected = [*names, measure["name"], "Towns </title><i>&amp;"]

    tab.goto((tmp_path / "brief.html").as_uri())
    assert all(name in tab.inner_text("body") for name in expected)
    assert not tab.locator("script, i, h1 b").count()

    markdown = MarkdownIt("commonmark").enable("table").render((tmp_path / "brief.md").read_text("utf-8"))
    assert all(html.escape(name) in markdown for name in expected)
    assert not re.search("<(script|a|b|i|em|code)[ >]", markdown)

    console = make_console(file=io.StringIO(), width=400)
    show_findings(console, found)
    assert all(name in console.file.getvalue() for name in expected)


def test_the_chart_draws_each_option_against_its_axis(tab, towns, tmp_path):
    epiloop.advise(towns({"control.horizon_days": 56}), out=tmp_path)
    tab.goto((tmp_path / "brief.html").as_uri())
    zero, first, *_ = tab.locator(".wide text[text-anchor=end]").all()
    per_patient = (float(first.get_attribute("y")) - float(zero.get_attribute("y"))) / int(
        first.text_content()
    )
    ys = [float(point.split(",")[1]) for point in tab.get_attribute("polyline.heavy", "points").split()]
    drawn = [(y - float(zero.get_attribute("y"))) / per_patient for y in ys]
    rehearsal = epiloop.Rehearsal(towns({"control.horizon_days": 56}))
    paths = rehearsal.situation.forecast(rehearsal.proposal, 56).paths
    assert drawn == pytest.approx(np.median(paths.sum(axis=2), axis=0), rel=0.01)


def test_on_a_phone_it_fits_and_its_chart_can_be_read(tab, tmp_path):
    epiloop.advise("sao-paulo-measures", out=tmp_path)
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto((tmp_path / "brief.html").as_uri())
    too_wide = tab.evaluate("() => document.documentElement.scrollWidth > innerWidth")
    heights = [one.bounding_box()["height"] for one in tab.locator("svg:visible text").all()]
    tab.set_viewport_size({"width": 1200, "height": 800})
    assert not too_wide and min(heights) >= 10


def test_the_orders_own_cost_comes_first_and_every_order_is_named():
    study = epiloop.load("sao-paulo-measures", {"costs.income": 36_500, "costs.currency": "BRL"})
    found, catalogue = epiloop.advise(study), study.phases[0].controller.catalogue
    brief, advice = found.summary["brief"], found["advice"]
    shares = [catalogue.package(one.split(";")).cost for one in advice["measures"]]
    today = catalogue.package(study.scenario.catalogue.in_force).cost
    extra = 14 * 100 * (np.array(shares) - today) @ study.regions.population
    assert (
        brief["reasons"][0]
        == f"For its 14 days, this order costs an extra {float(f'{extra / 1e9:.2g}'):g} billion BRL."
    )
    assert "looser orders that are planned later" in brief["reasons"][1]
    assert "close schools" in brief["recommendation"] and "some measures" not in brief["recommendation"]
    assert any("extra tests a day" in one["what"] for one in brief["orders"])
    assert "Peak ICU patients" in brief["headers"]
    assert len({one["deaths"].partition(" (")[0] for one in brief["options"]}) == 3


def test_with_no_catalogue_no_measure_is_named():
    assert "“" not in str(epiloop.advise("sao-paulo").summary["brief"])
