"""`disease.preset`: how its defaults are layered, the waves that it gives, and its starter."""

import datetime as dt
import tomllib
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import small
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

from epiloop import Rehearsal
from epiloop.cli import app, data
from epiloop.inspection import describe
from epiloop.starters import templates
from plant.disease import Disease
from plant.errors import InputError
from plant.signals import DEATHS
from scenarios.load import changed, load_scenario, to_toml
from scenarios.presets import PRESETS
from scenarios.schema import Scenario
from scenarios.shipped import DEFAULT_PRESET, STARTERS
from scenarios.study import load_study
from scripts.starter_tables import files_of, removals

pytestmark = pytest.mark.slow

SEASONAL = [name for name in STARTERS if name != DEFAULT_PRESET]
# Per 100,000 people in a US winter, low and high, as data/README.md cites them: admissions, then deaths.
PUBLISHED = {
    "covid-endemic": ((110, 158), (13, 18)),
    "influenza": ((77, 161), (8, 39)),
    "rsv": ((57, 104), (3, 7)),
}
WINTER = slice(92, 321)  # From 1 October to 17 May, in days from 1 July.


def scenario(preset, **keys):
    return Scenario.model_validate({"start": "2025-01-04", "disease": {"preset": preset}} | keys)


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def epiloop(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def test_the_schema_offers_every_preset():
    assert list(get_args(Disease.model_fields["preset"].annotation)) == list(PRESETS)


def test_the_users_keys_override_the_preset_which_overrides_the_format():
    mine = scenario("influenza", format=1, control={"r_min": 1.0})
    assert (mine.control.r_min, mine.control.cut_today, mine.testing.strategy) == (1.0, 0, "none")
    assert (mine.disease.immunity_days, mine.world.icu_lag_days) == (730, (1, 5))
    assert (mine.disease.icu_count, mine.control.known_end) == ("window", True)


@pytest.mark.parametrize("format", [1, 2, 3])
@pytest.mark.parametrize("old", PRESETS)
def test_a_change_of_preset_is_the_same_by_every_way(tmp_path, old, format):
    own = {"format": format, "title": "mine", "control": {"r_min": 0.5}}
    before = scenario(old, **own)
    resolved = written(tmp_path, "resolved.toml", to_toml(before))
    assert load_scenario(resolved) == before
    for new in PRESETS:
        wanted = scenario(new, **own)
        based = f'base = "resolved.toml"\ntitle = "mine"\n[disease]\npreset = "{new}"'
        assert changed(before, {"disease.preset": new}) == wanted
        assert load_scenario(resolved, {"disease.preset": new}) == wanted
        assert load_scenario(written(tmp_path, "based.toml", based)) == wanted


def test_a_key_set_with_the_preset_holds_though_it_has_the_old_presets_value():
    after = changed(scenario(DEFAULT_PRESET), {"disease.r0": 1.8, "disease.preset": "rsv"})
    assert (after.disease.r0, after.disease.infectious_days) == (1.8, 5)


def test_a_key_that_is_taken_out_has_the_presets_value(tmp_path):
    path = written(tmp_path, "flu.toml", 'start = 2025-01-04\n[disease]\npreset = "influenza"\nr0 = 3')
    disease = load_scenario(path, {"disease.r0": "none", "disease.fatality": "none"}).disease
    assert disease == scenario("influenza").disease


@pytest.mark.parametrize("value", ["flu", 3, ["rsv"]])
def test_an_unknown_preset_is_refused_with_the_choices(value):
    with pytest.raises(InputError, match=r"disease\.preset.*covid-endemic, influenza, rsv"):
        load_scenario("sao-paulo", {"disease.preset": value})


def test_a_study_takes_another_preset_but_not_during_its_course():
    # Each reported case of RSV stands for so many infections that the usual table has too many.
    study = small.study(table=small.regions(population=10 * np.array(small.POPULATION)))
    disease = study.with_settings({"disease.preset": "rsv"}).phases[0].plant.disease
    assert disease == scenario("rsv").disease.model_copy(update={"immunity_days": "lifelong"})
    with pytest.raises(InputError, match=r"disease\.preset cannot change"):
        study.with_settings({"changes": [{"date": 14, "set": {"disease.preset": "rsv"}}]})


@pytest.mark.parametrize("preset", SEASONAL)
def test_a_preset_gives_a_wave_of_the_published_size_each_winter(preset):
    disease, july = scenario(preset).disease, dt.date(2030, 7, 1)
    peak = (disease.season_peak - july).days

    def slope(day, shares):
        s, e, i = shares
        season = 1 + disease.season_amplitude * np.cos(2 * np.pi * (day - peak) / 365.25)
        infected = s * (
            disease.r0 * season * i / disease.infectious_days + disease.imported_per_million / 1e6
        )
        onsets, ends = e / disease.incubation_days, i / disease.infectious_days
        return (1 - s - e - i) / disease.immunity_days - infected, infected - onsets, onsets - ends

    noons = np.arange(2 * 365) + 0.5
    solved = solve_ivp(slope, (-3650, noons[-1]), (0.7, 0, 0), t_eval=noons, rtol=1e-6, atol=1e-10)
    ill = 1e5 * solved.y[2] / disease.infectious_days
    admissions, deaths = PUBLISHED[preset]
    for year in ill.reshape(2, -1):
        assert admissions[0] < year[WINTER].sum() * disease.hospital_share < admissions[1]
        assert deaths[0] < year[WINTER].sum() * DEATHS.usual_ratio(disease) < deaths[1]
        assert (july + dt.timedelta(int(year.argmax()))).month in (12, 1, 2)
    ours = removals(disease, np.array([1e5]), july, len(ill))[:, 0]
    assert np.abs(ours - ill).max() < 0.05 * ill.max()


@pytest.mark.parametrize("preset", SEASONAL)
def test_a_starter_has_two_winters_and_ends_on_the_rise(tmp_path, preset):
    said = epiloop("init", tmp_path, "--preset", preset).output
    assert "Next:\n  epiloop forecast " in said
    for name, content in files_of(preset).items():
        assert (tmp_path / name).read_bytes() == content, "run python scripts/starter_tables.py"
    templates.init(tmp_path, preset)  # It would refuse if any file came out differently.
    study = load_study(tmp_path)
    assert study.scenario.disease == scenario(preset).disease
    weekly = pd.read_csv(tmp_path / "history.csv", parse_dates=["date"]).groupby("date")["admissions"].sum()
    assert weekly.index[-1].date() == study.scenario.start
    assert study.scenario.start.month in (12, 1)
    assert weekly.iloc[-3] < weekly.iloc[-1] < weekly.max()
    assert min(weekly[f"{year}-01"].max() / weekly[f"{year}-07"].max() for year in (2024, 2025)) > 5
    checked = "\n".join(describe(study))
    assert not any(heading in checked for heading in ("Repairs", "Dropped", "Beware"))


@pytest.mark.parametrize("preset", STARTERS)
def test_with_admissions_alone_the_patients_follow_littles_law(preset):
    """In a level epidemic, patients are the admissions of a day times the days that each stays."""
    dates = pd.date_range(end="2020-07-01", periods=12, freq="7D").repeat(3)
    history = pd.DataFrame({"date": dates, "region": small.NAMES * 12, "days": 7, "admissions": 140})
    table = small.regions(ward_beds=900, population=20_000_000).drop(columns="icu_patients")
    settings = {"disease.preset": preset, "disease.season_amplitude": 0}
    study = small.study(settings, table, history=history)
    disease, morning = study.scenario.disease, Rehearsal(study).situation
    in_icu = 20 * disease.icu_share * disease.icu_stay_days
    assert morning.icu_patients == pytest.approx(in_icu, rel=0.15)
    assert morning.ward_patients == pytest.approx(20 * disease.hospital_stay_days - in_icu, rel=0.15)


def test_init_asks_until_it_has_a_preset(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "_can_ask", lambda: True)
    assert 'Did you mean "influenza"?' in epiloop("init", tmp_path, input="influensa\nRSV\n").output
    assert tomllib.loads((tmp_path / "scenario.toml").read_text())["disease"]["preset"] == "rsv"


def test_init_writes_nothing_for_an_unknown_preset(tmp_path):
    with pytest.raises(InputError, match="no starter for such a preset"):
        epiloop("init", tmp_path / "new", "--preset", "measles")
    assert not (tmp_path / "new").exists()


def test_the_help_of_fetch_names_every_example():
    said = "".join(epiloop("fetch", "--help").output.split())
    assert all(name in said for name in templates.PUBLISHED)
