"""What was reported in each region, day by day, how often, and which of the blanks are gaps."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Self

import numpy as np

from plant.arrays import lagged
from plant.errors import InputError
from plant.signals import SIGNALS, WEEK, Signal
from scenarios.tables.history.arrays import latest, steps_of
from scenarios.tables.history.series import COLUMNS, SERIES, TOTALS
from scenarios.tables.history.vintages import Vintages

# Reports this many days apart are not daily. A long weekend leaves four, and a holiday moves a week by two.
LONG_STEP = 5
# A step this many times the usual one has missed a report. A shorter one is a report that came late.
MISSED_FACTOR = 1.5
# A series' present rhythm is that of this many days: enough for a few reports even if some were missed.
RHYTHM_DAYS = 8 * WEEK


def rhythms(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Shape (regions,): the days between the reports of the last RHYTHM_DAYS, and 0 if there are none."""
    found = np.zeros(values.shape[1], dtype=int)
    start = max(len(values) - RHYTHM_DAYS, 0)
    for region in np.flatnonzero(~np.isnan(values[start:]).all(axis=0)).tolist():
        days = np.flatnonzero(~np.isnan(values[:, region]))
        steps = Counter(np.diff(days)[days[1:] >= start].tolist() or [int(periods[days[-1], region])])
        # The step that takes up most of the time wins, but a single gap is no rhythm however long it is.
        found[region] = max(steps, key=lambda step: (steps[step] * step if steps[step] > 1 else 0, -step))
    return found


def gaps(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """A mask of the blanks, from a region's first report on, for which a report was due."""
    found = np.isnan(values) & np.logical_or.accumulate(~np.isnan(values)) & ~covered(periods)
    for region in np.flatnonzero(found.any(axis=0)).tolist():
        days = np.flatnonzero(~np.isnan(values[:, region]))
        steps, last_period = np.diff(days), periods[days[-1], region]
        # A weekly census covers no days, so the steps beside its own must show that it came on time.
        beside = np.fmax(lagged(steps, 1), lagged(steps, -1)) if len(steps) > 1 else steps
        on_time = (np.minimum(steps, beside) >= LONG_STEP) & (steps <= MISSED_FACTOR * beside)
        for at in np.flatnonzero(on_time & (periods[days[1:], region] == 1)).tolist():
            found[days[at] : days[at + 1], region] = False
        usual = last_period if last_period > 1 else steps[-1] if on_time[-1:].any() else 0
        # A report is published up to a week after its last day, so the next is not overdue before then.
        if usual and len(values) - 1 - days[-1] < usual + WEEK:
            found[days[-1] :, region] = False
    return found


def covered(periods: np.ndarray) -> np.ndarray:
    """A mask of the days that a count of several days covers, its own day included."""
    days = np.arange(len(periods))[:, None]
    starts = np.where(periods > 1, days - periods + 1, np.inf)
    return np.minimum.accumulate(starts[::-1])[::-1] <= days


def evenly(counts: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The counts with each period's mean on all its days. It serves to compare series, and is no report."""
    return np.where(covered(periods), latest((counts / periods)[::-1])[::-1], counts)


@dataclass(frozen=True, eq=False)
class History:
    """Arrays of shape (days, regions) on a gapless calendar from `first`; NaN is "not reported".

    `arrays` has the columns as they were given. `history["new_cases"]` has the counts even if they were
    given as running totals, and is all NaN for a series that was not given. A count of several days stands on
    the last of them: see `periods`.
    """

    first: date
    regions: tuple[str, ...]
    arrays: Mapping[str, np.ndarray]
    uncounted: Mapping[str, np.ndarray] = field(default_factory=dict)
    """What `before` returns once `repair` has replaced the running totals by daily counts."""
    population: np.ndarray | None = None
    """Shape (regions,). Without it, `repair` judges no series against the number of residents."""
    spans: Mapping[str, np.ndarray] = field(default_factory=dict)
    """For a count: how many days each value is known to cover, and NaN where that is not known."""
    vintages: Mapping[str, Vintages] = field(default_factory=dict)
    """For a column with revisions: each figure as it was published. `arrays` has the latest."""

    def __getitem__(self, column: str) -> np.ndarray:
        if column in self.arrays:
            return self.arrays[column]
        if (total := COLUMNS[column].total_column) in self.arrays:
            steps = steps_of(self.arrays[total])
            # A first total has no step before it, unless it is 0.
            return np.where(np.isnan(steps) & (self.arrays[total] == 0), 0.0, steps)
        return np.full((self.days, len(self.regions)), np.nan)

    def before(self, column: str) -> np.ndarray:
        """Shape (regions,): a count's total so far is `before(column) + nansum(history[column])`."""
        if (total := COLUMNS[column].total_column) in self.arrays:
            return np.nan_to_num(latest(self.arrays[total][::-1])[-1])
        return self.uncounted.get(column, np.zeros(len(self.regions)))

    def periods(self, column: str) -> np.ndarray:
        """Shape (days, regions): how many days each value covers, up to and including its own.

        It is 1 for daily counts, for blanks and for censuses. Before `repair`, it has only the periods that
        the files state. The first period may begin before `first`.
        """
        if column not in self.spans:
            return np.ones((self.days, len(self.regions)))
        return np.where(np.isnan(self[column] + self.spans[column]), 1.0, self.spans[column])

    def last_report(self, signals: Iterable[Signal] = SIGNALS) -> date | None:
        """The last day on which any region reported one of the `signals`."""
        rows = np.flatnonzero(np.any([~np.isnan(self[signal.column]) for signal in signals], axis=(0, 2)))
        return self.day(rows[-1]) if rows.size else None

    def rhythm(self, column: str) -> int:
        """The days between reports over the last eight weeks, in most regions that have any; else 0."""
        steps = Counter(step for step in rhythms(self[column], self.periods(column)).tolist() if step)
        return max(steps, key=lambda step: (steps[step], -step), default=0)

    def columns(self) -> dict[str, np.ndarray]:
        """The running totals and each other array that has a value, in the order of `SERIES`."""
        given = [name for one in SERIES for name in (one.column, one.total_column) if name in self.arrays]
        kept = (name for name in given if name in TOTALS or not np.isnan(self[name]).all())
        return {name: self[name] for name in kept}

    @property
    def days(self) -> int:
        return len(next(iter(self.arrays.values())))

    @property
    def residents(self) -> np.ndarray:
        """`population`, or NaN for each region."""
        return np.full(len(self.regions), np.nan) if self.population is None else self.population

    @property
    def last(self) -> date:
        return self.day(self.days - 1)

    @property
    def last_published(self) -> date:
        """The date of the newest vintage, or `date.min` if there is none."""
        newest = (one.published.max(initial=1) for one in self.vintages.values())
        return date.fromordinal(max(newest, default=1))

    def day(self, row: int) -> date:
        return self.first + timedelta(days=int(row))

    def until(self, last: date) -> Self:
        """What was known on `last`, which is the last row even if the reports stop before it.

        With vintages, figures that were published later are blank, and later revisions are undone.
        """
        days = (last - self.first).days + 1
        if days < 1:
            cause = f"it begins on {self.first}, after {last}"
            raise InputError("data.history", cause, "Choose a later date.")
        if days == self.days and not self.vintages:
            return self

        def fitted(values: np.ndarray) -> np.ndarray:
            return np.pad(values[:days], ((0, max(days - self.days, 0)), (0, 0)), constant_values=np.nan)

        arrays = {name: fitted(values) for name, values in self.arrays.items()}
        cut = replace(self, arrays=arrays, spans={name: fitted(one) for name, one in self.spans.items()})
        return cut.with_vintages({name: one.until(last.toordinal()) for name, one in self.vintages.items()})

    def with_vintages(self, vintages: Mapping[str, Vintages]) -> Self:
        """The history with the latest figures of these vintages in place of those of its own."""
        arrays, spans, first = dict(self.arrays), dict(self.spans), self.first.toordinal()
        for name, new in vintages.items():
            others = self.vintages[name].placed(np.nan, arrays[name], first)
            arrays[name] = new.placed(np.where(new.incomplete(), np.nan, new.value), others, first)
            if not np.isnan(new.period).all():
                spans[name] = new.placed(new.period, spans.get(name, np.full(others.shape, np.nan)), first)
        return replace(self, arrays=arrays, spans=spans, vintages=vintages)

    def scaled(self, column: str, factor: float) -> Self:
        """With one column multiplied, if it has that. It is rounded, as fractions suggest another unit."""
        arrays, vintages = dict(self.arrays), dict(self.vintages)
        if column in arrays:
            arrays[column] = np.round(factor * arrays[column])
        if column in vintages:
            vintages[column] = replace(vintages[column], value=np.round(factor * vintages[column].value))
        return replace(self, arrays=arrays, vintages=vintages)

    def with_columns(self, columns: Mapping[str, np.ndarray]) -> Self:
        kept = {name: one for name, one in self.vintages.items() if name in columns}
        return replace(self, arrays=columns, vintages=kept)
