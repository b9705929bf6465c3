"""Replays. Most are of a history that a known world published, so the right counterfactual is known too."""

import numpy as np
import pandas as pd
import pytest
import small

import epiloop

pytestmark = pytest.mark.slow

ORDERS = pd.DataFrame(
    {"date": ["2020-07-01", "2020-08-26", "2020-09-23", "2020-10-21"], "r": [1.1, 1.4, 0.9, 1.1]}
)
WORLD = {
    "days": 175,
    "testing.strategy": "none",
    "world.noise": 0.3,
    "world.compliance": 1,
    "world.compliance_delay_days": 0,
}
START = "2020-08-26"


def ordering(r):
    def policy(situation):
        real = ORDERS["r"][ORDERS["date"] <= str(situation.date)].iloc[-1]
        return epiloop.Decision(real if r is None or str(situation.date) < START else r)

    return policy


def lived(r=None):
    return epiloop.run(small.study(WORLD), policy=ordering(r)).daily


def patients(daily):
    return daily.query(f"'{START}' <= date < '2020-11-18'")["icu_patients"].to_numpy()


@pytest.fixture(scope="module")
def history():
    daily = lived()
    columns = {"new_cases": daily["reported_cases"], "icu_patients": daily["icu_patients"].round()}
    return daily[["date", "region"]].assign(**columns, new_deaths=daily["deaths"].round())


def replay(history, settings=None):
    table = small.regions()[["region", "population", "icu_beds"]]
    fixed = {"start": START, "days": 84, "world.replay": True, "testing.strategy": "none"}
    return small.study(fixed | (settings or {}), table, history=history, measures=ORDERS)


def error(ours, real):
    return np.abs(ours - real).sum() / real.sum()


def test_the_real_measures_give_back_what_happened(history):
    result, real = epiloop.run(replay(history, {"control.policy": "historical"})), lived()
    assert error(patients(result.daily), patients(real)) < 0.03
    assert result.summary["replay"]["census_error"] < 0.03
    assert result.summary["deaths"] == pytest.approx(
        real.query(f"'{START}' <= date < '2020-11-18'")["deaths"].sum(), rel=0.05
    )


def test_a_counterfactual_is_what_the_world_would_have_done(history):
    ours, would = epiloop.run(replay(history), policy=ordering(1.0)), patients(lived(1.0))
    assert error(patients(lived()), would) > 0.5
    assert error(patients(ours.daily), would) < 0.1
    half, twice = (ours.summary["replay"][f"{name}_as_effective"]["infections"] for name in ("half", "twice"))
    assert half > ours.summary["infections"] > twice


def test_the_first_decision_knows_nothing_of_later_rows(history):
    later = history["date"] > START
    other = history.assign(icu_patients=history["icu_patients"].mask(later, 2 * history["icu_patients"]))
    first, second = (epiloop.Rehearsal(replay(one)) for one in (history, other))
    np.testing.assert_array_equal(first.proposal.r, second.proposal.r)
    assert second.advance()[-1].truth.icu_patients.sum() > 1.5 * first.advance()[-1].truth.icu_patients.sum()


def test_its_folder_reports_and_branches(history, tmp_path, cli):
    whole = epiloop.run(replay(history, {"days": 42}), out=tmp_path / "run")
    page = (whole.folder / "report.html").read_text("utf-8")
    assert [
        w for w in ("Real census", "What a counterfactual assumes", "half as effective") if w not in page
    ] == []
    cli(
        "run",
        str(whole.folder),
        "--branch",
        "2020-09-09",
        "--set",
        "control.policy=historical",
        "--out",
        str(tmp_path / "branch"),
    )
    branch = epiloop.open_run(tmp_path / "branch")
    pd.testing.assert_frame_equal(branch.daily[:42], whole.daily[:42])
    assert list(branch.decisions["r"][3::3]) == [1.4, 0.9]


@pytest.mark.usefixtures("in_process")
def test_it_is_a_world_for_compare_and_stress(history):
    study = replay(history, {"days": 42})
    runs = epiloop.compare(study, policies=["mpc", "historical"], frontier=False)["runs"]
    assert runs.query("arm == 'historical'")["restriction"].iloc[0] == pytest.approx(
        1.8 - (28 * 1.4 + 14 * 0.9) / 42
    )
    arms = epiloop.stress(study, faults=["variant"], noise=[], seeds=1)["arms"].set_index("fault")
    assert arms.loc["variant", "infections"] > 1.1 * arms.loc["none", "infections"]


def test_a_study_longer_than_its_history_is_refused(history):
    with pytest.raises(epiloop.InputError, match="Set days to 118 or less"):
        replay(history, {"days": 200})


def test_italys_second_wave_comes_back(reference_data):
    measures = str(reference_data / "italy" / "measures.csv")
    settings = {"start": "2020-10-01", "days": 182, "world.replay": True, "data.measures": measures}
    daily = epiloop.run(reference_data / "italy", settings | {"control.policy": "historical"}).daily
    real = pd.read_csv(reference_data / "italy" / "history.csv", parse_dates=["date"])
    both = daily.merge(real, on=["date", "region"], suffixes=("", "_real"))
    assert len(both) == len(daily)
    assert error(both["icu_patients"], both["icu_patients_real"]) < 0.1
