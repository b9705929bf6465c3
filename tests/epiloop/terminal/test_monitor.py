"""The monitor in a real pseudo-terminal, a pipe and a notebook."""

import io
import re
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

import epiloop
from epiloop.runs.checkpoints import Header
from epiloop.terminal.console import Glyphs, make_console
from epiloop.terminal.monitor.board import Board
from epiloop.terminal.monitor.charts import AXIS_WIDTH, icu_chart
from epiloop.terminal.monitor.frame import frame

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("workplace")]

NAMES = ["A [/b]", "<script>", "=1+1"]
SHOCK = "world.shocks=[{kind='variant', date=2020-08-01, factor=1.2, regions=['A [/b]']}]"
COLOUR = re.compile(rb"\x1b\[(\d+;)*(3\d|4\d|9\d)[;m]")


@pytest.mark.parametrize(
    ("width", "height", "environment"),
    [(80, 24, {}), (170, 50, {"NO_COLOR": "1"}), (80, 24, {"PYTHONIOENCODING": "cp1252"})],
    ids=["80x24", "wide without colour", "cp1252"],
)
def test_the_live_monitor(terminal, width, height, environment):
    session = terminal(
        "run", "towns.toml", "--set", SHOCK, "--out", "out", width=width, height=height, **environment
    )
    text = session.ending()
    # A frame too tall or too wide would have left a trail of earlier ones.
    assert text.count("Three [bold]towns") == 1
    assert "day 60/60" in text
    assert "2020-08-01 variant shock, times 1.2, in A [/b]" in text
    assert ("Infectious" in text) == (width > 80)
    assert bool(COLOUR.search(session.raw)) == ("NO_COLOR" not in environment)
    assert session.raw.isascii() == ("PYTHONIOENCODING" in environment)
    assert not session.screen.cursor.hidden

    result = epiloop.open_run("out")
    last = result.daily.tail(3).assign(full=lambda day: day["icu_patients"] / day["icu_beds"])
    rows = [line for line in text.splitlines() if line.startswith(tuple(NAMES))]
    for row, region in zip(rows, last.sort_values("full", ascending=False).itertuples(), strict=True):
        shown = [f"{region.r:.2f}", f"{region.tests:,.0f}", f"{region.full:.0%}"]
        assert row.removeprefix(region.region).split()[:3] == shown
    assert re.search(rf"Restriction +{result.summary['restriction']:.3f}.*\nInfections +[\d,]+", text)


def failing(situation):
    return (
        epiloop.Decision(0.8, status="failed: no way", failed=True)
        if situation.day == 14
        else epiloop.Decision(1.3)
    )


def test_a_pipe_gets_a_plain_line_per_decision(capsys):
    result = epiloop.run("towns.toml", policy=failing, monitor=True)
    out = capsys.readouterr().out
    lines = [line for line in out.splitlines() if line.startswith("2020")]
    assert [line.split()[2] for line in lines] == ["1/5:", "2/5:", "3/5:", "4/5:", "5/5:"]
    first = result.daily.query("date < '2020-07-15'")
    assert f"By 2020-07-14: {first['infections'].sum() / 1000:.0f}k more infections" in lines[0]
    assert lines[1].endswith("failed: no way")
    assert f"{first['deaths'].sum():,.0f} more deaths" in lines[0]
    assert re.search(rf"Deaths +{result.summary['deaths']:,.0f} ", out)
    assert "\x1b" not in out
    assert re.search(r"Failed solves +1 ", out)
    assert result.events["kind"].tolist() == ["failed solve"]


def test_a_notebook_gets_one_output_that_is_updated(monkeypatch):
    shown, updates = [], []

    def display(bundle, **_):
        shown.append(bundle)
        return SimpleNamespace(update=lambda bundle, raw: updates.append(bundle))

    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    epiloop.run("towns.toml", policy=failing, monitor=True)
    assert len(shown) == 2  # The monitor and the summary.
    page = updates[-1]["text/html"]
    assert page.count("day 60/60") == 1
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_frames_of_400_regions_fit_any_terminal():
    names = [f"区域 with a very long name {number}" for number in range(400)]
    regions = pd.DataFrame(
        {"region": names, "population": 1e5, "icu_beds": np.arange(400.0), "icu_patients": 9}
    )
    regions[["cases_total", "cases_last_week", "cases_week_before"]] = 900, 100, 100
    study = epiloop.load("towns.toml", regions=regions)
    board, rehearsal = Board(study, Header("run", "failing")), epiloop.Rehearsal(study, failing)
    for _ in range(3):
        board.add(rehearsal.advance())

    for width, height in [(10, 3), (40, 12), (60, 18), (80, 24), (120, 30), (250, 70)]:
        console = make_console(file=io.StringIO(), width=width, height=height)
        console.print(frame(board, console))
        text = console.file.getvalue()
        assert len(text.splitlines()) < height
        assert max(map(cell_len, text.splitlines())) <= width
        assert "\x1b" not in text
        if width >= 80:
            shown = [int(number) for number in re.findall(r"name (\d+)", text)]
            assert shown == np.argsort(-board.occupancy[41], kind="stable")[: len(shown)].tolist()
            assert f"and {400 - len(shown)} more" in text
            assert "1 failed" in text
            assert "2020-07-15 solve failed: no way" in text


def test_the_icu_chart_is_to_scale():
    glyphs = Glyphs.of(make_console(file=io.StringIO()))
    patients, forecast = np.array([10, 25, 40, np.nan, np.nan]), np.array([5, 5, 5, 20, np.nan])
    lines = icu_chart(glyphs, patients, forecast, np.full(5, 25.0), AXIS_WIDTH + 5, rows=4)
    assert [line.plain for line in lines] == [
        "    40 │  █  ",
        "    25 │─▄█──",
        "       │ ██░ ",
        "     0 │███░ ",
    ]
