"""Several diseases in one set of beds: their paths added up, and all occupied beds."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import beta, stdtrit

from epiloop.forecasts.outlook import Outlook, by_day
from epiloop.words.beds import WARDS, BedKind
from epiloop.words.formats import listed
from mpc.controller import Controller
from mpc.prediction.forecast import Forecast
from mpc.situation import RECENT_DAYS, Situation
from plant.arrays import Array, Indices
from plant.errors import InputError
from plant.signals import ADMISSIONS, HOSPITAL_PATIENTS, ICU_PATIENTS, WEEK, Signal
from scenarios.alongside import Other, in_beds
from scenarios.phase import planned_beds
from scenarios.study import Study
from scenarios.tables import History, repair

ALL_DISEASES = "All diseases"
# Hospitals plan by these, so they are told first.
LEADING = (ADMISSIONS, HOSPITAL_PATIENTS, ICU_PATIENTS)
_NAMES = {"influenza": "Influenza", "rsv": "RSV", "covid-endemic": "COVID-19"}
OCCUPIED_BEDS = replace(
    HOSPITAL_PATIENTS, name="occupied_beds", words="occupied beds", column="occupied_beds"
)
USUAL_WEEKS, FITTED_WEEKS = 8, 26
# What is believed before the data, from the US states in 2024-25: the added share with its error, and the
# noise as a share of the load, which weighs as much as so many weeks.
ADDED_SHARE, ADDED_SD = 0.6, 0.3
NOISE, NOISE_WEEKS = 0.035, 4
TAILS = 5  # Degrees of freedom of the noise, which has Student's distribution.
MEAN_MISS = 2 * TAILS**0.5 / (TAILS - 1) / beta(TAILS / 2, 0.5)  # Its mean absolute value.


@dataclass(frozen=True, eq=False)
class Member:
    """One disease. Whatever it returns has the regions in the order of the main study."""

    name: str
    situation: Situation
    history: History | None
    order: Indices

    @cached_property
    def reported(self) -> list[Signal]:
        reported = self.situation.reported
        return list(dict.fromkeys(one for one in (*LEADING, *reported) if one in reported))

    @property
    def in_a_sentence(self) -> str:
        return "influenza" if self.name == _NAMES["influenza"] else self.name

    @cached_property
    def outlooks(self) -> dict[Signal, Outlook]:
        """The reported signals come first, and then those that the model infers."""
        history, followed = self.history, self.situation.belief.observations
        repaired = history and repair(history)[0]
        signals = dict.fromkeys([*self.reported, *(one for one in LEADING if one in followed)])
        return {one: self._in_order(Outlook.of(self.situation, one, history, repaired)) for one in signals}

    def _in_order(self, own: Outlook) -> Outlook:
        reports, published = (
            pd.DataFrame(one.to_numpy()[:, self.order], one.index) for one in (own.reports, own.published)
        )
        ahead = cache(lambda lead: own.ahead(lead)[:, self.order])
        return replace(
            own, population=own.population[self.order], reports=reports, published=published, ahead=ahead
        )


@dataclass(frozen=True, eq=False)
class Together:
    """The study's own disease is the first member.

    Paths of the same number are added. Every study draws from the same seeds, so the diseases err together,
    as they do in life through holidays, the weather and the hospitals' reporting.
    """

    study: Study
    members: Sequence[Member]

    @classmethod
    def of(cls, study: Study) -> Self:
        own = Other(study.scenario, study.tables, study.phases[0].controller, np.arange(len(study.regions)))
        studies = [own, *study.others]
        names = [_NAMES.get(one.scenario.disease.preset) or one.scenario.title for one in studies]
        if len(set(names)) < len(names):
            names = [one.scenario.title for one in studies]
        if len(set(names)) < len(names):
            names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
        return cls(
            study,
            [
                Member(name, Controller(one.setup).situation(), one.tables.history, one.order)
                for name, one in zip(names, studies, strict=True)
            ],
        )

    @property
    def of_all(self) -> str:
        """What follows "hospital patients"."""
        return f" with {listed([one.in_a_sentence for one in self.members])}" * (len(self.members) > 1)

    def is_reported(self, signal: Signal) -> bool:
        return all(signal in one.reported for one in self.members)

    @cached_property
    def outlooks(self) -> dict[Signal, Outlook]:
        """The sums of what every disease reports, and of the patients in the study's beds."""
        setup, first = self.members[0].situation.setup, self.members[0]
        signals = list(filter(self.is_reported, first.reported))
        if len(self.members) == 1:
            return {one: first.outlooks[one] for one in signals}
        signals += [HOSPITAL_PATIENTS] * setup.has_wards + [ICU_PATIENTS] * setup.has_icu_beds
        if not signals:
            cause = "the diseases report no signal in common, and the study has no beds"
            raise InputError("alongside", cause, "Give each of them admissions, or give beds.")
        return {signal: self._sum(signal) for signal in dict.fromkeys(signals)}

    def _sum(self, signal: Signal) -> Outlook:
        parts = [one.outlooks[signal] for one in self.members]
        leading = next(iter(self.members[0].outlooks.values()))
        last = max(one.last_report for one in parts) if self.is_reported(signal) else leading.last_report
        days = leading.reports.index

        @cache
        def ahead(lead: int) -> Array:
            return np.sum([one.paths(one.morning + dt.timedelta(lead)) for one in parts], axis=0)

        return replace(
            parts[0],
            last_report=last,
            reports=sum(one.reports.reindex(days) for one in parts),
            published=sum(one.published.reindex(days) for one in parts),
            ahead=ahead,
            season_peak=next(filter(None, (one.season_peak for one in parts)), None),
        )

    @cached_property
    def focus(self) -> Outlook:
        """What hospitals care for most: their patients, if those are counted."""
        counted = self.is_reported(HOSPITAL_PATIENTS)
        return self.outlooks[HOSPITAL_PATIENTS] if counted else next(iter(self.outlooks.values()))

    def all_causes(self, column: str) -> pd.DataFrame | None:
        """`occupied_beds` or `hospital_beds`, from the first history that has it lately for every region."""
        for one in self.members:
            if one.history and (one.history[column][-RECENT_DAYS:] > 0).any(axis=0).all():
                values = one.history[column][:, one.order]
                return by_day(np.where(values > 0, values, np.nan), one.situation.date)
        return None

    @cached_property
    def occupied(self) -> Outlook | None:
        """A week's admissions stand in for the patients if those are not counted."""
        occupied = self.all_causes(OCCUPIED_BEDS.column)
        if occupied is None or self.focus.signal not in (HOSPITAL_PATIENTS, ADMISSIONS):
            return None
        return occupied_beds(occupied, self.focus)

    def patients(self, kind: BedKind, days: int) -> Forecast:
        """Those of all the diseases, against all the study's beds of that kind."""
        situation = self.members[0].situation
        each = [
            in_beds(one.situation, kind.census, situation.setup.has_icu_beds, days) for one in self.members
        ]
        study = self.study
        planned = planned_beds(study.scenario, study.tables, study.regions, None)[int(kind == WARDS)]
        beds = planned.take(np.arange(days + 1), axis=0, mode="clip")
        if len(each) == 1:
            return replace(each[0], beds=beds)
        paths = sum(one.paths[..., member.order] for member, one in zip(self.members, each, strict=True))
        median, error, scores = Forecast.scores_of(np.asarray(paths))
        return Forecast(median, error, 0 * error, beds, situation.population, lambda: scores, is_normal=False)


def occupied_beds(occupied: pd.DataFrame, patients: Outlook) -> Outlook:
    """All occupied beds: the usual load, plus the part of the respiratory patients that comes on top of it.

        occupied beds = usual load + added share · patients + noise

    The share is under 1 because hospitals put off other care. The noise is mostly holidays, and hospitals
    that miss a report, so the usual load is the median of some weeks and not the last one.
    `occupied` has a row for each day, like the reports of `patients`.
    """
    weeks = pd.date_range(end=patients.last_report, periods=FITTED_WEEKS, freq="7D")
    beds = (
        occupied.ffill(limit=4 * WEEK)
        .reindex(weeks)
        .where(occupied.reindex(weeks).notna() | (weeks == weeks[-1])[:, None])
    )
    ill = patients.reports.reindex(weeks)
    ill.iloc[-1] = np.median(patients.paths(patients.last_report), axis=0)
    share = _added_share(beds / beds.median(), ill / beds.median())
    load = beds - share * ill
    usual = load.tail(USUAL_WEEKS).median().to_numpy()
    # Each week's miss, had it been forecast in this way two weeks earlier.
    misses = (load / load.rolling(USUAL_WEEKS, min_periods=1).median().shift(2) - 1).abs()
    sd = (misses.sum() / MEAN_MISS + NOISE_WEEKS * NOISE) / (misses.count() + NOISE_WEEKS)

    def ahead(lead: int) -> Array:
        paths = patients.paths(patients.morning + dt.timedelta(lead))
        # Holidays come to all regions at once, so half of the variance is shared.
        rng = np.random.default_rng(abs(lead))
        order = (
            (rng.standard_normal(paths.shape) + rng.standard_normal((len(paths), 1))).argsort(0).argsort(0)
        )
        noise = stdtrit(TAILS, (np.arange(len(paths)) + 0.5) / len(paths))[order]
        return np.maximum(usual * (1 + sd.to_numpy() * noise) + share * paths, 0)

    return replace(
        patients, signal=OCCUPIED_BEDS, reports=occupied, published=occupied, ahead=ahead, season_peak=None
    )


def _added_share(beds: pd.DataFrame, ill: pd.DataFrame) -> float:
    """Its posterior mean, by a regression within the regions. They share their holidays, so all of them
    together count as one series."""
    x, y = (one - one.mean() for one in (ill + 0 * beds, beds + 0 * ill))
    spread, covariance = (x * x).sum().mean() / NOISE**2, (x * y).sum().mean() / NOISE**2
    return float(np.clip((covariance + ADDED_SHARE / ADDED_SD**2) / (spread + 1 / ADDED_SD**2), 0, 1))
