"""Where the filter starts on a history: how many are ill, and each signal's ratio.

Any signal may start late. The leading signal sets the number of illnesses, at its usual
ratio. Each further one gets the ratio of its first weeks beside those before it, and then stands in where
they are blank.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mpc.estimation.steady_start import FASTEST_GROWTH
from mpc.estimation.tuning import Tuning
from plant.arrays import Array
from plant.disease import Disease
from plant.signals import WEEK, Signal

COMPARED_DAYS = 28
TELLING_PEOPLE = 20  # In a week. Fewer are mostly chance, and travellers.
PRIOR_PEOPLE = 10.0  # A ratio that rests on fewer is mostly that of all regions, and theirs mostly the usual.


class FirstGuess(NamedTuple):
    row: int
    """That on which the filter starts."""
    immune: Array
    """(regions,): the people who are still immune from an illness in the rows before it."""
    weekly_ill: Array
    """(regions,): the people whose illness ended in the week before it."""
    growth: float | None
    """Per day, of all regions together in the two weeks from it. None unless the outbreak is young."""
    ratios: dict[Signal, Array]
    leading: Signal
    """The signal whose ratio is assumed."""


def first_guess(
    disease: Disease, daily: Mapping[Signal, Array], late_days: float, tuning: Tuning
) -> FirstGuess:
    """`daily` has each signal's figure for a day, (days, regions), and NaN where there is none. Notified
    signals are reported `late_days` late.

    Rows are skipped in whole stretches of `filtered_days`, while that many are left before the last report.
    """
    ill, ratios = np.full_like(next(iter(daily.values())), np.nan), {}
    reported = np.flatnonzero(~np.isnan(list(daily.values())).all(axis=(0, 2)))
    skipped = max(int(reported[-1]) // tuning.filtered_days - 1, 0) * tuning.filtered_days
    leading, row = _leading({signal: people[skipped:] for signal, people in daily.items()})
    row += skipped
    growth, onset = None, row + _quiet_days(daily[leading][row:])
    if len(ill) - onset < tuning.young_days:
        row, growth = onset, _growth(daily[leading][onset : onset + 2 * WEEK])
    for signal in sorted(daily, key=lambda signal: signal is not leading):
        people, later = daily[signal], sum(signal.timing(disease)) - sum(leading.timing(disease))
        # In a growing outbreak, a later signal comes from the fewer people who were ill some days ago.
        per_ratio = (disease.icu_days if signal.is_census else 1) / (
            1 + max(growth or 0, 0) * max(later, 0) / 2
        ) ** 2
        both = ~np.isnan(people + ill) & (np.arange(len(ill))[:, None] >= skipped)
        both &= np.arange(len(both))[:, None] < both.argmax(axis=0) + COMPARED_DAYS
        own, behind = np.where(both, [people, ill * per_ratio], 0).sum(axis=1)
        usual = signal.usual_ratio(disease)
        overall = usual * (own.sum() + PRIOR_PEOPLE) / (usual * behind.sum() + PRIOR_PEOPLE)
        ratios[signal] = overall * (own + PRIOR_PEOPLE) / (overall * behind + PRIOR_PEOPLE)
        ill = np.where(np.isnan(ill), people / (ratios[signal] * per_ratio), ill)
    immune = np.exp(-disease.waning_rate * np.arange(row, 0, -1)) @ np.nan_to_num(ill[:row])
    week = ill[row : row + WEEK]
    weekly = np.nansum(week, axis=0) * WEEK / np.maximum(np.sum(~np.isnan(week), axis=0), 1)
    # That week's reports are of illnesses that ended some days earlier.
    days_back = (
        min(len(week), WEEK) / 2 + WEEK / 2 - sum(leading.timing(disease)) - late_days * leading.is_notified
    )
    return FirstGuess(row, immune, weekly * np.exp(-days_back * (growth or 0)), growth, ratios, leading)


def _quiet_days(people: Array) -> int:
    """Those before a week first has enough people to show growth. Two weeks are always left."""
    weeks = np.convolve(np.nansum(people, axis=1), np.ones(WEEK))[WEEK - 1 :]
    return int(np.clip((weeks >= TELLING_PEOPLE).argmax(), 0, max(len(people) - 2 * WEEK, 0)))


def _growth(people: Array) -> float:
    """From the first half of these days to the second, in the regions and on the days that have both."""
    half = len(people) // 2
    halves = people[len(people) - 2 * half :].reshape(2, half, people.shape[1])
    before, after = np.where(np.isnan(halves).any(axis=0), 0, halves).sum(axis=(1, 2)) + PRIOR_PEOPLE / 2
    return float(np.clip(np.log(after / before) / max(half, 1), -FASTEST_GROWTH, FASTEST_GROWTH))


def _leading(daily: Mapping[Signal, Array]) -> tuple[Signal, int]:
    """The first signal that has been reported for some weeks, or else the oldest; and its first row.

    A filter that has read only later signals places the illnesses by delays that it cannot check. An earlier
    signal that then set in would look like a change in those delays and in transmission.
    """
    reported = {signal: ~np.isnan(people).all(axis=1) for signal, people in daily.items()}
    firsts = {signal: int(rows.argmax()) for signal, rows in reported.items() if rows.any()}
    lasting = (signal for signal, row in firsts.items() if len(daily[signal]) - row >= COMPARED_DAYS)
    leading = next(lasting, min(firsts, key=firsts.__getitem__))
    return leading, firsts[leading]
