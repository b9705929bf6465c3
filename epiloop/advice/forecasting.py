"""The next weeks of every reported signal, and a season's peak, if contacts stay as they are."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiloop.advice import forecast_sentences as sentences
from epiloop.advice.hub.submission import Request, submission_for
from epiloop.advice.outlook import EMERGENCY_SHARE, Outlook
from epiloop.advice.peaks import peak_table
from epiloop.advice.quantiles import LEVELS, hub_table
from epiloop.runs.answer import Answer
from epiloop.words.beds import kinds_of
from mpc.controller import Controller
from mpc.prediction.analogues import YEAR_WEEKS
from mpc.situation import Situation
from plant.exchange import Decision
from plant.signals import ADMISSIONS, HOSPITAL_PATIENTS, ICU_PATIENTS, WEEK
from scenarios.study import Study
from scenarios.tables import repair

WEEKS_AHEAD = 5  # The newest report is mostly a week old, and hubs ask for four weeks after that.
WEEKS_REPORTED = 12  # Shown before the forecast.
SAMPLES, FEWEST_SEASON_WEEKS = 100, 26
BOUNDS = {"median": 0.5, "low_50": 0.25, "high_50": 0.75, "low": 0.05, "high": 0.95}
# Hospitals plan by these, so they are told first.
_LEADING = (ADMISSIONS, HOSPITAL_PATIENTS, ICU_PATIENTS)


def forecast(study: Study, hub: Request | None = None) -> Answer:
    """From the morning of the study's start. With `hub`, there is a submission as well."""
    situation = Controller(study.phases[0].controller).situation()
    outlooks = outlooks_of(study, situation)
    locations = [code or name for name, code in study.tables.regions["location"].items()]
    tables = {
        "totals": pd.concat(map(_totals, outlooks), ignore_index=True),
        "forecast": pd.concat([_by_region(one, situation.regions) for one in outlooks], ignore_index=True),
        "quantiles": pd.concat([_quantiles(one, locations) for one in outlooks], ignore_index=True),
    }
    history = study.tables.history
    share = None if history is None else outlooks[0].emergency_share(situation, history)
    targets = [*outlooks, *filter(None, [share])]
    tables["samples"] = pd.concat([_samples(one, locations) for one in targets], ignore_index=True)
    if outlooks[0].season_peak:
        tables["peaks"] = pd.concat(
            [peak_table(one, situation.regions) for one in outlooks], ignore_index=True
        )
        tables["seasons"] = _seasons(outlooks[0])
    if beds := _beds(situation):
        tables["beds"] = pd.concat(beds, ignore_index=True)
    answer = [
        sentences.course(outlooks[0]),
        *sentences.peak(outlooks[0], tables.get("peaks")),
        *map(sentences.course, outlooks[1:]),
        *sentences.beds(tables.get("beds"), WEEKS_AHEAD),
        *sentences.erratic(situation),
        sentences.basis(situation.date, study.tables.history is not None, outlooks[0].season_peak),
    ]
    figures: dict[str, object] = {
        "date": situation.date,
        "last_reports": {one.signal.name: one.last_report for one in outlooks},
    }
    if hub is not None:
        codes = dict(zip(situation.regions, locations, strict=True))
        submission = submission_for(hub, targets, codes, study.scenario.disease.preset)
        tables["submission"], figures["files"] = submission.table, {"submission": submission.file_name}
        answer.append(submission.description)
    return Answer("forecast", answer, tables, figures)


def outlooks_of(study: Study, situation: Situation) -> list[Outlook]:
    published = study.tables.history
    repaired = published and repair(published)[0]
    signals = dict.fromkeys(one for one in (*_LEADING, *situation.reported) if one in situation.reported)
    return [Outlook.of(situation, signal, published, repaired) for signal in signals]


def _weeks(outlook: Outlook) -> tuple[list[dt.date], list[dt.date]]:
    """The ends of the weeks that are shown as reported, and of those that are forecast."""
    dates = [outlook.week(number) for number in range(1 - WEEKS_REPORTED, WEEKS_AHEAD + 1)]
    first = outlook.reports.index[0].date()
    return [date for date in dates[:WEEKS_REPORTED] if date >= first], dates[WEEKS_REPORTED:]


def _totals(outlook: Outlook) -> pd.DataFrame:
    past, ahead = _weeks(outlook)
    reported = pd.DataFrame({"reported": [outlook.reported_total(date) for date in past]})
    bounds = [outlook.total_quantiles(date, BOUNDS.values()) for date in ahead]
    keys = pd.DataFrame({"target": outlook.signal.name, "date": pd.to_datetime(past + ahead)})
    values = pd.concat([reported, pd.DataFrame(bounds, columns=list(BOUNDS))], ignore_index=True)
    return keys.join(values.round(1))


def _by_region(outlook: Outlook, regions: Sequence[str]) -> pd.DataFrame:
    past, ahead = _weeks(outlook)
    reported = pd.DataFrame({"reported": np.concatenate([outlook.reported(date) for date in past])})
    bounds = np.concatenate([outlook.quantiles(date, BOUNDS.values()) for date in ahead])
    dates = pd.to_datetime(past + ahead)
    keys = pd.DataFrame(
        {"target": outlook.signal.name, "region": [*regions] * len(dates), "date": dates.repeat(len(regions))}
    )
    values = pd.concat([reported, pd.DataFrame(bounds, columns=list(BOUNDS))], ignore_index=True)
    return keys.join(values.round(1))


def _quantiles(outlook: Outlook, locations: list[str]) -> pd.DataFrame:
    ahead = _weeks(outlook)[1]
    leads = pd.Series([(date - outlook.morning).days for date in ahead for _ in locations])
    made = pd.Series(pd.Timestamp(outlook.morning), leads.index)
    quantiles = np.concatenate([outlook.quantiles(date, LEVELS) for date in ahead])
    table = hub_table(made, leads, pd.Series(locations * len(ahead)), quantiles)
    return table.assign(target=outlook.signal.name)


def _samples(outlook: Outlook, locations: list[str]) -> pd.DataFrame:
    """The same number is the same path in every target, place and week."""
    weeks = WEEKS_AHEAD
    if outlook.season_peak:
        weeks = max((outlook.season_weeks[-1] - outlook.last_report).days // WEEK, FEWEST_SEASON_WEEKS)
    dates = [outlook.week(number + 1) for number in range(weeks)]
    paths = np.stack([outlook.paths(date) for date in dates], axis=-1)
    paths = paths[np.arange(SAMPLES) * len(paths) // SAMPLES].transpose(1, 0, 2)
    levels = [[outlook.signal.name], locations, range(1, SAMPLES + 1), pd.to_datetime(dates)]
    keys = pd.MultiIndex.from_product(levels, names=["target", "location", "sample", "target_end_date"])
    values = paths.ravel().round(6 if outlook.signal is EMERGENCY_SHARE else 1)
    return keys.to_frame(index=False).assign(value=values).dropna()


def _seasons(outlook: Outlook) -> pd.DataFrame:
    """For all regions together: this season's reports and forecast, and earlier seasons on the same dates."""
    dates, years = outlook.season_weeks, len(outlook.reports) // (52 * WEEK) + 1
    table = pd.DataFrame({"target": outlook.signal.name, "date": pd.to_datetime(dates)})
    table["reported"] = [
        outlook.reported_total(date) if date <= outlook.last_report else np.nan for date in dates
    ]
    ahead = [outlook.total_quantiles(date, BOUNDS.values()) for date in dates if date > outlook.last_report]
    table = table.join(pd.DataFrame(ahead, table.index[len(table) - len(ahead) :], list(BOUNDS)))
    for back in range(1, years + 1):
        earlier = [
            outlook.reported_total(date - dt.timedelta(weeks=round(back * YEAR_WEEKS))) for date in dates
        ]
        if not np.isnan(earlier).all():
            table[f"years_before_{back}"] = earlier
    return table.round(dict.fromkeys(table.columns[2:], 1))


def _beds(situation: Situation) -> list[pd.DataFrame]:
    """For each kind of beds that the study has, each region on the day of its highest chance of too few."""
    tables = []
    for kind in reversed(kinds_of(situation.setup)):
        ahead = kind.forecast(situation, Decision(situation.previous_r), WEEKS_AHEAD * WEEK)
        chances = ahead.chance_above(ahead.beds)
        worst = np.nan_to_num(chances).argmax(axis=0), np.arange(len(situation.regions))
        columns = {
            "kind": kind.key,
            "region": situation.regions,
            "patients_reported": kind.census in situation.reported,
            "patients_now": ahead.median[0].round(1),
            "date": pd.Timestamp(situation.date) + pd.to_timedelta(worst[0], unit="D"),
            "patients": ahead.median[worst].round(1),
            "beds": ahead.beds[worst].round(1),
            "chance_over_beds": chances[worst].round(4),
        }
        tables.append(pd.DataFrame(columns).dropna(subset="beds"))
    return tables
