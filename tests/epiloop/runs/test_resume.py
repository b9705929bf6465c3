"""Checkpoints: a run that is cut short or branched."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

import epiloop
from mpc.controller import POLICIES

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("workplace")]

RUN = ("run", "towns.toml", "--no-report")

# The process signals itself, so that the moment does not depend on the machine's speed.
IN_THE_THIRD_SOLVE = """
from mpc.controller import POLICIES
from plant.exchange import Decision
solve = POLICIES["mpc"]
def struck(situation):
    if situation.day < 28:
        return solve(situation)
    try:
        signal.raise_signal(SIGNAL)
    except KeyboardInterrupt:  # As Ipopt does.
        return Decision(0.8, status="failed", failed=True)
POLICIES["mpc"] = struck
"""
WHILE_WRITING = """
import glob, os
os.fsync = lambda _: glob.glob("cut/**/.{}*", recursive=True) and signal.raise_signal(SIGNAL)
"""


@pytest.mark.parametrize(
    ("moment", "number", "status", "saved"),
    [
        (IN_THE_THIRD_SOLVE, signal.SIGINT, 130, 2),
        (WHILE_WRITING.format("2020-08-12"), signal.SIGKILL, -signal.SIGKILL, 3),
        (WHILE_WRITING.format("forecasts"), signal.SIGKILL, -signal.SIGKILL, 5),
    ],
    ids=["Ctrl-C in a solve", "killed in a checkpoint", "killed in the tables"],
)
def test_resuming_gives_the_files_of_an_unbroken_run(cli, files, monkeypatch, moment, number, status, saved):
    prelude = f"import signal; SIGNAL = {number:d}; signal.signal(signal.SIGINT, signal.default_int_handler)"
    program = f"{prelude}\n{moment}\nfrom epiloop.cli import main; main()"
    ended = subprocess.run(
        [sys.executable, "-c", program, *RUN, "--out", "cut"], capture_output=True, text=True
    )
    assert ended.returncode == status
    assert ended.stderr.strip() == (
        "Interrupted. To go on: epiloop run cut --resume" if status == 130 else ""
    )
    assert "--resume" in cli("report", "cut", status=2).err

    cli(*RUN, "--out", "whole")
    solved, solve = [], POLICIES["mpc"]
    monkeypatch.setitem(POLICIES, "mpc", lambda situation: solved.append(situation.day) or solve(situation))
    cli("run", "cut", "--resume", "--no-report")
    assert solved == [0, 14, 28, 42, 56][saved:]
    assert files(Path("cut")) == files(Path("whole"))


def cut_short(folder, since):
    for path in [folder / "summary.json", *folder.glob("checkpoints/2*.json")]:
        if path.stem >= since:
            path.unlink()


def test_a_plan_is_saved_once_and_resumes(cli, files):
    assert "played on the exact model" in cli("plan", "towns.toml", "--out", "plan", "--no-report").out
    whole = files(Path("plan"))
    assert b'"values"' in whole["checkpoints/2020-07-01.json"]
    assert b'"values"' not in whole["checkpoints/2020-07-15.json"]
    cut_short(Path("plan"), "2020-08")
    cli("run", "plan", "--resume", "--no-report")
    assert files(Path("plan")) == whole


def test_resuming_takes_the_same_settings_and_refuses_others(cli):
    command = (*RUN, "--set", "icu.limit=0.7", "--out", "out")
    cli(*command)
    cut_short(Path("out"), "2020-08")
    assert "other settings" in cli(*command, "--resume", "--seed", "5", status=2).err
    Path("out/checkpoints/2020-07-29.json").write_text("{")
    assert "2020-07-29.json: the checkpoint is damaged" in cli(*command, "--resume", status=2).err
    Path("out/checkpoints/2020-07-29.json").unlink()
    cli(*command, "--resume")

    scenario = Path("out/scenario.toml")
    scenario.write_text(scenario.read_text().replace("limit = 0.7", "limit = 0.6"))
    assert "edited" in cli("run", "out", "--resume", status=2).err


def test_a_custom_policy_resumes_with_its_memory_and_only_with_itself(cli, files):
    def easing(situation):
        r = 0.8 + 0 * situation.occupancy if situation.previous is None else situation.previous.memory["r"]
        r += 0.1  # In place, which must not reach the checkpoint before.
        return epiloop.Decision(r, memory={"r": r})

    summary = epiloop.run("towns.toml", policy=easing, out="out").summary
    assert (summary["policy"], summary["custom_policy"]) == ("custom", "easing")
    whole = files(Path("out"))
    cut_short(Path("out"), "2020-08")
    assert "easing" in cli("run", "out", "--resume", status=2).err
    assert "easing" in cli("run", "out", "--branch", "2020-07-15", status=2).err
    result = epiloop.run("out", policy=easing, resume=True)
    assert result.decisions["r"].unique() == pytest.approx([0.9, 1.0, 1.1, 1.2, 1.3])
    assert files(Path("out")) == whole


def test_a_branch_shares_its_past_and_repeats_from_its_scenario(cli, files):
    cli(*RUN, "--out", "parent")
    before = files(Path("parent"))
    out = cli("run", "parent", "--branch", "2020-07-29", "--set", "testing.daily_tests=0", "--no-report").out
    assert "parent" in out.partition("60 days")[2]
    assert files(Path("parent")) == before

    parent, branch = epiloop.open_run("parent").daily, epiloop.open_run("runs/parent-branch").daily
    past = parent["date"] < "2020-07-29"
    assert branch[past].equals(parent[past])
    assert branch["tests"][~past].sum() == 0 < parent["tests"][~past].sum()
    cli("run", "runs/parent-branch/scenario.toml", "--out", "again", "--no-report")
    again, branched = files(Path("again")), files(Path("runs/parent-branch"))
    assert {name for name in branched if again.get(name) != branched[name]} == {
        ".epiloop",
        "parent.csv",
        "parent.json",
    }


def test_a_branch_outranks_its_parents_later_changes_and_overrides(cli):
    changes = "changes=[{date=2020-08-12, set={'testing.daily_tests'=900, 'icu.limit'=0.5}}]"
    overrides = "overrides=[{date=2020-07-01, r=1.1}, {date=2020-07-15, r=1.7}]"
    cli(*RUN, "--out", "parent", "--set", changes, "--set", overrides)
    branch = ("run", "parent", "--out", "branch", "--no-report", "--branch")
    assert "the nearest is 2020-07-15" in cli(*branch, "2020-07-16", status=2).err
    assert "seed cannot change" in cli(*branch, "2020-07-15", "--seed", "1", status=2).err
    cli(*branch, "2020-07-15", "--set", "testing.daily_tests=0")
    assert epiloop.open_run("branch").events["message"].tolist() == [
        "r 1.1 in all regions",
        "from now on testing.daily_tests = 0",
        "from now on icu.limit = 0.5",
    ]
