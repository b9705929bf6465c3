"""The list of what epiloop wrote in a folder. It replaces or deletes nothing else."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from plant.errors import InputError

MANIFEST = ".epiloop"


def listed(folder: Path) -> list[str]:
    manifest = folder / MANIFEST
    return manifest.read_text(encoding="utf-8", errors="replace").splitlines() if manifest.is_file() else []


def enlist(folder: Path, name: str) -> None:
    if name not in listed(folder):
        with (folder / MANIFEST).open("a", encoding="utf-8") as manifest:
            manifest.write(f"{name}\n")


def strike(folder: Path, name: str) -> None:
    """A file that later takes this name is somebody else's."""
    kept = "".join(f"{other}\n" for other in listed(folder) if other != name)
    replacement = folder / partial_name(MANIFEST)
    replacement.write_text(kept, encoding="utf-8")
    replacement.replace(folder / MANIFEST)


def partial_name(name: str) -> str:
    """That of a file while it is being written."""
    return f".{name}.part"


def check_own(folder: Path, names: Iterable[str]) -> None:
    """Raises `InputError` if writing one of `names` would replace a file that epiloop did not write."""
    for name in names:
        if os.path.lexists(folder / name) and name not in listed(folder):
            cause = "epiloop did not write this file, and would have to replace it"
            raise InputError(str(folder / name), cause, "Move it away, or choose another folder.")


def own_files(folder: Path) -> Iterator[Path]:
    """What is listed and there, with each inner folder after its contents, and the manifest last."""
    names = set(listed(folder))
    names |= set(map(partial_name, names))
    for path in sorted(folder.iterdir()):
        if path.name in names:
            if path.is_dir() and not path.is_symlink():
                yield from own_files(path)
            yield path
    if (folder / MANIFEST).is_file():
        yield folder / MANIFEST
