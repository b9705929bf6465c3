"""A person at the controls."""

import io
import re
from pathlib import Path

import numpy as np
import pytest

import epiloop
from epiloop.terminal.interactive.orders import parse_override, parse_places
from plant.regions import Regions

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("workplace")]

RUN = ("run", "towns.toml", "--interactive", "--out", "mine")


@pytest.fixture
def typed(cli, monkeypatch):
    def invoke(lines, *arguments):
        monkeypatch.setattr("sys.stdin", io.StringIO(lines))
        return cli(*arguments, "--no-report").out

    return invoke


def test_overrides_are_previewed_saved_and_replayed(terminal, cli, files):
    session = terminal(*RUN)
    screen = session.prompt()
    assert all(words in screen for words in ("Decision 1 of 5", "A [/b]", "<script>", "=1+1"))
    assert "Decision 2 of 5" in session.type("")
    assert "out of range" in session.type("r 7")
    assert "no such command" in session.type("[/x]")
    session.type("r 0.8 south")
    session.type("undo")
    session.type("tests 1,000 =1+1")
    screen = session.type("r 1.8 north")
    shown = " ".join(screen.split())
    options = re.findall(r"(Proposal|Yours): .*?deaths ([\d,]+) .*?income lost ([\d.]+)%", shown)
    deaths = {name: int(dead.replace(",", "")) for name, dead, _ in options}
    lost = {name: float(income) for name, _, income in options}
    assert deaths["Yours"] > deaths["Proposal"]
    assert lost["Yours"] < lost["Proposal"]
    session.type("")
    session.process.sendline("auto")
    ending = session.ending()

    mine, alone = epiloop.open_run("mine"), epiloop.run("towns.toml").summary
    second = mine.decisions[mine.decisions["date"] == "2020-07-15"]
    assert second["binding"].eq("override").tolist() == [True, True, False]
    assert second["r"].tolist()[:2] == [1.8, 1.8]
    assert second["tests"].iloc[2] == pytest.approx(1000)
    assert mine.summary["controller_alone"].items() <= alone.items()
    assert re.search(rf"Infections +{mine.summary['infections']:,.0f} +{alone['infections']:,.0f} ", ending)

    cli("run", "mine/scenario.toml", "--out", "replay", "--no-report")
    original, replay = files(Path("mine")), files(Path("replay"))
    assert [name for name in original if original[name] != replay[name]] == ["summary.json"]


def test_ctrl_c_at_the_prompt_keeps_what_was_accepted(terminal, typed, files):
    session = terminal(*RUN, PYTHONIOENCODING="cp1252")
    session.prompt()
    session.type("r 1.5")
    session.type("")
    session.type("r 0.9")
    session.process.sendintr()
    assert "epiloop run mine --resume --interactive" in session.ending(status=130)

    out = typed("auto\n", "run", "mine", "--resume", "--interactive")
    assert re.findall(r"Decision (\d)", out) == ["2"]
    typed("r 1.5\n\nauto\n", *RUN[:-1], "whole")
    assert files(Path("mine")) == files(Path("whole"))


@pytest.mark.parametrize("ending", ["stop\n", ""], ids=["stop", "end of input"])
def test_stopping_shows_the_days_so_far(typed, ending):
    out = typed(f"level shut north\n\n{ending}", *RUN, "--set", "control.levels={shut=0.8, open=1.8}")
    assert "14 days from 1 July 2020" in out
    assert "--resume" in out
    assert 'level = "shut"' in Path("mine/scenario.toml").read_text()
    assert not Path("mine/summary.json").exists()


def test_worlds_that_report_alike_look_alike(typed):
    """Behind a blackout, a variant changes the truth and nothing else."""
    blackout, variant = "{kind='blackout', date=2020-07-01}", "{kind='variant', date=2020-07-02, factor=2}"
    calm, struck = (
        typed("\n" * 5, *RUN, "--overwrite", "--set", f"world.shocks=[{shocks}]").partition("Under ")
        for shocks in (blackout, f"{blackout}, {variant}")
    )
    assert "Decision 5 of 5" in calm[0]
    assert calm[0] == struck[0]
    assert calm[2] != struck[2]


REGIONS = Regions(
    ("São Paulo", "Bonaire, Saba", "Saba II", "all"), ("big", "", "", ""), np.ones(4), np.eye(4)
)


@pytest.mark.parametrize(
    ("words", "places"),
    [
        ("", ()),
        ("in sao", ("São Paulo",)),
        ("BIG, saba ii", ("big", "Saba II")),
        ("bonaire, saba", ("Bonaire, Saba",)),
        ("all", ("all",)),
    ],
)
def test_places_are_found_by_any_unique_part(words, places):
    assert parse_places(words, REGIONS) == places


@pytest.mark.parametrize(
    ("key", "words", "error"),
    [
        ("r", "", "missing"),
        ("r", "1,2", "not a number"),
        ("tests", "-5", "at least 0"),
        ("r", "1 th", "could be"),
    ],
)
def test_a_bad_order_is_explained(key, words, error):
    with pytest.raises(epiloop.InputError, match=error):
        parse_override(key, words, epiloop.Rehearsal(epiloop.load("towns.toml")).situation)
