"""The controller's forecasts of every signal on past data, against what then happened."""

import datetime as dt
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from epiloop.backtests.baselines import FEWEST_PATIENTS, baseline_quantiles, damped_trend, no_change
from epiloop.backtests.hindcasts import (
    DAYS_NEEDED,
    SETTLING_DAYS,
    Past,
    decision_dates,
    figures_of,
    past_of,
    ratios_with_hindsight,
    situations,
)
from epiloop.forecasts.quantiles import LEADS, at_level, hub_table, quantiles_of, weighted_interval_score
from epiloop.runs.record import Answer
from epiloop.words.document import Document, Table, Text, numbers, words
from epiloop.words.formats import capitalised, counted, listed, one_decimal, two_decimals, whole_percent
from mpc.estimation.ratio.series import latest
from mpc.situation import Situation
from plant.arrays import Array
from plant.errors import InputError
from plant.exchange import Decision
from plant.signals import ICU_PATIENTS, SIGNALS, WEEK, Signal, named
from scenarios.study import Study
from scenarios.tables import History, repair

BASELINES = {"no_change": no_change, "trend": damped_trend}
FORECAST_FROM = {"vaccinated", *(name for one in SIGNALS for name in (one.column, one.total_column))}
Columns = dict[str, Array]

# The tables of the ICU census alone have these names for the columns of all signals' tables.
_OF_THE_ICU = ("median", "low", "high", "no_change", "lower_quartile", "upper_quartile", "trend")
_ICU_NAMES = {name: f"icu_{name}" for name in (*_OF_THE_ICU, "coverage", "coverage_50", "error")}
_SHOWN = {
    "error_over_no_change": "Error over “no change”",
    "error_over_trend": "Error over the trend",
    "wis_over_no_change": "Score over “no change”",
    "coverage_50": "In the 50% band",
    "coverage": "In the 90% band",
}
_RATIOS = ("ratio_median", "ratio_bound", "ratio", "reported_ratio")


def backtest(study: Study, history: History | None, first: dt.date | None, last: dt.date | None) -> Answer:
    """Forecast from every decision date of the whole `history`, or from those between `first` and `last`."""
    if first is not None and last is not None and first > last:
        raise InputError("--first", f"{first} is after --last, {last}", "Swap the two dates.")
    if history is None:
        raise InputError("data.history", "there are no reports to score forecasts against", "Name a history.")
    # Most of a backtest's time goes into repairing what was known on each date, so only these are kept.
    history = history.with_columns(
        {name: one for name, one in history.columns().items() if name in FORECAST_FROM}
    )
    hindsight = repair(history)[0]
    dates = [day for day in decision_dates(study, hindsight) if (first or day) <= day <= (last or day)]
    forecasts, quantiles = _scored_forecasts(study, history, hindsight, dates)
    if not len(quantiles) and len(forecasts.columns):
        cause = f"every region's figures are under {FEWEST_PATIENTS}, and so few are mostly chance"
        raise InputError(
            "data.history", cause, "Add regions together with `rename`, or give a busier period."
        )
    if not len(quantiles):
        cause = "no decision date has both enough reports before it and a report after it"
        raise InputError(
            "data.history", cause, "Give seven weeks or more of reports, or widen --first and --last."
        )

    tables, main = {}, forecasts["signal"] == ICU_PATIENTS.name
    if main.any():
        icu = forecasts[main].drop(columns="signal").reset_index(drop=True)
        tables["scores"], tables["region_scores"] = (
            _scores(icu, by).rename(columns=_ICU_NAMES) for by in (["lead_days"], ["region", "lead_days"])
        )
        tables["forecasts"] = icu.rename(columns=_ICU_NAMES | {"happened": ICU_PATIENTS.column})
    else:
        main = forecasts["signal"] == forecasts["signal"].iloc[0]
    every = forecasts.drop(columns=list(_RATIOS), errors="ignore")
    tables |= {"signal_scores": _scores(every, ["signal", "lead_days"]), "signal_forecasts": every}
    shown, made = forecasts[main], forecasts["decision_date"]
    tables["quantiles"] = hub_table(
        shown["decision_date"],
        (shown["date"] - shown["decision_date"]).dt.days,
        shown["region"],
        quantiles[main],
    )
    if "scores" not in tables:
        tables["quantiles"]["target"] = shown["signal"].iloc[0]

    figures = {
        "first": made.min().date(),
        "last": made.max().date(),
        "confidence": study.scenario.icu.confidence,
    }
    opening = f"Forecasts were made on {counted(made.nunique(), 'date')} from {figures['first']}"
    sentences = [
        f"{opening} to {figures['last']}, each from the reports up to its day.",
        *_verdicts(tables["signal_scores"]),
        "The score is the weighted interval score, which judges the whole band. Lower is better.",
    ]
    return Answer(
        "backtest", sentences, tables, figures, backtest_document(sentences, tables["signal_scores"])
    )


def backtest_document(sentences: Sequence[str], scores: pd.DataFrame) -> Document:
    """`scores` has the columns of `signal_scores`, but for those that an earlier format lacks."""
    leading = scores[scores["signal"] == scores["signal"].iloc[0]]
    better = [str(lead) for lead in leading["lead_days"][leading["error"] < leading["no_change_error"]]]
    only, signal = " only" * (len(better) < len(leading)), named(leading["signal"].iloc[0]).words
    verdict = f"better than assuming no change{only} at {listed(better)} days ahead"
    headline = f"The forecasts of {signal} were {verdict if better else 'no better than assuming no change'}."
    subject = f"{scores['forecasts'].sum():,} forecasts, each with contacts as they were"
    return Document(headline, subject, [scores_table(scores, "signal"), Text(sentences)])


def scores_table(scores: pd.DataFrame, by: str) -> Table:
    """By "signal" or by "region"."""
    names = scores[by].map(lambda name: capitalised(named(name).words)) if by == "signal" else scores[by]
    columns = [words(by.title(), names), numbers("Days ahead", scores["lead_days"])]
    columns.append(numbers("Mean error", scores["error"], one_decimal))
    scores = scores.assign(error_over_no_change=scores["error"] / scores["no_change_error"])
    for name, header in _SHOWN.items():
        if name in scores:
            style = whole_percent if "coverage" in name else two_decimals
            columns.append(
                numbers(header, scores[name], style, (scores[name] >= 1) & (style is two_decimals))
            )
    return Table("Against two simple forecasts: under 1 is better than they are", columns)


def _scored_forecasts(
    study: Study, history: History, hindsight: History, dates: Sequence[dt.date]
) -> tuple[pd.DataFrame, Array]:
    """A row for each signal, date, lead and region that has people and an outcome; and its quantiles."""
    # The last estimate serves only for hindsight.
    ends = [
        *dates,
        *(min(date + dt.timedelta(max(LEADS) + SETTLING_DAYS), history.last) for date in dates[-1:]),
    ]
    known = [repair(history.until(date))[0] for date in ends]
    known = [one for one in known if any(not np.isnan(one[signal.column]).all() for signal in SIGNALS)]
    happened = {signal: figures_of(hindsight, signal) for signal in SIGNALS}
    rows: list[Columns] = []
    pasts: dict[dt.date, Past] = {}
    for then, situation in zip(known, situations(study, known), strict=True):
        pasts[then.last] = past_of(situation)
        for signal in situation.reported if then is not known[-1] else ():
            rows += _forecasts(
                situation, signal, then, happened[signal][(then.first - hindsight.first).days :]
            )
    if not rows:
        return pd.DataFrame(), np.zeros(0)
    for row in (row for row in rows if "ratio_bound" in row):
        made, target = (row[name][0].item() for name in ("decision_date", "date"))
        row |= ratios_with_hindsight(pasts[made], list(pasts.values()), (target - made).days, hindsight)
    rows.sort(key=lambda row: SIGNALS.index(named(row["signal"][0])))
    quantiles = np.concatenate([row.pop("quantiles") for row in rows])
    forecasts = pd.concat(map(pd.DataFrame, rows), ignore_index=True)
    kept = ((forecasts["no_change"] >= FEWEST_PATIENTS) & forecasts["happened"].notna()).to_numpy()
    return forecasts[kept].reset_index(drop=True), quantiles[kept]


def _forecasts(situation: Situation, signal: Signal, known: History, happened: Array) -> Iterator[Columns]:
    """For each lead, its columns by region. The leads of weekly reports count from the last one."""
    past, today, n = figures_of(known, signal), known.days - 1, len(known.regions)
    reported = np.flatnonzero(~np.isnan(known[signal.column]).all(axis=1))
    if not reported.size or today - reported[0] < DAYS_NEEDED:
        return
    origin = today
    if known.rhythm(signal.column) >= WEEK:
        origin, past = reported[-1], pd.DataFrame(past).interpolate(limit_area="inside").to_numpy()
    forecast = situation.forecast(Decision(situation.previous_r), max(LEADS), signal)
    quantiles = quantiles_of(forecast)
    for lead in (lead for lead in LEADS if today <= origin + lead < len(happened)):
        day, outcome = origin + lead - today, happened[origin + lead]
        theirs = {name: baseline_quantiles(one, past[: origin + 1], lead) for name, one in BASELINES.items()}
        yield {
            "signal": np.full(n, signal.name, object),
            "decision_date": np.full(n, known.last, "datetime64[D]"),
            "date": np.full(n, known.day(origin + lead), "datetime64[D]"),
            "lead_days": np.full(n, lead),
            "region": np.array(known.regions, object),
            **(_ratio_forecast(situation, day) if signal is ICU_PATIENTS else {}),
            "median": forecast.median[day],
            "low": forecast.low[day],
            "high": forecast.high[day],
            "no_change": latest(past),
            "happened": outcome,
            "lower_quartile": at_level(quantiles[day], 0.25),
            "upper_quartile": at_level(quantiles[day], 0.75),
            "trend": at_level(theirs["trend"], 0.5),
            "wis": weighted_interval_score(quantiles[day], outcome),
            **{f"{name}_wis": weighted_interval_score(one, outcome) for name, one in theirs.items()},
            "quantiles": quantiles[day],
        }


def _ratio_forecast(situation: Situation, day: int) -> Columns:
    ahead = situation.predictor().of(ICU_PATIENTS).projection
    median, z = ahead.ratio[day], NormalDist().inv_cdf(situation.setup.icu.confidence)
    return {"ratio_median": median, "ratio_bound": median * np.exp(z * ahead.ratio_error()[day])}


def _scores(forecasts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    f, happened = forecasts, forecasts["happened"]
    ratios = [name for name in ("ratio", "reported_ratio") if name in f]
    scored = f[by].assign(
        **{
            f"{name}_coverage": (f[name] <= f["ratio_bound"]).astype(float).where(f[name].notna())
            for name in ratios
        },
        coverage=happened.between(f["low"], f["high"]),
        error=(f["median"] - happened).abs(),
        no_change_error=(f["no_change"] - happened).abs(),
        trend_error=(f["trend"] - happened).abs(),
        coverage_50=happened.between(f["lower_quartile"], f["upper_quartile"]),
        **{name: f[name] for name in ("wis", "no_change_wis", "trend_wis")},
    )
    groups = scored.groupby(by, sort=False)
    scores = pd.concat([groups.size().rename("forecasts"), groups.mean()], axis=1)
    for baseline in BASELINES:
        scores[f"wis_over_{baseline}"] = scores["wis"] / scores[f"{baseline}_wis"]
        scores[f"error_over_{baseline}"] = scores["error"] / scores[f"{baseline}_error"]
    widths = f[by].assign(width=f["high"] / np.maximum(f["low"], 0.5))
    return scores.assign(high_over_low=widths.groupby(by, sort=False)["width"].median()).reset_index()


def _verdicts(scores: pd.DataFrame) -> Iterator[str]:
    for name, rows in scores.groupby("signal", sort=False):

        def each(column: str, style: str, rows: pd.DataFrame = rows) -> str:
            return listed([format(value, style) for value in rows[column]])

        yield (
            f"For {named(str(name)).words} {each('lead_days', 'd')} days ahead, the score is "
            f'{each("wis_over_no_change", ".2f")} times that of "no change", and '
            f"{each('wis_over_trend', '.2f')} times that of a damped trend. "
            f"The 90% band held {each('coverage', '.0%')} of the outcomes."
        )
