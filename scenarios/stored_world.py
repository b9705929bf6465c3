"""The part of a run's world that was inferred from published data, as its folder stores it.

A later estimator would infer another first morning, or other factors for a replay. With these stored, a
folder keeps its world whatever becomes of the estimator.
"""

import hashlib
import json
import tomllib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from plant.arrays import Array
from plant.errors import InputError
from plant.exchange import Start
from plant.replay import Published, Replay

SCENARIO, WORLD = "scenario.toml", "world.npz"
_INPUT_TABLES = (
    "regions.csv",
    "commuting.csv",
    "history.csv",
    "schedule.csv",
    "measures.csv",
    "age_populations.csv",
    "contacts.csv",
    "age_history.csv",
)


class StoredWorld(NamedTuple):
    start: Start
    replay: Replay | None
    other_patients: Array | None = None

    def write(self, path: Path) -> None:
        """Into a folder whose inputs have been written."""
        parts = {"start": asdict(self.start), "replay": asdict(self.replay) if self.replay else {}}
        if self.other_patients is not None:
            parts["other"] = {"patients": self.other_patients}
        with path.open("wb") as file:
            np.savez_compressed(file, **_flattened(parts), inputs=fingerprint(path.parent))


def stored_beside(scenario_file: Path) -> StoredWorld | None:
    """None unless the file is that of a run folder whose inputs are as they were when it stored its world."""
    path = scenario_file.with_name(WORLD)
    if scenario_file.name != SCENARIO or not path.is_file():
        return None
    try:
        with np.load(path) as arrays:
            parts = _nested(arrays)
        if parts["inputs"] != fingerprint(path.parent):
            return None
        replay = parts.get("replay")
        if replay is not None:
            published = {name: Published(*both) for name, both in replay.pop("published", {}).items()}
            replay = Replay(**replay, published=published)
        return StoredWorld(Start(**parts["start"]), replay, parts.get("other", {}).get("patients"))
    except (BadZipFile, EOFError, ValueError, KeyError, TypeError):
        remedy = "Restore it, or delete it to have the first morning inferred again."
        raise InputError(str(path), "the file is damaged", remedy) from None


def fingerprint(folder: Path) -> str:
    """Of the inputs, less the overrides, to which an interactive run adds. Empty if they cannot be read."""
    try:
        settings = tomllib.loads((folder / SCENARIO).read_text(encoding="utf-8"))
        files = [folder / name for name in _INPUT_TABLES]
        tables = [file.read_text(encoding="utf-8") for file in files if file.is_file()]
    except (FileNotFoundError, ValueError, RecursionError):
        return ""
    settings.pop("overrides", None)
    return hashlib.sha256(json.dumps([settings, tables], default=str, sort_keys=True).encode()).hexdigest()


def _flattened(parts: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """With dotted names, such as "start.shares"."""
    flat: dict[str, Any] = {}
    for name, part in parts.items():
        flat |= _flattened(part, f"{prefix}{name}.") if isinstance(part, Mapping) else {prefix + name: part}
    return flat


def _nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    for dotted, array in flat.items():
        *outer, name = dotted.split(".")
        inner = parts
        for key in outer:
            inner = inner.setdefault(key, {})
        inner[name] = array if array.ndim else array.item()
    return parts
