"""Submissions to made-up hubs of several kinds and to FluSight, and the check that they must pass."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hub_rules import faults

import epiloop
from epiloop.forecasts.hub.submission import Request, submission_for
from epiloop.forecasts.hub.tasks import read_rounds
from epiloop.forecasts.together import Together
from scenarios.schema import Scenario
from scenarios.study import study_of

HOW_TO = Path(__file__).parents[3] / "docs" / "how-to" / "forecast-admissions.md"
NUMBER = {"type": "double", "minimum": 0}
QUANTILES = {"output_type_id": {"required": [0.025, 0.5, 0.975]}, "is_required": True, "value": NUMBER}
CODES = {"North": "01", "South": "02"}


def every_week(first, weeks=12):
    return [f"{date:%Y-%m-%d}" for date in pd.date_range(first, periods=weeks, freq="7D")]


def optional(*values):
    return {"required": None, "optional": list(values)}


def required(*values):
    return {"required": list(values), "optional": None}


def task(name="wk inc rsv hosp", outputs=None, units="count", **columns):
    """In version 5 of the schema. A column given as None is left out."""
    ids = {
        "reference_date": optional(*every_week("2024-12-07")),
        "target": optional(name),
        "horizon": optional(-1, 0, 1, 2, 3),
        "location": optional("US", "01", "02"),
        "target_end_date": optional(*every_week("2024-11-30", 20)),
    }
    about = {"target_id": name, "target_name": name, "target_units": units, "target_keys": {"target": name}}
    return {
        "task_ids": {key: values for key, values in (ids | columns).items() if values},
        "output_type": outputs or {"quantile": QUANTILES},
        "target_metadata": [about | {"is_step_ahead": True, "time_unit": "week"}],
    }


def hub_file(folder, *tasks):
    column = "origin_date" if "origin_date" in tasks[0]["task_ids"] else "reference_date"
    rounds = [{"round_id_from_variable": True, "round_id": column, "model_tasks": tasks}]
    (folder / "tasks.json").write_text(json.dumps({"rounds": rounds}))
    return folder / "tasks.json"


@pytest.fixture(scope="module")
def study():
    """Weekly admissions up to Saturday 21 December 2024."""
    regions = pd.DataFrame(
        {"region": list(CODES), "location": list(CODES.values()), "population": [6e6, 2e6]}
    )
    rows = [
        (date, name, size * (week + 3), 7)
        for week, date in enumerate(every_week("2024-11-02", 8))
        for name, size in zip(CODES, (30, 10), strict=True)
    ]
    history = pd.DataFrame(rows, columns=["date", "region", "admissions", "days"])
    scenario = Scenario(start="2024-12-21", title="rsv", disease={"preset": "rsv"})
    return study_of(scenario, {"regions": regions, "history": history})


@pytest.fixture(scope="module")
def outlooks(study):
    return list(Together.of(study).outlooks.values())


@pytest.fixture
def submit(outlooks, tmp_path):
    def made(*tasks, codes=CODES, model="a-b", target=None, total=None, horizon_0=None):
        """`horizon_0` is the end of that week in the round of 25 December, as the hub's calendar has it."""
        calendar = horizon_0 and tmp_path / "calendar.csv"
        if calendar:
            calendar.write_text(f"origin_date,horizon,target_end_date\n2024-12-25,0,{horizon_0}\n")
        request = Request.of(hub_file(tmp_path, *tasks), model, target, total, calendar)
        one = submission_for(request, outlooks, codes)
        assert faults(request.rounds, one.file_name, one.table.to_csv(index=False)) == []
        return one

    return made


def medians(table, location="01"):
    rows = table[(table["location"] == location) & (table["output_type_id"] == "0.5")]
    return dict(zip(rows["horizon"], rows["value"], strict=True))


def test_the_file_has_the_forecasts_own_quantiles_cell_for_cell(study, tmp_path):
    hub = hub_file(tmp_path, task("=wk inc rsv hosp"))
    findings = epiloop.forecast(study, out=tmp_path / "out", hub=hub, model="a-b")
    lines = (tmp_path / "out" / "2024-12-28-a-b.csv").read_text().splitlines()
    own = findings["quantiles"].query("location == '02' and horizon == 14 and output_type_id == 0.975")
    assert (
        lines[0] == "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    )
    assert f"2024-12-28,=wk inc rsv hosp,1,02,2025-01-04,quantile,0.975,{own['value'].item():.0f}" in lines
    assert len(lines) == 1 + 5 * 3 * 3
    values = findings["submission"].query("horizon == 3").set_index(["output_type_id", "location"])["value"]
    # The median of a sum of skewed paths is a little above the sum of their medians.
    assert values["0.5", "US"] == pytest.approx(values["0.5", "01"] + values["0.5", "02"], rel=0.03)
    assert values["0.5", "US"] < values["0.975", "US"] < values["0.975", "01"] + values["0.975", "02"]


def test_other_calendars_name_the_same_weeks(submit):
    saturdays = list(medians(submit(task()).table).values())
    sundays = task(
        "inc hosp",
        {"quantile": {"output_type_id": required(0.5), "value": NUMBER}},
        reference_date=None,
        target_end_date=None,
        origin_date=optional(*every_week("2024-12-08")),
        horizon={"required": [1, 2, 3, 4], "optional": [0, 60]},
        age_group={"required": ["0-130"], "optional": ["1-4"]},
    )
    wednesdays = task(reference_date=optional(*every_week("2024-12-04")), horizon=optional(0, 1, 2, 3, 4))
    for hub, name in ((sundays, "2024-12-22-a-b.csv"), (wednesdays, "2024-12-25-a-b.csv")):
        submission = submit(hub, horizon_0="2024-12-21")
        assert (submission.file_name, medians(submission.table)) == (name, dict(enumerate(saturdays)))
    assert medians(submit(wednesdays, horizon_0="2024-12-14").table) == dict(enumerate(saturdays[:4], 1))


def test_a_required_past_week_is_what_was_reported_and_a_required_median_is_added(submit):
    point = {"output_type_id": {"required": None}, "is_required": True, "value": NUMBER}
    table = submit(task(outputs={"quantile": QUANTILES, "median": point}, horizon=required(-1, 0))).table
    assert set(table.query("horizon == -1 and location == 'US'")["value"]) == {400}
    assert list(table.query("output_type == 'median' and location == '01'")["value"]) == [
        *medians(table).values()
    ]


@pytest.mark.parametrize(
    ("locations", "total", "sent"),
    [
        (["US", "01", "02"], None, {"US"}),
        (["US", "01", "02", "04"], None, set()),
        (["01", "02", "04"], None, set()),
        (["US", "01", "02", "78"], "US", {"US"}),
    ],
)
def test_the_sum_of_some_regions_is_not_sent_as_the_nations(submit, locations, total, sent):
    table = submit(
        task(location=optional(*locations)), codes={"North": "1", "South": "02"}, total=total
    ).table
    assert set(table["location"]) == {"01", "02", *sent}


def test_the_target_is_the_count_that_is_reported(submit):
    hub = [
        task("wk inc covid prop ed visits"),
        task("cum hosp"),
        task("inc death"),
        task("wk inc covid hosp"),
    ]
    assert set(submit(*hub).table["target"]) == {"wk inc covid hosp"}
    assert set(submit(*hub, task("severe"), target="severe=admissions").table["target"]) == {"severe"}


SAMPLES = {"is_required": True, "min_samples_per_task": 1000, "max_samples_per_task": 1000}


@pytest.mark.parametrize(
    ("tasks", "options", "message"),
    [
        ([task()], {"codes": {"North": "01", "South": "99"}}, 'no location "99", the code of "South"'),
        ([task()], {"codes": {"North": "01", "South": "1"}}, "the same location"),
        ([task()], {"model": "../a-b"}, "is not TEAM-MODEL"),
        ([task()], {"target": "wk inc flu hosp"}, 'Did you mean "wk inc rsv hosp"'),
        ([task()], {"total": "01"}, "the code of a region"),
        ([task(), task("wk inc flu hosp")], {}, "Choose one with --target"),
        ([task(units="rate per 100,000")], {"target": "wk inc rsv hosp"}, "is a rate"),
        ([task("inc death")], {"target": "inc death"}, "deaths, which are not reported"),
        ([task(reference_date=optional("2024-12-14", "2024-12-21"))], {}, "no round in the 8 weeks"),
        (
            [task(reference_date=optional(*every_week("2024-12-04")))],
            {},
            "which week is horizon 0.*--calendar",
        ),
        (
            [task(reference_date=optional(*every_week("2024-12-04")))],
            {"horizon_0": "soon"},
            "not a hub's calendar",
        ),
        (
            [
                task(
                    reference_date=optional(*every_week("2024-12-01")),
                    target_end_date=optional(*every_week("2024-12-01")),
                )
            ],
            {},
            "end on a Sunday.*on a Saturday",
        ),
        ([task(horizon=required(1, 60))], {}, "reaches 44 weeks"),
        ([task(location=required("01", "02", "04"))], {}, 'requires the location "04"'),
        ([task(age_group=required("young", "old"))], {}, "for each age_group"),
        ([task(horizon=optional("soon"))], {}, "not a hub's list of tasks"),
        (
            [
                task(
                    outputs={
                        "quantile": QUANTILES,
                        "sample": {"output_type_id_params": SAMPLES, "value": NUMBER},
                    }
                )
            ],
            {},
            "would refuse the submission: the hub requires the output_type sample",
        ),
        (
            [task(outputs={"sample": {"output_type_id_params": SAMPLES, "value": NUMBER}})],
            {},
            "would refuse the submission: there are no rows",
        ),
    ],
)
def test_what_cannot_be_submitted_gets_one_clear_error(submit, tasks, options, message):
    with pytest.raises(epiloop.InputError, match=message):
        submit(*tasks, **options)


@pytest.fixture(scope="module")
def flusight(reference_data):
    folder, name = reference_data / "us-influenza" / "published", "2025-01-11-FluSight-baseline.csv"
    return read_rounds(folder / "tasks.json"), name, (folder / name).read_text()


def test_the_hubs_own_example_passes_under_its_own_name(flusight):
    rounds, name, text = flusight
    assert faults(rounds, name, text) == []
    assert "is not named" in faults(rounds, name.replace("-11-", "-12-"), text)[0]
    assert "is not of the round" in faults(rounds, name.replace("-11-", "-18-"), text)[0]


@pytest.mark.parametrize(
    ("pattern", "spoiled", "fault"),
    [
        ("horizon", "lead", "the columns are not"),
        (",01,quantile", ",1,quantile", "fits none"),
        (r",0\.025,", ",0.03,", "fits none"),
        (r".*,0\.5,.*\n", "", "requires the output_type_id 0.5"),
        (r"(.*,0\.5,.*\n)", r"\1\1", "given twice"),
        (r",0\.01,.*", ",0.01,-1", "not a number from 0"),
        (r",0\.01,.*", ",0.01,", "not a number from 0"),
        (r",0\.99,.*", ",0.99,1", "below that of a lower level"),
        (r"(_s1,\d+)", r"\1.5", "not a whole number"),
        (r".*_s1,.*\n", "", "too few or too many samples"),
        ("hosp,2025-01-04", "hosp,2025-01-18", "should have the target_end_date 2025-01-04"),
    ],
)
def test_a_spoiled_example_fails(flusight, pattern, spoiled, fault):
    rounds, name, text = flusight
    alabama = "".join(line for line in text.splitlines(True) if ",01," in line or "value" in line)
    assert fault in faults(rounds, name, re.sub(pattern, spoiled, alabama, count=1))[0]


def test_the_how_to_runs_from_the_published_files_to_a_submission(reference_data, workplace, cli):
    shutil.copytree(reference_data / "us-influenza" / "published", "flu", copy_function=shutil.copyfile)
    Path("flu").chmod(0o755)  # With its files in place, `fetch` only checks them.
    for line in re.search("```sh online\n(.*?)```", HOW_TO.read_text("utf-8"), re.S)[1].splitlines():
        cli(*shlex.split(line)[1:])
    ours = pd.read_csv("january/2025-01-11-MyTeam-epiloop.csv", dtype=str)
    theirs = pd.read_csv("flu/2025-01-11-FluSight-baseline.csv", dtype=str)
    assert set(ours["output_type"]) == {"quantile", "sample", "pmf"}
    ours, theirs = (
        one.query("output_type == 'quantile' and target == 'wk inc flu hosp'") for one in (ours, theirs)
    )
    keys = list(theirs.columns.drop("value"))
    assert sorted(ours[keys].values.tolist()) == sorted(theirs[keys].values.tolist())
    assert ours["value"].str.isdigit().all()
