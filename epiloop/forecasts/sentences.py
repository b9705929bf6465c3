"""A forecast in words, rounded to what is known."""

import datetime as dt
from collections.abc import Iterator, Sequence
from math import isnan, sqrt

import numpy as np
import pandas as pd

from epiloop.forecasts.outlook import FEW_PEOPLE, Outlook, peak_table
from epiloop.words.formats import about, capitalised, counted, day, listed, short_day
from mpc.situation import Situation
from plant.errors import quoted

BED_WORDS = {"ward": "ward beds", "icu": "ICU beds", "all": "hospital beds for all causes"}
NOTABLE_CHANCE = 0.1  # Of too few beds. From here on a region is named.
PROBABLE = 0.75
PER = 100_000  # Under one person for so many is near zero.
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


def some(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMES
    return listed([*names[:MOST_NAMES], *[f"{more} more"] * (more > 0)])


def _when(outlook: Outlook, date: str) -> str:
    return f"{'on' if outlook.signal.is_census else 'in the week to'} {date}"


def heading(outlook: Outlook) -> str:
    level = outlook.total_quantiles(outlook.last_report, [0.5])[0]
    low, high = outlook.total_quantiles(outlook.week(2), [1 - PROBABLE, PROBABLE])
    if level < 1:
        few = max(FEW_PEOPLE, outlook.population.sum() / PER)
        return "will probably stay near zero" if high < few else "may begin to appear"
    return (
        "will probably rise" if low > level else "will probably fall" if high < level else "may rise or fall"
    )


def last_report(outlook: Outlook) -> Iterator[str]:
    """As published. If the forecast sets out from another figure, that is said too."""
    now, before = (outlook.reported_total(outlook.week(number)) for number in (0, -1))
    if isnan(now):
        return
    many = f"About {about(now)}" if now else "None"
    yield f"{many} were reported {_when(outlook, day(outlook.last_report))}{_change(now, before)}."
    level = outlook.total_quantiles(outlook.last_report, [0.5])[0]
    if about(level) != about(now) and abs(level - now) > max(LEAST_CHANGE * now / 2, 1):
        yield f"Allowing for late or faulty reports, we take it to be about {about(level)}."


def course(outlook: Outlook, of: str = "") -> str:
    """Where a signal is heading, what was last reported, and how many there will be in two and four weeks."""
    expected = []
    for number, label in ((2, "90% interval: "), (4, "")):
        date = outlook.week(number)
        median, low, high = map(about, outlook.total_quantiles(date, [0.5, 0.05, 0.95]))
        expected.append(f"about {median} {_when(outlook, short_day(date))} ({label}{low} to {high})")
    first = f"{capitalised(outlook.signal.words)}{of} {heading(outlook)} over the next two weeks."
    return " ".join([first, *last_report(outlook), f"Expect {', and '.join(expected)}."])


def _height(outlook: Outlook, row: pd.Series, region: int | None) -> tuple[bool, float]:
    """Whether the week of a row of `peak_table` is past; and its height, as reported if so."""
    week = row["week"].date()
    reported = outlook.reported_total(week) if region is None else outlook.reported(week)[region]
    return week <= outlook.last_report, row["height"] if isnan(reported) else reported


def peak(outlook: Outlook, table: pd.DataFrame | None) -> Iterator[str]:
    """That of all regions together, for the first signal of `table`."""
    if table is None or table.iloc[0].height < 1:
        return
    row = table.iloc[0]
    (has_passed, height), when = _height(outlook, row, None), _when(outlook, day(row.week))
    if has_passed:
        state = "has probably passed: it" if row.chance_passed >= PROBABLE else "may be over: the highest yet"
        yield (
            f"The season's peak {state} was {when}, at about {about(height)}. "
            f"The chance of a higher one is {odds(1 - row.chance_passed)}."
        )
    else:
        yield (
            f"Expect the season's peak {when} "
            f"(between {short_day(row.week_low)} and {short_day(row.week_high)}), at about {about(height)} "
            f"(90% interval: {about(row.height_low)} to {about(row.height_high)}). "
            f"The chance that it has passed already is {odds(row.chance_passed)}."
        )


def peak_briefly(outlook: Outlook, regions: Sequence[str], region: int | None) -> tuple[str, str]:
    """Its height and its week."""
    if not outlook.season_peak:
        return "not forecast", ""
    row = peak_table(outlook, regions).iloc[0 if region is None else region + 1]
    has_passed, height = _height(outlook, row, region)
    state = "" if not has_passed else "was " if row.chance_passed >= PROBABLE else "so far "
    return state + about(height), short_day(row.week)


def _change(now: float, before: float) -> str:
    if not before > 0:
        return ""
    if abs(now - before) < LEAST_CHANGE * before or about(now) == about(before):
        return ", much as a week before"
    # Two Poisson counts with one mean seldom differ by more than twice the root of their sum.
    if abs(now - before) < 2 * sqrt(now + before):
        return f", against {about(before)} a week before"
    return f", {'up' if now > before else 'down'} from {about(before)} a week before"


def verdict(table: pd.DataFrame | None) -> str:
    """On all the beds, for a headline."""
    if table is None:
        return ""
    worst = table.loc[table["chance_over_beds"].idxmax()]
    if worst["chance_over_beds"] < NOTABLE_CHANCE:
        return " Beds will probably hold."
    short = table[table["chance_over_beds"] >= (0.5 if worst["chance_over_beds"] >= 0.5 else NOTABLE_CHANCE)]
    where = f" in {counted(short['region'].nunique(), 'region')}" * (table["region"].nunique() > 1)
    return f" Beds {'will probably' if worst['chance_over_beds'] >= 0.5 else 'may'} run short{where}."


def beds(table: pd.DataFrame | None, weeks: int) -> Iterator[str]:
    """Where each kind of beds may run short."""
    if table is None:
        return
    for kind, rows in table.groupby("kind", sort=False):
        words = BED_WORDS[str(kind)]
        short = rows[rows["chance_over_beds"] >= NOTABLE_CHANCE]
        short = short.sort_values("chance_over_beds", ascending=False, kind="stable")
        names = some([f"{row.region} ({odds(row.chance_over_beds)})" for row in short.itertuples()])
        if names:
            where = f"in {counted(len(short), 'region')}: {names}"
            sentence = f"{capitalised(words)} may run short within {weeks} weeks {where}."
        else:
            opening = "In every region, the" if len(rows) > 1 else "The"
            sentence = f"{opening} chance of too few {words} stays under 1 in 10 for {weeks} weeks."
        if kind == "all":
            full = (rows["patients_now"] / rows["beds"]).set_axis(rows["region"])
            fullest = f", and {full.max():.0%} in {full.idxmax()}" * (len(rows) > 1)
            sentence += f" They are {rows['patients_now'].sum() / rows['beds'].sum():.0%} full now{fullest}."
        yield sentence
    if inferred := [BED_WORDS[kind] for kind in table["kind"][~table["patients_reported"]].unique()]:
        yield f"The patients in {listed(inferred)} are not reported, so the model infers their number."


def erratic(situation: Situation) -> Iterator[str]:
    for signal in situation.reported:
        if (where := situation.belief.observations[signal].scatter > ERRATIC).any():
            yield (
                f"The {signal.words} of {quoted(np.array(situation.regions)[where].tolist())} jump from week "
                "to week, as if they were reported in batches, so that forecast is only rough."
            )


def basis(date: dt.date, has_history: bool, season_peak: dt.date | None) -> str:
    data = f"the reports up to {day(date)}" if has_history else f"a snapshot of {day(date)}"
    peak = season_peak and short_day(season_peak)
    season = f" It follows past winters, and takes transmission to peak around {peak}." * bool(peak)
    return f"The forecast uses {data}, and takes contacts to stay as they are.{season}"
