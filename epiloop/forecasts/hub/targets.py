"""Which of a hub's targets is one of our signals. tasks.json says that only in words."""

import re
from collections.abc import Collection
from typing import Literal, NamedTuple

from epiloop.forecasts.hub.outputs import CHANGES
from epiloop.forecasts.hub.tasks import BLANK, HORIZON, Round, Target, Task
from epiloop.forecasts.outlook import EMERGENCY_SHARE
from plant.errors import InputError, choices
from plant.signals import ADMISSIONS, CASES, DEATHS, HOSPITAL_PATIENTS, ICU_ADMISSIONS, ICU_PATIENTS, Signal

_NOT_A_COUNT = r"\b(cum|cumulative|rates?|prop|proportion|perc|percent|percentage|pct|per \d+\w*)\b|%"
_CENSUS = r"\b(census|occupan|occupied|prev|current|beds?\b)"
_EVENTS = r"\b(inc\b|inciden|new\b|admi)"


_DISEASES = {"influenza": r"\b(in)?flu", "rsv": r"\brsv\b", "covid": r"\b(covid|sars)"}

Kind = Literal["ahead", "change", "peak height", "peak week"]


class Match(NamedTuple):
    task: Task
    target: Target
    kind: Kind
    signal: Signal


def matches(
    round: Round, reported: Collection[Signal], wanted: str | None, preset: str, place: str
) -> list[Match]:
    """The targets of `round` to forecast. `wanted` is one target's id, or "ID=SIGNAL"."""
    offered = {
        target.id: (task, target, kind)
        for task in round.tasks
        for target in task.targets
        if (kind := _kind(task, target))
    }
    signals = {signal.name: signal for signal in reported}
    if not offered:
        cause = f"the round of {round.date} asks for nothing that epiloop forecasts"
        raise InputError(
            place, cause, "Choose a hub that takes quantiles of the weeks ahead, or leave out --hub."
        )
    if wanted is None:
        fitting = [
            Match(task, target, kind, signal)
            for task, target, kind in offered.values()
            if (signal := _signal_of(target)) and signal in reported and not _unfit(target, kind, signal)
        ]
        own = _DISEASES.get(preset.partition("-")[0], "$^")
        fitting = [
            one for one in fitting if re.search(own, _words(f"{one.target.id} {one.target.name}"))
        ] or fitting
        if not fitting or len({(one.kind, one.signal) for one in fitting}) < len(fitting):
            cause = f"{len(fitting) or 'none'} of its targets fit what is reported ({', '.join(signals)})"
            raise InputError(place, cause, f"Choose one with --target. {choices('', offered)}")
        return sorted(fitting, key=lambda one: one.kind)
    name, _, said = (wanted, "", "") if wanted in offered else wanted.partition("=")
    if name not in offered:
        raise InputError(
            "--target", f'the hub has no target "{name}" that can be forecast', choices(name, offered)
        )
    task, target, kind = offered[name]
    if said and said not in signals:
        raise InputError("--target", f'"{said}" is not among the reported signals', choices(said, signals))
    signal = signals[said] if said else _signal_of(target)
    if cause := _unfit(target, kind, signal):
        raise InputError(
            "--target", f'"{name}" {cause}', "Choose a target that is a weekly count or a census."
        )
    if signal is None or signal not in reported:
        cause = f"seems to be {signal.words}, which are not reported" if signal else "names no signal"
        remedy = f'Say which it is, as in --target "{name}={next(iter(signals))}". {choices("", signals)}'
        raise InputError("--target", f'"{name}" {cause}', remedy)
    return [Match(task, target, kind, signal)]


def _kind(task: Task, target: Target) -> Kind | None:
    categories = task.outputs["pmf"].ids.allowed if "pmf" in task.outputs else ()
    if target.step_days and BLANK not in task.values(HORIZON).allowed:
        is_numeric = "quantile" in task.outputs or "sample" in task.outputs
        return "ahead" if is_numeric else "change" if set(categories) == set(CHANGES) else None
    if "peak" not in _words(target.id):
        return None
    if categories and all(re.fullmatch(r"\d{4}-\d\d-\d\d", one) for one in categories):
        return "peak week"
    return "peak height" if "quantile" in task.outputs and "time" not in target.id else None


def _unfit(target: Target, kind: Kind, signal: Signal | None) -> str:
    """Why no forecast of ours is in the target's unit, or "" if one is."""
    if kind == "change" or (signal is EMERGENCY_SHARE and "prop" in f"{target.id} {target.units}"):
        return ""
    if re.search(_NOT_A_COUNT, _words(f"{target.id} {target.units}")):
        return "is a rate, a share or a running total"
    if signal and not signal.is_census and target.step_days == 1:
        return "is a count by day, and counts are forecast by week"
    return ""


def _words(text: str) -> str:
    return text.lower().replace("_", " ")


def _signal_of(target: Target) -> Signal | None:
    words = _words(f"{target.id} {target.name}")
    is_census = re.search(_CENSUS, words) or ("patients" in words and not re.search(_EVENTS, words))
    if re.search(r"\b(ed|emergency) (department )?visits", words):
        return EMERGENCY_SHARE
    if re.search(r"\b(death|mortality)", words):
        return DEATHS
    if re.search(r"\b(icu|intensive care)\b", words):
        return ICU_PATIENTS if is_census else ICU_ADMISSIONS
    if re.search(r"\b(hosp|admi|inpatient)", words):
        return HOSPITAL_PATIENTS if is_census else ADMISSIONS
    return CASES if re.search(r"\bcases?\b", words) else None
