"""The next weeks of every reported signal, and a season's peak, if contacts stay as they are."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiloop.forecasts import sentences
from epiloop.forecasts.bulletin import WEEKS_AHEAD, bulletin, unreported
from epiloop.forecasts.hub.submission import Request, submission_for
from epiloop.forecasts.outlook import EMERGENCY_SHARE, Outlook, peak_table
from epiloop.forecasts.quantiles import LEVELS, hub_table
from epiloop.forecasts.since import Issued, Since
from epiloop.forecasts.together import ALL_DISEASES, OCCUPIED_BEDS, USUAL_WEEKS, Together
from epiloop.runs.cautions import other_weeks
from epiloop.runs.record import Answer
from epiloop.words.beds import kinds_of
from epiloop.words.document import Text
from epiloop.words.formats import short_day
from mpc.prediction.analogues import YEAR_WEEKS
from plant.arrays import Array
from plant.signals import SIGNALS, WEEK
from scenarios.study import Study

WEEKS_REPORTED = 12  # Shown before the forecast.
SAMPLES, FEWEST_SEASON_WEEKS = 100, 26
BOUNDS = {"median": 0.5, "low_50": 0.25, "high_50": 0.75, "low": 0.05, "high": 0.95}


def forecast(study: Study, hub: Request | None = None, earlier: Issued | None = None) -> Answer:
    """From the morning of the study's start. With `hub`, there is a submission as well."""
    if earlier:
        earlier.check(study)
    together = Together.of(study)
    own = together.members[0]
    situation, outlooks = own.situation, [own.outlooks[signal] for signal in own.reported]
    locations = [code or name for name, code in study.tables.regions["location"].items()]
    tables = {
        "totals": pd.concat(map(_weekly, outlooks), ignore_index=True),
        "forecast": pd.concat([_weekly(one, situation.regions) for one in outlooks], ignore_index=True),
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
    if beds := _beds(together):
        tables["beds"] = pd.concat(beds, ignore_index=True)
    tables |= _combined(together)
    diseases, since = [one.name for one in together.members], None
    if earlier:
        is_of_sums = (
            "combined" in tables.keys() & earlier.tables.keys() and earlier.summary["diseases"] == diseases
        )
        changes = Since(earlier, tables, is_of_sums)
        of = f" with {own.in_a_sentence}" * (len(diseases) > 1 and not is_of_sums)
        words = {one.name: one.words + of for one in (*SIGNALS, OCCUPIED_BEDS)}
        said = list(changes.sentences(together.focus.signal, words))
        tables["since"] = changes.table
        since = Text(said, f"Since the forecast of {short_day(earlier.summary['date'])}", is_list=True)
    notes = [
        *unreported(together.focus, situation.regions),
        *other_weeks(study),
        *(sentence for one in together.members for sentence in sentences.erratic(one.situation)),
        sentences.basis(situation.date, study.tables.history is not None, outlooks[0].season_peak),
    ]
    answer = [*_courses(together, tables), *sentences.beds(tables.get("beds"), WEEKS_AHEAD)]
    answer += [*(since.sentences if since else ()), *notes]
    figures: dict[str, object] = {
        "date": situation.date,
        "last_reports": {one.signal.name: one.last_report for one in outlooks},
        "diseases": diseases,
    }
    document = bulletin(together, tables.get("beds"), since, notes)
    if hub is not None:
        codes = dict(zip(situation.regions, locations, strict=True))
        submission = submission_for(hub, targets, codes, study.scenario.disease.preset)
        tables["submission"], figures["files"] = submission.table, {"submission": submission.file_name}
        answer.append(submission.description)
        document = replace(document, asides=[submission.description])
    return Answer("forecast", answer, tables, figures, document)


def _courses(together: Together, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Of the study's own disease; or of the sums, and then of each disease's main signal."""
    members, focus, is_alone = together.members, together.focus, len(together.members) == 1
    of = together.of_all
    first, *rest = together.outlooks.values()
    yield sentences.course(first, of)
    yield from sentences.peak(first, tables.get("peaks" if is_alone else "combined_peaks"))
    yield from (sentences.course(one, of) for one in rest)
    yield from (
        sentences.course(one.outlooks[focus.signal], f" with {one.in_a_sentence}")
        for one in members
        if not is_alone
    )
    if together.occupied:
        yield sentences.course(together.occupied, " for all causes")


def _combined(together: Together) -> dict[str, pd.DataFrame]:
    """The sums come first in each table."""
    if len(together.members) == 1 and not together.occupied:
        return {}
    regions = together.study.regions.names
    sums = [*together.outlooks.values(), *filter(None, [together.occupied])]
    each = [(ALL_DISEASES, one) for one in sums]
    each += [(one.name, one.outlooks[signal]) for one in together.members for signal in together.outlooks]
    tables = {
        "combined": [_weekly(one, regions) for one in sums],
        "combined_totals": [_weekly(one).assign(disease=name) for name, one in each],
        "combined_peaks": [
            peak_table(one, regions).assign(disease=name) for name, one in each if one.season_peak
        ],
    }
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items() if parts}


def _weeks(outlook: Outlook) -> tuple[list[dt.date], list[dt.date]]:
    """The ends of the weeks that are shown as reported, and of those that are forecast."""
    dates = [outlook.week(number) for number in range(1 - WEEKS_REPORTED, WEEKS_AHEAD + 1)]
    first = outlook.reports.index[0].date()
    return [date for date in dates[:WEEKS_REPORTED] if date >= first], dates[WEEKS_REPORTED:]


def _weekly(outlook: Outlook, regions: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each week and region or, with no `regions`, for each week's total."""
    past, ahead = _weeks(outlook)
    keys = {"region": regions} if regions else {}
    reported_on = outlook.reported if regions else outlook.reported_total
    quantiles_on = outlook.quantiles if regions else outlook.total_quantiles
    reported = np.ravel([reported_on(date) for date in past])
    bounds = [quantiles_on(date, BOUNDS.values()) for date in ahead]
    rows = pd.MultiIndex.from_product([pd.to_datetime(past + ahead), *keys.values()], names=["date", *keys])
    parts = [pd.DataFrame({"reported": reported}), pd.DataFrame(np.vstack(bounds), columns=list(BOUNDS))]
    table = rows.to_frame(index=False).assign(target=outlook.signal.name)[["target", *keys, "date"]]
    return table.join(pd.concat(parts, ignore_index=True).round(1))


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


def _beds(together: Together) -> list[pd.DataFrame]:
    """For each kind of beds that the study has, each region on the day of its highest chance of too few."""
    situation, tables = together.members[0].situation, []

    def add(
        kind: str, is_reported: bool, dates: pd.DatetimeIndex, median: Array, beds: Array, chances: Array
    ) -> None:
        # Where the chance is nil throughout, the day with most patients is taken.
        worst = (np.nan_to_num(chances) + 1e-12 * median).argmax(axis=0), np.arange(len(situation.regions))
        columns = {
            "kind": kind,
            "region": situation.regions,
            "patients_reported": is_reported,
            "patients_now": median[0].round(1),
            "date": dates[worst[0]],
            "patients": median[worst].round(1),
            "beds": beds[worst].round(1),
            "chance_over_beds": chances[worst].round(4),
        }
        tables.append(pd.DataFrame(columns).dropna(subset="beds"))

    days = pd.date_range(situation.date, periods=WEEKS_AHEAD * WEEK + 1)
    for kind in reversed(kinds_of(situation.setup)):
        ahead = together.patients(kind, len(days) - 1)
        add(
            kind.key,
            together.is_reported(kind.census),
            days,
            ahead.median,
            ahead.beds,
            ahead.chance_above(ahead.beds),
        )
    occupied, counted = together.occupied, together.all_causes("hospital_beds")
    if occupied and counted is not None:
        weeks = [occupied.week(number) for number in range(WEEKS_AHEAD + 1)]
        paths = np.stack([occupied.paths(week) for week in weeks], axis=1)
        beds = np.tile(counted.tail(USUAL_WEEKS * WEEK).median(), (len(weeks), 1))
        # A hospital that misses a report takes its beds out with its patients, so today's share is kept.
        paths[:, 0] *= np.nan_to_num(beds[0] / counted.reindex([pd.Timestamp(weeks[0])]).to_numpy(), nan=1)
        add("all", True, pd.to_datetime(weeks), np.median(paths, axis=0), beds, np.mean(paths > beds, axis=0))
    return tables
