"""Submissions to five real hubs, judged by the hubverse's rules straight from each hub's own files.

Nothing of `epiloop.forecasts.hub` is used here.
"""

import json
import re

import numpy as np
import pandas as pd
import pytest

import epiloop
from scenarios.schema import Scenario
from scenarios.study import study_of

ONTARIO = ["North East", "West", "East", "Central", "North West", "Toronto"]
FLU_TARGETS = {"wk inc flu hosp", "wk flu hosp rate change", "peak inc flu hosp", "peak week inc flu hosp"}
HUBS = {
    "flusight-2025-26": ("influenza", ["06", "56"], {*FLU_TARGETS, "wk inc flu prop ed visits"}),
    "covid": ("covid-endemic", ["06", "56"], {"wk inc covid hosp", "wk inc covid prop ed visits"}),
    "rsv": ("rsv", ["06", "56"], {"wk inc rsv hosp", "wk inc rsv prop ed visits"}),
    "respicast": ("covid-endemic", ["AT", "BE"], {"hospital admissions"}),
    "ontario": ("rsv", ONTARIO, {"wk inc rsv hosp"}),
}
POPULATION = 4e6


def submitted(hub, reference_data, folder):
    preset, codes, _ = HUBS[hub]
    dates = pd.date_range(end="2025-12-07" if hub == "respicast" else "2025-12-06", periods=12, freq="7D")
    counts = np.outer(1.25 ** np.arange(-11, 1), np.full(len(codes), 120)).round().ravel()
    keys = {"date": dates.repeat(len(codes)), "region": codes * 12, "days": 7}
    history = pd.DataFrame(keys | {"admissions": counts, "emergency_share": counts / 5000})
    frames = {"regions": pd.DataFrame({"region": codes, "population": POPULATION}), "history": history}
    study = study_of(Scenario(start="2025-12-10", disease={"preset": preset}), frames)
    epiloop.forecast(
        study, out=folder, date="2025-12-10", hub=reference_data / "hubs" / f"{hub}-tasks.json", model="a-b"
    )
    (file,) = folder.glob("*-a-b.csv")
    return file.name, pd.read_csv(file, dtype=str, keep_default_na=False)


def listed(entry):
    return [str(one) for key in ("required", "optional") for one in (entry or {}).get(key) or ()] or ["NA"]


@pytest.mark.parametrize("hub", HUBS)
def test_a_submission_keeps_the_hubs_rules(hub, reference_data, tmp_path):
    name, table = submitted(hub, reference_data, tmp_path)
    (config,) = json.loads(
        re.sub(r"\s//.*", "", (reference_data / "hubs" / f"{hub}-tasks.json").read_text())
    )["rounds"]
    ids = list(config["model_tasks"][0]["task_ids"])
    assert sorted(table.columns) == sorted([*ids, "output_type", "output_type_id", "value"])
    assert set(table[config["round_id"]]) == {name[:10]} and set(table["target"]) == HUBS[hub][2]
    assert not table.duplicated([*ids, "output_type", "output_type_id"]).any()
    for (target, kind), rows in table.groupby(["target", "output_type"]):
        (task,) = (one for one in config["model_tasks"] if target in listed(one["task_ids"]["target"]))
        for column in ids:
            assert set(rows[column]) <= set(listed(task["task_ids"][column]))
        assert {one for one, rule in task["output_type"].items() if rule["is_required"]} <= set(
            table.query("target == @target")["output_type"]
        )
        rule, values = task["output_type"][kind], rows["value"].astype(float)
        assert values.between(rule["value"]["minimum"], rule["value"].get("maximum", np.inf)).all()
        assert rule["value"]["type"] != "integer" or rows["value"].str.isdigit().all()
        for _, one in rows.assign(value=values).groupby(ids):
            if kind == "sample":
                sampling = rule["output_type_id_params"]
                assert sampling["min_samples_per_task"] <= len(one) <= sampling["max_samples_per_task"]
                assert one["output_type_id"].str.len().max() <= sampling["max_length"]
            else:
                assert list(one["output_type_id"]) == listed(rule["output_type_id"])
                assert (
                    one["value"].sum() == pytest.approx(1, abs=1e-9)
                    if kind == "pmf"
                    else one["value"].is_monotonic_increasing
                )
        if kind == "sample":  # One id is one path through all horizons, of one compound task.
            compound = rule["output_type_id_params"]["compound_taskid_set"]
            paths = table[table["output_type"] == kind].groupby("output_type_id")
            assert (paths[compound].nunique() == 1).all(axis=None) and (paths.size() == 5).all()

    weekly = table[table["horizon"] != "NA"]
    days = (pd.to_datetime(weekly["target_end_date"]) - pd.Timestamp(name[:10])).dt.days - 7 * weekly[
        "horizon"
    ].astype(int)
    if hub == "respicast":  # Its horizon 1 is the week that ended three days before the round.
        assert set(days) == {-10} and set(weekly["horizon"]) == {"1", "2", "3", "4"}
    else:
        assert set(days) == {0} and set(weekly["horizon"]) == {"-1", "0", "1", "2", "3"}


def test_flusights_other_targets_follow_from_its_samples_by_the_hubs_rules(reference_data, tmp_path):
    table = submitted("flusight-2025-26", reference_data, tmp_path)[1].query("location == '06'")
    values = (
        table.assign(value=table["value"].astype(float))
        .set_index(["target", "output_type", "horizon", "output_type_id"])["value"]
        .sort_index()
    )
    paths = values["wk inc flu hosp", "sample"].unstack(0)
    for horizon, stable, large in zip("0123", (0.3, 0.5, 0.7, 1), (1.7, 3, 4, 5), strict=True):
        change = paths[horizon] - paths["-1"]
        rate, chances = change / POPULATION * 1e5, values["wk flu hosp rate change", "pmf", horizon]
        assert chances["stable"] == pytest.approx(
            np.mean((rate.abs() < stable) | (change.abs() < 10)), abs=0.1
        )
        assert chances["large_increase"] == pytest.approx(np.mean(rate >= large), abs=0.07)
    assert values["peak inc flu hosp", "quantile", "NA", "0.5"] > paths.max(axis="columns").median()
    share, count = (
        values[target, "quantile", "1", "0.5"] for target in ("wk inc flu prop ed visits", "wk inc flu hosp")
    )
    assert share == pytest.approx(count / 5000, rel=0.08)


def test_a_wrong_round_is_refused_before_the_history_is_filtered(reference_data, monkeypatch):
    monkeypatch.setattr("epiloop.api.advice.study_of", None)
    with pytest.raises(epiloop.InputError, match="no round in the 8 weeks after 2020-07-01"):
        epiloop.forecast("sao-paulo", hub=reference_data / "hubs" / "rsv-tasks.json", model="a-b")
