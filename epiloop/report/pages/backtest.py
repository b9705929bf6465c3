"""The page of past forecasts against what happened."""

import pandas as pd

from epiloop.backtests.backtesting import backtest_document, scores_table
from epiloop.report.colours import BLUE, INK, translucent
from epiloop.report.parts import Block, Chart, Figure, Page, Picker, Section
from epiloop.report.plots import Trace, timeline
from epiloop.report.series import rounded
from epiloop.report.source import Source
from epiloop.words.formats import capitalised
from plant.signals import ICU_PATIENTS, named

_TERMS = (
    "“No change” is the guess that the figure stays as it is. The trend carries the last days' growth on, "
    "and lets it fade. The score is the weighted interval score, which judges the whole band. A count, such "
    "as of admissions, is that of a week."
)


def backtest_page(source: Source) -> Page:
    scores, forecasts = (
        source.table(f"signal_{name}") if source.has(f"signal_{name}") else _of_the_icu(source, name)
        for name in ("scores", "forecasts")
    )
    sections = [_section(source, str(name), rows) for name, rows in forecasts.groupby("signal", sort=False)]
    return Page("Backtest", backtest_document(source.summary["answer"], scores), _TERMS, sections)


def _of_the_icu(source: Source, name: str) -> pd.DataFrame:
    """With the columns of all signals' tables, which formats 1 and 2 lack."""
    table = source.table(name).rename(columns={ICU_PATIENTS.column: "happened"})
    return table.rename(columns=lambda column: column.removeprefix("icu_")).assign(signal=ICU_PATIENTS.name)


def _section(source: Source, name: str, forecasts: pd.DataFrame) -> Section:
    signal, dates = named(name), pd.to_datetime(sorted(set(forecasts["date"])))
    regions = list(
        forecasts.groupby("region")["happened"].mean().sort_values(ascending=False, kind="stable").index
    )
    groups, title = dict(list(forecasts.groupby(["region", "lead_days"]))), capitalised(signal.words)
    blocks: list[Block] = [
        Chart(
            f"{title}, {lead} days ahead",
            [_against_truth(groups.get((region, lead), forecasts.head(0)), dates) for region in regions],
            "third",
        )
        for lead in sorted(set(forecasts["lead_days"]))
    ]
    if signal is ICU_PATIENTS:
        scores = _of_the_icu(source, "region_scores").sort_values("lead_days", kind="stable")
        blocks.append(scores_table(scores.set_index("region").loc[regions].reset_index(), "region"))
    lead = "Each forecast with its 90% band, on the day that it was about. The largest regions come first."
    return Section(
        title, f"{title}, region by region", lead, blocks, Picker(f"Region for {signal.words}", regions)
    )


def _against_truth(rows: pd.DataFrame, dates: pd.DatetimeIndex) -> Figure:
    median, days = rows["median"], list(rows["date"])
    spread = {"array": rounded(rows["high"] - median), "arrayminus": rounded(median - rows["low"])}
    whiskers = spread | {"color": translucent(BLUE, 0.35), "thickness": 4, "width": 0}
    forecast: Trace = {"name": "Forecast", "y": rounded(median), "mode": "markers", "error_y": whiskers}
    happened: Trace = {"name": "What happened", "y": rounded(rows["happened"]), "mode": "lines+markers"}
    traces = [
        forecast | {"x": days, "marker": {"color": BLUE, "size": 7}},
        happened | {"x": days, "line": {"color": INK, "width": 1.5}, "marker": {"size": 4}},
    ]
    figure, week = timeline(traces, dates), pd.Timedelta(weeks=1)
    figure["layout"]["xaxis"]["range"] = [str(dates[0] - week), str(dates[-1] + week)]
    return figure
