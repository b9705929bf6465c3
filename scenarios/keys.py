"""Dotted keys, and settings as they are typed after --set."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from plant.errors import InputError

KeyPath = tuple[int | str, ...]
MOST_DEPTH = 20  # Of tables and lists within each other, and of bases. No key needs a third of it.
# Quotes count only around a whole name, so that O'Hara needs none.
_QUOTED = r"""\s*(?:"(?:[^"\\]|\\.)*"|'[^']*')\s*"""
_NAME = re.compile(rf"({_QUOTED})(?=\.|$)|[^.]*")
_KEY = re.compile(rf"(?:(?>{_QUOTED}(?=[.=])|[^.=]*)\.)*(?>{_QUOTED}(?==)|[^.=]*)")


def key_parts(key: str) -> list[str]:
    """The names in a dotted key. As in TOML, one that holds a dot is quoted: `region_caps."P.A. Trento"`."""
    parts, position = [], 0
    while position <= len(key) and (name := _NAME.match(key, position)):
        try:
            parts.append(tomllib.loads(f"name = {name[1]}")["name"] if name[1] else name[0])
        except tomllib.TOMLDecodeError:
            raise InputError(key, f"{name[1]} is not valid", "Put the name between single quotes.") from None
        position = name.end() + 1
    if len(parts) > MOST_DEPTH:
        raise too_deep(".".join(parts[:3]))
    return parts


def split_setting(text: str) -> tuple[str, str | None]:
    """The key, and the text after its equals sign: None if there is none."""
    end = key.end() if (key := _KEY.match(text)) else 0
    return text[:end].strip(), text[end + 1 :].strip() if end < len(text) else None


def parse_setting(text: str) -> tuple[str, Any]:
    """`section.key=value` as typed after --set. A value that is not TOML is taken as text."""
    key, value = split_setting(text)
    if value is None or not key:
        raise InputError(f"--set {text}", "this is not key=value", "Write it like --set icu.limit=0.8.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except RecursionError:
        raise too_deep(key) from None
    except ValueError:
        return key, value


def nodes(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """`value` and all that it holds, each with its path. A section, table or list comes before its parts."""
    yield path, value
    if isinstance(value, BaseModel | Mapping | list | tuple):
        for key, part in enumerate(value) if isinstance(value, list | tuple) else dict(value).items():
            yield from nodes(part, (*path, key))


def dotted(path: KeyPath) -> str:
    """A key as a user writes it. Entries of a list count from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def check_depth(value: Any, place: str) -> None:
    if any(len(path) > MOST_DEPTH for path, _ in nodes(value)):
        raise too_deep(place)


def too_deep(place: str) -> InputError:
    cause = f"tables or lists are nested more than {MOST_DEPTH} deep, which is not valid in a scenario"
    return InputError(place, cause, "Take out the extra brackets or dots.")
