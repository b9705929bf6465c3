import datetime as dt
import json
import shlex
import typing
from pathlib import Path

import numpy as np
import pytest

import epiloop
from epiloop.cli.ensembles import parse_sweep
from epiloop.ensembles.evidence.aggregate import SCORES
from epiloop.ensembles.questions.faults import FAULTS
from epiloop.ensembles.running.trial import setting_text
from epiloop.report.pages.stress import stress_page
from epiloop.report.source import Source
from plant.world import Shock, World
from scenarios.keys import parse_setting
from scenarios.load import load_scenario

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_process", "no_report")]


def test_the_suite_covers_every_part_of_the_world(tiny):
    settings = [fault.settings(load_scenario(tiny)) for fault in FAULTS.values()]
    keys = {key.split(".")[1] for fault in settings for key in fault if key.startswith("world.")}
    # The ladder scales the first two, the next belong to a replay, and the last to an outbreak.
    assert set(World.model_fields) - keys == {
        "noise",
        "ratio_models",
        "replay",
        "measures_effect",
        "noticed_at_cases",
    }
    kinds = {shock["kind"] for fault in settings for shock in fault.get("world.shocks", ())}
    assert kinds == set(typing.get_args(Shock.model_fields["kind"].annotation))


def test_the_docs_list_every_fault():
    page = (Path(__file__).parents[3] / "docs" / "stress.md").read_text(encoding="utf-8")
    assert not [name for name, fault in FAULTS.items() if f"| `{name}` | {fault.about} |" not in page]


def test_every_fault_runs_to_the_end_and_changes_the_result():
    found = epiloop.stress("sao-paulo", {"days": 42}, policy="pi", seeds=1, noise=[])
    runs = found["runs"].set_index("fault")[list(SCORES)]
    assert list(runs.index) == list(FAULTS)
    assert np.isfinite(runs).all(axis=None)
    assert runs["infections"].is_unique
    assert found["worst"]["overflow_bed_days"].iloc[0] == runs["overflow_bed_days"].max()


def hold_steady(situation):
    return epiloop.Decision(r=1.0)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "traffic-light"),
        ({"policy": "pi"}, "pi"),
        ({"policy": hold_steady}, "hold_steady"),
        ({"sweep": {"control.policy": ["pi", "traffic-light"]}}, None),
    ],
)
def test_the_summary_and_the_page_name_the_policy(tiny, tmp_path, options, name):
    settings = {"days": 14, "control.policy": "traffic-light"}
    found = epiloop.stress(tiny, settings, out=tmp_path / "out", faults=[], noise=[], seeds=1, **options)
    assert found.summary["policy"] == name
    assert stress_page(Source.open(found.folder)).subject == (
        f"Stress test of {name}" if name else "Stress test"
    )


def test_a_sweep_meets_every_fault_and_has_its_own_ladder(tiny, in_process):
    sweep = {"icu.limit": np.array([0.1, 1.0])}
    found = epiloop.stress(tiny, {"days": 14}, faults="blackout", sweep=sweep, noise=[0.5], seeds=2)
    assert list(found["arms"]["arm"][:2]) == ["none, icu.limit=0.1", "blackout, icu.limit=0.1"]
    assert found.summary["noise_limits"] == [
        {"sweep": "icu.limit=0.1", "verdict": "already", "noise": 1},
        {"sweep": "icu.limit=1.0", "verdict": "never", "noise": 1},
    ]
    assert (
        in_process.performed == 2 * 3 * 2
    )  # The ladder's rung at the scenario's noise is the run with no fault.


def test_the_replay_command_gives_the_same_figures(tiny, start):
    own = {"world.shocks": [{"kind": "beds", "date": "2020-07-09", "factor": 0.5, "regions": ["O'Hara"]}]}
    options = {"faults": ["bad-winter"], "sweep": {"icu.limit": [0.7]}, "noise": [], "seeds": 2}
    found = epiloop.stress(tiny, own | {"days": 42}, policy="mpc", out="it's here", **options)
    worst = found["worst"].iloc[0]
    assert worst["fault"] == "bad-winter"

    process = start("-m", *shlex.split(worst["replay"]), "--out", "again", "--quiet", "--no-report")
    assert process.communicate()[1] == ""
    again = json.loads(Path("again/summary.json").read_text(encoding="utf-8"))
    assert [again[name] for name in SCORES] == pytest.approx(list(worst[list(SCORES)]), rel=1e-9)


def test_the_replay_of_ones_own_policy_is_python(tiny):
    def steady(situation):
        return epiloop.Decision(r=1.2)

    run = epiloop.stress(tiny, {"days": 28}, policy=steady, faults=["variant"], noise=[], seeds=1)[
        "runs"
    ].iloc[1]
    assert eval(run["replay"]).summary["infections"] == pytest.approx(run["infections"], rel=1e-9)


@pytest.mark.parametrize(
    "value", ["on-demand", "12", 'São "P" \\', True, 1e-9, [{"date": dt.date(2020, 7, 1), "A b": ["x,y"]}]]
)
def test_a_setting_reads_back_as_it_was_written(value):
    assert parse_setting(setting_text("a.b", value)) == ("a.b", value)


def test_a_sweep_takes_numbers_words_and_lists():
    assert parse_sweep(["a=1, 2.5", "b=smart,none", 'c=[],["x","y"]']) == {
        "a": [1, 2.5],
        "b": ["smart", "none"],
        "c": [[], ["x", "y"]],
    }
