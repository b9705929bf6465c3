"""The folder that a command writes: chosen safely, written atomically, and with a versioned summary."""

import itertools
import json
import math
import os
import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from epiloop.runs import manifest
from epiloop.versions import versions
from plant.errors import InputError
from scenarios.load import BUILT_IN_PREFIX, changed, files_read, to_toml
from scenarios.schema import Scenario
from scenarios.stored_world import SCENARIO, WORLD
from scenarios.study import Study
from scenarios.tables import Tables, write_csv, write_tables

FORMAT = 4
Kind = Literal["run", "plan", "compare", "stress", "tradeoff", "advise", "backtest", "forecast", "overlay"]

SUMMARY, SCHEDULE, REPORT = "summary.json", "schedule.csv", "report.html"
SHEETS = {"advise": "brief", "forecast": "bulletin"}  # The page to print, as HTML and as Markdown.
LOCK = ".epiloop.lock"  # Empty. The system holds the lock, and frees it however the process ends.
DEFAULT_PARENT = Path("runs")


@dataclass(frozen=True)
class Destination:
    """Where a command is asked to write."""

    out: str | Path | None
    """None for a new folder under runs/."""
    kind: Kind
    overwrite: bool = False
    source: str | Path | None = None
    """The scenario that the command reads, if it has a file."""
    name: str | None = None
    """That of a new folder, if it is not to be named after the source."""
    report: bool = True
    """Whether report.html is written too."""


Out = str | Path | Destination | None
"""A Python function's `out`: a folder, or None to write nothing. A command hands it a whole `Destination`."""


def destination_of(out: Out, kind: Kind, overwrite: bool, study: Study | str | Path) -> Destination | None:
    if out is None or isinstance(out, Destination):
        return out
    return Destination(out, kind, overwrite, None if isinstance(study, Study) else study)


@dataclass(frozen=True)
class Folder:
    """Each file appears whole or not at all. Write the summary last: it marks the work as finished."""

    path: Path

    @classmethod
    @contextmanager
    def create(
        cls, destination: Destination, study: Study, files: Collection[str] = ()
    ) -> Iterator["Folder"]:
        """An empty folder for the `study` and its further `files`, locked until the block ends.

        It must be new or empty or, with `overwrite`, one that epiloop wrote. A refusal deletes nothing.
        """
        path = _fresh_path(destination) if destination.out is None else Path(destination.out).expanduser()
        if path.is_file():
            raise InputError(str(path), "this is a file", "Name a folder.")
        path.mkdir(parents=True, exist_ok=True)
        whole = path.resolve()
        if whole.name in manifest.listed(whole.parent):
            raise InputError(str(path), "this is a part of other results", "Choose another folder.")
        if not (path / manifest.MANIFEST).is_file() and any(one.name != LOCK for one in path.iterdir()):
            cause = "the folder holds files that epiloop did not write"
            raise InputError(str(path), cause, "Choose a new or empty folder.")
        with cls.locked(path) as folder:
            if (path / manifest.MANIFEST).is_file():
                _make_room(path, destination, study, files)
            (path / manifest.MANIFEST).touch(exist_ok=False)
            yield folder

    @classmethod
    @contextmanager
    def locked(cls, path: Path) -> Iterator["Folder"]:
        """A folder that exists, which no other command or thread may write until the block ends."""
        try:
            held = FileLock(path / LOCK, timeout=0).acquire()
        except Timeout:
            cause = "the folder is in use by another epiloop command"
            raise InputError(str(path), cause, "Wait for it to end, or choose another folder.") from None
        with held:
            yield cls(path)

    def child(self, name: str) -> "Folder":
        """A folder inside this one. It may be there already, with other files in it."""
        path = self.path / name
        if path.is_symlink() or not path.is_dir():
            manifest.check_own(self.path, [name])
        manifest.enlist(self.path, name)
        path.mkdir(exist_ok=True)
        return Folder(path)

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A path to write to, which becomes the file `name` if the block ends well."""
        target, partial = self.path / name, self.path / manifest.partial_name(name)
        manifest.check_own(self.path, [name])
        try:
            with _blaming(target):
                manifest.enlist(self.path, name)
                yield partial
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
                partial.replace(target)
        finally:
            with suppress(OSError):
                partial.unlink()

    def remove(self, name: str) -> None:
        """Delete the file `name`, if epiloop wrote it."""
        if name in manifest.listed(self.path):
            (self.path / name).unlink(missing_ok=True)
            manifest.strike(self.path, name)

    def write_text(self, name: str, text: str) -> Path:
        with self.writing(name) as path:
            path.write_text(text, encoding="utf-8", newline="\n")
        return self.path / name

    def write_table(
        self, name: str, table: pd.DataFrame, float_format: str | Callable[[float], str] | None = None
    ) -> None:
        """A CSV file that is safe in a spreadsheet. `scenarios.tables.read_written_csv` reads it back."""
        with self.writing(name) as path:
            write_csv(table, path, float_format)

    def write_json(self, name: str, content: Mapping[str, Any]) -> None:
        self.write_text(name, json.dumps(content, indent=2, ensure_ascii=False) + "\n")

    def write_inputs(self, study: Study) -> None:
        """Every input as resolved, so that the folder's scenario.toml repeats the study from anywhere."""
        scenario = changed(study.scenario, {})  # As it will be read back: a default of 7 becomes 7.0.
        control = scenario.control
        if study.schedule is not None:
            self.write_table(SCHEDULE, study.schedule.dropna(axis="columns", how="all"), _unambiguous)
            control = control.model_copy(update={"schedule": SCHEDULE})
        others = tuple(f"alongside-{number + 1}" for number in range(len(study.others)))
        for name, other in zip(others, study.others, strict=True):
            self.child(name)._write_scenario(other.scenario, other.tables)
        self._write_scenario(
            scenario.model_copy(update={"control": control, "alongside": others}), study.tables
        )

    def _write_scenario(self, scenario: Scenario, tables: Tables) -> None:
        with _blaming(self.path), tempfile.TemporaryDirectory(dir=self.path, prefix=".") as staging:
            data = write_tables(tables, Path(staging))
            for table in sorted(Path(staging).iterdir()):
                with self.writing(table.name) as path:
                    table.replace(path)
        self.write_text(SCENARIO, to_toml(scenario.model_copy(update={"data": data})))


def input_files(study: Study) -> dict[str, bytes]:
    """What `write_inputs` would write, by name."""
    with tempfile.TemporaryDirectory() as scratch:
        Folder(Path(scratch)).write_inputs(study)
        paths = (Path(scratch, name) for name in manifest.listed(Path(scratch)))
        return {path.name: path.read_bytes() for path in paths if path.is_file()}


def summary_of(kind: Kind, figures: Mapping[str, Any]) -> dict[str, Any]:
    """`figures` in JSON's own types (NaN becomes null), with the format, the kind and the versions."""
    return _jsonable({"format": FORMAT, "kind": kind, **figures, "versions": versions()})


def read_summary(folder: str | Path) -> dict[str, Any]:
    """A finished folder's summary, or an `InputError`."""
    folder = Path(folder)
    if folder.is_file():
        raise InputError(str(folder), "this is a file", "Name the folder that holds it.")
    if not folder.is_dir():
        raise InputError(str(folder), "there is no such folder", "Name one that epiloop wrote.")
    if not (folder / SUMMARY).is_file():
        remedy = (
            "Name a folder that epiloop wrote. If `run` or an ensemble was cut short, finish it with "
            "--resume. Repeat any other command, with --overwrite."
        )
        raise InputError(str(folder), f"there is no {SUMMARY}", remedy)
    summary = read_versioned(folder / SUMMARY)
    if summary.get("kind") not in get_args(Kind):
        raise InputError(
            str(folder / SUMMARY), "its kind is unknown", "Upgrade epiloop, or run the study again."
        )
    return summary


def read_versioned(path: Path) -> dict[str, Any]:
    """A JSON file of a format that this version reads, or an `InputError`."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        is_later = content["format"] > FORMAT
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(str(path), "the file is damaged, or not epiloop's", "Run the study again.") from None
    if is_later:
        cause = f"it has format {content['format']}, and this epiloop reads formats up to {FORMAT}"
        raise InputError(str(path), cause, "Upgrade epiloop.")
    return content


def _fresh_path(destination: Destination) -> Path:
    """runs/NAME, or runs/NAME-2 and so on. Making it settles a race with another process."""
    name, kind = destination.name or destination.source or "study", destination.kind
    source = Path(str(name).removeprefix(BUILT_IN_PREFIX)).absolute()
    stem = re.sub(r"-\d+$", "", source.parent.name if source.name == SCENARIO else source.stem) or "study"
    stem = stem if kind == "run" else f"{stem.removesuffix(f'-{kind}')}-{kind}"
    DEFAULT_PARENT.mkdir(exist_ok=True)
    for number in itertools.count(1):
        path = DEFAULT_PARENT / (f"{stem}-{number}" if number > 1 else stem)
        with suppress(FileExistsError):
            path.mkdir()
            break
    return path


def _make_room(folder: Path, destination: Destination, study: Study, files: Collection[str]) -> None:
    """Delete the earlier results, unless that is not asked for, or would lose an input or be in vain."""
    if not destination.overwrite:
        remedy = "Choose another folder, or pass --overwrite to replace them."
        raise InputError(str(folder), "the folder holds earlier results", remedy)
    earlier = list(manifest.own_files(folder))
    for read in filter(os.path.isfile, files_read(study.scenario, destination.source)):
        if any(path.is_file() and path.samefile(read) for path in earlier):
            cause = "this command reads the file, and --overwrite would delete it"
            raise InputError(str(read), cause, "Choose another folder with --out.")
    manifest.check_own(folder, [SUMMARY, REPORT, WORLD, *input_files(study), *files])
    # The summary goes first: a folder half cleared must not pass for finished.
    for path in sorted(earlier, key=lambda path: path.name != SUMMARY):
        if path.is_symlink() or not path.is_dir():
            path.unlink()
        elif not any(path.iterdir()):
            path.rmdir()


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """A failed write names no file, or a temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def _unambiguous(number: float) -> str:
    """Every bit, and never three decimals, which a reader might take for a thousands separator."""
    return np.format_float_positional(number, min_digits=4)


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
