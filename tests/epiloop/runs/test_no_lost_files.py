"""No command replaces a file that is not its own, or goes on from a damaged one."""

import json
import shutil
from pathlib import Path

import pytest

import epiloop

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("workplace")]

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format-1"
QUICK = ("--set", "control.policy=pi", "--no-report", "--quiet")
RUN = ("run", "towns.toml", *QUICK)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("advise", "forecast.csv"),
        ("advise", "report.html"),
        ("advise", "brief.md"),
        ("check", "repairs.csv"),
        ("run", "report.html"),
        ("stress", "runs.csv"),
    ],
)
def test_a_users_file_in_the_way_stops_the_command_before_anything_is_deleted(cli, files, command, name):
    cli(*RUN, "--out", "out")
    Path("out", name).write_text("mine")
    before = files(Path("out"))
    message = cli(command, "towns.toml", "--out", "out", "--overwrite", status=2).err
    assert f"{name}: epiloop did not write this file" in message
    assert files(Path("out")) == before


def test_neither_a_report_nor_a_resumed_run_replaces_a_users_file(cli):
    cli(*RUN, "--out", "out")
    Path("out/report.html").write_text("mine")
    cli("report", "out", status=2)
    cli("run", "out", "--resume", status=2)
    assert Path("out/report.html").read_text() == "mine"


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "out"),
        ("plan", "out/../out/scenario.toml"),
        ("run", "out", "--branch", "2020-07-15"),
        ("run", "towns.toml", "--set", "data.regions=out/regions.csv"),
        ("run", "towns.toml", "--set", "data.regions=link.csv"),
        ("run", "based.toml"),
        ("check", "out"),
        ("advise", "out"),
        ("compare", "out"),
    ],
    ids=" ".join,
)
def test_overwriting_never_deletes_what_the_command_reads(cli, files, arguments):
    cli(*RUN, "--out", "out")
    Path("link.csv").symlink_to("out/regions.csv")
    Path("based.toml").write_text('base = "out"\ndata.regions = "towns.csv"')
    before = files(Path("out"))
    assert "this command reads the file" in cli(*arguments, "--out", "out", "--overwrite", status=2).err
    assert "part of other results" in cli(*arguments, "--out", "out/checkpoints", "--overwrite", status=2).err
    assert files(Path("out")) == before


def test_a_folder_is_locked_while_in_use_and_free_after_a_failure(cli):
    def intruding(situation):
        assert "in use" in cli(*RUN, "--out", "out", "--overwrite", status=2).err
        with pytest.raises(epiloop.InputError, match="in use"):
            epiloop.run("out", policy=intruding, resume=True)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as kept:  # As a notebook keeps it, with every frame.
        epiloop.run("towns.toml", policy=intruding, out="out")
    cli(*RUN, "--out", "out", "--overwrite")
    assert kept.traceback


def edit(path, change):
    content = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(change(content)), encoding="utf-8")


def without(key):
    return lambda content: {name: value for name, value in content.items() if name != key}


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("2020-07-15", lambda content: content | {"r": [1.01, 1.02, 1.03]}),
        ("2020-07-15", without("checksum")),
        ("2020-07-15", lambda _: json.loads(Path("out/checkpoints/2020-07-01.json").read_text())),
        ("run", lambda content: content | {"kind": "plan"}),
    ],
)
def test_any_change_to_a_checkpoint_is_refused(cli, name, change):
    cli(*RUN, "--out", "out")
    edit(Path(f"out/checkpoints/{name}.json"), change)
    for how in (["--resume"], ["--branch", "2020-07-29"]):
        message = cli("run", "out", *how, status=2).err
        assert f"{name}.json" in message
        assert "damaged" in message


@pytest.mark.parametrize(
    ("name", "change"),
    [
        *(("run", without(key)) for key in ("kind", "custom_policy", "inputs")),
        ("run", lambda _: []),
        ("2020-07-15", lambda _: []),
        ("2020-07-15", without("status")),
        *(
            ("2020-07-15", lambda content, wrong=wrong: content | wrong)
            for wrong in (
                {"r": [91, 1, 1]},
                {"r": [0.1, 1, 1]},
                {"r": [None, 1, 1]},
                {"r": [1, 1]},
                {"tests": [[-1, 0, 0]] * 14},
                {"tests": [[1e9, 0, 0]] * 14},
                {"borrowed_beds": [1e6, 0, 0]},
                {"binding": ["one"]},
                {"status": 3},
                {"memory": []},
            )
        ),
    ],
)
def test_a_checkpoint_with_no_checksum_is_held_to_the_rules(cli, name, change):
    shutil.copytree(FIXTURE / "run", "out")
    edit(Path(f"out/checkpoints/{name}.json"), change)
    assert "damaged" in cli("run", "out", "--resume", status=2).err
