"""What a branch takes from its parent: the study, and enough that its report needs no other folder."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiloop.loop import Step
from epiloop.runs import manifest
from epiloop.runs.folder import SUMMARY, Folder, read_versioned
from epiloop.runs.record import read_record
from epiloop.runs.totals import totals_of
from epiloop.words.beds import kinds_in
from scenarios.checks import check_changeable
from scenarios.study import Study

PARENT = "parent"  # With .json for its summary, and .csv for its course.
SAME_COURSE = 1e-3  # A smaller relative difference would not show in any figure.


@dataclass(frozen=True, eq=False)
class Parent:
    summary: dict[str, Any]
    """Its own, with the `name` of its folder and the `branch_date`."""
    totals: pd.DataFrame

    @classmethod
    def of(cls, path: Path, study: Study, date: dt.date) -> "Parent | None":
        """None if the run in `path` is not finished."""
        if not (path / SUMMARY).is_file():
            return None
        run, population = read_record(path), pd.Series(study.regions.population, study.regions.names)
        summary = run.summary | {"name": path.resolve().name, "branch_date": str(date)}
        return cls(summary, totals_of(run.daily, population))

    def caution(self, steps: Sequence[Step]) -> str | None:
        """A sentence if the branch's days before it parts from its parent are not the stored ones."""
        shared = [step for step in steps if str(step.date) < self.summary["branch_date"]]
        kind = kinds_in(self.summary)[0]
        lived = np.array([kind.load(step.truth)[0].sum() for step in shared])
        gap = np.max(
            np.abs(lived - self.totals[kind.patients].to_numpy()[: len(lived)]) / (lived + 1), initial=0
        )
        if gap <= SAME_COURSE:
            return None
        return (
            f"The parent does not store its first morning, which was inferred again. Its {kind.word} "
            f"patients before the branch differ from the stored ones by up to {gap:.1%}. "
            "To compare like with like, run the parent again."
        )

    def write(self, folder: Folder) -> None:
        folder.write_table(f"{PARENT}.csv", self.totals.reset_index())
        folder.write_json(f"{PARENT}.json", self.summary)


def parent_summary(branch: Path) -> dict[str, Any] | None:
    """None unless the folder is that of a branch."""
    file = branch / f"{PARENT}.json"
    return read_versioned(file) if file.name in manifest.listed(branch) and file.is_file() else None


def branched(parent: Study, date: dt.date, settings: Mapping[str, Any]) -> Study:
    """`parent` with `settings` from `date` on.

    Overrides from that date on are dropped: they answered a course of events that the branch does not take.
    """
    for key in settings:
        check_changeable("--branch", key)
    changes = parent.scenario.model_dump()["changes"]
    for change in changes:
        if change["date"] >= date:  # A later change of the parent's must not undo the branch's.
            change["set"] = {key: value for key, value in change["set"].items() if key not in settings}
    changes = [one for one in (*changes, {"date": date, "set": dict(settings)}) if one["set"]]
    overrides = [one.model_dump(exclude_none=True) for one in parent.scenario.overrides if one.date < date]
    return parent.with_settings({"changes": changes, "overrides": overrides})
