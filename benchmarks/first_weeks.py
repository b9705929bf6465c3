"""Advice and forecasts in March 2020, against what followed: a table of docs/evidence/outbreaks.md. It needs
--data, and takes two minutes."""

import datetime as dt
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import epiloop
from benchmarks.pages import fill, table
from benchmarks.sections import PLACES, main
from epiloop.advice.consequences import Consequences, unchanged
from plant.signals import CASES, WEEK
from scenarios.tables import load_tables

PRESETS = ("covid-2020", "new-pathogen")
FIRST_ROW, LAST = 4, dt.date(2020, 3, 31)
FEWEST_CASES = 200


def dates(data: Path, place_and_preset: tuple[str, str]) -> pd.DataFrame:
    """A row for every third day. The decision and the figures are those that `advise` shows."""
    place, preset = place_and_preset
    study = epiloop.load(data / place, {"disease.preset": preset, "start": LAST})
    whole = load_tables(study.scenario.data, None).history
    cases, rows = np.nansum(whole[CASES.column], axis=1), []
    for row in range(FIRST_ROW, (LAST - whole.first).days + 1, 3):
        rehearsal = epiloop.Rehearsal(study.with_settings({"start": whole.day(row)}))
        situation, weights = rehearsal.situation, study.regions.weights
        keep, so_far = Consequences(situation, unchanged(situation)), cases[: row + 1]
        low, median, high = keep.prediction.forecast(CASES).total()[:, 2 * WEEK]
        rows.append(
            {
                "place": place,
                "preset": preset,
                "date": whole.day(row),
                "is_growing": so_far.sum() >= FEWEST_CASES
                and so_far[-WEEK:].sum() >= 2 * so_far[-2 * WEEK : -WEEK].sum(),
                "change": weights @ rehearsal.proposal.r / (weights @ situation.previous_r) - 1,
                "rt": keep.overall["rt_now"],
                "rt_next": keep.overall["rt_next"],
                "deaths": keep.overall["deaths"],
                "low": low,
                "median": median,
                "high": high,
                "real": cases[row + WEEK + 1 : row + 2 * WEEK + 1].sum(),
            }
        )
    return pd.DataFrame(rows)


def march(data: Path | None) -> None:
    if data is None:
        raise SystemExit("March 2020 needs --data.")
    with ProcessPoolExecutor() as pool:
        found = pd.concat(pool.map(partial(dates, data), product(PLACES, PRESETS)))
    rows = [
        {
            "Preset": f"`{preset}`",
            "Dates": len(own),
            "Eases": (own["change"] > 1e-6).sum(),
            "Cuts contacts by a quarter or more": (own["change"] <= -0.25).sum(),
            "Rt of 1.5 to 5": own["rt"].between(1.5, 5).sum(),
            "Cases within a factor of 4": (own["real"] / own["median"]).between(0.25, 4).sum(),
            "Cases in the 90% band": own["real"].between(own["low"], own["high"]).sum(),
        }
        for preset, own in found[found["is_growing"]].groupby("preset")
    ]
    fill("outbreaks.md", "march", table(rows))


if __name__ == "__main__":
    main(__doc__, {"march": march})
