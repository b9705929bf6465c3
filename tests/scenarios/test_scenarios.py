import tomllib
from pathlib import Path

import pytest
import small

import epiloop
from epiloop import InputError
from scenarios.keys import parse_setting
from scenarios.load import built_in_names, load_scenario, to_toml
from scenarios.schema import Scenario


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("icu.limt=0.8", ["icu.limt", "unknown key", 'Did you mean "limit"', "confidence"]),
        ("limit=0.8", ["unknown key", "icu.limit"]),
        ("contrl.policy=pi", ["contrl", 'Did you mean "control"']),
        ("variants={date=3}", ["variants", "[[variants]]"]),
        ("control.policy=pid", ["control.policy", "traffic-light", "robust-mpc"]),
        ("icu.limit=1.5", ["icu.limit", "above 0", "at most 1"]),
        ("icu.limit=nan", ["icu.limit", "finite"]),
        ("icu.limit=true", ["icu.limit", "a number"]),
        ("icu.limit=high", ["icu.limit", "number"]),
        ("icu.limit.x=1", ["icu.limit"]),
        ("days=0", ["days", "at least 1"]),
        ("days=2.5", ["days", "integer"]),
        ("start=20200701", ["start", "2020-07-01"]),
        ("format=5", ["format", "later epiloop"]),
        ("testing.daily_tests=-1", ["testing.daily_tests", "at least 0"]),
        ('testing.hubs=["DRS 07 Campinos"]', ["testing.hubs", 'Did you mean "DRS 07 Campinas"']),
        ("testing.hubs=capital", ["testing.hubs", "a list"]),
        ("control.r_min=2", ["control.r_min", "disease.r0"]),
        ("control.horizon_days=7", ["horizon_days", "14 or more"]),
        ("control.policy=fixed", ["control.schedule"]),
        ("control.levels={red=0.5}", ["control.levels.red", "control.r_min"]),
        ("world.disease.r00=2", ["world.disease.r00", 'Did you mean "r0"']),
        ('world.shocks=[{kind="beds", date=2020-08-01}]', ["world.shocks[1]", "factor"]),
        ('sharing.pools=[["metro"], ["Grande SP Norte"]]', ["sharing.pools", "two pools"]),
        ("sharing.lending=fixed", ["sharing.donors"]),
        ("overrides=[{date=2020-07-16, r=1}]", ["overrides[1].date", "2020-07-15"]),
        ('changes=[{date=2020-07-15, set={"disease.r0"=2}}]', ["changes[1].set", "cannot change"]),
        ("disease.infections_per_case=100", ["infections_per_case", "Baixada Santista"]),
        ("icu.limit", ["key=value"]),
    ],
)
def test_a_bad_setting_names_the_key_and_the_remedy(setting, words):
    with pytest.raises(InputError) as error:
        epiloop.load("sao-paulo", dict([parse_setting(setting)]))
    for word in words:
        assert word in str(error.value)


@pytest.mark.parametrize("name", built_in_names())
def test_every_built_in_runs_and_survives_being_written(name):
    scenario = load_scenario(name)
    assert Scenario.model_validate(tomllib.loads(to_toml(scenario))) == scenario
    assert epiloop.run(name, {"days": 14}).summary["failed_solves"] == 0


def test_a_file_builds_on_its_base_with_paths_from_its_own_folder(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "a.toml").write_text(
        'base = "sao-paulo-paper"\n[icu]\nconfidence = 0.7\n[data]\ncommuting = "c.csv"'
    )
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("study/a.toml", {"data.history": "h.csv"})
    assert (scenario.title, scenario.icu.limit, scenario.icu.confidence) == ("a", 0.8, 0.7)
    assert scenario.data.commuting[0].file == str(tmp_path / "study" / "c.csv")
    assert scenario.data.history[0].file == str(tmp_path / "h.csv")


def test_a_circle_of_bases_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text('base = "a.toml"')
    with pytest.raises(InputError, match="based on itself"):
        load_scenario(tmp_path / "a.toml")


def test_none_takes_a_key_out_unless_it_is_one_of_its_choices():
    scenario = load_scenario("release-tau3", {"control.release_date": "none", "testing.strategy": "none"})
    assert (scenario.control.release_date, scenario.testing.strategy) == (None, "none")


def test_a_built_in_takes_other_regions_but_a_misspelt_group_is_still_refused():
    assert epiloop.load("sao-paulo-paper", regions=small.regions()).scenario.icu.ratio_models == ()
    with pytest.raises(InputError, match='Did you mean "urban"'):
        epiloop.load(
            "sao-paulo",
            {"world.ratio_models": [small.RATIO_MODEL | {"regions": ["urbn"]}]},
            regions=small.regions(),
        )


def test_a_day_number_stands_wherever_a_date_does():
    def loaded(day):
        dated = {
            "variants": [{"date": day}],
            "vaccination.rollout": [{"date": day, "daily_share": 0.01}],
            "disease.season_peak": day,
            "control.hold": [{"r": 1, "first": day, "last": day}],
            "icu.beds": [{"date": day, "factor": 2}],
            "world.shocks": [{"kind": "blackout", "date": day}],
            "overrides": [{"date": day, "r": 1}],
            "changes": [{"date": day, "set": {"control.release_date": day}}],
        }
        return [
            phase.scenario.model_dump(exclude={"changes"})
            for phase in epiloop.load("sao-paulo", dated).phases.values()
        ]

    assert loaded(28) == loaded("2020-07-29")


def test_format_1_brings_back_the_world_of_the_first_release(tmp_path):
    (tmp_path / "old.toml").write_text('format = 1\nbase = "sao-paulo"\ndays = 16\n')
    recorded = epiloop.load(
        Path(__file__).parents[1] / "fixtures" / "format-1" / "run-from-snapshot"
    ).scenario
    for scenario in (
        epiloop.load(tmp_path / "old.toml").scenario,
        epiloop.load("sao-paulo", {"format": 1}).scenario,
    ):
        assert (scenario.world, scenario.disease) == (recorded.world, recorded.disease)
    assert epiloop.load("sao-paulo").scenario.world != recorded.world
