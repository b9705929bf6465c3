"""Results saved as they arrive, so that an ensemble can be resumed."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from epiloop.ensembles.running.trial import Outcome
from epiloop.runs import manifest
from epiloop.runs.checkpoints import is_sealed, sealed
from epiloop.runs.folder import (
    FORMAT,
    REPORT,
    SCENARIO,
    SUMMARY,
    Destination,
    Folder,
    input_files,
    read_versioned,
)
from epiloop.versions import version_of
from plant.errors import InputError
from scenarios.study import Study, load_study

RESULTS, IDENTITY, FAILURES = "results", "study.json", "failures.txt"
COMMON_TABLES = ("arms", "runs", "fans")


class Store:
    """An ensemble's folder, with a file for each finished run."""

    def __init__(self, folder: Folder, fingerprint: str) -> None:
        self.folder, self._results, self._fingerprint = folder, folder.child(RESULTS), fingerprint

    @classmethod
    @contextmanager
    def open(cls, study: Study, destination: Destination, resume: bool) -> Iterator["Store"]:
        """The folder is locked until the block ends. Resuming where there is none starts one."""
        fingerprint, path = _fingerprint(study), Path(destination.out or "").expanduser()
        if resume and (path / RESULTS / IDENTITY).is_file():
            _check_same(path, destination, fingerprint)
            with Folder.locked(path) as folder:
                _withdraw_findings(folder)
                yield cls(folder, fingerprint)
            return
        # One that was killed while its inputs were being written has nothing to lose.
        if resume and RESULTS in manifest.listed(path) and not (path / SUMMARY).exists():
            destination = replace(destination, overwrite=True)
        with Folder.create(destination, study, [f"{name}.csv" for name in COMMON_TABLES]) as folder:
            store = cls(folder, fingerprint)
            folder.write_inputs(study)
            store._results.write_text(IDENTITY, json.dumps({"format": FORMAT, "kind": destination.kind}))
            yield store

    def load(self, key: str) -> Outcome | None:
        """None if the run is not there, is damaged, or was saved from other inputs or by another version."""
        try:
            saved = json.loads((self._results.path / f"{key}.json").read_text(encoding="utf-8"))
            if not is_sealed(saved, self._fingerprint, key):
                return None
        except (FileNotFoundError, ValueError, AttributeError, RecursionError):
            return None
        daily = {name: np.array(values, float) for name, values in saved["daily"].items()}
        return Outcome(saved["scores"], daily, saved["seconds"])

    def save(self, key: str, outcome: Outcome) -> None:
        content = asdict(outcome) | {
            "daily": {name: values.tolist() for name, values in outcome.daily.items()}
        }
        self._results.write_text(f"{key}.json", json.dumps(sealed(content, self._fingerprint, key)))


def _check_same(path: Path, destination: Destination, fingerprint: str) -> None:
    kind = read_versioned(path / RESULTS / IDENTITY).get("kind")
    if kind != destination.kind or _fingerprint(load_study(path / SCENARIO)) != fingerprint:
        remedy = "Repeat the first command with its --set and --plan, or choose another folder."
        raise InputError(str(path), "the folder was made by another command or from another scenario", remedy)


def _withdraw_findings(folder: Folder) -> None:
    """A finished ensemble that goes on is unfinished again, and may end with other tables."""
    if (folder.path / SUMMARY).is_file():
        tables = read_versioned(folder.path / SUMMARY).get("tables", ())
        for name in (SUMMARY, REPORT, FAILURES, *(f"{table}.csv" for table in tables)):
            folder.remove(name)


def _fingerprint(study: Study) -> str:
    """Of the version, and of the inputs as a folder holds them: the same wherever they were read from."""
    files = input_files(study.with_settings({"seed": 0}))
    return hashlib.sha256(b"".join([version_of("epiloop").encode(), *files.values()])).hexdigest()
