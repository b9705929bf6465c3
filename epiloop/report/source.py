"""A finished folder, as a report reads it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from epiloop.runs.folder import SCENARIO, read_summary
from epiloop.runs.record import read_table
from epiloop.words.beds import BedKind, BedWords, kinds_in, words_for
from scenarios.load import load_scenario
from scenarios.schema import Scenario

# Text even where it is empty, or looks like a number.
_LABELS = (
    *("arm", "policy", "reference", "strategy", "fault", "sweep", "replay", "label", "settings"),
    *("level", "measures", "add", "lift", "binding", "run", "setting"),
)


@dataclass(frozen=True, eq=False)
class Source:
    """Whatever is missing or damaged raises `InputError`."""

    folder: Path
    summary: dict[str, Any]
    scenario: Scenario

    @classmethod
    def open(cls, folder: Path) -> "Source":
        return cls(folder, read_summary(folder), load_scenario(folder / SCENARIO))

    @cached_property
    def regions(self) -> pd.DataFrame:
        """Indexed by name, in the scenario's order."""
        return self.table("regions").set_index("region")

    @property
    def kinds(self) -> tuple[BedKind, ...]:
        return kinds_in(self.summary)

    @property
    def beds(self) -> BedWords:
        return words_for(self.kinds)

    @property
    def aim(self) -> str:
        return self.scenario.control.aim

    def has(self, table: str) -> bool:
        return table in self.summary.get("tables", ())

    def table(self, name: str) -> pd.DataFrame:
        return read_table(self.folder, name, [*_LABELS, *["error"] * (name == "runs")])
