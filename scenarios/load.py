"""Reading and writing scenario files, and changing their keys."""

import copy
import datetime as dt
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, get_args

import tomli_w

from plant.errors import InputError, choices
from scenarios.keys import MOST_DEPTH, check_depth, key_parts, nodes, too_deep
from scenarios.presets import PRESETS, preset_in
from scenarios.schema import Scenario
from scenarios.shipped import BUILT_IN_DATA
from scenarios.tables import decode_text
from scenarios.tables.schema import TABLES
from scenarios.validation import validated, with_dates

BUILT_IN = Path(__file__).parent / "builtin"
FORMAT_1_BUILT_IN = Path(__file__).parent / "format1" / "builtin"
BUILT_IN_PREFIX = "builtin:"  # Tells a built-in scenario from a local one of the same name.
_NONE_IS_A_CHOICE = ("strategy", "lending")


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_scenario(source: str | Path, settings: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario by name, or a TOML file, with dotted keys set on top. Paths come out absolute."""
    settings = settings or {}
    values: dict[str, Any] = {}
    for _, top in reversed(list(_with_bases(source, settings.get("format")))):
        values = _overlaid(values, partial(_merged, top=top))
    name = str(source).removeprefix(BUILT_IN_PREFIX)
    values = _overlaid(values, partial(_with_settings, settings=settings))
    try:
        return _scenario(values, name)
    except InputError as error:
        key = error.place.removeprefix(f"{name}: ")
        if key in settings:  # The file is not to blame.
            raise InputError(f"settings: {key}", error.cause, error.remedy) from None
        raise


def _scenario(values: dict[str, Any], source: str) -> Scenario:
    start = values.get("start")
    with suppress(ValueError):  # Validation will name it.
        start = dt.date.fromisoformat(start) if isinstance(start, str) else start
    if isinstance(start, dt.date) and 1900 <= start.year <= 2200:
        values = with_dates(Scenario, values, start)
    return validated(Scenario, values, source)


def files_read(scenario: Scenario, source: str | Path | None = None) -> list[Path]:
    """The files that `scenario` names; and that of its `source`, with its bases."""
    texts = (value for path, value in nodes(scenario) if isinstance(value, str) and path != ("title",))
    named = [Path(text) for text in texts if Path(text).is_absolute()]  # As all of a loaded scenario's are.
    return named if source is None else [*named, *(path for path, _ in _with_bases(source))]


def changed(scenario: Scenario, settings: Mapping[str, Any], source: str = "settings") -> Scenario:
    """`scenario` with dotted keys set."""
    if settings.get("format", scenario.format) != scenario.format:
        raise InputError(
            f"{source}: format",
            "it chooses the defaults, so it cannot change later",
            "Set it when the scenario is loaded.",
        )
    values = scenario.model_dump(exclude_none=True)
    return _scenario(_overlaid(values, partial(_with_settings, settings=settings)), source)


def _overlaid(values: dict[str, Any], overlay: Callable[[dict[str, Any]], dict[str, Any]]) -> dict[str, Any]:
    """`overlay(values)`. If that changes the preset, keys that had the old one's value take the new one's.

    Without this, a scenario that has every key resolved, as a result folder's does, would keep its disease.
    """
    overlaid = _with_one_strictest(values, overlay(values))
    old, new = preset_in(values), preset_in(overlaid)
    if old == new:
        return overlaid
    formats = get_args(Scenario.model_fields["format"].annotation)
    format = {"format": values["format"]} if values.get("format") in formats else {}
    usual = Scenario.model_validate(
        {**format, "start": "2020-01-01", "disease": {"preset": old}}
    ).model_dump()
    kept = copy.deepcopy(values)
    for section, keys in [*PRESETS[old].items(), *PRESETS[new].items(), ("control", {"strictest_cut": 0})]:
        given = kept.get(section)
        for key in keys.keys() & given.keys() if isinstance(given, dict) else ():
            if _leaves(kept[section][key]) == _leaves(usual[section][key]):
                del kept[section][key]
    return _with_one_strictest(values, overlay(kept))


def _leaves(value: Any) -> dict[Any, Any]:
    """The same for a list and for a tuple."""
    return {path: part for path, part in nodes(value) if not isinstance(part, dict | list | tuple)}


def _with_one_strictest(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """Of `r_min` and `strictest_cut`, the one that was just set counts. Otherwise the cut does."""
    old, new = before.get("control"), after.get("control")
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return after
    cut, r_min = (new.get(key) not in (None, old.get(key)) for key in ("strictest_cut", "r_min"))
    has_cut = old.get("strictest_cut") is not None or cut
    outdated = None if cut and r_min else "strictest_cut" if r_min else "r_min" if has_cut else None
    return after | {"control": {key: value for key, value in new.items() if key != outdated}}


def fitted_to(scenario: Scenario, places: Collection[str]) -> Scenario:
    """`scenario` without those names, inherited from the built-in São Paulo, that are not in `places`.

    With it, a built-in scenario can be given other tables. A name of the user's own stays, to be checked.
    """
    built_ins = _sao_paulos()
    settings: dict[str, Any] = {}
    if scenario.testing.hubs == built_ins[0].testing.hubs and scenario.testing.strategy != "hubs":
        settings["testing.hubs"] = [hub for hub in scenario.testing.hubs if hub in places]
    for section in ("icu", "world"):
        models = getattr(scenario, section).ratio_models
        if any(models == built_in.world.ratio_models for built_in in built_ins):
            known = [(model, [place for place in model.regions if place in places]) for model in models]
            settings[f"{section}.ratio_models"] = [
                model.model_dump(exclude_none=True) | {"regions": regions}
                for model, regions in known
                if regions
            ]
    return changed(scenario, settings) if settings else scenario


@cache
def _sao_paulos() -> list[Scenario]:
    """Between them they hold every built-in name of a hub, and every built-in model of the ICU ratio."""
    return [load_scenario(BUILT_IN_PREFIX + name, {"format": 1}) for name in ("sao-paulo", "sao-paulo-paper")]


def to_toml(scenario: Scenario) -> str:
    """Every key as resolved, defaults included, so that a later change of a default changes nothing."""
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def _with_bases(source: str | Path, format: object = None) -> Iterator[tuple[Path, dict[str, Any]]]:
    """The scenario's file and its keys, then those of its `base`, and so on.

    `format` stands in for what the files say. Under format 1, a built-in scenario is as it was then.
    """
    seen: list[Path] = []
    base: str | Path | None = source
    while base is not None:
        path = located(base, seen[-1].parent if seen else Path())
        if format == 1 and path.parent == BUILT_IN and (FORMAT_1_BUILT_IN / path.name).is_file():
            path = FORMAT_1_BUILT_IN / path.name
        if path in seen:
            raise InputError(f"{base}: base", "the scenario is based on itself", "Break the circle.")
        if len(seen) > MOST_DEPTH:
            cause = f"its chain of bases is more than {MOST_DEPTH} files long"
            raise InputError(f"{source}: base", cause, "Merge some of them.")
        seen.append(path)
        values = _read(path, str(base))
        format = format or values.get("format")
        base = str(values.pop("base")) if "base" in values else None
        yield path, values


def located(source: str | Path, folder: Path = Path()) -> Path:
    """The file of a scenario that is named from `folder`."""
    name, path = str(source).removeprefix(BUILT_IN_PREFIX), (folder / Path(source).expanduser()).resolve()
    if path.is_dir():
        path = path / "scenario.toml"
    if name in built_in_names():
        if not path.is_file():
            return BUILT_IN / f"{name}.toml"
        if isinstance(source, str):  # A Path has lost its "./", and can only mean the local one.
            remedy = f"Write ./{name} for yours, or {BUILT_IN_PREFIX}{name} for the built-in one."
            raise InputError(name, f"this names both a built-in scenario and {path}", remedy)
    if not path.is_file():
        remedy = f"Name a TOML file or a built-in scenario. {choices(name, built_in_names())}"
        raise InputError(str(source), "there is no such scenario", remedy)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        remedy = "Name it under [data] in a scenario file. `epiloop init DIR` writes one to start from."
        raise InputError(str(source), "this is a table, not a scenario", remedy)
    return path


def _read(path: Path, place: str) -> dict[str, Any]:
    text = decode_text(path)
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise too_deep(place) from None
    except ValueError as error:
        remedy = (
            "Mend that line. Text needs straight quotes, and a Windows path single ones. "
            "If it was pasted from a web page, retype its spaces."
        )
        raise InputError(place, f"this is not valid TOML: {error}", remedy) from None
    check_depth(values, place)
    _anchor(values, BUILT_IN_DATA if path.parent in (BUILT_IN, FORMAT_1_BUILT_IN) else path.parent)
    values.setdefault("title", path.stem)
    return values


def _merged(base: dict[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in top.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables and key not in ("levels", *TABLES) else value
    return merged


def _anchor(values: dict[str, Any], folder: Path) -> None:
    """Make the paths in `values` absolute from `folder`, in whichever form they are given."""

    def absolute(entry: Any) -> Any:
        if isinstance(entry, list):
            return [absolute(item) for item in entry]
        if isinstance(entry, dict) and "file" in entry:
            return entry | {"file": absolute(entry["file"])}
        return str(folder / Path(entry).expanduser()) if isinstance(entry, str | Path) else entry

    if isinstance(others := values.get("alongside"), list | tuple):
        values["alongside"] = [one if one in built_in_names() else absolute(one) for one in others]
    for section, keys in (("data", (*TABLES, "geojson")), ("control", ("schedule",))):
        if isinstance(table := values.get(section), dict):
            table.update({key: absolute(table[key]) for key in keys if key in table})


def _with_settings(values: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A value of "none" or None takes a key out, so that it has its default again."""
    values = copy.deepcopy(values)
    for key, value in settings.items():
        check_depth(value, key)
        *sections, last = key_parts(key)
        table = values
        for depth, name in enumerate(sections):
            if depth == 1 and sections[0] == "data" and isinstance(table.get(name), str):
                table[name] = {"file": table[name]}
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                parent = ".".join(sections[: depth + 1])
                raise InputError(key, f"{parent} has no keys of its own", f"Set {parent} as a whole.")
        if value is not None and (value != "none" or last in _NONE_IS_A_CHOICE):
            table[last] = copy.deepcopy(value)
        elif last in table:
            del table[last]
        else:
            table[last] = None  # So that a misspelt key is still refused.
    _anchor(values, Path.cwd())
    return values
