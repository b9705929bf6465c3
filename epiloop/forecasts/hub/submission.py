"""A forecast as one hub wants it, worked out from that hub's tasks.json."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from epiloop.forecasts.hub import outputs
from epiloop.forecasts.hub.check import unmet
from epiloop.forecasts.hub.outputs import Values
from epiloop.forecasts.hub.targets import Match, matches
from epiloop.forecasts.hub.tasks import (
    BLANK,
    HORIZON,
    LOCATION,
    OUTPUT_COLUMNS,
    Round,
    Task,
    read_calendar,
    read_rounds,
)
from epiloop.forecasts.outlook import EMERGENCY_SHARE, FARTHEST_DAYS, Outlook, Peaks
from epiloop.words.formats import counted, day, listed
from plant.errors import InputError, choices
from plant.signals import WEEK, Signal

MODEL = r"[A-Za-z0-9_+]+-[A-Za-z0-9_+]+"
# Where hubs keep the list of their weeks, from the folder of tasks.json.
CALENDARS = ("*weeks.csv", "../supporting-files/forecasting_weeks.csv")


@dataclass(frozen=True)
class Request:
    """What a user asks to submit."""

    place: str
    rounds: Sequence[Round]
    model: str
    target: str | None
    total: str | None
    """The hub's code for all the regions together."""
    calendar: Path | None
    """The hub's list of its weeks."""

    @classmethod
    def of(
        cls,
        hub: str | Path | None,
        model: str | None,
        target: str | None,
        total: str | None,
        calendar: str | Path | None = None,
    ) -> Self | None:
        """None without a `hub`. It is read before the forecast is made, so that a mistake costs no wait."""
        if hub is None:
            options = {"--model": model, "--target": target, "--total": total, "--calendar": calendar}
            for flag, value in options.items():
                if value is not None:
                    raise InputError(flag, "it is for a submission", "Name the hub's tasks.json with --hub.")
            return None
        if model is None or not re.fullmatch(MODEL, model):
            cause = "a submission needs a name" if model is None else f'"{model}" is not TEAM-MODEL'
            remedy = (
                "Give two words of letters, digits or _ with one hyphen between them: --model MyTeam-epiloop."
            )
            raise InputError("--model", cause, remedy)
        tasks = Path(hub).expanduser()
        beside = (path for pattern in CALENDARS for path in sorted(tasks.parent.glob(pattern)))
        weeks = next(beside, None) if calendar is None else Path(calendar).expanduser()
        return cls(str(hub), read_rounds(tasks), model, target, total, weeks)

    def open_rounds(self, morning: dt.date) -> list[Round]:
        """Those that a forecast of that morning can serve. If there is none, it raises `InputError`."""
        rounds = [one for one in self.rounds if 0 <= (one.date - morning).days <= FARTHEST_DAYS]
        if not rounds:
            first, last = self.rounds[0].date, self.rounds[-1].date
            cause = f"it has no round in the {FARTHEST_DAYS // WEEK} weeks after {morning}"
            remedy = (
                f"Its rounds run from {first} to {last}. Get the hub's newest tasks.json, or choose a --date."
            )
            raise InputError(self.place, cause, remedy)
        return rounds


class Submission(NamedTuple):
    file_name: str
    table: pd.DataFrame
    description: str


Forecasts = list[tuple[dict[str, object], list[Values]]]
"""Those of one target, each with its horizon and end date, if it has them."""


def submission_for(
    request: Request, outlooks: Sequence[Outlook], locations: Mapping[str, str], preset: str = ""
) -> Submission:
    """`locations` has each region's code by its name. What the hub would refuse raises `InputError`."""
    by_signal = {one.signal: one for one in outlooks}
    round, targets = _next_round(request, by_signal, preset)
    rows, sample_ids = [], count()
    remarks: dict[str, str] = {}
    for (task, target, _, _), forecasts in targets:
        codes = _codes(request, task, locations)
        total = _total_code(request, task, codes)
        fixed = dict(target.keys) | ({round.date_column: str(round.date)} if round.date_column else {})
        others = _other_columns(request, round, task, {*fixed, HORIZON, LOCATION, task.end_column})
        remarks |= {column: value for column, value in others.items() if value != BLANK}
        for index, place in enumerate([*codes, *filter(None, [total])]):
            # A sample is one path through the horizons. Hubs take each target and place by itself.
            first_id = 1000 * next(sample_ids)
            for keys, found in forecasts:
                cells = [(fixed | others | keys | {LOCATION: place}).get(one, BLANK) for one in round.columns]
                rows += [
                    [*cells, kind, str(first_id + int(id)) if kind == "sample" else id, values[index].item()]
                    for kind, id, values in found
                    if not np.isnan(values[index])
                ]
    table = pd.DataFrame(rows, columns=[*round.columns, *OUTPUT_COLUMNS], dtype=object)
    name = f"{round.id}-{request.model}.csv"
    if broken := unmet(round, table.astype(str)):
        remedy = "epiloop cannot give what it requires. Choose another --target or another hub."
        raise InputError(request.place, f"the hub would refuse the submission: {broken[0]}", remedy)

    where = counted(len(codes), "region") + (f' and their total as "{total}"' if total else ", with no total")
    given = listed([f'"{one.target.id}"' for one, _ in targets])
    description = f"The submission is {name}. It gives {given} for {where}."
    if (first := targets[0][0]).kind == "ahead":
        horizon, end = max(_end_dates(request, round, first, by_signal[first.signal]).items())
        description += f" Horizon {horizon} is the {first.signal.words} up to {day(end)}."
    description += "".join(f' The {column} is "{value}".' for column, value in remarks.items())
    return Submission(name, table, description)


def _next_round(
    request: Request, outlooks: Mapping[Signal, Outlook], preset: str
) -> tuple[Round, list[tuple[Match, Forecasts]]]:
    """The first that is not past, is after the last report, and has targets that can be served."""
    refusals, morning = [], next(iter(outlooks.values())).morning
    for round in request.open_rounds(morning):
        try:
            matched = matches(round, outlooks, request.target, preset, request.place)
            if round.date > outlooks[matched[0].signal].last_report:
                found = [
                    (one, list(_forecasts(request, round, one, outlooks[one.signal]))) for one in matched
                ]
                if served := [(one, forecasts) for one, forecasts in found if forecasts]:
                    return round, served
                remedy = 'A peak needs disease.preset = "influenza" or "rsv", and a round of the same season.'
                raise InputError(request.place, f'"{matched[0].target.id}" cannot be forecast', remedy)
        except InputError as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]
    cause = f"it has no round in the {FARTHEST_DAYS // WEEK} weeks after the last report"
    raise InputError(request.place, cause, "Get the hub's newest tasks.json, or choose a --date.")


def _forecasts(
    request: Request, round: Round, match: Match, outlook: Outlook
) -> Iterator[tuple[dict[str, object], list[Values]]]:
    task = match.task
    if match.kind in ("peak height", "peak week"):
        if weeks := _peak_weeks(round, outlook, is_needed=match.kind == "peak week"):
            peaks = Peaks.of(outlook, weeks)
            is_week = match.kind == "peak week"
            yield {}, list(outputs.of_peak_week(peaks) if is_week else outputs.of_paths(task, peaks.height))
        return
    ends = _end_dates(request, round, match, outlook)
    for horizon, end in ends.items():
        keys: dict[str, object] = {HORIZON: horizon, str(task.end_column): str(end)}
        if match.kind == "ahead":
            paths = outlook.with_total(outlook.paths(end))
            yield keys, list(outputs.of_paths(task, paths, match.signal is EMERGENCY_SHARE))
        elif 0 <= horizon < len(outputs.STABLE):
            yield keys, list(outputs.of_change(outlook, end - dt.timedelta(weeks=horizon + 1), end, horizon))


def _peak_weeks(round: Round, outlook: Outlook, is_needed: bool) -> list[dt.date]:
    """The hub's, if they are of this season. Otherwise ours, unless the hub's are needed."""
    if outlook.season_peak is None:
        return []
    own = outlook.season_weeks
    for task in (task for task in round.tasks if "pmf" in task.outputs):
        ids = task.outputs["pmf"].ids.allowed
        if str(own[len(own) // 2]) in ids:
            return [dt.date.fromisoformat(one) for one in ids]
    return [] if is_needed else own


def _end_dates(request: Request, round: Round, match: Match, outlook: Outlook) -> dict[int, dt.date]:
    """By horizon: those that are required, and the others from the last report on that are within reach."""
    task, step_days, last = match.task, match.target.step_days or WEEK, outlook.last_report
    is_tied_to_weekday = not (outlook.is_daily or outlook.signal.is_census)
    reach_weeks = outlook.reach_days // WEEK
    date = round.date
    if step_days == WEEK and not task.settles_the_calendar(date):
        if request.calendar is None:
            cause = f"its rounds are on a {date:%A} and its weeks end on another day, "
            cause += "so it does not say which week is horizon 0"
            remedy = "Name the hub's list of weeks with --calendar: a CSV file with the columns "
            remedy += "origin_date, horizon and target_end_date."
            raise InputError(request.place, cause, remedy)
        date += dt.timedelta(read_calendar(request.calendar))
    elif is_tied_to_weekday and not task.end_column and (date - last).days % WEEK == 1:
        date -= dt.timedelta(1)  # Such a round is dated by the first day of a week, which is its horizon 1.
    horizons, ends = task.values(HORIZON), {}
    for horizon in sorted(horizons.allowed, key=int):
        end = date + dt.timedelta(int(horizon) * step_days)
        if is_tied_to_weekday and (end - last).days % WEEK:
            cause = f"the hub's weeks end on a {end:%A}, and those of the history on a {last:%A}"
            remedy = 'Give daily counts, or such weeks. If a date begins its week, set week = "starting".'
            raise InputError(request.place, cause, remedy)
        is_listed = not task.end_column or str(end) in task.values(task.end_column).allowed
        if horizon in horizons.required and (end - last).days > outlook.reach_days:
            cause = (
                f"the round of {round.date} requires a forecast for {end}, and the last report is of {last}"
            )
            remedy = f"A forecast reaches {reach_weeks} weeks. Add later reports, or choose another hub."
            raise InputError(request.place, cause, remedy)
        if horizon in horizons.required or (is_listed and 0 <= (end - last).days <= outlook.reach_days):
            ends[int(horizon)] = end
    if not any(end > last for end in ends.values()):
        cause = f"no horizon of the round of {round.date} ends in the {reach_weeks} weeks after {last}"
        raise InputError(request.place, cause, "Add later reports, or choose another --date.")
    return ends


def _codes(request: Request, task: Task, locations: Mapping[str, str]) -> list[str]:
    """Each region's code as the hub spells it."""
    allowed = task.values(LOCATION).allowed
    # A spreadsheet turns the code 01 into 1.
    spellings = {code.lstrip("0"): code for code in allowed if code.isdigit()} | {
        code: code for code in allowed
    }
    if allowed == (BLANK,):
        raise InputError(request.place, "its task has no column named location", "Choose a hub that has one.")
    codes: dict[str, str] = {}
    for region, code in locations.items():
        if code not in spellings:
            cause = f'the hub has no location "{code}"' + (
                "" if code == region else f', the code of "{region}"'
            )
            remedy = "Give the hub's codes in the column location, or leave the region out with data.drop."
            raise InputError("data.regions", cause, f"{remedy} {choices(code, allowed, most=8)}")
        if (other := codes.setdefault(spellings[code], region)) != region:
            cause = f'"{other}" and "{region}" have the same location, "{code}"'
            raise InputError("data.regions", cause, "Give each its own, or add them up with data.rename.")
    return list(codes)


def _total_code(request: Request, task: Task, codes: list[str]) -> str | None:
    """tasks.json does not say which location is the sum of the others.

    It is taken to be the only one that is no region's, if all the regions' codes have one form and it has
    another, as "US" has among "01" and "02". So the sum of some of a country's regions is never sent for it.
    """

    def form(code: str) -> str:
        return re.sub(r"[^\W\d]", "A", re.sub(r"\d", "0", code))

    locations, total = task.values(LOCATION), request.total
    spare, forms = [code for code in locations.allowed if code not in codes], set(map(form, codes))
    if total is not None and total not in spare:
        cause = (
            f'"{total}" is the code of a region' if total in codes else f'the hub has no location "{total}"'
        )
        raise InputError("--total", cause, choices(total, spare, most=8) if spare else "Leave it out.")
    if total is None and len(spare) == len(forms) == 1 and form(spare[0]) not in forms:
        total = spare[0]
    if lacking := [code for code in locations.required if code in spare and code != total]:
        cause = f'the hub requires the location "{lacking[0]}", and no region has that code'
        remedy = f"Add the region or, if that is the sum of yours, pass --total {lacking[0]}."
        raise InputError(request.place, cause, remedy)
    return total


def _other_columns(request: Request, round: Round, task: Task, settled: set[str | None]) -> dict[str, str]:
    """Such as an age group. A forecast is of everybody, so it fits only where the hub leaves no choice."""
    others = {}
    for column in (one for one in round.columns if one not in settled):
        values = task.values(column).required or task.values(column).allowed
        if len(values) > 1:
            cause = (
                f"the hub wants a forecast for each {column} ({', '.join(values[:3])}), and epiloop has one"
            )
            raise InputError(request.place, cause, "Choose another target or hub.")
        others[column] = values[0]
    return others
