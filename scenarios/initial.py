"""From checked tables to the regions, the first morning, and the signals that are followed and reported."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mpc.estimation.calibration import Assumptions, Calibration, HistoryReader, Reports, from_snapshot
from mpc.estimation.steady_start import MOST_INFECTED
from mpc.estimation.tuning import SEASONAL, Tuning
from mpc.model import model_of
from mpc.setup import ControllerSetup
from plant.arrays import Array
from plant.conditions import Conditions, conditions_of, vaccinated_shares
from plant.errors import InputError, choices, quoted
from plant.exchange import EARLIER_FATALITY, Names, Report, Start, Survey
from plant.regions import Regions, gravity_commuting
from plant.signals import CASES, DEATHS, HOSPITAL_PATIENTS, ICU_PATIENTS, SIGNALS, WEEK, Signal
from scenarios.alongside import Other
from scenarios.format1 import first_morning
from scenarios.load import changed
from scenarios.measures import past_r
from scenarios.presets import PRESETS
from scenarios.schema import Scenario
from scenarios.tables import History, Tables, repair
from scenarios.tables.cells.names import dropping

STALEST_DAYS = 28  # With no report for longer, the state would be the filter's guess and not the data's.
SNAPSHOT = ("cases_total", "cases_last_week", "cases_week_before")
# A folder of format 2 does not store its world's first morning. These values infer the same one again.
FORMAT_2_TUNING = Tuning(fastest_lasting_growth=1e6, filtered_days=10**6, young_days=0)


def regions_of(tables: Tables) -> Regions:
    """With no commuting table, each region's `commuting_share` is spread by the gravity model."""
    table = tables.regions
    population, share = _column(table, "population"), np.nan_to_num(_column(table, "commuting_share"))
    if tables.commuters is not None:
        commuting = tables.commuters / population[:, None]
    elif share.any():
        _require(
            table,
            ("latitude", "longitude"),
            "Give coordinates to spread commuting_share by, or a commuting table.",
        )
        commuting = gravity_commuting(
            population, share, _column(table, "latitude"), _column(table, "longitude")
        )
    else:
        commuting = np.zeros((len(table), len(table)))
    return Regions(tuple(table.index), tuple(table["group"]), population, commuting)


def in_its_hemisphere(scenario: Scenario, tables: Tables) -> Scenario:
    """Where every latitude is southern, a preset's own season is moved by half a year."""
    peak, latitudes = scenario.disease.season_peak, tables.regions["latitude"].dropna()
    is_presets = peak == PRESETS[scenario.disease.preset].get("disease", {}).get("season_peak")
    if scenario.format < 4 or not is_presets or latitudes.empty or latitudes.max() >= 0:
        return scenario
    return changed(scenario, {"disease.season_peak": (pd.Timestamp(peak) + pd.DateOffset(months=6)).date()})


@dataclass(frozen=True, eq=False)
class Beginning:
    """All that the published figures say about a study's first morning."""

    calibration: Calibration
    vaccinated: Array | None
    """(days, regions): the history's running totals, up to that morning."""
    world_start: Start | None
    """Where the world starts, if a folder stores that or the format is 1; else as calibrated."""
    reports: Mapping[Signal, int]
    """The days between a rehearsal's reports of each signal."""
    later_vaccinated: Array | None = None
    """For a replay's world alone: those totals up to the study's end."""
    in_force: tuple[Names, ...] = ()
    """Per region, the catalogue's measures on that morning."""
    others: tuple[Other, ...] = ()
    """The diseases of `alongside`."""
    other_patients: Array | None = None
    """(2, days, regions): theirs, in the ICU beds and in the ward beds."""


def beginning_of(scenario: Scenario, tables: Tables, regions: Regions) -> Beginning:
    """From the history up to the scenario's start if there is one, and else from the regions' snapshot."""
    census = _column(tables.regions, "icu_patients")
    if tables.history is None:
        return _from_snapshot(scenario, tables, regions, census)
    published = tables.history.until(scenario.start)
    history = repair(published)[0]
    _check_recent(history)
    conditions = known_conditions(scenario, regions, scenario.start, history["vaccinated"], 0)
    reports = rhythms(scenario, tables, history)
    calibration = HistoryReader(assumptions(scenario, regions, followed(reports, tables))).read(
        reports_of(history, census)._replace(r=past_r(scenario, tables, history.last, history.days)),
        conditions,
    )
    if scenario.format > 1:
        return Beginning(_of_its_format(scenario, calibration), history["vaccinated"], None, reports)
    then = reports_of(repair(published, screen=False)[0], census)
    cases, patients = then.signals[CASES], then.signals[ICU_PATIENTS]
    total, model = then.cases_before + np.nansum(cases, axis=0), model_of(regions, scenario.disease)
    start = first_morning.from_history(model, scenario.estimator, then.last, cases, patients, total)
    return Beginning(calibration, None, start, reports)


def assumptions(
    scenario: Scenario, regions: Regions, signals: tuple[Signal, ...] = (CASES, ICU_PATIENTS)
) -> Assumptions:
    tuning = (
        FORMAT_2_TUNING if scenario.format == 2 else SEASONAL if scenario.disease.is_seasonal else Tuning()
    )
    return Assumptions(regions, scenario.disease, scenario.estimator, tuning, signals)


def reports_of(history: History, census: Array | None) -> Reports:
    """`census` stands in for a region that the history gives none for."""
    patients = history[ICU_PATIENTS.column].copy()
    if census is not None:
        patients[-1] = np.where(np.isnan(patients).all(axis=0), census, patients[-1])
    signals = {signal: history[signal.column] for signal in SIGNALS} | {ICU_PATIENTS: patients}
    periods = {signal: history.periods(signal.column) for signal in SIGNALS}
    surveys = Survey(history["survey_people"], history["survey_positive"])
    return Reports(history.last, signals, periods, history.before(CASES.column), surveys=surveys)


def known_conditions(
    scenario: Scenario, regions: Regions, start: dt.date, vaccinated: Array | None, days: int
) -> Conditions:
    """As the controller is told of them, up to `days` from `start`. Format 1 ignores a history's
    vaccinated."""
    if scenario.format == 1 and vaccinated is not None:
        vaccinated = np.full_like(vaccinated, np.nan)
    shares = vaccinated_shares(start, days + 1, regions, scenario.vaccination, vaccinated)
    return conditions_of(start, scenario.disease, scenario.vaccination, scenario.variants, *shares)


def has_no_cases(tables: Tables) -> bool:
    """Whether nothing published shows the disease yet."""
    figures = tables.regions[[*SNAPSHOT, "icu_patients", "deaths_last_week"]]
    return tables.history is None and not (figures > 0).any(axis=None)


def _from_snapshot(scenario: Scenario, tables: Tables, regions: Regions, census: Array) -> Beginning:
    table, reports = tables.regions, rhythms(scenario, tables, None)
    if scenario.world.noticed_at_cases and has_no_cases(tables):
        table = table.fillna(dict.fromkeys(SNAPSHOT, 0))
    _require(table, SNAPSHOT, "Give these three for every region, or name a history table in data.history.")
    total, last_week, week_before = (_column(table, name) for name in SNAPSHOT)
    _check_plausible(scenario, regions, total)
    conditions = known_conditions(scenario, regions, scenario.start, None, 0)
    cases = (total, last_week, week_before)
    deaths = _column(table, "deaths_last_week") if scenario.format > 2 else None
    assumed = assumptions(scenario, regions, followed(reports, tables))
    calibration = from_snapshot(assumed, conditions, scenario.start, cases, census, deaths)
    if scenario.format > 3 and has_no_cases(tables):
        calibration = calibration.with_no_measures()
    if scenario.format > 1:
        return Beginning(_of_its_format(scenario, calibration), None, None, reports)
    start = first_morning.from_snapshot(model_of(regions, scenario.disease), *cases, census)
    return Beginning(calibration, None, start, reports)


def _of_its_format(scenario: Scenario, calibration: Calibration) -> Calibration:
    """A world of format 2 with no reported deaths keeps the fatality that it had."""
    if scenario.format > 2 or not calibration.belief.observations[DEATHS].is_assumed:
        return calibration
    return replace(calibration, start=replace(calibration.start, fatality=EARLIER_FATALITY))


def _check_recent(history: History) -> None:
    """A region that has fallen silent is carried along by the others, but only while they report. In the
    first months, one that has never reported is taken to have had no cases yet."""
    blank = np.all([np.isnan(history[signal.column]) for signal in SIGNALS], axis=0)
    silent = blank[-STALEST_DAYS:].all(axis=0)
    if history.days < Tuning().young_days and not silent.all():
        return
    unknown = silent if silent.mean() > 0.5 else blank.all(axis=0)
    if unknown.any():
        names = np.array(history.regions)[unknown].tolist()
        cause = f"there is no report of {quoted(names)} in the {STALEST_DAYS} days up to {history.last}"
        other = "choose a start that the history reaches" if unknown.all() else dropping(names)
        raise InputError("data.history", cause, f"Add the later figures, or {other}.")


def _column(table: pd.DataFrame, name: str) -> Array:
    return table[name].to_numpy(float)


def _require(table: pd.DataFrame, columns: tuple[str, ...], remedy: str) -> None:
    for name in columns:
        if (blank := table[name].isna()).any():
            raise InputError(
                "data.regions",
                f'"{blank.idxmax()}" has no {name}',
                f"It needs {', '.join(columns)}. {remedy}",
            )


def _check_plausible(scenario: Scenario, regions: Regions, cases: Array) -> None:
    share = cases / regions.population
    if share.max() * scenario.disease.infections_per_case > MOST_INFECTED:
        infected = share.max() * scenario.disease.infections_per_case
        cause = f'with it, {infected:.0%} of "{regions.names[share.argmax()]}" would have been infected'
        remedy = "Check the cases, and that the population is in people and not in thousands."
        if (most := np.floor(10 * MOST_INFECTED / share.max()) / 10) >= 1:
            remedy += f" If both are right, give a value of at most {most:g}."
        raise InputError("disease.infections_per_case", cause, remedy)


def rhythms(scenario: Scenario, tables: Tables, history: History | None) -> Mapping[Signal, int]:
    """The days between a rehearsal's reports, for each signal that it reports. `history` is repaired."""
    names = [signal.name for signal in SIGNALS]
    for name in scenario.reports.keys() - names:
        raise InputError(f"reports.{name}", "there is no such signal", choices(name, names))
    if scenario.reports:
        found = {signal: scenario.reports.get(signal.name, 0) for signal in SIGNALS}
    elif history is not None and scenario.format > 2:
        # Reports that skip weekends are taken for daily ones.
        found = {signal: history.rhythm(signal.column) for signal in SIGNALS}
        found = {signal: days if days >= WEEK else min(days, 1) for signal, days in found.items()}
        found[DEATHS] = found[DEATHS] or max(found.values())
    else:
        found = {CASES: 1, HOSPITAL_PATIENTS: int(has_wards(tables)), ICU_PATIENTS: 1}
        found[DEATHS] = int(scenario.format > 2)
    return {signal: days for signal, days in found.items() if days}


def followed(reported: Mapping[Signal, int], tables: Tables) -> tuple[Signal, ...]:
    """The signals that the estimator follows, whether or not a history has them."""
    needed = {CASES, ICU_PATIENTS, *reported, *[HOSPITAL_PATIENTS] * has_wards(tables)}
    return tuple(signal for signal in SIGNALS if signal in needed)


def has_wards(tables: Tables) -> bool:
    return bool(tables.regions["ward_beds"].notna().any())


def having_read(setup: ControllerSetup, reports: Sequence[Report]) -> ControllerSetup:
    """The start of a study with no cases: the controller reads what was reported while they spread unnoticed.
    `reports` are those of the days before the first morning, on which no measures were in force."""
    signals = {signal: np.array([report.of(signal.name) for report in reports]) for signal in SIGNALS}
    late = 1 + setup.estimator.icu_delay_days  # A history has a census on the row of its own morning.
    for signal in (signal for signal in SIGNALS if signal.is_census):
        signals[signal] = np.pad(signals[signal], ((0, late), (0, 0)), constant_values=np.nan)[late:]
    ones = np.ones((len(reports), len(setup.regions)))
    periods = {signal: ones * (1 if signal.is_census else setup.reports.get(signal, 1)) for signal in SIGNALS}
    history = Reports(setup.first_date, signals, periods, 0 * ones[0], setup.disease.r0 * ones)
    followed = tuple(setup.calibration.belief.observations)
    assumed = Assumptions(setup.regions, setup.disease, setup.estimator, signals=followed)
    read = HistoryReader(assumed).read(history, setup.conditions)
    return replace(setup, calibration=read.under(setup.start.r))
