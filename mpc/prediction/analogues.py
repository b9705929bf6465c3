"""The method of analogues: a winter goes on as other winters did from a moment like today's.

Each place's weekly figures are divided by its usual peak, and taken to z = (x + FLOOR)^¼. A moment is one
place in one week. The moments nearest to today's each give a path: today's z, plus the changes that followed
them.

The library is the CDC's ILINet, for 51 places from 2010 to 2020. data/README.md has its credit.
"""

import datetime as dt
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from plant.arrays import Array, lagged
from plant.signals import WEEK

LIBRARY = Path(__file__).with_name("ilinet.csv.gz")
LIBRARY_PEAK = dt.date(2021, 1, 1)  # Of transmission, as `disease.season_peak` has it for influenza.
YEAR_WEEKS = 365.25 / WEEK
WEEKS_BEFORE_PEAK = 22  # A season begins so long before the peak of transmission: on 1 August, in the north.
SEASON_WEEKS = 44  # To the end of May. Paths are as long.
WINTER = (17, 30)  # The weeks of a season, December to February, that must be known for its peak to count.
FLOOR = 0.03
NEIGHBOURS = 300
SMOOTHING = 0.18  # The weight of a mean of three weeks. A share of visits jumps more than admissions do.
COUPLED_WEEKS = 3
APART = 0.2  # Noise in the order of the paths, so that two places that look alike do not move as one.
SUMMED_WEEKS = 16  # Their sum says how much of the wave is over.
# The weights in a distance. First that of a week of the season. Then a place's z, its change in two weeks and
# its recent sum. Then the z of all places together, its last change, and that of the two weeks before.
WEEK_WEIGHT, WEIGHTS = 1 / 8, (3, 4, 3, 3, 16, 8)
HIGHEST = 2.5  # Of the usual peak, where no earlier season shows it. A higher figure says that it is higher.


class Winters(NamedTuple):
    """Weekly figures, as shares of each place's usual peak."""

    x: Array
    """(weeks, places), with NaN where there is none."""
    week: Array
    """(weeks,): the weeks since the first season began. A season's own are these modulo `YEAR_WEEKS`."""
    usual_peak: Array

    @classmethod
    def of(cls, people: Array, last: dt.date, season_peak: dt.date, assumed_peak: Array) -> Self:
        """`people` is (weeks, places), and ends on `last`. `assumed_peak` serves until a season is over."""
        week = weeks_of_seasons(last, season_peak) + np.arange(1 - len(people), 1)
        week -= week[0] // YEAR_WEEKS * YEAR_WEEKS
        season = week // YEAR_WEEKS
        in_winter = (week % YEAR_WEEKS > WINTER[0]) & (week % YEAR_WEEKS < WINTER[1])
        total, count = np.zeros((2, people.shape[1]))
        for earlier in range(int(season[-1])):
            is_known = np.isfinite(people[(season == earlier) & in_winter]).sum(axis=0) >= np.diff(WINTER) - 3
            total += is_known * np.nan_to_num(people[season == earlier]).max(axis=0, initial=0)
            count += is_known
        fallback = np.maximum(assumed_peak, np.nan_to_num(people).max(axis=0) / HIGHEST)
        usual = np.maximum(np.where(count, total / np.maximum(count, 1), fallback), 1e-9)
        usual = np.maximum(usual, np.nan_to_num(people).max(axis=0) / HIGHEST**2)
        return cls(people / usual, week, usual)

    def features(self) -> Array:
        """(weeks, places, features). Before the first week, the figures are taken to be as then."""
        x = pd.DataFrame(self.x).interpolate(limit_direction="both").fillna(0)
        x = pd.concat([x.iloc[[0] * SUMMED_WEEKS], x])
        z, so_far = root(x.to_numpy()), root(x.rolling(SUMMED_WEEKS).sum().to_numpy() / 8)
        together = root(x.to_numpy().mean(axis=1, keepdims=True)) + 0 * z
        parts = (
            z,
            z - lagged(z, 2),
            so_far,
            together,
            together - lagged(together),
            lagged(together) - lagged(together, 3),
        )
        return np.stack(parts, axis=-1)[SUMMED_WEEKS:]


class Moments(NamedTuple):
    """A row for each."""

    week: Array
    features: Array
    changes: Array
    """(moments, SEASON_WEEKS + 1): of z, since the moment."""
    of_all: Array
    """The mean change of all places in the next `COUPLED_WEEKS`."""

    @classmethod
    def of(cls, winters: Winters) -> Self:
        z = root(pd.DataFrame(winters.x).interpolate(limit_area="inside").to_numpy())
        z = np.pad(z, ((0, SEASON_WEEKS), (0, 0)), constant_values=np.nan)
        ahead = np.lib.stride_tricks.sliding_window_view(z, SEASON_WEEKS + 1, axis=0)
        usable = np.isfinite(ahead).all(axis=-1)
        changes = np.where(usable[..., None], ahead - ahead[..., :1], 0)
        of_all = changes[..., COUPLED_WEEKS].sum(axis=1) / np.maximum(usable.sum(axis=1), 1)
        rows = np.nonzero(usable)[0]
        return cls(winters.week[rows] % YEAR_WEEKS, winters.features()[usable], changes[usable], of_all[rows])


def root(x: Array) -> Array:
    return (x + FLOOR) ** 0.25


def weeks_of_seasons(date: dt.date, season_peak: dt.date) -> float:
    """Since a season began, modulo a year."""
    return ((date - season_peak).days / WEEK + WEEKS_BEFORE_PEAK) % YEAR_WEEKS


@cache
def library_winters() -> Winters:
    """Less each season's lower quartile, which is the visits that are not for influenza."""
    visits = pd.read_csv(LIBRARY, index_col="date", parse_dates=True)
    last = visits.index[-1].date()
    seasons = Winters.of(visits.to_numpy(), last, LIBRARY_PEAK, np.ones(1)).week // YEAR_WEEKS
    excess = (visits - visits.groupby(seasons).transform("quantile", 0.25)).clip(lower=0)
    smooth = (1 - SMOOTHING) * excess + SMOOTHING * excess.rolling(3, 1, center=True).mean()
    return Winters.of(smooth.to_numpy(), last, LIBRARY_PEAK, np.ones(1))


@cache
def library() -> Moments:
    return Moments.of(library_winters())


def borrowed_paths(own: Winters, paths: int, sources: Sequence[Moments] = ()) -> Array:
    """(paths, SEASON_WEEKS + 1, places): x from the last week on. `sources` stand in for the usual ones.

    Each place's neighbours are ordered by how far they and all places rose after them. So a path's places
    rise and fall together, and more so than in the library, since they also share the error of the method.
    """
    moments = Moments(*map(np.concatenate, zip(*(sources or (library(), Moments.of(own))), strict=True)))
    today, half_year = own.features()[-1], YEAR_WEEKS / 2
    weeks_apart = (moments.week - own.week[-1] + half_year) % YEAR_WEEKS - half_year
    weights = np.square(WEIGHTS)
    # Of a squared distance, the part that is the same for all moments is left out.
    distances = (
        (WEEK_WEIGHT * weeks_apart) ** 2
        + moments.features**2 @ weights
        - 2 * (today * weights) @ moments.features.T
    )
    nearest = np.argpartition(distances, NEIGHBOURS)[:, :NEIGHBOURS]
    rise = (moments.of_all + moments.changes[:, COUPLED_WEEKS])[nearest]
    noise = np.random.default_rng(0).standard_normal(rise.shape) * (len(rise) > 1)
    rise += APART * rise.std(axis=1, keepdims=True) * noise
    nearest = np.take_along_axis(nearest, rise.argsort(), axis=1)
    changes = moments.changes[nearest[:, np.arange(paths) * NEIGHBOURS // paths]].transpose(1, 2, 0)
    return np.maximum(np.maximum(today[:, 0] + changes, 0) ** 4 - FLOOR, 0)
