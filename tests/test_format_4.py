"""Every release must pass this on tests/fixtures/format-4. Never write those folders anew."""

import html
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import epiloop

FIXTURE = Path(__file__).parent / "fixtures" / "format-4"


def copy_of(name, tmp_path):
    return shutil.copytree(FIXTURE / name, tmp_path / name)


def world(run, until):
    """The estimates are the controller's, and may change."""
    columns = list(pd.read_csv(FIXTURE / "run" / "daily.csv").filter(regex="^(?!estimated_)"))
    return run.daily[run.daily["date"] < until][columns]


@pytest.mark.parametrize(("name", "until"), [("run", "2027-03-22"), ("unfinished-run", "2027-03-08")])
def test_the_recorded_decisions_meet_the_recorded_pathogen(name, until, tmp_path):
    folder, recorded = copy_of(name, tmp_path), epiloop.open_run(FIXTURE / "run")
    (folder / "summary.json").unlink(missing_ok=True)
    again = epiloop.run(folder, resume=True)
    assert (len(again.daily), again.summary["failed_solves"]) == (len(recorded.daily), 0)
    pd.testing.assert_frame_equal(
        world(again, until), world(recorded, until), rtol=1e-5, atol=1e-15, check_dtype=False
    )


@pytest.mark.parametrize("kind", ["advise", "forecast", "vary"])
def test_the_other_kinds_of_folder_give_their_reports(kind, tmp_path, cli):
    folder = copy_of(kind, tmp_path)
    cli("report", str(folder))
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    assert json.loads((folder / "summary.json").read_text(encoding="utf-8"))["answer"][0] in page


def test_the_scenario_means_what_its_run_stored():
    written, stored = (epiloop.load(FIXTURE / name).scenario for name in ("scenario", "run"))
    assert written.model_dump(exclude={"data"}) == stored.model_dump(exclude={"data"})
