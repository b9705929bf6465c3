"""Each series as a whole, beside its reference: the cases for a signal, and the residents for the others.

It may be 0 or blank where its reference is not, out of proportion to it, or on another level from one day on.
Only false zeros are mended: for the other faults, the data cannot say which part is right.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from plant.arrays import lagged, quantile
from plant.signals import CASES, DEATHS, SIGNALS, WEEK
from scenarios.tables.history.arrays import previous, streaks
from scenarios.tables.history.daily import LONG_STEP, RHYTHM_DAYS, History, rhythms
from scenarios.tables.history.series import CAPACITIES, MOST_PATIENTS_PER_BED, Series
from scenarios.tables.repairs.counts import OUTAGE_COUNT
from scenarios.tables.repairs.notes import Fix, Fixes, fixes_at
from scenarios.tables.repairs.outliers import DEVIATIONS, LEAST_FACTOR

# Deaths, the slowest signal, have followed most of their cases after this many days.
FOLLOWING_DAYS = 3 * WEEK
# Even if only 1 case in 300 is severe, this many cases bring none less than once in 500 times.
TELLING_CASES = 2000
# A late start is worth a note if the days without reports hold this share of the region's cases.
MISSED_CASES = 0.25
# Campaigns begin at different times and in bursts. One is under way at this share of the residents.
UNDER_WAY = 0.1
# Regions test, treat and vaccinate differently, but not by more than this factor.
PEER_FACTOR = 8
# A level shifts by at least this factor. A census moves more smoothly than a count does, so less shows in it.
# Weekly reports cannot show that a shift came overnight, so it must be more than an epidemic does in a week.
LEAST_SHIFT, LEAST_COUNT_SHIFT, LEAST_WEEKLY_SHIFT = 1.3, 1.7, 4

_OTHER_UNIT = "it may be in another unit, such as thousands or per 100,000; it is read as people, so check it"
_CHECK = "it is read as it stands, so check it"

# Every series by its column, with each count of several days spread over them.
ByDay = Mapping[str, np.ndarray]


def diagnose(series: Series, mended: History, by_day: ByDay, published: np.ndarray) -> Fixes:
    """What is wrong with one series. Its false zeros are blanked in place, in `mended` and in `by_day`."""
    values, residents = mended[series.column], mended.residents
    fixes = _never_filled(series, by_day, residents)
    if series.kind in ("count", "census"):
        fixes += _late_starts(series, by_day)
    values[np.isnan(by_day[series.column])] = np.nan
    named = np.zeros(len(residents), dtype=bool)
    for regions, doubt in _other_units(series, by_day, published, residents):
        fixes += fixes_at(np.broadcast_to(regions & ~named, values.shape), "unit", doubt)
        named |= regions
    if series.kind == "running total":
        values = values + UNDER_WAY * np.nan_to_num(residents)  # So that its first bursts are no shifts.
    fixes += _level_shifts(series, values, mended.periods(series.column))
    fixes += _backlogs(values) if series.column == DEATHS.column else []
    return fixes + (_added_up(values) if series.kind == "count" else [])


def _never_filled(series: Series, by_day: ByDay, residents: np.ndarray) -> Fixes:
    """The regions whose values are all 0 though the other series rule that out."""
    values = by_day[series.column]
    zero = (values == 0).any(axis=0) & ~(np.abs(values) > 0).any(axis=0)
    if not zero.any():
        return []
    if series.kind == "running total":
        zero &= (values == 0)[:-FOLLOWING_DAYS].any(axis=0)
        zero &= zero.all() or (values > UNDER_WAY * residents).any()
        outcome = f"so there are taken to be no {series.words}; if there are, fill it in"
    elif series.column == CASES.column:
        zero &= _other_signals(by_day).sum(axis=0) >= WEEK * OUTAGE_COUNT
        outcome = "though other columns show an epidemic; it is read as it stands, so fill it in"
    else:
        # Where there are no cases, the next count takes their place. It is smaller, so it tells no less.
        counts = (one for one in SIGNALS if not one.is_census and (by_day[one.column] > 0).any())
        leading = next((one for one in counts if one.column != series.column), CASES)
        # Only the cases whose outcome would have fallen on a reported day count.
        cases = np.nansum(lagged(by_day[leading.column], FOLLOWING_DAYS) * (values == 0), axis=0)
        per_case = np.nansum(values) / max(np.nansum(by_day[leading.column][:, ~zero]), TELLING_CASES)
        due = per_case * cases / _days_counted(series)
        zero &= ((cases.sum() if zero.all() else cases) >= TELLING_CASES) | (due >= OUTAGE_COUNT)
        values[:, zero] = np.nan
        outcome = f"which cannot be with so many {leading.words}; it is taken as not reported"
    return fixes_at(np.broadcast_to(zero, values.shape), "unfilled", f"it is 0 on every day, {outcome}")


def _late_starts(series: Series, by_day: ByDay) -> Fixes:
    """The regions whose series begins over a fortnight after the epidemic did, after blanks or zeros."""
    values, is_cases = by_day[series.column], series.column == CASES.column
    reference = _other_signals(by_day) if is_cases else np.nan_to_num(by_day[CASES.column])
    overdue = np.nan_to_num(lagged(reference, 2 * WEEK))
    blank, silent = (~np.logical_or.accumulate(begun) for begun in (np.isfinite(values), values > 0))
    # A true series creeps up from 0. One that was filled with zeros begins at its full level.
    first_week = np.where(~silent & (lagged(silent, WEEK) != 0), values, np.nan)
    level = quantile(first_week) * WEEK / _days_counted(series)
    abrupt = (level >= OUTAGE_COUNT) & ~(first_week == 0).any(axis=0)
    abrupt &= (overdue * silent).sum(axis=0) >= (OUTAGE_COUNT if is_cases else TELLING_CASES)
    missed = np.where(abrupt, silent, blank) & ~silent[-1]
    late = (overdue * missed).sum(axis=0) >= OUTAGE_COUNT
    if is_cases:
        late |= (missed.sum(axis=0) >= 2 * WEEK) & (level >= WEEK * OUTAGE_COUNT)
        assumed = "the cases of these days are unknown, so immunity rests on the other signals"
    else:
        late &= (reference * missed).sum(axis=0) > MISSED_CASES * reference.sum(axis=0)
        assumed = "these days are taken as not reported, and not as 0"
    values[missed & late] = np.nan
    return fixes_at(missed & late, "late", f"it starts late; {assumed}")


def _other_units(
    series: Series, by_day: ByDay, published: np.ndarray, residents: np.ndarray
) -> Iterator[tuple[np.ndarray, str]]:
    """Masks of the regions that seem not to count people, each with its reason. The surest come first."""
    # Means of a week have fractions too, but they are sevenths, perhaps rounded to one decimal.
    fractions = np.abs(published - np.round(WEEK * published) / WEEK) > 0.05
    fractions |= (published > 0) & (published < 0.05)
    many = np.maximum((published > 0).sum(axis=0) / 10, 2)
    yield fractions.sum(axis=0) > many, f"it has fractions, so {_OTHER_UNIT}"
    if series.usual is None:
        return
    values, cases, (low, high) = by_day[series.column], by_day[CASES.column], series.usual
    if series.kind == "capacity":
        beds, patients = quantile(values[-WEEK:]), quantile(by_day[CAPACITIES[series]][-WEEK:])
        cause = f"{CAPACITIES[series]} is over {MOST_PATIENTS_PER_BED} times as large, so one of the two is"
        yield patients > MOST_PATIENTS_PER_BED * np.maximum(beds, 1), f"{cause} in doubt: {_OTHER_UNIT}"
        yield beds > high * residents, f"it is far more than so many residents usually have, so {_OTHER_UNIT}"
        return
    # `settled` is the part of the reference that has had time to show in the series.
    if series.kind == "running total":
        by_month, beside = np.nan_to_num([[np.fmax.reduce(values)], [residents]]), "the residents"
        settled = residents * (values > 0)[:-RHYTHM_DAYS].any(axis=0)
        cause = f"it is over {high:.0%} of the population, so it probably counts doses"
        remedy = f"it is read as {series.words}, so give those with a full course"
        yield np.fmax.reduce(values) > high * residents, f"{cause}; {remedy}"
    else:
        both = np.where(np.isfinite(values + cases), [values, cases], 0)
        by_month = np.add.reduceat(both, range(0, len(values), 4 * WEEK), axis=1)
        settled = both[1, :-FOLLOWING_DAYS].sum(axis=0)
        beside = f"the cases ({CASES.column} or {CASES.total_column})"
    own, reference = by_month.sum(axis=1)
    judged, telling = (own > 0) & (settled > 0), WEEK * OUTAGE_COUNT * _days_counted(series)
    cause, doubt = f"it is out of all proportion to {beside}", f"so one of the two is in doubt: {_OTHER_UNIT}"
    too_high = (own > high * reference) & (own >= telling)
    too_low = (own < low * settled) & (settled >= TELLING_CASES)
    yield judged & (too_high | too_low), f"{cause}, {doubt}"
    if judged.sum() < 2:
        return
    # Severity changes over the months, so a region is compared with the others in the same four weeks.
    elsewhere = by_month[..., judged].sum(axis=2, keepdims=True) - by_month
    due = (by_month[1] * elsewhere[0] / np.maximum(elsewhere[1], 1)).sum(axis=0)
    too_high = (own > PEER_FACTOR * due) & (own >= telling)
    too_low = (PEER_FACTOR * own * reference < due * settled) & (due >= telling)
    # In a small region a rate per 100,000 is nearly the number itself, so it cannot be why that is too low.
    too_low &= ~(residents < 100_000 * PEER_FACTOR / 2)
    yield judged & (too_high | too_low), f"{cause}, going by other regions, {doubt}"
    own, reference, residents = own[judged], reference[judged], residents[judged]
    if _is_rate(own, reference, residents) or _is_rate(reference, own, residents):
        yield judged, f"{cause}, as only one is larger in larger regions, {doubt}"


def _is_rate(levels: np.ndarray, others: np.ndarray, residents: np.ndarray) -> bool:
    """Whether large and small regions have about the same `levels`, while the `others` follow their size."""
    sizes = np.ptp(np.log(residents))
    same = sizes / (4 if len(levels) > 2 else 8)  # Two regions are easily alike by chance.
    follow = np.ptp(np.log(others / residents)) < np.log(LEAST_FACTOR) < sizes
    return bool(follow and np.ptp(np.log(levels)) < same)


def _level_shifts(series: Series, values: np.ndarray, periods: np.ndarray) -> Fixes:
    """The largest shift of each region's last eight weeks. The estimate has all but forgotten older ones."""
    weekly = (rhythms(values, periods) >= LONG_STEP) & (series.kind != "capacity")
    least = np.where(weekly, LEAST_WEEKLY_SHIFT, LEAST_COUNT_SHIFT if series.kind == "count" else LEAST_SHIFT)
    recent = np.s_[-RHYTHM_DAYS - 3 * WEEK :]
    rates, shifts = (values / periods)[recent], np.zeros(values.shape)
    shifts[recent] = _shifts(rates, least)
    if not shifts.any():  # Small regions show a shift that they share only when they are added up.
        shifts[recent] = _shifts(rates.sum(axis=1, keepdims=True), least.max())
    largest = np.arange(len(values))[:, None] == np.abs(shifts).argmax(axis=0)
    doubt = f"abruptly at about this date, as if its unit, its definition or its area had changed; {_CHECK}"
    rises = fixes_at(largest & (shifts > 0), "step", f"its level rises {doubt}")
    return rises + fixes_at(largest & (shifts < 0), "step", f"its level falls {doubt}")


def _shifts(values: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The log of the factor by which the level shifts on each day, and 0 where that is under `least`.

    A shift raises the growth over the week before for exactly one week. An epidemic that turns changes that
    growth gradually and for longer, and the dip of a holiday is made up for in the week after.
    """
    growth = np.log((values + 1) / (lagged(values, WEEK) + 1))
    week = np.array([growth, *(lagged(growth, -lag) for lag in range(1, WEEK))])
    during = quantile(week)
    earlier, before, after = (lagged(during, WEEK * lag) for lag in (2, 1, -1))
    step, overnight = during - before, growth - previous(growth)
    # Every contrast that the reports allow must show the shift, in the same direction.
    contrasts = [step, overnight, during - after, step + after - before, during + before - 2 * earlier]
    size = np.fmin.reduce(np.sign(step) * contrasts)
    noise = np.fmax(quantile(np.abs(step)), (np.fmin(values, lagged(values, WEEK)) + 1) ** -0.5 / 2)
    found = size > np.maximum(np.log(least), DEVIATIONS * noise)
    # A backlog or a holiday concerns only some of the week's days, and a slip only one report.
    found &= np.fmin.reduce(np.sign(step) * (week - before)) > np.abs(step) / LEAST_FACTOR
    found &= np.isfinite(overnight) & (np.isfinite(after) | (np.isfinite(week).sum(axis=0) >= LONG_STEP))
    found[: 3 * WEEK] = False  # These weeks only show the growth that a shift is measured against.
    return np.where(found & np.isfinite(earlier), np.sign(step) * size, 0)


def _backlogs(deaths: np.ndarray) -> Fixes:
    """Three high days that together double what other weeks and the latest growth explain. The onset of a
    wave can look the same, so they are not set aside."""
    sums, four_before = (
        np.sum([lagged(deaths.clip(0), lag) for lag in lags], axis=0) for lags in ((0, 1, 2), (3, 4, 5, 6))
    )
    growth = ((four_before + 1) / (lagged(four_before, WEEK) + 1)).clip(1)
    usual = quantile([lagged(sums, WEEK) * growth, lagged(sums, 2 * WEEK) * growth, lagged(sums, -WEEK)])
    found = (sums > 2 * usual + np.sqrt(DEVIATIONS * sums)) & (usual >= OUTAGE_COUNT)
    found &= streaks(deaths > LEAST_FACTOR * usual / 3) >= 3
    found |= (lagged(found, -1) == 1) | (lagged(found, -2) == 1)
    return fixes_at(found, "dump", f"these days look like a backlog; {_CHECK}")


def _added_up(counts: np.ndarray) -> Fixes:
    """Daily counts that end as running totals: they have risen on every day for over a week."""
    fixes, rising = [], streaks(counts > lagged(counts, 1))[-1]
    for region in np.flatnonzero((rising > WEEK) & (rising <= len(counts) - WEEK)).tolist():
        start, own = int(len(counts) - rising[region]), counts[:, region]
        # A total rises by a whole day's count from its first day on, and a surge by a small part of one.
        if np.diff(own[start:][:4]).mean() > np.nansum(own[start - WEEK : start]) / WEEK / 2 > 0:
            action = f"it rises on every day, as if it had become a running total; {_CHECK}"
            fixes.append((region, Fix(start, len(counts), "step", action)))
    return fixes


def _other_signals(by_day: ByDay) -> np.ndarray:
    return np.nansum([by_day[one.column] for one in SIGNALS if one is not CASES], axis=0)


def _days_counted(series: Series) -> int:
    """A census counts each patient on about a week of days."""
    return WEEK if series.kind == "census" else 1
