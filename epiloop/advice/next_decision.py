"""The next decision from real data, with its forecast and its reasons."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epiloop.advice import sentences, worth
from epiloop.advice.brief.compose import brief_of
from epiloop.advice.consequences import KEEP, options_of, outlook_by_age
from epiloop.forecasts.quantiles import LEADS, hub_table, quantiles_of
from epiloop.loop import Rehearsal
from epiloop.runs.record import Answer
from epiloop.runs.tables import level_names
from epiloop.words.beds import ICU, BedKind, kinds_of
from epiloop.words.formats import day
from epiloop.words.pathogen import known_in_sentences
from mpc.estimation.pathogen import pathogen_of
from mpc.prediction.forecast import Forecast
from mpc.situation import Situation
from plant.exchange import SEPARATOR, Decision
from plant.signals import DEATHS
from scenarios.study import Study
from scenarios.tables import repair

REPORTED_DAYS = 84  # Of the history, shown before the forecast.


def advice(study: Study, newest: dt.date | None = None) -> Answer:
    """The study's first decision. No simulated world has any part in it. `newest` is the last row's date."""
    rehearsal = Rehearsal(study)
    situation, decision = rehearsal.situation, rehearsal.proposal
    regions, kinds = study.regions, kinds_of(situation.setup)
    forecasts = {kind: kind.forecast(situation, decision) for kind in kinds}
    options = options_of(situation, decision)
    own = next(iter(options.values()))
    table = pd.DataFrame(
        {
            "region": regions.names,
            "r_now": study.calibration.start.r,
            "r": decision.r,
            "level": level_names(situation.setup.control.levels, decision.r),
            "tests": decision.mean_tests,
            "borrowed_beds": decision.borrowed_beds,
            "binding": decision.binding or "",
            "infectious": situation.infectious,
        }
    )
    for kind, forecast in forecasts.items():
        table[kind.patients], table[kind.beds] = kind.load(situation)
        table[f"peak_{kind.key}_median"] = forecast.median.max(axis=0)
        table[f"peak_{kind.key}_high"] = forecast.high.max(axis=0)
    table["r_per_bed"], per_thousand_tests = worth.marginal_worth(situation, decision)
    table = table.assign(
        **{name: own.by_region[name] for name in ("rt_now", "rt_next", "change", "rt_low", "rt_high")}
    )
    table["rt_date"] = pd.Timestamp(situation.recent_rt.date)
    if catalogue := situation.setup.catalogue:
        add, lift = zip(*map(catalogue.changes, situation.in_force, decision.measures), strict=True)
        for column, names in {"measures": decision.measures, "add": add, "lift": lift}.items():
            table[column] = list(map(SEPARATOR.join, names))
    tables = {
        "advice": table if ICU in kinds else table.drop(columns=["borrowed_beds", "r_per_bed"]),
        "options": pd.concat(
            [
                pd.DataFrame({"option": name, "region": regions.names} | one.by_region)
                for name, one in options.items()
            ],
            ignore_index=True,
        ),
        "quantiles": _quantiles(situation, decision),
        "forecast": _forecast_table(situation, forecasts),
        "daily_tests": _by_day(situation.date, regions.names, tests=decision.tests),
    }
    if situation.setup.disease.is_new:
        known = pathogen_of(situation.belief)
        tables["pathogen"] = pd.DataFrame({"figure": key} | one._asdict() for key, one in known.items())
    if (by_age := outlook_by_age(own)) is not None:
        tables["ages"] = by_age
    history = None if study.tables.history is None else repair(study.tables.history)[0]
    if history is not None:
        days = min(REPORTED_DAYS, history.days)
        recent = {one.column: history[one.column][-days:] for one in sentences.watched(situation.setup)}
        tables["reported"] = _by_day(history.day(history.days - days), regions.names, **recent)
    brief = brief_of(study, history, own, options[KEEP])
    warnings = list(sentences.warnings(study, history, situation, decision))
    if newest and newest > situation.date:
        warnings.append(
            f"Beware: this advice is for {day(situation.date)}, "
            f"and the history has rows up to {day(newest)}, "
            f"which it does not use. For advice on them, pass --date {newest}."
        )
    figures = {
        "date": situation.date,
        "window_days": situation.window_days,
        "status": decision.status,
        "failed_solves": int(decision.failed),
        "r_per_thousand_tests": per_thousand_tests,
        "aim": sentences.aim(situation),
        "change": own.overall["change"],
        "direction": sentences.direction(own.overall["change"]),
        "rt_date": situation.recent_rt.date,
        "deaths_assumed": situation.deaths_follow is not DEATHS,
        "options": [{"option": name} | one.overall for name, one in options.items()],
        "tests_matter": worth.worth_of_tests(situation, decision) >= worth.LEAST_WORTH,
        "warnings": warnings,
        "brief": brief.model_dump(mode="json"),
    }
    answer = [
        brief.recommendation,
        *brief.reasons,
        *(f"{one.what}: {one.where}." for one in brief.orders),
        *brief.changes,
        sentences.rt(options[KEEP]),
        *known_in_sentences(situation),
        *sentences.deaths(situation),
        *sentences.worth(situation, table, per_thousand_tests if figures["tests_matter"] else np.nan),
        sentences.assumed(situation),
        *warnings,
    ]
    document = replace(brief.document(), asides=warnings)
    return Answer("advise", answer, tables, figures, document)


def _quantiles(situation: Situation, decision: Decision) -> pd.DataFrame:
    census = kinds_of(situation.setup)[0].census
    forecast, leads = situation.forecast(decision, max(LEADS), census), list(LEADS)
    rows = pd.DataFrame({"lead": np.repeat(leads, len(decision.r)), "region": situation.regions * len(leads)})
    quantiles = quantiles_of(forecast)[leads].reshape(len(rows), -1)
    made = pd.Series(pd.Timestamp(situation.date), rows.index)
    table = hub_table(made, rows["lead"], rows["region"], quantiles)
    return table if census is ICU.census else table.assign(target=census.name)


def _by_day(first: dt.date, regions: tuple[str, ...], **columns: np.ndarray | None) -> pd.DataFrame:
    values = {name: np.asarray(column).ravel() for name, column in columns.items()}
    dates = pd.date_range(first, periods=len(next(iter(values.values()))) // len(regions))
    return pd.DataFrame({"date": dates.repeat(len(regions)), "region": regions * len(dates)} | values)


def _forecast_table(situation: Situation, forecasts: Mapping[BedKind, Forecast]) -> pd.DataFrame:
    columns = {
        f"{kind.key}_{name}": getattr(forecast, name)
        for kind, forecast in forecasts.items()
        for name in ("median", "low", "high", "beds")
    }
    return _by_day(situation.date, situation.regions, **columns)
