"""Each kind of report in Chromium, against the tables of its folder."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import epiloop

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_process")]
PHONE = 360
QUICK = {"days": 28, "control.policy": "pi"}


def close_to(values):
    """To the four digits that a chart keeps."""
    return pytest.approx(list(values), rel=6e-4)


def printed(values, form):
    return [format(value, form) for value in values]


def test_a_run_shows_its_folders_figures(eventful, regions, open_report):
    report, summary, daily = open_report(eventful.folder), eventful.summary, eventful.daily
    lacking = (daily["icu_patients"] - daily["icu_beds"]).clip(lower=0).groupby(daily["region"]).sum()
    assert report.figures["Infections"] == f"{summary['infections']:,.0f}"
    assert "with overrides" in report.answer[0]
    assert f"a cost of {summary['cost']:.2f} days of income per person" in report.answer[0]
    assert f"{lacking.sum():,.0f} overflow bed-days" in report.answer[0]
    use = daily["icu_patients"] / daily["icu_beds"]
    fullest = daily.loc[use.idxmax()]
    short = daily[(daily["region"] == fullest["region"]) & (use > 1)]["date"]
    assert report.answer[1] == f"Beds ran out in {(lacking > 0).sum()} of 6 regions."
    assert report.answer[2].startswith(f"The fullest was {fullest['region']}, at {use.max():.0%} of its beds")
    assert f"on {len(short)} days from {short.min():%-d %B %Y} to {short.max():%-d %B %Y}" in report.answer[3]
    assert report.figures["Deaths"] == f"{daily['deaths'].sum():,.0f}"
    assert report.traces("Deaths a day")["Deaths"]["y"] == close_to(daily.groupby("date")["deaths"].sum())
    first = daily.head(len(regions))
    infectious = first["I"] * regions["population"]
    assert report.traces("Rt: infections grow")["Rt"]["y"][:1] == close_to(
        [np.average(first["Rt"], weights=infectious)]
    )
    assert report.figures["Cost"] == f"{summary['cost']:.2f}"
    assert report.figures["ICU overflow"] == f"{summary['overflow_bed_days']:,.0f}"
    assert report.columns("Over the whole study")["Region"][0] == lacking.idxmax()

    report.pick("Region", "%{x}")
    own, drawn = daily[daily["region"] == "%{x}"], report.traces("ICU patients against beds")
    assert drawn["Patients"]["y"] == close_to(own["icu_patients"])
    assert drawn["Limit"]["y"] == close_to(0.9 * own["icu_beds"])
    forecasts = eventful.forecasts[eventful.forecasts["region"] == "%{x}"]
    in_force = forecasts.groupby("decision_date").head(14)
    assert drawn["Forecast, 90% band"]["y"] == close_to(in_force["icu_high"])
    # The other sections follow the first picker.
    assert report.traces("Infectious people")["Truth"]["y"] == close_to(own["I"] * 700_000)
    fits = eventful.decisions[eventful.decisions["region"] == "%{x}"]
    assert report.traces("coefficients")["φ2"]["y"] == close_to(fits["ar_phi2"])
    label = report.hover("ICU patients against beds", across=0.005)
    assert label.startswith("1 Jul 2020")
    assert f"Forecast, 90% band, low : {in_force['icu_low'].iloc[0]:.0f}" in label

    assert report.columns("event")["What happened"] == list(eventful.events["message"])
    loans = report.columns("Over the whole study")
    assert loans["Bed-days lent"][loans["Region"].index("</script>")] == f"{0.02 * 400 * 42:.0f}"


def test_names_stay_text_and_the_map_follows_its_slider(eventful, regions, open_report):
    report, daily = open_report(eventful.folder, PHONE), eventful.daily.set_index(["region", "date"])
    order = report.columns("Over the whole study")["Region"]
    assert sorted(order) == sorted(regions["region"])
    assert report.texts("h1") == ["Towns </title><i>&amp;"]
    assert report.texts("#intensive-care option") == order
    assert report.row_labels("r: the darker") == order
    assert sorted(set(report.texts(".atlas text"))) == sorted(regions["region"])
    assert report.page.locator(".scroll").evaluate_all(
        "all => all.every(one => one.scrollWidth <= one.clientWidth)"
    )
    assert report.page.locator("main b, header b, header i").count() == 0
    for row, name in enumerate(order):
        label = report.hover("r: the darker", across=0.5 + 0.5 / 42, down=(row + 0.5) / len(order))
        words, _, shown = label.partition("r = ")
        assert words == f"{name}22 Jul 2020"
        # A chart keeps four digits, of which the label shows three.
        assert float(shown) == pytest.approx(daily.loc[(name, "2020-07-22"), "r"], abs=0.0055)

    report.page.locator(".atlas input").fill("1")
    bubble = report.page.locator('[data-region="<b>x</b>"]').first
    bubble.hover()
    day = daily.loc[("<b>x</b>", "2020-07-02")]
    assert report.texts(".atlas output") == ["2 July 2020"]
    use = day["icu_patients"] / day["icu_beds"]
    assert report.texts(".reading") == [f"<b>x</b>: {use:.0%}", f"<b>x</b>: {day['r']:.2f}"]
    assert use > 1
    alarm = report.page.locator(".atlas li:has-text('above 100%') i").evaluate("i => i.style.background")
    assert bubble.evaluate("shape => shape.style.fill") == alarm
    report.page.locator(".atlas input").fill("39")
    report.page.get_by_role("button", name="Play").click()
    report.page.locator(".atlas output", has_text="11 August 2020").wait_for()


def test_a_plan_says_that_it_is_the_exact_model_and_maps_areas(towns, regions, tmp_path, open_report):
    def square(row):
        corners = [(0, 0), (0.4, 0), (0.4, 0.4), (0, 0.4), (0, 0)]
        ring = [[row.longitude + east, row.latitude + north] for east, north in corners]
        return {"properties": {"name": row.region}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    outlines = tmp_path / "outlines.geojson"
    outlines.write_text(json.dumps({"features": [square(row) for row in regions[:5].itertuples()]}))
    result = epiloop.plan(towns({"days": 28, "data.geojson": str(outlines)}), out=tmp_path / "out")
    report = open_report(result.folder)
    assert "exact model" in " ".join(report.answer)
    assert "The map lacks 1 region" in report.texts("#map .lead")[0]
    south_east, north_west = (
        report.page.locator(f'[data-region="{name}"]').first.bounding_box() for name in ("<b>x</b>", "A [/b]")
    )
    assert south_east["x"] > north_west["x"]
    assert south_east["y"] > north_west["y"]
    assert south_east["width"] / south_east["height"] == pytest.approx(np.cos(np.radians(49.7)), abs=0.03)


def test_one_region_for_one_day_with_a_failed_solve(towns, regions, tmp_path, open_report):
    def failing(situation):
        return epiloop.Decision(r=np.array([0.8]), status="failed: no luck", failed=True)

    study = towns({"days": 1}, regions[:1].drop(columns=["latitude", "longitude"]))
    report = open_report(epiloop.run(study, policy=failing, out=tmp_path).folder)
    assert "The solver failed in 1 of 1 decision," in " ".join(report.answer)
    assert report.traces("ICU patients against beds")["Patients"]["y"] == [70]
    assert "Map" not in report.texts("nav a")


def test_many_regions_come_in_pages_with_every_peak_kept(towns, regions, tmp_path, monkeypatch, open_report):
    monkeypatch.setattr("epiloop.report.series.MOST_VALUES", 500)
    many = pd.concat([regions] * 8, ignore_index=True).assign(region=[f"{code:05}" for code in range(48)])
    result = epiloop.run(towns(QUICK, many), out=tmp_path)
    report = open_report(result.folder)
    order = report.columns("Over the whole study")["Region"]
    patients = result.daily[result.daily["region"] == order[0]]["icu_patients"]
    peaks = [patients[day : day + 3].max() for day in range(0, 28, 3)]
    assert report.traces("ICU patients against beds")["Patients"]["y"] == close_to(peaks)
    assert "the worst of 3 days" in report.texts("#intensive-care .lead")[0]
    report.pick("Regions", "41 to 48 of 48")
    assert report.row_labels("ICU beds in use") == order[40:]


def test_policies(towns, tmp_path, open_report):
    def strict(situation):
        return epiloop.Decision(r=np.full(6, 0.8))

    def broken(situation):
        raise ValueError("<b>no</b>")

    policies = {"pi": "pi", "<b>%{y}</b>": strict, "broken": broken}
    found = epiloop.compare(towns(QUICK), policies=policies, seeds=2, out=tmp_path)
    assert "Restriction against overflow" in found.plot()
    report, arms = open_report(found.folder), found["arms"][found["arms"]["as_set"]]
    gap = found["differences"].iloc[0]
    clear = gap["cost_low"] > 0
    assert ("Cost is lowest under pi." if clear else "cannot tell pi and <b>%{y}</b> apart") in report.answer[
        0
    ]
    assert "limit is" in report.answer[0]
    assert report.answer[:-1] == found.summary["answer"]
    assert report.answer[-2].startswith("2 of 16 runs failed")
    assert report.columns("as it is set")["Cost (days of income)"] == [*printed(arms["cost"][:2], ".2f"), "–"]
    points = found["arms"].query("policy == 'pi'").sort_values("overflow_bed_days", kind="stable")
    drawn = report.traces("Restriction against overflow")["pi"]
    assert drawn["y"] == close_to(points["restriction"])
    assert drawn["x"] == close_to(np.log10(1 + points["overflow_bed_days"]))
    assert drawn["text"] == printed(points["caution"], ".3g")
    fan = found["fans"].query("arm == 'pi' and quantity == 'infections'")
    assert report.traces("New infections")["pi"]["y"] == close_to(fan["q50"])
    pi_runs = found["runs"].query("arm == 'pi'")
    assert report.columns("as it is set")["Deaths"][0] == f"{pi_runs['deaths'].mean():,.0f}"
    assert sum(report.traces("Deaths a day")["pi"]["y"]) == pytest.approx(pi_runs["deaths"].mean(), rel=1e-3)
    assert report.card("New infections").locator(".legendtext").all_text_contents() == ["pi", "<b>%{y}</b>"]
    assert "<b>%{y}</b>" in report.hover("New infections")
    assert "<b>no</b>" in report.columns("2 runs")["Error"][0]


def test_strategies(towns, tmp_path, open_report):
    found = epiloop.compare(towns(), strategies=["smart", "on-demand"], plan=True, out=tmp_path)
    report = open_report(found.folder)
    assert report.columns("What the tests buy")["q"] == printed(found["strategies"]["q"], ".0%")
    assert found.plot("on-demand")["Tests per million people, month by month"].data[0].showscale
    report.pick("Strategy", "on-demand")
    largest = "strategy == 'on-demand' and region == '</script>'"
    mu, monthly = found["efficiency"].query(largest), found["monthly_tests"].query(largest)
    assert report.traces("μ")[""]["z"][0] == pytest.approx(list(100 * mu["mu"]), rel=6e-4, abs=1e-4)
    tests = report.traces("Tests per million")[""]
    assert tests["x"] == ["Jul 2020", "Aug 2020"]
    assert tests["z"][0] == pytest.approx(list(monthly["tests_per_million"]), abs=0.5)


def test_least_tests(towns, tmp_path, open_report):
    found = epiloop.compare(towns(QUICK), least_tests=True, seeds=1, out=tmp_path)
    report = open_report(found.folder, PHONE)
    assert found.summary["least_daily_tests"] is None
    assert set(report.columns("Every cap")["Enough?"]) == {"no"}
    assert report.columns("Every cap")["Peak ICU use"] == printed(found["caps"]["peak_occupancy"], ".0%")


def test_stress(towns, tmp_path, open_report):
    found = epiloop.stress(towns(QUICK), faults=["variant", "lost-beds"], noise=[3], seeds=2, out=tmp_path)
    report, arms, runs = open_report(found.folder), found["arms"].set_index("arm"), found["runs"]
    table = report.columns("Each fault")
    assert table["Fault"][0] == arms[~arms["ladder"]]["overflow_bed_days"].idxmax()
    assert table["Above the limit"] == printed(arms.loc[table["Fault"], "over_limit_share"], ".1%")
    assert report.answer[0] == found.summary["answer"][0]
    assert len(found.plot("variant")) == report.page.locator(".plot").count()
    assert report.page.locator("header .plot").count() == 1
    assert table["ICU limit"] == list(found["verdicts"].set_index("arm").loc[table["Fault"], "verdict"])
    worst = runs[runs["arm"] != "noise 1"].nlargest(3, "overflow_bed_days")
    assert report.texts(".answer code") == list(worst["replay"])
    assert all(
        fault in report.answer[0] for fault in found["verdicts"].query("verdict == 'broken'")["arm"][1:]
    )
    ladder = report.page.locator("#noise .plot").first.evaluate("plot => plot.data[0]")
    assert (ladder["x"], ladder["y"]) == ([1, 3], close_to(found["noise"]["over_limit_share"]))


@pytest.fixture
def with_history(towns, regions):
    """The towns on 1 July, with ten weeks of slowly rising reports around it."""
    dates = pd.date_range("2020-05-15", periods=70)
    rise = np.exp(np.arange(len(dates)) / 200)
    history = pd.concat(
        pd.DataFrame({"date": dates, "region": town.region}).assign(
            new_cases=rise * town.cases_last_week // 7, icu_patients=rise * town.icu_patients // 1
        )
        for town in regions.itertuples()
    )
    return towns(
        regions=regions[["region", "population", "icu_beds", "latitude", "longitude"]], history=history
    )


def test_advice(with_history, tmp_path, open_report):
    found = epiloop.advise(with_history, out=tmp_path)
    report = open_report(found.folder)
    assert report.answer[0] == found.summary["answer"][0]
    body = report.texts("body")[0]
    assert all(part in body for one in found.summary["answer"] for part in one.removesuffix(".").split(": "))
    table = report.columns("The advice in figures")
    assert table["r advised"] == printed(found["advice"].set_index("region").loc[table["Region"], "r"], ".2f")
    options = report.columns("The options side by side")
    assert options["Change in contacts"] == [f"{one['change']:+.0%}" for one in found.summary["options"]]
    report.pick("Region", "=1+1")
    drawn, own = report.traces("ICU patients against beds"), "region == '=1+1'"
    assert drawn["Forecast"]["y"] == close_to(found["forecast"].query(own)["icu_median"])
    assert drawn["Reported"]["y"] == close_to(found["reported"].query(own)["icu_patients"])


def test_backtest(with_history, tmp_path, open_report):
    found = epiloop.backtest(with_history, out=tmp_path)
    report, scores = open_report(found.folder), found["scores"]
    shown = pd.DataFrame(report.columns("Against two simple")).query("Signal == 'ICU patients'")
    assert list(shown["Mean error"]) == printed(scores["icu_error"], ".1f")
    assert list(shown["Error over “no change”"]) == printed(
        scores["icu_error"] / scores["no_change_error"], ".2f"
    )
    report.pick("Region for ICU patients", "<script>")
    own = found["forecasts"].query("region == '<script>' and lead_days == 7")
    assert report.traces("ICU patients, 7 days")["Forecast"]["y"] == close_to(own["icu_median"])


@pytest.mark.parametrize("kind", ["run", "forecast", "advise", "backtest", "compare"])
def test_a_report_prints_each_chart_up_to_its_last_date(kind, with_history, tmp_path, open_report):
    options = {"policies": ["pi"], "seeds": 1, "frontier": False} if kind == "compare" else {}
    report = open_report(
        getattr(epiloop, kind)(with_history, {"days": 28}, out=tmp_path, **options).folder, 1280
    )
    shown = report.page.locator(".plot").evaluate_all(
        """all => all.map(one => [...one.querySelectorAll('.xtick text')]
            .filter(tick => tick.checkVisibility({opacityProperty: true}) && tick.getBBox().width)
            .map(tick => tick.firstChild.textContent))"""
    )
    lasts, ticks = [labels[-1] for labels in shown], [label for labels in shown for label in labels]
    printed_text = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(report.page.pdf())).pages)
    # Text that is cut off is not in the file, so each label must be there as often as it is on the screen.
    assert lasts and all(
        "".join(printed_text.split()).count(last.replace(" ", "")) >= ticks.count(last) for last in lasts
    )


def test_each_decision_names_all_its_regions(towns, tmp_path, open_report):
    def five_shut(situation):
        return situation.ordering({name: ["curfew"] * (at > 0) for at, name in enumerate(situation.regions)})

    result = epiloop.run(towns({"days": 14, "catalogue.base": "europe-2020"}), policy=five_shut, out=tmp_path)
    assert (
        ", ".join(result.decisions["region"][1:])
        in open_report(result.folder).columns("Each decision")["Regions"]
    )
