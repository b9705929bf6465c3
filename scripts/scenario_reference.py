"""Write docs/scenario-reference.md from the schema. A test fails if the page is out of date."""

import datetime as dt
import re
import types
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w
from pydantic.fields import FieldInfo

from plant.pathogens import NEW_PATHOGEN_RANGES, PANDEMICS
from plant.settings import Section
from scenarios.presets import PRESETS
from scenarios.schema import Scenario
from scenarios.validation import section_in

PAGE = Path(__file__).parents[1] / "docs" / "scenario-reference.md"
OPENING = """# Scenario reference

Every key, generated from the schema by `python scripts/scenario_reference.py`. [Scenario files](scenarios.md)
explains how to write one, and the key `base`."""
_NAMES = {
    float: "number",
    int: "whole number",
    str: "text",
    bool: "true or false",
    dt.date: "date",
    Any: "value",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def _bounds(rules: list[Any]) -> str:
    rules = [inner for rule in rules for inner in getattr(rule, "metadata", [rule])]
    limits = [
        f" {sign} {getattr(rule, name)}"
        for rule in rules
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ",".join(limits)


def _bounded(kind: str, rules: list[Any]) -> str:
    """A closed range is given as "0 to 1", or as "whole, 1 to 28"."""
    closed = re.sub(r"number ≥ (\S+), ≤ (\S+)", r"\1 to \2", kind + _bounds(rules))
    return re.sub(r"whole (?=\S+ to)", "whole, ", closed)


def _kind(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _bounded(_kind(arguments[0]), list(arguments[1:]))
    if origin is typing.Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin in (typing.Union, types.UnionType):
        return _kind(arguments[0])
    if origin in (tuple, list):
        return f"list of {_kind(arguments[0])}"
    if origin is dict:
        return f"table of {_kind(arguments[1])}"
    return _NAMES.get(annotation, "tables")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, (), {}, "", dt.date.min, dt.date.max):
        return ""
    return _value(field.default)


def _value(value: Any) -> str:
    value = round(value, 4) if isinstance(value, float) else value
    return f"`{' '.join(tomli_w.dumps({'key': value}).partition('=')[2].split()).replace(', ]', ' ]')}`"


def _prose(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def _sections(
    section: type[Section], path: str, heading: str, shown: dict[type[Section], str]
) -> Iterator[str]:
    shown[section] = heading
    rows, children = ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"], []
    for name, field in section.model_fields.items():
        child, key = section_in(field.annotation), f"{path}.{name}".lstrip(".")
        if child is not field.annotation:
            same = f" Its keys are those of {shown[child]}." if child in shown and path != "data" else ""
            kind = _bounded(_kind(field.annotation), field.metadata)
            rows.append(
                f"| `{name}` | {kind} | {_default(field)} | {_prose(section.description(name))}{same} |"
            )
        if child is not None and child not in shown:
            shown[child] = f"`[{key}]`" if child is field.annotation else f"`[[{key}]]`"
            children.append((child, key))
    yield f"## {heading}\n\n{_prose(section.__doc__)}\n\n" + "\n".join(rows)
    for child, key in children:
        yield from _sections(child, key, shown[child], shown)


def _presets() -> str:
    """The past pandemics differ from `new-pathogen` only in the keys of their own table."""
    resolved = {
        name: Scenario(start=dt.date(2020, 1, 1), disease={"preset": name}).model_dump() for name in PRESETS
    }
    present = [name for name in PRESETS if name not in PANDEMICS]
    keys = {(section, key): None for name in present for section, own in PRESETS[name].items() for key in own}
    keys.pop(("world", "disease"))
    rows = [["Key", *(f"`{name}`" for name in present)]]
    for section, key in sorted(keys, key=lambda one: one[0]):
        values = (resolved[name][section][key] for name in present)
        rows.append(
            [
                f"`{section}.{key}`",
                *(
                    "" if one is None else _value(round(one, 4) if isinstance(one, float) else one)
                    for one in values
                ),
            ]
        )
    pathogens = [["Key of `[disease]`", "The range of `new-pathogen`", *(f"`{name}`" for name in PANDEMICS)]]
    pathogens += [
        [f"`{key}`", _value(span), *(_value(one[key]) for one in PANDEMICS.values())]
        for key, span in NEW_PATHOGEN_RANGES.items()
    ]
    first, second = (
        "\n".join(f"| {' | '.join(row)} |" for row in [one[0], ["---"] * len(one[0]), *one[1:]])
        for one in (rows, pathogens)
    )
    between = "A past pandemic has the `[control]` of `new-pathogen`, and these figures:"
    return f"## The presets\n\n{first}\n\n{between}\n\n{second}"


def page() -> str:
    return "\n\n".join([OPENING, *_sections(Scenario, "", "Top level", {}), _presets()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
