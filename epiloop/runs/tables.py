"""A run's steps as the tables of its folder. docs/run-folder.md describes the columns."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from epiloop.loop import Step
from epiloop.words.beds import kinds_of
from epiloop.words.measures import in_full
from mpc.planning.overrides import Override
from mpc.situation import Situation
from plant.arrays import Array
from plant.equations import SHARES
from plant.exchange import SAME_R, SEPARATOR, ByAge, Decision
from scenarios.study import Study

# Significant digits. What the plant was and was given keeps enough to be integrated again; estimates and
# forecasts are not known to six, and would double the files.
TRUE_DIGITS, OTHER_DIGITS = 12, 6
_LARGEST_EXPONENT = 300  # A float ends at 1e308.
DATE_TYPE = "datetime64[s]"
AGES = "ages"


def daily_table(study: Study, steps: Sequence[Step]) -> pd.DataFrame:
    """A row per day and region."""
    truths, reports = [step.truth for step in steps], [step.report for step in steps]
    estimates = [step.estimate for step in steps]
    applied = {name: [truth.shares[row] for truth in truths] for row, name in enumerate(SHARES)}
    applied["r"] = [step.decision.r for step in steps]
    applied |= _fields(truths, "", "tests", "icu_patients", "icu_beds")
    others = _fields(truths, "", "icu_ratio", "borrowed_beds", "r_effective", "infections")
    others |= _fields(reports, "reported_", "cases", "tests", "icu_patients", "icu_beds")
    for row, name in enumerate(SHARES):
        others[f"estimated_{name}"] = [estimate.shares[row] for estimate in estimates]
    others["estimated_I_low"] = [estimate.infectious_low for estimate in estimates]
    others["estimated_I_high"] = [estimate.infectious_high for estimate in estimates]
    others |= _fields(estimates, "estimated_", "transmission")
    others |= {"Rt": [truth.rt for truth in truths], "estimated_Rt": [one.rt for one in estimates]}
    others |= _fields(truths, "", "vaccinated", "deaths")
    followed = [signal.name for signal in study.calibration.belief.observations]
    others |= {
        name: [truth.others[name] for truth in truths] for name in followed if name in truths[0].others
    }
    if study.phases[0].controller.has_wards:
        others |= _fields(truths, "", "ward_patients", "ward_beds")
    others |= {
        f"reported_{name}": [report.signals[name] for report in reports] for name in reports[0].signals
    }
    keys = _keys(study, date=[step.date for step in steps])
    return _of_its_beds(study, keys | _rounded(applied, TRUE_DIGITS) | _rounded(others, OTHER_DIGITS))


class Made(NamedTuple):
    """What the tables need of one decision. It is far smaller than the situation in which it was made."""

    date: dt.date
    columns: dict[str, Any]
    bands: dict[str, list[Array]]
    mornings: int

    @classmethod
    def of(cls, situation: Situation, decision: Decision) -> "Made":
        bands: dict[str, list[Array]] = {}
        for kind in kinds_of(situation.setup):
            forecast = kind.forecast(situation, decision)
            bands |= _fields([forecast], f"{kind.key}_", "median", "low", "high", "beds")
        return cls(situation.date, _decision_columns(situation, decision), bands, len(forecast.median))


def decisions_table(study: Study, made: Sequence[Made]) -> pd.DataFrame:
    """A row per decision and region."""
    columns = {name: np.concatenate([one.columns[name] for one in made]) for name in made[0].columns}
    return _of_its_beds(study, _keys(study, date=[one.date for one in made]) | columns)


def forecasts_table(study: Study, made: Sequence[Made]) -> pd.DataFrame:
    """A row per decision, morning of its horizon and region."""
    bands = {name: [part for one in made for part in one.bands[name]] for name in made[0].bands}
    mornings = [(one.date, lead) for one in made for lead in range(one.mornings)]
    keys = _keys(
        study,
        decision_date=[date for date, _ in mornings],
        date=[date + dt.timedelta(lead) for date, lead in mornings],
    )
    return pd.DataFrame(keys | _rounded(bands, OTHER_DIGITS))


def regional_table(study: Study, steps: Sequence[Step], columns: Mapping[str, Array]) -> pd.DataFrame:
    """A row per day and region, from `columns` that are each (days, regions)."""
    return pd.DataFrame(_keys(study, date=[step.date for step in steps]) | _rounded(columns, OTHER_DIGITS))


def events_table(study: Study, steps: Sequence[Step]) -> pd.DataFrame:
    events = [event for step in steps for event in events_on(study, step)]
    table = pd.DataFrame(events, columns=["date", "kind", "message"])
    return table.astype({"date": DATE_TYPE, "kind": str, "message": str})


def level_names(levels: Mapping[str, float], r: Array) -> list[str]:
    """The level that each r is, or "" if it is none."""
    return [next((name for name, level in levels.items() if abs(level - one) < SAME_R), "") for one in r]


def _decision_columns(situation: Situation, decision: Decision) -> dict[str, Any]:
    fit, n = situation.ratio_fit, len(decision.r)
    loans = np.zeros(n) if decision.borrowed_beds is None else decision.borrowed_beds
    model = {f"ar_{name}": getattr(fit.process, name) for name in ("c0", "c1", "phi1", "phi2", "innovation")}
    model["ar_centre"] = np.full(n, np.nan) if fit.centre is None else fit.centre
    return {
        "r": _significant(decision.r, TRUE_DIGITS),
        "level": level_names(situation.setup.control.levels, decision.r),
        **({"measures": list(map(SEPARATOR.join, decision.measures))} if decision.measures else {}),
        "tests": _significant(decision.mean_tests, TRUE_DIGITS),
        "borrowed_beds": _significant(loans, OTHER_DIGITS),
        "status": [decision.status] * n,
        "failed": [bool(decision.failed)] * n,
        "binding": decision.binding or [""] * n,
        **{name: _significant(values, TRUE_DIGITS) for name, values in model.items()},
        "ar_fitted_days": fit.fitted_days,
        "estimated_icu_ratio": _significant(situation.ratio_band(0).median[0], OTHER_DIGITS),
    }


def _of_its_beds(study: Study, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A study with no ICU beds has no columns on intensive care, unless it reports them."""
    setup, table = study.phases[0].controller, pd.DataFrame(columns)
    if setup.has_icu_beds:
        return table
    kept = {f"{prefix}{signal.name}" for signal in setup.reports for prefix in ("", "reported_")}
    return table.drop(columns=list(set(table.filter(regex="icu|^ar_|borrowed")) - kept))


def _keys(study: Study, **dates: Sequence[dt.date]) -> dict[str, Any]:
    """The leading columns of a table with a row for each region on each of the dates."""
    names = np.array(study.regions.names, dtype=object)
    columns = {
        column: np.array(values, dtype=DATE_TYPE).repeat(len(names)) for column, values in dates.items()
    }
    return columns | {"region": np.tile(names, len(dates["date"]))}


def _fields(records: Sequence[object], prefix: str, *names: str) -> dict[str, list[Array]]:
    return {prefix + name: [getattr(record, name) for record in records] for name in names}


def _rounded(columns: Mapping[str, Iterable[Array]], digits: int) -> dict[str, Array]:
    return {
        name: _significant(np.concatenate([part.ravel() for part in parts]), digits)
        for name, parts in columns.items()
    }


def _significant(values: Array, digits: int) -> Array:
    """Rounded here rather than as text, so that a table in memory equals the one read from its file."""
    size = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1)
    scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(size)), 0, _LARGEST_EXPONENT)
    return np.round(values * scale) / scale + 0.0  # Adding zero turns -0.0 into 0.0.


def ages_table(study: Study, steps: Sequence[Step]) -> pd.DataFrame | None:
    """A row per day, region and age band."""
    if (ages := study.phases[0].plant.ages) is None:
        return None
    people, bands = np.array([step.truth.by_age for step in steps]).transpose(2, 1, 0, 3), []
    for label, columns in zip(ages.labels, people, strict=True):
        bands.append(
            regional_table(study, steps, dict(zip(ByAge._fields, columns, strict=True))).assign(age=label)
        )
    columns = ["date", "region", "age", "infections", "deaths", "doses", "admissions"]
    return pd.concat(bands).sort_index(kind="stable").reset_index(drop=True)[columns]


def totals_by_age(study: Study, steps: Sequence[Step]) -> list[dict[str, Any]]:
    """For each band, over all regions and days. Empty with no ages."""
    if (ages := study.phases[0].plant.ages) is None:
        return []
    totals = np.array([step.truth.by_age for step in steps]).sum(axis=(0, 3)).T.tolist()
    return [
        {"age": label, "population": people} | dict(zip(ByAge._fields, own, strict=True))
        for label, people, own in zip(
            ages.labels, ages.shares @ study.regions.population, totals, strict=True
        )
    ]


class Event(NamedTuple):
    """What happened on a day that the numbers alone do not tell."""

    date: dt.date
    kind: Literal["world", "failed solve", "override", "change"]
    """`world` is a shock or an outage, of which the controller is not told."""
    message: str


def events_on(study: Study, step: Step) -> list[Event]:
    date, events = step.date, []
    if step.is_decided:
        for change in study.scenario.changes:
            if change.date == date:
                settings = ", ".join(f"{key} = {value}" for key, value in change.set.items())
                events.append(Event(date, "change", f"from now on {settings}"))
        if step.decision.failed:
            events.append(Event(date, "failed solve", f"solve {step.decision.status}"))
        events += [
            Event(date, "override", in_words(one)) for one in study.scenario.overrides if one.date == date
        ]
    return events + [Event(date, "world", message) for message in step.truth.events]


def in_words(override: Override) -> str:
    """Such as "r 1.2 and 5,000 tests a day in metro"."""
    parts = []
    if override.r is not None:
        parts.append(f"r {override.r:g}")
    if override.level is not None:
        parts.append(f"level {override.level}")
    if override.measures is not None:
        parts.append(f"measures {in_full(override.measures)}")
    parts += [f"{verb} {in_full(names)}" for verb in ("add", "lift") if (names := getattr(override, verb))]
    if override.tests is not None:
        parts.append(f"{override.tests:,.0f} tests a day")
    if override.beds is not None:
        parts.append(f"{override.beds:,.0f} borrowed beds")
    return f"{' and '.join(parts)} in {', '.join(override.regions) or 'all regions'}"
