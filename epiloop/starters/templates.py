"""`init` and `fetch`: a commented scenario with made-up tables, or with published ones."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template

import pandas as pd

from epiloop.interrupts import UnfinishedError
from epiloop.runs.folder import SCENARIO
from plant.errors import InputError, choices
from scenarios.presets import PRESETS
from scenarios.shipped import DEFAULT_PRESET, EXAMPLES, STARTERS, example_file

GITHUB = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 20  # Of silence from the server, not for the whole file.


@dataclass(frozen=True)
class Published:
    """A file at a fixed commit of a GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str | None = None
    saved_as: str | None = None

    @property
    def name(self) -> str:
        return self.saved_as or self.path.rpartition("/")[2]

    def matches(self, path: Path) -> bool:
        """Whether the file at `path` has the hash on record, if there is one."""
        return path.is_file() and self.sha256 in (None, hashlib.sha256(path.read_bytes()).hexdigest())

    def url(self, mirror: str | None = None) -> str:
        """A mirror holds the files side by side, under their own names."""
        if mirror:
            return f"{mirror.rstrip('/')}/{self.name}"
        return f"{GITHUB}/{self.repository}/{self.commit}/{self.path}"


# Each is read by the example of the same name.
PUBLISHED = {
    name: tuple(Published(at["repository"], at["commit"], **file) for at in commits for file in at["files"])
    for name, commits in example_file("sources").items()
}


def init(folder: Path, preset: str = DEFAULT_PRESET) -> Path:
    """Write a commented scenario and its made-up tables into `folder`, and return the scenario's path.

    Nothing is written if that would replace a file of the user's.
    """
    if preset not in STARTERS:
        raise InputError(
            f"--preset {preset}", "there is no starter for such a preset", choices(preset, STARTERS)
        )
    write_new(folder, _starter(preset))
    return folder / SCENARIO


def _starter(preset: str) -> dict[str, bytes]:
    """Daily cases for 2020, and for any other preset the weekly hospital figures that are published today."""
    files = {file.name: file.read_bytes() for file in sorted((EXAMPLES / "starter").iterdir())}
    if preset == DEFAULT_PRESET:
        return files
    weekly = EXAMPLES / "weekly-starter"
    files |= {file.name: file.read_bytes() for file in (weekly / preset).iterdir()}
    start = pd.read_csv(weekly / preset / "history.csv")["date"].max()
    template = Template((weekly / SCENARIO).read_text(encoding="utf-8"))
    scenario = template.substitute(PRESETS[preset]["disease"], preset=preset, start=start)
    return files | {SCENARIO: scenario.encode()}


def csv_files(**tables: pd.DataFrame) -> dict[str, bytes]:
    return {
        f"{name}.csv": one.to_csv(index=False, lineterminator="\n").encode() for name, one in tables.items()
    }


def fetch(name: str, folder: Path, mirror: str | None = None) -> Path:
    """Download the published files that `folder` lacks, check their hashes, and return the scenario's path.

    A scenario that is already there is kept, and no file is ever replaced.
    """
    if name not in PUBLISHED:
        remedy = (
            f"{choices(name, PUBLISHED)} For a country's contacts by age, write ages-germany or the like."
        )
        raise InputError(name, "there is no such data to fetch", remedy)
    scenario = folder / SCENARIO
    beside = {} if scenario.exists() else {SCENARIO: (EXAMPLES / f"{name}.toml").read_bytes()}
    download(PUBLISHED[name], folder, mirror, beside)
    return scenario


def download(files: Sequence[Published], folder: Path, mirror: str | None, beside: dict[str, bytes]) -> None:
    """Those of the `files` that `folder` lacks. The files `beside` are written first."""
    import pooch

    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(f"--mirror {mirror}", "this is not a web address", "Begin it with https://.")
    for file in files:
        path = folder / file.name
        if path.exists() and not file.matches(path):
            cause = "it is not the published file: its SHA-256 hash differs"
            raise InputError(str(path), cause, "Move it away and fetch again, or choose a new folder.")
    write_new(folder, beside)

    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    missing = [file for file in files if not (folder / file.name).exists()]
    for done, file in enumerate(missing):
        try:
            pooch.retrieve(file.url(mirror), file.sha256, file.name, folder, downloader=downloader)
        except (OSError, ValueError) as error:
            raise _by_hand(missing[done:], folder, mirror, error) from error


def _by_hand(missing: list[Published], folder: Path, mirror: str | None, error: Exception) -> UnfinishedError:
    """The error that says how to get the files by hand."""
    if not isinstance(error, OSError):
        reason = "what arrived has the wrong SHA-256 hash, and was discarded"
    elif (response := getattr(error, "response", None)) is not None:
        reason = f"the server answered {response.status_code} {response.reason}"
    else:
        reason = error.strerror or "there is no connection"
    failure = UnfinishedError(f"{missing[0].url(mirror)} could not be downloaded: {reason}.")
    failure.add_note(f"Download these and put them in {folder.absolute()}:")
    for file in missing:
        failure.add_note(f"  {file.url()}{f' as {file.saved_as}' if file.saved_as else ''}")
    failure.add_note("Then run the same command again to check them.")
    return failure


def write_new(folder: Path, files: dict[str, bytes]) -> None:
    """The `files`, by name. None is written if that would replace a file of the user's."""
    for name, content in files.items():
        if (path := folder / name).exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(
                str(path), "it exists, and would be replaced", "Move it away, or choose a new folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        cause = f"no folder can be written here ({error.strerror})"
        raise InputError(str(folder), cause, "Choose another folder.") from None
