"""The files of a run, and the Python API that writes and reads them."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epiloop

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("workplace")]

NAMES = ["A [/b]", "<script>", "=1+1"]
TABLES = ("daily", "decisions", "forecasts", "events")


def test_the_summary_follows_from_the_daily_table():
    result = epiloop.run("towns.toml", {"icu.beds": [{"date": "2020-07-10", "factor": 0.4}]})
    daily, summary = result.daily, result.summary
    assert list(daily)[:11] == ["date", "region", *"SEIQR", "r", "tests", "icu_patients", "icu_beds"]
    assert list(daily["date"].unique()) == list(pd.date_range("2020-07-01", periods=60))
    np.testing.assert_allclose(daily[list("SEIQR")].sum(axis=1), 1, atol=1e-10)

    weights = daily["region"].map(dict(zip(NAMES, np.array([9, 4, 20]) / 33, strict=True)))
    overflow = (daily["icu_patients"] - daily["icu_beds"]).clip(lower=0)
    assert summary["restriction"] == pytest.approx(((1.8 - daily["r"]) * weights).sum() / 60)
    assert summary["overflow_bed_days"] == pytest.approx(overflow.sum())
    assert summary["overflow_share"] == pytest.approx((overflow > 0).mean())
    assert summary["overflow_share"] > 0
    assert summary["infections"] == pytest.approx(daily["infections"].sum(), rel=1e-5)
    assert summary["tests"] == pytest.approx(daily["tests"].sum())
    on_decision_days = daily.merge(result.decisions, on=["date", "region"])
    assert len(on_decision_days) == 5 * 3
    assert on_decision_days["r_x"].equals(on_decision_days["r_y"])
    assert not Path("runs").exists()


def test_in_the_exact_world_a_plans_forecasts_come_true():
    result = epiloop.plan("sao-paulo-paper", {"days": 42})  # Its controller is told the true ICU ratio.
    assert result.summary["kind"] == "plan"
    both = result.forecasts.merge(result.daily, on=["date", "region"])
    assert both["decision_date"].nunique() == 3
    np.testing.assert_allclose(both["icu_median"], both["icu_patients"], rtol=0.01)
    assert ((both["icu_low"] <= both["icu_median"]) & (both["icu_median"] <= both["icu_high"])).all()


def test_a_folder_reads_back_as_it_was_and_holds_no_formula():
    shock = {"kind": "blackout", "date": "2020-07-20", "days": 3, "regions": ["=1+1"]}
    settings = {"control.levels": {"1": 0.8, "2": 1.2, "=3": 1.8}, "world.shocks": [shock], "icu.refit": True}
    result = epiloop.run("towns.toml", settings | {"control.policy": "traffic-light"}, out="out")
    opened = epiloop.open_run("out")
    assert opened.summary == result.summary
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(opened, table), getattr(result, table))
    assert list(opened.daily["region"][:3]) == NAMES
    assert opened.decisions["level"].map(settings["control.levels"]).equals(opened.decisions["r"])
    assert opened.decisions["ar_fitted_days"].max() > 0
    assert opened.events["message"].tolist() == ["blackout shock in =1+1"]
    assert opened.daily["reported_cases"].isna().sum() == 3
    for path in Path("out").glob("*.csv"):
        rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        assert not any(cell.startswith("=") for row in rows for cell in row)


def test_a_folder_repeats_its_run_from_frames_and_a_schedule(cli, files):
    regions = pd.read_csv("towns.csv").assign(icu_beds=lambda table: table["icu_beds"] / 0.7)
    commuting = pd.DataFrame({"origin": NAMES, "destination": np.roll(NAMES, 1), "commuters": 1e4 / 3})
    Path("orders.csv").write_text("date,region,r\n" + "".join(f"2020-07-01,{name},1.125\n" for name in NAMES))
    settings = {"control.policy": "fixed", "control.schedule": "orders.csv", "seed": 3}
    epiloop.run(epiloop.load("towns.toml", settings, regions=regions, commuting=commuting), out="first")
    for original in ("towns.csv", "towns.toml", "orders.csv"):
        Path(original).unlink()
    moved = Path("first").rename("moved")

    cli("run", "moved/scenario.toml", "--out", "again")
    cli("run", "moved/scenario.toml", "--out", "other", "--seed", "4", "--no-report")
    assert files(Path("again")) == files(moved)
    assert files(Path("other"))["daily.csv"] != files(moved)["daily.csv"]


def test_bed_sharing_shows_who_lent_and_who_borrowed(cli):
    sharing = ["sharing.lending=fixed", "sharing.donors=['south']", "sharing.share=0.1", "control.policy=pi"]
    out = cli("run", "towns.toml", "--out", "out", "--no-report", *(f"--set={one}" for one in sharing)).out
    shared = pd.DataFrame(epiloop.open_run("out").summary["sharing"]).set_index("region")
    assert shared.loc["=1+1", "lent_bed_days"] == pytest.approx(0.1 * 400 * 60)
    assert shared.loc["A [/b]", "borrowed_bed_days"] == pytest.approx(2400 * 9 / 13)
    out = " ".join(out.split())
    assert "south 2,400" in out
    assert "north 2,400" in out
    assert "still lacking" in out


def test_stepping_by_hand_is_the_same_loop():
    rehearsal = epiloop.Rehearsal(epiloop.load("towns.toml"))
    override = epiloop.Override(date=rehearsal.situation.date, regions=["north"], r=1.7)
    steps = [*rehearsal.advance(rehearsal.amend([override])), *rehearsal]
    daily = epiloop.run("towns.toml", {"overrides": [override.model_dump(exclude_none=True)]}).daily
    np.testing.assert_allclose(np.ravel([step.truth.icu_patients for step in steps]), daily["icu_patients"])
    with pytest.raises(epiloop.InputError, match="has ended"):
        rehearsal.advance()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (1.2, "returned a float"),
        (epiloop.Decision(r=[1, 1]), "shape"),
        (epiloop.Decision(r=np.nan), "not finite"),
        (epiloop.Decision(r="red"), "does not hold numbers"),
        (epiloop.Decision(r=1, memory={"model": object()}), "memory"),
    ],
)
def test_a_policys_bad_answer_is_named(answer, words):
    with pytest.raises(epiloop.InputError, match=words):
        epiloop.run("towns.toml", policy=lambda situation: answer)


def test_every_public_name_resolves():
    assert all(callable(getattr(epiloop, name)) for name in epiloop.__all__)
    assert not hasattr(epiloop, "rnu")
