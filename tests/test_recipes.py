"""The recipes of docs/contributing.md, followed on a copy of the source."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def answer_of(question, tmp_path, edits):
    """What this module's function `question` returns once `edits`, {file: {old: new}}, are made."""
    for package in ("epiloop", "scenarios", "mpc", "plant"):
        shutil.copytree(ROOT / package, tmp_path / package)
    for file, replacements in edits.items():
        text = (tmp_path / file).read_text(encoding="utf-8")
        for old, new in replacements.items():
            assert text.count(old) == 1, f"{file} no longer has {old!r}"
            text = text.replace(old, new)
        (tmp_path / file).write_text(text, encoding="utf-8")
    program = f"import pickle, test_recipes as t; pickle.dump(t.{question.__name__}(), open('answer', 'wb'))"
    paths = os.pathsep.join(map(str, (tmp_path, ROOT / "tests")))
    subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, check=True
    )
    return pickle.loads((tmp_path / "answer").read_bytes())


def two_runs():
    import small

    import epiloop

    runs = {
        solver: epiloop.run(small.study({"days": 42, "control.solver": solver}))
        for solver in ("slp", "do-mpc")
    }
    return {solver: (run.daily, run.summary["estimate_coverage"]) for solver, run in runs.items()}


HALF_ASYMPTOMATIC = {
    "    I: Symbol\n    Q: Symbol": "    I: Symbol\n    A: Symbol\n    Q: Symbol",
    'INFECTED = ("E", "I")': 'INFECTED = ("E", "I", "A")',
    'INFECTIOUS = ("I",)': 'INFECTIOUS = ("I", "A")',
    '"onsets": Flow("E", "I", state.E / disease.incubation_days),': """
        "onsets": Flow("E", "I", state.E / disease.incubation_days / 2),
        "silent onsets": Flow("E", "A", state.E / disease.incubation_days / 2),
        "silent recoveries": Flow("A", "R", state.A / disease.infectious_days),
        "silent detections": Flow("A", "Q", morning.A * inputs.detection),""",
}


def test_splitting_the_infectious_into_two_like_halves_changes_nothing(tmp_path):
    split = answer_of(two_runs, tmp_path, {"plant/equations.py": HALF_ASYMPTOMATIC})
    for (solver, (whole, coverage)), tolerance in zip(two_runs().items(), (1e-4, 2e-3), strict=True):
        halves, halves_coverage = split[solver]
        assert halves_coverage == coverage
        for prefix in ("", "estimated_"):
            np.testing.assert_allclose(halves[f"{prefix}A"], whole[f"{prefix}I"] / 2, rtol=tolerance)
            np.testing.assert_allclose(halves[f"{prefix}I"], whole[f"{prefix}I"] / 2, rtol=tolerance)
        same = ["r", "infections", "icu_patients", "estimated_Rt", "estimated_I_high"]
        np.testing.assert_allclose(halves[same], whole[same], rtol=tolerance)
        np.testing.assert_allclose(halves["tests"], whole["tests"], atol=4000 * tolerance)


VENTILATED = {
    "plant/signals.py": {
        "\nSIGNALS = (": """
VENTILATED = Signal(
    name="ventilated",
    words="ventilated patients",
    column="ventilated",
    is_census=True,
    timing=lambda disease: Timing(8, 15),
    usual_ratio=lambda disease: 0.006,
)
SIGNALS = (""",
        "ICU_PATIENTS, DEATHS)": "ICU_PATIENTS, VENTILATED, DEATHS)",
    },
    "mpc/planning/limits.py": {
        "\nLIMITS = (": """
from plant.signals import VENTILATED
VENTILATORS = np.array([200.0, 55, 70])
LIMITS = (
    LimitKind(
        VENTILATED,
        LimitWords("the ventilators", "ventilators", "over the ventilators"),
        lambda situation, days: np.tile(VENTILATORS, (days + 1, 1)),
    ),"""
    },
}


def ventilated():
    import small

    import epiloop
    from mpc.planning import limits
    from plant.signals import VENTILATED

    reports = dict.fromkeys(("cases", "icu_patients", "ventilated"), 1)
    settings = {"days": 154, "reports": reports, "control.aim": "least-restriction"}  # It rides its limits.
    study = small.study(settings, small.regions(icu_beds=[6000, 1100, 1300]))
    run = epiloop.run(study)

    def swing(now):
        return epiloop.Decision(1.4 if now.day // 42 % 2 else 1.0)

    # One world has only nine forecasts, whose error is 0.60 to 0.73 of that of "no change" by the seed.
    worlds = [small.lived(study.with_settings({"seed": seed}), swing)[14::14] for seed in range(4)]
    forecasts = [
        step.situation.forecast(step.decision, 14, VENTILATED) for steps in worlds for step in steps[:-1]
    ]
    history = run.daily[["date", "region", "reported_cases", "reported_icu_patients", "reported_ventilated"]]
    history = history.rename(
        columns=lambda name: name.removeprefix("reported_").replace("cases", "new_cases")
    )
    read = epiloop.Rehearsal(small.study(history=history, settings={"start": "2020-11-01"})).situation
    limits.VENTILATORS *= 100
    return {
        "daily": run.daily,
        "binding": set(run.decisions["binding"]),
        "forecast": np.array([[one.low[14], one.median[14], one.high[14]] for one in forecasts]),
        "swinging": np.array([[step.truth.of("ventilated") for step in steps] for steps in worlds]),
        "from a history": read.forecast(epiloop.Decision(read.previous_r), 14, VENTILATED).median[0],
        "unlimited": epiloop.run(study).daily,
    }


def test_a_new_signal_with_a_new_limit_is_reported_filtered_forecast_and_kept(tmp_path):
    found, ventilators = answer_of(ventilated, tmp_path, VENTILATED), np.array([200, 55, 70])
    true, reported = (
        found["daily"][name].to_numpy().reshape(-1, 3) for name in ("ventilated", "reported_ventilated")
    )
    assert 0.02 < np.std(np.log(reported[1:] / true[:-1])) < 0.08  # A day late, with the row's noise of 5%.

    low, median, high = found["forecast"].transpose(1, 0, 2)
    before, happened = np.vstack(found["swinging"][:, :-1]), np.vstack(found["swinging"][:, 1:])
    assert np.mean((low <= happened) & (happened <= high)) > 0.8
    assert np.abs(median - happened).mean() < 0.7 * np.abs(before - happened).mean()
    assert found["from a history"] == pytest.approx(true[122], rel=0.1)

    assert "ventilators" in found["binding"]
    assert np.mean(true > ventilators) <= 0.1
    assert np.mean(found["unlimited"]["ventilated"].to_numpy().reshape(-1, 3) > ventilators) > 0.4


PRESYMPTOMATIC = {
    "    E: Symbol\n    I: Symbol": "    E: Symbol\n    P: Symbol\n    I: Symbol",
    'INFECTED = ("E", "I")': 'INFECTED = ("E", "P", "I")',
    'INFECTIOUS = ("I",)': 'INFECTIOUS = ("P", "I")',
    '"onsets": Flow("E", "I", state.E / disease.incubation_days),': """
        "first shedding": Flow("E", "P", state.E / disease.incubation_days),
        "onsets": Flow("P", "I", state.P / 2),""",
}


def level_and_growing():
    """The daily tables under an r of 1 and of 1.4, with next to nobody immune."""
    import small

    import epiloop

    few = small.regions(cases_total=40, cases_last_week=20, cases_week_before=20, icu_patients=1)
    study = small.study({"days": 70, "world.noise": 0, "testing.strategy": "none"}, few)
    return [epiloop.run(study, policy=lambda now, r=r: epiloop.Decision(r)).daily for r in (1.0, 1.4)]


def test_with_a_presymptomatic_compartment_rt_is_one_where_infections_are_level(tmp_path):
    level, growing = (
        daily.groupby("date").agg({"infections": "sum", "Rt": "mean", "estimated_Rt": "mean"})
        for daily in answer_of(level_and_growing, tmp_path, {"plant/equations.py": PRESYMPTOMATIC})
    )
    assert level["infections"].iloc[-1] == pytest.approx(level["infections"].iloc[14], rel=0.03)
    np.testing.assert_allclose(level[["Rt", "estimated_Rt"]], 1, atol=0.03)

    # The Euler-Lotka equation of three stages, of which the last two infect, solved by hand.
    g = np.log(growing["infections"].iloc[-1] / growing["infections"].iloc[-8]) / 7
    infectiousness = (2 / (1 + 2 * g) + 2.9 / (1 + 2 * g) / (1 + 2.9 * g)) / (1 + 5.2 * g) / 4.9
    assert growing["Rt"].iloc[-4] == pytest.approx(1 / infectiousness, rel=0.01)
