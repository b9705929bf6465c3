"""The controller as it would have stood on past dates, each time with the reports up to that day alone,
and the ICU ratio that came about, to set beside the bound that it gave."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiloop.forecasts.quantiles import LEADS
from mpc.controller import Controller
from mpc.estimation.calibration import HistoryReader
from mpc.estimation.observation import weekly_counts
from mpc.estimation.tuning import Tuning
from mpc.situation import Situation
from plant.arrays import Array
from plant.signals import CASES, ICU_PATIENTS, SIGNALS, Signal
from scenarios.initial import assumptions, followed, known_conditions, reports_of
from scenarios.measures import past_r
from scenarios.study import Study, under_first_measures
from scenarios.tables import History

DAYS_NEEDED = 28  # Before the first forecast, so that there is something to fit.
SETTLING_DAYS = 14  # After this long, later reports hardly revise a day's estimate.


def figures_of(history: History, signal: Signal) -> Array:
    """(days, regions): what is forecast, as a repaired history has it: a census, or the count of a week."""
    values = history[signal.column]
    return values if signal.is_census else weekly_counts(values, history.periods(signal.column))


def decision_dates(study: Study, history: History) -> list[dt.date]:
    """The study's rhythm of decisions, carried both ways over the days that have reports."""
    reported = np.flatnonzero(np.any([~np.isnan(history[signal.column]) for signal in SIGNALS], axis=(0, 2)))
    rows = range(reported[0] + DAYS_NEEDED, reported[-1] - LEADS[0] + 1) if reported.size else range(0)
    start, window = study.scenario.start, study.scenario.control.window_days
    return [date for date in map(history.day, rows) if (date - start).days % window == 0]


def situations(
    study: Study,
    histories: Iterable[History],
    tuning: Tuning | None = None,
    beds: Callable[[dt.date], Array] | None = None,
) -> Iterator[Situation]:
    """On the last day of each repaired history, as `advise` has it. One estimator is carried forward.

    `beds` gives those of a date, for a decision. A forecast of patients does not depend on them.
    """
    scenario, setup = study.scenario, study.phases[0].controller
    days = max(setup.days_ahead(0), 2 * max(LEADS))
    assumed = assumptions(scenario, study.regions, followed(setup.reports, study.tables))
    reader = HistoryReader(assumed._replace(tuning=tuning or assumed.tuning))
    for known in histories:
        conditions = known_conditions(scenario, study.regions, known.last, known["vaccinated"], days)
        reports = reports_of(known, None)._replace(r=past_r(scenario, study.tables, known.last, known.days))
        read = replace(study.beginning, calibration=reader.read(reports, conditions))
        first = under_first_measures(read, scenario, study.tables, study.regions)
        then = replace(
            setup,
            first_date=known.last,
            calibration=first.calibration,
            in_force=first.in_force,
            conditions=conditions,
            ages=None,  # Their history and their doses are those of the study's own start.
            icu_beds=setup.icu_beds
            if beds is None
            else np.broadcast_to(beds(known.last), setup.icu_beds.shape),
        )
        yield Controller(then).situation()


class Past(NamedTuple):
    """What is kept of one date's estimate, to work out the ICU ratio with hindsight."""

    date: dt.date
    ill: Array
    """(days, regions): the people recently ill, up to that morning."""
    per_case: Array
    """The same for one case a day."""
    weights: Array
    """Of the cases of a day, the day before, … in that figure."""


def past_of(situation: Situation) -> Past:
    cases, icu = (situation.belief.observations[signal] for signal in (CASES, ICU_PATIENTS))
    per_case = situation.setup.conditions.past_severity(0)[-1] / np.exp(cases.log_ratio)
    early, late = np.split(icu.weights(), [round(cases.delay_days)])
    return Past(situation.date, situation.icu_record.ill, per_case, np.append(early.sum(), late))


def ratios_with_hindsight(
    then: Past, pasts: Sequence[Past], lead: int, hindsight: History
) -> dict[str, Array]:
    """The ICU ratio that came about: over the ill as later estimated, and over the published cases alone."""
    target = then.date + dt.timedelta(lead)
    later = next((past for past in pasts if (past.date - target).days >= SETTLING_DAYS), pasts[-1])
    since, row = (later.date - then.date).days, (target - hindsight.first).days
    # How many infections lie behind a case is an assumption, which is kept as it was at the forecast.
    by_estimate = np.full(len(then.per_case), np.nan)
    if lead <= since < len(later.ill) - SETTLING_DAYS:
        scale = then.ill[-1 - SETTLING_DAYS] / later.ill[-1 - SETTLING_DAYS - since]
        by_estimate = later.ill[-1 - (since - lead)] * scale
    cases = hindsight["new_cases"][row::-1][: len(then.weights)]
    weights = then.weights[: len(cases), None] * ~np.isnan(cases)
    mean_cases = np.nansum(weights * cases, axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    by_cases = np.where(mean_cases > 0, mean_cases * then.weights.sum() * then.per_case, np.nan)
    return {
        "ratio": hindsight["icu_patients"][row] / by_estimate,
        "reported_ratio": hindsight["icu_patients"][row] / by_cases,
    }
