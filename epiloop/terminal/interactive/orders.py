"""From a typed line to an override."""

import re
import unicodedata

from mpc.planning.overrides import Override
from mpc.situation import Situation
from plant.errors import InputError, choices, quoted
from plant.regions import Regions
from scenarios.validation import validated

EXAMPLES = {"r": "r 1.2", "level": "level red", "tests": "tests 5000", "beds": "beds 40"}
MEASURE_EXAMPLES = {"add": "add masks", "lift": "lift curfew", "measures": "measures masks, curfew"}
_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+")
MOST_CHOICES = 6  # An error should not push the briefing off the screen.
MOST_MEASURES = 12


def parse_override(key: str, words: str, situation: Situation) -> Override:
    """`words` follow `key`, one of `EXAMPLES`: a value, then places. Raises `InputError`."""
    value: str | float
    value, _, places = words.partition(" ")
    if not value:
        raise InputError(key, "the value is missing", f'Write it like "{EXAMPLES[key]}", then any places.')
    if key == "level":
        # A level's name may hold spaces.
        levels = situation.setup.control.levels
        for name in sorted(levels, key=len):
            if f"{words} ".lower().startswith(f"{name} ".lower()):
                value, places = name, words[len(name) :]
    else:
        try:
            value = float(value.replace(",", "") if key != "r" and _THOUSANDS.fullmatch(value) else value)
        except ValueError:
            raise InputError(key, f'"{value}" is not a number', f'Write it like "{EXAMPLES[key]}".') from None
    regions = parse_places(places, situation.setup.regions)
    return validated(Override, {"date": situation.date, "regions": regions, key: value}, "override")


def parse_measures(key: str, words: str, situation: Situation) -> Override:
    """`words` follow `key`, one of `MEASURE_EXAMPLES`: measures between commas, then places."""
    if (catalogue := situation.setup.catalogue) is None:
        raise InputError(
            key, "the scenario names no measures", 'Set catalogue.base = "europe-2020", or give r.'
        )
    if not words:
        raise InputError(
            key, "the measure is missing", f'Write it like "{MEASURE_EXAMPLES[key]}", then any places.'
        )
    known = [*catalogue.by_name, *["none"] * (key == "measures")]
    name, words = _leading_measure(words, known)
    names = [name]
    while words.startswith(","):
        name, words = _leading_measure(words[1:].strip(), known)
        names.append(name)
    regions = parse_places(words, situation.setup.regions)
    order = {"date": situation.date, "regions": regions, key: [name for name in names if name != "none"]}
    return validated(Override, order, "override")


def _leading_measure(words: str, known: list[str]) -> tuple[str, str]:
    """The measure with which `words` begin, and the rest. Any of its words will do, if they are unique."""
    for end in reversed([word.end() for word in re.finditer(r"[^\s,]+", words)]):
        typed = " ".join(words[:end].split())
        if name := _meant(typed, known, words, edge=" "):
            return name, words[end:].strip()
    raise InputError(f'"{words}"', "there is no such measure", choices(words, known, MOST_MEASURES))


def parse_places(words: str, regions: Regions) -> tuple[str, ...]:
    """Regions and groups, between commas. Any part of a name that is unique will do; none is all."""
    known = list(dict.fromkeys([*filter(None, regions.groups), *regions.names]))
    words = words.strip()
    if whole := _named(words, known):
        return (whole,)
    words = words.removeprefix("in ").strip()
    if words.lower() in ("", "all"):
        return ()
    parts = [words] if any(_folded(words) in _folded(name) for name in known) else words.split(",")
    return tuple(_place(part.strip(), known) for part in parts)


def _named(words: str, known: list[str]) -> str | None:
    return (
        words if words in known else next((name for name in known if _folded(name) == _folded(words)), None)
    )


def _meant(part: str, known: list[str], typed: str, edge: str = "") -> str | None:
    """The one name that is `part`, or holds it. With a space as `edge`, it must hold it as whole words."""
    if whole := _named(part, known):
        return whole
    found = [name for name in known if edge + _folded(part) + edge in edge + _folded(name) + edge]
    if len(found) > 1:
        raise InputError(f'"{typed}"', f"it could be {quoted(found, MOST_CHOICES)}", "Type more of the name.")
    return found[0] if found else None


def _place(words: str, known: list[str]) -> str:
    if name := _meant(words, known, words):
        return name
    raise InputError(f'"{words}"', "there is no such region or group", choices(words, known, MOST_CHOICES))


def _folded(name: str) -> str:
    """Without case and accents."""
    return "".join(
        char for char in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(char)
    )
