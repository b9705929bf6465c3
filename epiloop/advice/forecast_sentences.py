"""A forecast in words, rounded to what is known."""

import datetime as dt
from collections.abc import Iterator
from math import isnan, sqrt

import numpy as np
import pandas as pd

from epiloop.advice.outlook import Outlook
from epiloop.words.formats import about, capitalised, counted, day, listed
from mpc.situation import Situation
from scenarios.tables.repairs.notes import quoted

BED_WORDS = {"ward": "ward beds", "icu": "ICU beds"}
NOTABLE_CHANCE = 0.1  # Of too few beds. From here on a region is named.
MOST_NAMES = 5
ERRATIC = 0.5  # A variance of the log of weekly figures: they are commonly off by a factor of two.
LEAST_CHANGE = 0.05  # From one week to the next. A smaller one is within what later revisions change.


def odds(chance: float) -> str:
    """Nothing in a forecast is certain, so neither end of the scale says that it is."""
    if chance < 0.05:
        return "under 1 in 20"
    if chance < 0.4:
        return f"about 1 in {min((3, 4, 5, 10, 20), key=lambda n: abs(1 / n - chance))}"
    return "over 9 in 10" if chance > 0.9 else f"about {chance * 10:.0f} in 10"


def course(outlook: Outlook) -> str:
    """Where a signal is heading, what was last reported, and how many there will be in two and four weeks."""
    when = "on {}".format if outlook.signal.is_census else "in the week to {}".format
    now, before = (outlook.reported_total(outlook.week(number)) for number in (0, -1))
    level = outlook.total_quantiles(outlook.last_report, [0.5])[0]
    low, high = outlook.total_quantiles(outlook.week(2), [0.25, 0.75])
    heading = (
        "will probably rise" if low > level else "will probably fall" if high < level else "may rise or fall"
    )
    parts = [f"{capitalised(outlook.signal.words)} {heading} over the next two weeks."]
    if not isnan(now):
        parts.append(
            f"About {about(now)} were reported {when(day(outlook.last_report))}{_change(now, before)}."
        )
    expected = []
    for number, label in ((2, "90% interval: "), (4, "")):
        date = outlook.week(number)
        median, low, high = map(about, outlook.total_quantiles(date, [0.5, 0.05, 0.95]))
        expected.append(f"about {median} {when(f'{date.day} {date:%B}')} ({label}{low} to {high})")
    return " ".join([*parts, f"Expect {', and '.join(expected)}."])


def peak(outlook: Outlook, table: pd.DataFrame | None) -> Iterator[str]:
    """That of all regions together, for the first signal of `table`."""
    if table is None:
        return
    row, when = table.iloc[0], "on" if outlook.signal.is_census else "in the week to"
    height = (
        f"at about {about(row.height)} (90% interval: {about(row.height_low)} to {about(row.height_high)})"
    )
    if row.week.date() <= outlook.last_report:
        yield (
            f"The season's peak has probably passed: it was {when} {day(row.week)}, at about "
            f"{about(np.nansum(outlook.reported(row.week.date())))}. "
            f"The chance of a higher one is {odds(1 - row.chance_passed)}."
        )
    else:
        first, last = (f"{date.day} {date:%B}" for date in (row.week_low, row.week_high))
        yield (
            f"Expect the season's peak {when} {day(row.week)} (between {first} and {last}), {height}. The "
            f"chance that it has passed already is {odds(row.chance_passed)}."
        )


def _change(now: float, before: float) -> str:
    if not before > 0:
        return ""
    if abs(now - before) < LEAST_CHANGE * before or about(now) == about(before):
        return ", much as a week before"
    # Two Poisson counts with one mean seldom differ by more than twice the root of their sum.
    if abs(now - before) < 2 * sqrt(now + before):
        return f", against {about(before)} a week before"
    return f", {'up' if now > before else 'down'} from {about(before)} a week before"


def beds(table: pd.DataFrame | None, weeks: int) -> Iterator[str]:
    """Where each kind of beds may run short."""
    if table is None:
        return
    for kind, rows in table.groupby("kind", sort=False):
        words = BED_WORDS[str(kind)]
        short = rows[rows["chance_over_beds"] >= NOTABLE_CHANCE]
        short = short.sort_values("chance_over_beds", ascending=False, kind="stable")
        names = [
            f"{row.region} ({odds(row.chance_over_beds)})" for row in short.head(MOST_NAMES).itertuples()
        ]
        if more := len(short) - len(names):
            names.append(f"{more} more")
        sentence = (
            f"{capitalised(words)} may run short within {weeks} weeks in {counted(len(short), 'region')}: "
            f"{listed(names)}."
            if names
            else f"In every region, the chance of too few {words} stays under 1 in 10 for {weeks} weeks."
        )
        inferred = " The patients in these beds are not reported, so the model infers their number."
        yield sentence + ("" if rows["patients_reported"].all() else inferred)


def erratic(situation: Situation) -> Iterator[str]:
    for signal in situation.reported:
        if (where := situation.belief.observations[signal].scatter > ERRATIC).any():
            yield (
                f"The {signal.words} of {quoted(np.array(situation.regions)[where].tolist())} jump from week "
                "to week, as if they were reported in batches, so that forecast is only rough."
            )


def basis(date: dt.date, has_history: bool, season_peak: dt.date | None) -> str:
    data = f"the reports up to {day(date)}" if has_history else f"a snapshot of {day(date)}"
    peak = season_peak and f"{season_peak.day} {season_peak:%B}"
    season = f" It follows past winters, and takes transmission to peak around {peak}." * bool(peak)
    return f"The forecast uses {data}, and takes contacts to stay as they are.{season}"
