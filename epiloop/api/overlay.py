"""Finished runs side by side."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epiloop.ensembles.running.trial import value_text
from epiloop.results import Findings, Result, open_run, publish
from epiloop.runs.folder import Out, destination_of
from epiloop.runs.record import Answer
from epiloop.runs.totals import totals_of
from epiloop.words.terms import OTHER_PRICES, costs_in, costs_in_words
from plant.errors import InputError
from scenarios.keys import dotted, nodes
from scenarios.study import Study

Runs = Sequence[Result | str | Path] | Mapping[str, Result | str | Path]
_DESCRIBED = ("title", "start", "days", "seed", "policy", "peak_occupancy", "over_limit_share")


def overlay(runs: Runs, out: Out = None, *, overwrite: bool = False) -> Findings:
    """Two or more runs or plans side by side: results or folders, in a list or in a dict by name.

    The tables are "runs", "totals" and "settings". Nothing is written without `out`.
    """
    results = _named(runs)
    studies = {name: run._its_study() for name, run in results.items()}
    first = next(iter(studies.values()))
    destination = destination_of(out, "overlay", overwrite, first)
    if destination is not None and destination.out is not None:
        folder = Path(destination.out).expanduser()
        read = [run.folder for run in results.values() if run.folder and run.folder.exists()]
        if folder.exists() and any(map(folder.samefile, read)):
            remedy = "Choose another folder with --out."
            raise InputError(str(folder), "this is one of the runs that are read", remedy)
    rows, totals = [], []
    for name, run in results.items():
        regions = studies[name].regions
        rows.append({"run": name} | {key: run.summary[key] for key in (*costs_in(run.summary), *_DESCRIBED)})
        totals.append(totals_of(run.daily, pd.Series(regions.population, regions.names)))
    tables = {
        "runs": pd.DataFrame(rows),
        "totals": pd.concat(totals, keys=results, names=["run"]).reset_index(),
        "settings": _differences(studies),
    }
    prices = [run.summary.get("prices") for run in results.values()]
    aim = results[rows[0]["run"]].summary.get("aim") if all(prices) else None
    sentences = [f"The run {row['run']} has {costs_in_words(row, aim)}." for row in rows]
    if len({str(one) for one in prices if one}) > 1:
        sentences.append(OTHER_PRICES)
    answer = Answer("overlay", [*sentences, _caveat(tables["runs"], list(studies.values()))], tables)
    return publish(first, answer, destination)


def _named(runs: Runs) -> dict[str, Result]:
    """By their folders' names, which are numbered if two are alike."""
    if isinstance(runs, str | Path | Result) or len(runs) < 2:
        raise InputError("runs", "there is nothing to set side by side", "Give two runs or more.")
    given = runs.values() if isinstance(runs, Mapping) else runs
    results = [run if isinstance(run, Result) else open_run(run) for run in given]
    if isinstance(runs, Mapping):
        return dict(zip(map(str, runs), results, strict=True))
    names = [run.folder.resolve().name if run.folder else run.summary["policy"] for run in results]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, results, strict=True))


def _differences(studies: Mapping[str, Study]) -> pd.DataFrame:
    """A row for each key that is not the same in all the runs, and for each run."""
    keys = {name: dict(_settings(study)) for name, study in studies.items()}
    table = pd.DataFrame(keys).fillna("none")
    rows = table[table.nunique(axis="columns") > 1].stack().items()
    return pd.DataFrame([(*place, value) for place, value in rows], columns=["key", "run", "setting"])


def _settings(study: Study) -> Iterator[tuple[str, str]]:
    """Less the names of a run's own copies of its inputs. A list is one setting."""
    own_copies: dict[str, Any] = {"data": True, "title": True, "control": {"schedule"}}
    for path, value in nodes(study.scenario.model_dump(exclude=own_copies)):
        if not isinstance(value, Mapping) and all(isinstance(part, str) for part in path):
            yield dotted(path), value_text(value)


def _caveat(runs: pd.DataFrame, studies: Sequence[Study]) -> str:
    first = studies[0].tables.regions
    if runs["start"].nunique() > 1 or runs["days"].nunique() > 1:
        return "They do not cover the same days, so their totals cannot be compared."
    if any(not study.tables.regions.equals(first) for study in studies):
        return "Their tables of regions differ, so they are not runs of the same place."
    if runs["seed"].nunique() > 1:
        return "They have different seeds, so a part of any difference is chance."
    return "They share one seed. A difference may not hold on others, which epiloop compare can tell."
