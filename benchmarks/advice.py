"""What `advise` would have said on every fourth week of five real histories: a table of
docs/evidence/advice.md."""

import datetime as dt
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import epiloop
from benchmarks.pages import fill, table
from benchmarks.sections import PLACES, main
from epiloop.backtests.hindcasts import situations
from mpc.planning.rules import enforce
from mpc.policies.predictive import mpc
from scenarios.tables import load_tables, repair

PAGE = "advice.md"
FIRST = dt.date(2020, 7, 1)


def record(folder: Path) -> pd.DataFrame:
    """A row per date, for all regions together. The limit is that of the beds published by that date."""
    study, rows = epiloop.load(folder), []
    whole, weights = load_tables(study.scenario.data, None).history, study.regions.weights
    census = pd.DataFrame(repair(whole)[0]["icu_patients"]).ffill().sum(axis=1)
    dates = [FIRST + dt.timedelta(day) for day in range(0, (whole.last - FIRST).days + 1, 28)]

    def beds(date: dt.date) -> np.ndarray:
        return load_tables(study.scenario.data, date).regions["icu_beds"].to_numpy(float)

    for situation in situations(study, (repair(whole.until(date))[0] for date in dates), beds=beds):
        decision, row = enforce(situation, mpc(situation)), (situation.date - whole.first).days
        limit = study.scenario.icu.limit * situation.icu_beds.sum()
        rows.append(
            {
                "use": census[row] / limit,
                "growth": census[row] / max(census[row - 14], 1) - 1,
                "change": weights @ decision.r / (weights @ situation.previous_r) - 1,
                "peak": situation.forecast(decision).median.sum(axis=1).max() / limit,
                "strictest": weights @ (decision.r < study.scenario.control.r_min + 1e-3),
                "failed": decision.failed,
            }
        )
    return pd.DataFrame(rows)


def advice(data: Path | None) -> None:
    if data is None:
        print("The record of advice needs --data.")
        return
    with ProcessPoolExecutor() as pool:
        found = dict(zip(PLACES.values(), pool.map(record, [data / name for name in PLACES]), strict=True))
    checks = []
    for place, rows in found.items():
        rising, quiet = rows.query("use > 0.5 and growth > 0.3"), rows.query("use < 0.1 and peak < 0.5")
        checks.append(
            {
                "Place": place,
                "Dates": len(rows),
                "Failed solves": rows["failed"].sum(),
                "Most easing": f"{rows['change'].max():+.0%}",
                "Full and rising": len(rising),
                "… of which eased": (rising["change"] > 1e-6).sum(),
                "Quiet": len(quiet),
                "… of which tightened by over 5%": (quiet["change"] < -0.05).sum(),
                "… or with any region at the strictest": (quiet["strictest"] > 0).sum(),
            }
        )
    fill(PAGE, "checks", table(checks))


if __name__ == "__main__":
    main(__doc__, {"advice": advice})
