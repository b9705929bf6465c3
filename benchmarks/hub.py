"""US influenza admissions against the CDC's forecast hub: a table of docs/evidence/forecasts.md. About two
minutes.

Each round is forecast from the data as they stood on its due date, and scored as the hub scores its models.
"""

import datetime as dt
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import epiloop
from benchmarks.pages import fill, table
from benchmarks.sections import main
from epiloop.backtests.hindcasts import situations
from epiloop.forecasts.quantiles import at_level, quantiles_of, weighted_interval_score
from mpc.prediction.forecast import quantiles as quantiles_over
from plant.signals import ADMISSIONS, WEEK
from scenarios.tables import History, load_tables, repair

SEASONS = {"2023-24": ("2023-08", "2024-08"), "2024-25": ("2024-08", "2025-08")}
HISTORIES = {"Whole": None, "Last 4 weeks": 4}
RIVALS = {"ensemble": "The hub's ensemble", "flusion": "UMass-flusion"}
SCENARIO = """start = {start}
disease.preset = "influenza"
data.regions = '{folder}/regions.csv'
data.history = '{folder}/vintages.csv'
"""


def influenza_scenario(data: Path, work: str, start: str) -> Path:
    path = Path(work, "scenario.toml")
    path.write_text(SCENARIO.format(start=start, folder=data / "us-influenza"), "utf-8")
    return path


def known_on(history: History, due: str, weeks: int | None) -> History:
    """The last `weeks` reports as they stood on the date `due`, or all of them."""
    known = history.until(dt.date.fromisoformat(due))
    if weeks is not None:
        published = known.vintages[ADMISSIONS.column]
        recent = published.only(published.day > published.day.max() - WEEK * weeks)
        known = known.with_vintages({ADMISSIONS.column: recent})
    return repair(known)[0]


def season(data: Path, name: str, weeks: int | None) -> pd.DataFrame:
    """The hub's rows for one season, with our score and whether our 50% and 95% intervals held."""
    rows = pd.read_csv(data / "us-influenza" / "hub-scores.csv", dtype={"location": str})
    rows = rows[rows["reference_date"].between(*SEASONS[name])].dropna(subset="observed")
    with tempfile.TemporaryDirectory() as work:
        study = epiloop.load(influenza_scenario(data, work, rows["due_date"].min()))
    history, codes = load_tables(study.scenario.data, None).history, list(study.tables.regions["location"])
    rounds = list(rows[rows["location"].isin(codes)].groupby("due_date"))
    known = (known_on(history, due, weeks) for due, _ in rounds)
    scored, total_held = [], pd.Series(False, rows.index)
    for (due, asked), situation in zip(rounds, situations(study, known), strict=True):
        days = (pd.to_datetime(asked["reference_date"]) - pd.Timestamp(due)).dt.days + 7 * asked["horizon"]
        happened, regions = asked["observed"].to_numpy(), asked["location"].map(codes.index)
        forecast = situation.forecast(epiloop.Decision(situation.previous_r), days.max(), ADMISSIONS)
        quantiles = quantiles_of(forecast).round()[days, regions]
        held = {
            f"in_{width}": (at_level(quantiles, low) <= happened) & (happened <= at_level(quantiles, 1 - low))
            for width, low in ((50, 0.25), (95, 0.025))
        }
        for day, one in asked.groupby(days):
            low, high = quantiles_over(forecast.paths[:, day, regions[one.index]].sum(axis=1), (0.025, 0.975))
            total_held[one.index] = low <= one["observed"].sum() <= high
        scored.append(asked.assign(ours=weighted_interval_score(quantiles, happened), **held))
    return pd.concat(scored).assign(total_in_95=total_held)


def _relative(rows: pd.DataFrame, model: str) -> float:
    both = rows.dropna(subset=[model, "baseline"])
    return both[model].sum() / both["baseline"].sum()


def scores(data: Path | None) -> None:
    if data is None:
        print("The hub's rounds need --data.")
        return
    with ProcessPoolExecutor() as pool:
        runs = {
            (name, history): pool.submit(season, data, name, weeks)
            for history, weeks in HISTORIES.items()
            for name in SEASONS
        }
    found = {key: run.result() for key, run in runs.items()}
    rows = [
        {
            "Season": name,
            "History": history,
            "epiloop": f"{_relative(rows, 'ours'):.2f}",
            **{label: f"{_relative(rows, model):.2f}" for model, label in RIVALS.items()},
            "epiloop at horizons 0 / 1 / 2 / 3": " / ".join(
                f"{_relative(one, 'ours'):.2f}" for _, one in rows.groupby("horizon")
            ),
            "In its 50% interval": f"{rows['in_50'].mean():.0%}",
            "In its 95% interval": f"{rows['in_95'].mean():.0%}",
            "The states' sum in its 95% interval": f"{rows['total_in_95'].mean():.0%}",
        }
        for (name, history), rows in found.items()
    ]
    fill("forecasts.md", "hub", table(rows))


if __name__ == "__main__":
    main(__doc__, {"scores": scores})
