"""Help, exit statuses, and the care taken with folders."""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import epiloop
from epiloop.cli import app
from mpc.controller import POLICIES

pytestmark = pytest.mark.usefixtures("workplace")

RUN = ("run", "towns.toml", "--no-report")


def test_help_imports_nothing_heavy():
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "epiloop", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "casadi", "rich", "scipy", "do_mpc"}


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_every_command_has_an_example(cli, command):
    assert f"epiloop {command}" in cli(command, "--help").out.partition("Examples:")[2]


def test_the_shell_completes_commands_and_keys():
    def completions(*words):
        asked = {
            "_EPILOOP_COMPLETE": "complete_bash",
            "COMP_WORDS": " ".join(words),
            "COMP_CWORD": str(len(words) - 1),
        }
        return subprocess.check_output(
            [sys.executable, "-m", "epiloop"], env=os.environ | asked, text=True
        ).split()

    assert completions("epiloop", "str") == ["stress"]
    assert completions("epiloop", "run", "--set", "icu.li") == ["icu.limit="]


def test_version_and_scenarios(cli):
    assert cli("--version").out == f"epiloop {epiloop.__version__}\n"
    assert "sao-paulo-paper" in cli("scenarios").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*RUN, "--set", "icu.limt=0.8"], 'Did you mean "limit"?'),
        ([*RUN, "--set", "control.policy=best"], "traffic-light"),
        ([*RUN, "--days", "28"], "Write --set days=28."),
        (["compare", "--window-days=7"], "Write --set control.window_days=7."),
        (["report", "one", "--out", "other"], "goes into that folder"),
        ([*RUN, "--seed", "-1"], "seed"),
        ([*RUN, "--out", "towns.csv"], "this is a file"),
        ([*RUN, "--out", ".", "--overwrite"], "epiloop did not write"),
        ([*RUN, "--interactive", "--quiet"], "--interactive"),
        (["run", "\x1b[2Jnowhere"], "no such scenario"),
        (["run", "--resume"], "no folder is named"),
        (["run", ".", "--resume"], "no checkpoints"),
        (["run", ".", "--branch", "soon"], "not a date"),
        (["report", "nowhere"], "no such folder"),
        (["report", "towns.csv"], "Name the folder that holds it"),
        (["backtest", "towns.toml", "--first", "2020-06-01", "--last", "2020-05-01"], "is after --last"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(cli, arguments, words):
    ended = cli(*arguments, status=2)
    assert words in ended.err
    assert ended.err.removesuffix("\n").isprintable()
    assert sorted(path.name for path in Path().iterdir()) == ["towns.csv", "towns.toml"]


def test_a_bug_exits_1_with_no_traceback(cli, monkeypatch):
    monkeypatch.setitem(POLICIES, "mpc", lambda situation: 1 / 0)
    assert cli(*RUN, status=1).err.startswith("Error: ZeroDivisionError")


def test_default_folders_are_fresh_and_quiet_is_silent(cli):
    for command in ("run", "run", "plan"):
        assert vars(cli(command, "towns.toml", "--quiet", "--no-report")) == {"out": "", "err": ""}
    assert sorted(path.name for path in Path("runs").iterdir()) == ["towns", "towns-2", "towns-plan"]


def test_overwriting_must_be_asked_for_and_spares_other_files(cli):
    cli(*RUN, "--out", "out")
    mine = [Path("out/notes.csv"), Path("out/checkpoints/notes.json")]
    for path in mine:
        path.write_text("mine")
    assert "--overwrite" in cli(*RUN, "--out", "out", "--set", "days=14", status=2).err
    assert epiloop.open_run("out").summary["days"] == 60

    cli(*RUN, "--out", "out", "--set", "days=14", "--overwrite")
    assert epiloop.open_run("out").summary["days"] == 14
    assert not Path("out/checkpoints/2020-07-15.json").exists()
    assert [path.read_text() for path in mine] == ["mine", "mine"]


def test_an_unwritable_folder_exits_1(cli):
    # A path through a file stops even root, whom permissions do not.
    message = cli(*RUN, "--out", "towns.csv/out", status=1).err
    assert "towns.csv/out" in message
    assert "choose another folder" in message


def test_a_full_disk_leaves_the_checkpoints_good(cli, files):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))  # Too little for daily.csv alone.

    command = [sys.executable, "-B", "-m", "epiloop", *RUN, "--out", "full"]
    ended = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_files)
    assert ended.returncode == 1
    message, remedy = ended.stderr.splitlines()
    assert "daily.csv" in message
    assert "Free some space" in message
    assert remedy.endswith("epiloop run full --resume")
    assert not list(Path("full").glob("*daily*"))

    cli("run", "full", "--resume", "--no-report")
    cli(*RUN, "--out", "whole")
    assert files(Path("full")) == files(Path("whole"))


def test_report_rebuilds_the_page_and_refuses_a_later_format(cli):
    cli("run", "towns.toml", "--out", "out")
    Path("out/report.html").unlink()
    assert "report.html" in cli("report", "out").out
    assert "towns" in Path("out/report.html").read_text(encoding="utf-8")

    summary = Path("out/summary.json")
    summary.write_text(json.dumps(json.loads(summary.read_text(encoding="utf-8")) | {"format": 5}))
    assert "Upgrade epiloop" in cli("report", "out", status=2).err
