"""An outbreak from its first week: worlds that draw their pathogen, and a controller that is not told."""

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from mpc.estimation.pathogen import pathogen_of
from plant.pathogens import NEW_PATHOGEN_RANGES, PANDEMICS
from scenarios.schema import Scenario
from scenarios.study import study_of

pytestmark = pytest.mark.slow

PLACES = small.regions()[["region", "population", "icu_beds"]]
KNOWN = {
    "r0": 2.9,
    "fatality": 0.002,
    "infections_per_case": 30,
    "incubation_days": 3,
    "infectious_days": 2.6,
}


def outbreak(**settings):
    return epiloop.load("new-pathogen", {key.replace("__", "."): value for key, value in settings.items()})


def reported(column, counts, regions=PLACES, every=1, **scenario):
    """`counts` is (reports, regions), and may leave out the last regions."""
    counts = np.reshape(counts, (len(counts), -1))
    dates, names = pd.date_range(end="2027-03-10", periods=len(counts), freq=f"{every}D"), regions["region"]
    keys = {
        "date": dates.repeat(counts.shape[1]),
        "region": [*names[: counts.shape[1]]] * len(dates),
        "days": every,
    }
    history = pd.DataFrame(keys | {column: counts.ravel()}).dropna()
    return study_of(Scenario(start="2027-03-10", **scenario), {"regions": regions, "history": history})


def test_each_seed_draws_a_pathogen_within_the_ranges_and_the_milder_go_unseen():
    study = outbreak()
    world, believed = study.scenario.world, study.scenario.disease
    drawn = pd.DataFrame(world.with_pathogen(believed, seed).disease for seed in range(200))
    for key, (low, high) in NEW_PATHOGEN_RANGES.items():
        assert low <= drawn[key].min() and drawn[key].max() <= high
        assert np.log(drawn[key]).median() == pytest.approx(
            np.log(low * high) / 2, abs=np.log(high / low) / 8
        )
    assert drawn.corr("spearman").loc["fatality", "infections_per_case"] == pytest.approx(-0.7, abs=0.1)
    assert outbreak(seed=7).phases[0].plant.true_disease.r0 == drawn["r0"][7]
    assert outbreak(seed=7).phases[0].controller.disease == believed
    assert outbreak(world__noise=0).phases[0].plant.true_disease == believed


@pytest.mark.parametrize("name", PANDEMICS)
def test_a_past_pandemic_is_a_hidden_world_or_a_known_one(name):
    hidden, told = outbreak(world__disease=name, days=7), outbreak(disease__preset=name, days=7)
    for study in (hidden, told):
        assert study.phases[0].plant.true_disease.r0 == PANDEMICS[name]["r0"]
    assert (hidden.scenario.disease.r0, told.scenario.disease.r0) == (2.4, PANDEMICS[name]["r0"])
    assert told.scenario.control.r_min == pytest.approx(PANDEMICS[name]["r0"] / 4)
    assert not small.lived(told)[0].decision.failed


@pytest.mark.parametrize(
    ("world", "words"),
    [
        ({"r0": [3, 2]}, "Swap"),
        ({"r0": [2, 30]}, "at most 10"),
        ({"ro": 2}, "r0"),
        ("plague", "influenza-1918"),
    ],
)
def test_a_world_that_cannot_be_is_refused(world, words):
    with pytest.raises(epiloop.InputError, match=rf"(?s)world\.disease.*{words}"):
        outbreak(world__disease=world)


@pytest.mark.parametrize(("key", "value"), [("icu_share", 0.75), ("hospital_share", 0.12)])
def test_hidden_severity_reaches_the_icu_and_the_deaths(key, value):
    def last_day(prefix):
        settings = {"disease": {"preset": "influenza", "r0": 2.0}, "world.noise": 0, "days": 42, "format": 4}
        table = small.regions(icu_beds=10**5).drop(columns="icu_patients")
        study = small.study(
            settings | ({f"{prefix}disease.{key}": value} if prefix is not None else {}), table
        )
        truth = small.lived(study, lambda _: epiloop.Decision(2.0))[-1].truth
        return truth.icu_patients.sum(), truth.deaths.sum()

    plain, hidden, told = last_day(None), last_day("world."), last_day("")
    assert hidden == pytest.approx(told, rel=0.02)
    assert hidden[0] > 3 * plain[0]


def test_with_no_cases_yet_no_measures_are_in_force():
    none = PLACES.assign(cases_total=0, cases_last_week=0, cases_week_before=0)
    study = small.study({"disease.r0": 2.0}, none)
    assert study.first_morning()["r"].tolist() == [2.0] * 3
    assert epiloop.Rehearsal(study).situation.estimate.rt == pytest.approx([2.0] * 3)


@pytest.mark.parametrize("own_plant", [False, True])
def test_the_study_begins_on_the_day_by_which_so_many_cases_are_reported(own_plant):
    class Doubling:
        def __init__(self, study, seed):
            self.people = np.full(6, 0.1)

        def step(self, r, tests):
            self.people = self.people * 2 ** (1 / 5)
            return epiloop.Day(infections=10 * self.people, cases=self.people, icu_patients=0 * self.people)

    study = outbreak(world__noticed_at_cases=500, world__disease=KNOWN)
    situation = epiloop.Rehearsal(study, plant=Doubling if own_plant else None).situation
    assert (situation.day, situation.date) == (0, study.scenario.start)
    cases = np.nansum(situation.recent_cases, axis=1)
    assert cases[:-1].sum() < 500 and cases.sum() > 460  # Some came before these four weeks.
    assert situation.previous_r.tolist() == [2.4] * 6
    assert situation.estimate.rt.min() > 1.5


def test_an_outbreak_that_never_comes_is_said():
    with pytest.raises(epiloop.InputError, match=r"(?s)noticed_at_cases.*1,000 days"):
        epiloop.Rehearsal(outbreak(world__disease={"r0": 0.5}, world__noticed_at_cases=10**5))


def test_the_strictest_measures_are_a_share_of_r0_unless_r_min_is_stated():
    def r_min(*layers, **first):
        study = epiloop.load("sao-paulo", first)
        for settings in layers:
            study = study.with_settings(settings)
        return study.scenario.control.r_min

    higher, cut = {"disease.r0": 3.6}, {"control.strictest_cut": 0.75}
    assert (r_min(), r_min(higher), r_min(**higher)) == (0.8, 1.6, 1.6)
    assert r_min(cut, higher) == r_min(higher, cut) == r_min({"control.r_min": 0.5}, higher | cut) == 0.9
    assert r_min(cut, {"control.r_min": 0.7}, higher) == 0.7
    assert r_min(higher, format=3) == r_min(higher, {"control.levels": {"shut": 0.8, "open": 3}}) == 0.8
    with pytest.raises(epiloop.InputError, match="disagree"):
        r_min(cut | {"control.r_min": 0.7})


@pytest.fixture(scope="module")
def courses():
    return [
        small.lived(outbreak(days=85, world__disease=KNOWN, survey__people=people)) for people in (0, 20_000)
    ]


def test_the_controller_learns_the_pathogen_and_keeps_the_beds(courses):
    first, last = (pathogen_of(courses[0][day].situation.belief) for day in (0, 84))
    assert first["fatality"].is_guess and not last["fatality"].is_guess
    assert first["effect_of_orders"].is_guess and last["infections_per_case"].is_guess
    for key in ("r0", "fatality"):
        assert last[key].low < KNOWN[key] < last[key].high
    assert courses[0][0].decision.r.mean() < 0.75 * 2.4
    assert (small.truth(courses[0], "icu_patients") < small.truth(courses[0], "icu_beds")).all()


def test_surveys_tell_the_share_that_is_reported(courses):
    blind, surveyed = (pathogen_of(steps[84].situation.belief)["infections_per_case"] for steps in courses)
    assert blind.median < 15 and surveyed.median == pytest.approx(30, rel=0.35)
    assert surveyed.high / surveyed.low < blind.high / blind.low / 4
    assert [step.day for step in courses[1] if step.report.survey is not None] == list(range(13, 85, 14))


def test_a_survey_in_a_history_sets_the_infections_behind_the_cases():
    def infectious(positive):
        study = reported("new_cases", np.tile([200, 60, 90], (120, 1)), disease={"infections_per_case": 4})
        history = study.frames["history"]
        history.loc[history.index[-3:], ["survey_people", "survey_positive"]] = 5000, positive
        return epiloop.Rehearsal(study_of(study.scenario, study.frames)).situation.infectious.sum()

    # The cases until a fortnight ago are 1.1% of the people, and a seventh of that immunity has waned.
    assert infectious(5000 * 0.011 * 0.86 * 12 // 1) / infectious(np.nan) == pytest.approx(3, rel=0.2)
    with pytest.raises(epiloop.InputError, match="survey_positive"):
        infectious(6000)


@pytest.mark.parametrize("preset", ["covid-2020", "new-pathogen"])
@pytest.mark.parametrize("column", ["new_cases", "admissions", "new_deaths"])
def test_ten_days_of_any_one_signal_in_some_regions_lead_to_strict_measures(column, preset):
    first = {"new_cases": 30, "admissions": 10, "new_deaths": 4}[column]
    counts = np.round(first * np.outer(np.exp(0.18 * np.arange(10)), [1, 0.2]))
    large = PLACES.eval("population = 20 * population")  # So that immunity plays no part yet.
    found = epiloop.advise(reported(column, counts, large, disease={"preset": preset}))
    assert found.summary["change"] < -0.25 and found["advice"]["change"].max() <= 0
    assert 1.8 < found.summary["options"][1]["rt_now"] < 3.5
    assert ("Still a guess" in " ".join(found.summary["brief"]["situation"])) == (preset == "new-pathogen")


def test_growth_that_nothing_has_slowed_is_not_forecast_to_fade():
    counts = np.round(np.outer(np.exp(0.15 * np.arange(14)), [30, 6, 10]))
    totals = epiloop.forecast(reported("new_cases", counts, disease={"infections_per_case": 2}))["totals"]
    second_week = totals.query("target == 'cases'")["median"].dropna().iloc[1]
    assert second_week == pytest.approx(counts[-7:].sum() * np.exp(0.15 * 14), rel=0.3)


def test_where_the_reports_cannot_tell_the_brief_says_so_first_and_does_not_ease():
    found = epiloop.advise(reported("new_cases", [[3, 0], [1, 1], [0, 0], [2, 0], [0, 0]]))
    assert found.summary["answer"][0].startswith("The reports are too few to tell")
    assert found["advice"]["change"].max() <= 1e-9


def test_the_monitor_and_the_report_say_what_is_known_and_what_was_true(cli, tmp_path, monkeypatch):
    from rich.console import Console

    from epiloop.runs.checkpoints import Header
    from epiloop.terminal.monitor.board import Board
    from epiloop.terminal.monitor.frame import frame

    study = outbreak(days=7, world__disease=KNOWN)
    board = Board(study, Header("run", None))
    board.add(small.lived(study))
    shown = frame(board, Console(width=140, height=40)).plain
    assert "Known so far: r0" in shown and "Still a guess: fatality" in shown
    epiloop.run(study, out=tmp_path)
    assert "one person infects 2.9 others, 0.2% of the infected die" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("preset", ["covid-2020", "new-pathogen"])
@pytest.mark.parametrize(("place", "date"), [("italy", "03-01"), ("belgium", "03-12"), ("germany", "03-04")])
def test_march_2020_leads_to_strict_measures(reference_data, place, date, preset):
    found = epiloop.advise(reference_data / place, {"disease.preset": preset}, date=f"2020-{date}").summary
    assert found["change"] < -0.25
    assert 1.5 < found["options"][1]["rt_now"] < 5


@pytest.mark.parametrize("preset", ["covid-2020", "new-pathogen"])
def test_philadelphia_in_1918_leads_to_strict_measures_and_september_2009_does_not(reference_data, preset):
    def cut(column, counts, populations, every):
        regions = pd.DataFrame({"region": list(populations), "population": populations.values()})
        study = reported(
            column, counts, regions.eval("icu_beds = population // 5000"), every, disease={"preset": preset}
        )
        return -epiloop.advise(study).summary["change"]

    deaths = pd.read_csv(reference_data / "pathogens" / "influenza-1918.csv", index_col="Date")
    assert cut("new_deaths", deaths.loc[:"1918-10-03", "Philadelphia"], {"Philadelphia": 1_750_000}, 1) > 0.4
    rates = pd.read_csv(reference_data / "seasons" / "flusurv.csv", index_col="date")[
        "2009-09-01":"2009-09-30"
    ]
    rates = rates.dropna(axis="columns")
    assert cut("admissions", (20 * rates).round(), dict.fromkeys(rates, 2_000_000), 7) < 0.25
