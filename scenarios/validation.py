"""From pydantic's findings to one error that names the key, the cause and the valid choices."""

import datetime as dt
import json
import typing
from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeVar

from pydantic import ValidationError

from plant.errors import InputError, choices
from plant.settings import Section
from scenarios.keys import KeyPath, dotted, nodes
from scenarios.schema import MOST_DAYS

SectionType = TypeVar("SectionType", bound=Section)

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_KINDS = {
    "tuple_type": 'a list, such as ["a", "b"]',
    "dict_type": "a table, such as { name = 1 }",
    "model_type": "a table of keys",
    "float_parsing": "a number, such as 0.8",
    "date": "a date, such as 2020-07-01, or a day number, such as 120",
}


def validated(
    section: type[SectionType], values: Mapping[str, Any], source: str, prefix: str = ""
) -> SectionType:
    """`values` as a `section`, or an `InputError` placed at `source` and the key."""
    try:
        result = section.model_validate(values)
    except ValidationError as error:
        findings = sorted(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
        key = prefix + dotted(findings[0]["loc"])
        raise InputError(f"{source}: {key}" if key else source, *_explained(section, findings[0])) from None
    taken = dict(nodes(result))
    for path, given in nodes(values):
        # pydantic would read true as 1, and 20200701 as seconds since 1970.
        if isinstance(given, int | float) and path in taken and _kind(given) != _kind(taken[path]):
            cause = f"{json.dumps(given)} is not valid"
            raise InputError(f"{source}: {prefix}{dotted(path)}", cause, f"Give {_kind(taken[path])}.")
    return result


def _kind(value: object) -> str:
    if isinstance(value, dt.date):
        return _KINDS["date"]
    return "true or false" if isinstance(value, bool) else "a number"


def with_dates(kind: Any, value: Any, start: dt.date) -> Any:
    """A `value` of the type `kind`, with each day number that stands for a date made into that date.

    `start` is day 0. A number beyond MOST_DAYS is no day of a study, but may be a date without its dashes.
    """
    if isinstance(value, list | tuple) and section_in(kind):
        return [with_dates(kind, entry, start) for entry in value]
    if isinstance(value, Mapping) and (section := section_in(kind)):
        kinds = {key: field.annotation for key, field in section.model_fields.items()}
        return {key: with_dates(kinds.get(key), part, start) for key, part in value.items()}
    if (
        isinstance(value, Integral)
        and not isinstance(value, bool)
        and dt.date in (kind, *typing.get_args(kind))
    ):
        return start + dt.timedelta(int(value)) if abs(int(value)) <= MOST_DAYS else value
    return value


def section_in(annotation: Any) -> type[Section] | None:
    """The section that a field holds, alone or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(section_in, typing.get_args(annotation))), None)


def _owner(section: type[Section], path: KeyPath) -> type[Section]:
    for part in path[:-1]:
        if part in section.model_fields:
            section = section_in(section.model_fields[str(part)].annotation) or section
    return section


def _explained(section: type[Section], finding: Any) -> tuple[str, str]:
    kind, path, context = finding["type"], finding["loc"], finding.get("ctx", {})
    fields = _owner(section, path).model_fields
    if kind == "extra_forbidden":
        sections = {name: section_in(field.annotation) for name, field in fields.items()}
        homes = [name for name, inner in sections.items() if inner and path[-1] in inner.model_fields]
        misplaced = f"There is a key {homes[0]}.{path[-1]}. " if homes else ""
        return "unknown key", misplaced + choices(str(path[-1]), fields, most=40)
    if kind == "missing":
        about = _owner(section, path).description(path[-1]) if path[-1] in fields else ""
        return "this key is missing", f"Add it. {about}".strip()
    if kind == "value_error":
        cause, _, remedy = str(context["error"]).partition(". ")
        return cause, f"{remedy}." if remedy else "Correct it."

    cause = f"{json.dumps(finding['input'], default=str, ensure_ascii=False)} is not valid"
    if path == ("format",):
        return cause, "This epiloop reads the formats 1 to 4. A later format needs a later epiloop."
    if kind == "tuple_type" and isinstance(finding["input"], dict):
        return (
            "this is one table, where a list of them belongs",
            f"Write [[{'.'.join(map(str, path))}]], with double brackets.",
        )
    if kind == "too_long":
        return (
            f"it has {context['actual_length']} {path[-1]}",
            f"Give at most {context['max_length']} {path[-1]}.",
        )
    if kind == "literal_error":
        options = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return cause, choices(str(finding["input"]), options)
    if context.keys() & _BOUNDS.keys():
        rules = fields[path[-1]].metadata if path[-1] in fields else []
        bounds = {
            name: getattr(rule, name) for rule in rules for name in _BOUNDS if hasattr(rule, name)
        } or context
        limits = [f"{words} {bounds[name]}" for name, words in _BOUNDS.items() if name in bounds]
        return cause, f"Give a value {' and '.join(limits)}."
    wanted = _KINDS.get("date" if kind.startswith("date") else kind)
    return cause, f"Give {wanted}." if wanted else f"{finding['msg'].replace('Input should be', 'Give')}."
