"""How fast a signal has lately grown, read straight from its reports.

It describes the recent past, and no forecast rests on it. The Rt that is expected next may differ: part of
any rise fades, and part may come from changes in testing.
"""

from typing import NamedTuple

import numpy as np

from plant.arrays import Array
from plant.signals import WEEK

WEEKS = 9  # Of figures, over which their scatter is measured.
STALEST_DAYS = 14  # A region whose last figure is older than the newest by more goes with the others.
CENTRE_DAYS = 9  # The mean age of what the growth rests on, before the newest figure.
LEAST_SPREAD = 0.03  # Of log weekly growth among regions, however alike they seem.


class Growth(NamedTuple):
    """Of log people in a day, for each region."""

    rate: Array
    error: Array
    days_ago: int
    """The age of the reports that it is centred on."""


def recent_growth(figures: Array) -> Growth | None:
    """Two parts the last week's change and one part that of the week before; None if there is no change.

    `figures` is (days, regions), newest last: a census, or a count's sum over a week, and NaN where there is
    none. A region is drawn towards all regions' growth as far as its own figures are few or unsteady.
    """
    figures = np.pad(figures[::-1], ((0, WEEKS * WEEK), (0, 0)), constant_values=np.nan)
    paired = ~np.isnan(figures[:-WEEK] + figures[WEEK:])
    if not paired.any():
        return None
    days_ago, ages = int(paired.any(axis=1).argmax()), paired.argmax(axis=0)
    fresh = paired.any(axis=0) & (ages <= days_ago + STALEST_DAYS)
    weeks = np.take_along_axis(figures, ages + WEEK * np.arange(WEEKS)[:, None], axis=0)[:, fresh]

    changes = -np.diff(np.log(weeks + 0.5), axis=0)
    now, before = np.where(np.isnan(changes), 0, [weeks[:-1], weeks[1:]]).sum(axis=2) + 0.5
    of_all = np.where(np.isnan(changes).all(axis=1), np.nan, np.log(now / before))
    shared, shared_noise = _recent(of_all, now[0])
    own, noise = _recent(changes - of_all[:, None], weeks[0] + 0.5)
    # DerSimonian and Laird's estimate of the variance between regions.
    weights = 1 / noise
    room = max(weights.sum() - weights @ weights / weights.sum(), 1e-9)
    spread = max((weights @ own**2 - len(noise) + 1) / room, LEAST_SPREAD**2) * (len(noise) > 1)

    believed, deviation = np.zeros((2, len(fresh)))
    believed[fresh], deviation[fresh] = spread / (spread + noise), own
    error = np.sqrt(shared_noise + spread * (1 - believed))
    return Growth((shared + believed * deviation) / WEEK, error / WEEK, days_ago + CENTRE_DAYS)


def _recent(changes: Array, people: Array) -> tuple[Array, Array]:
    """The weighted mean of the last two weekly changes in log people, and its variance.

    If each week's figure has an independent error of variance v, that mean has 2v / 3, and the difference of
    two changes has 6v. It is at least that of Poisson counts, for which v = 1 / people.
    """
    last, steps = changes[0], np.diff(changes, axis=0)
    scatter = np.nansum(steps**2, axis=0) / np.maximum(np.sum(~np.isnan(steps), axis=0), 1) / 6
    return last + np.nan_to_num(steps[0]) / 3, 2 / 3 * np.maximum(scatter, 1 / people)
