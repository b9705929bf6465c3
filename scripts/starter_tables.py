"""Made-up weekly tables of a disease that returns each winter, for a starter to run on.

Run this to write them to examples/weekly-starter again after a preset has changed.
"""

import datetime as dt

import numpy as np
import pandas as pd

from epiloop.starters.templates import csv_files
from mpc.model import Model
from plant.arrays import Array
from plant.conditions import Vaccination, conditions_of
from plant.disease import Disease
from plant.equations import Compartments, Inputs
from plant.regions import Regions
from plant.signals import WEEK, Timing
from scenarios.presets import PRESETS
from scenarios.shipped import DEFAULT_PRESET, EXAMPLES, STARTERS

# Weeks end on a Saturday, as those of the forecast hubs do. The tables end between the last two of these.
FIRST_WEEK, EARLIEST_END, LATEST_END = dt.date(2023, 10, 7), dt.date(2025, 12, 6), dt.date(2026, 1, 31)
SETTLING_DAYS = 8 * 365  # By then the waves no longer depend on how they began.
# The tables end once admissions pass this share of their record, with the peak still ahead.
RISEN_SHARE = 0.3
SEASON_SHIFT_DAYS = 6  # The season comes this much later in each next region, so that their waves differ.
NOISE = 0.08  # The relative error of a week's figure, beyond that of counting.
BEDS_PER_RECORD = 1.0  # Beds just hold the record number of patients, so this winter may or may not fit.


def removals(disease: Disease, population: Array, first: dt.date, days: int) -> Array:
    """(days, regions): the people whose illness ends each day, in waves that no measure restrains."""
    count, total = len(population), SETTLING_DAYS + days
    regions = Regions(("",) * count, ("",) * count, population, np.zeros((count, count)))
    shifts = SEASON_SHIFT_DAYS * (np.arange(count) - (count - 1) // 2)
    nobody = np.zeros((total, 1))
    seasons = [
        conditions_of(first - dt.timedelta(int(shift)), disease, Vaccination(), (), nobody, SETTLING_DAYS)
        for shift in shifts
    ]
    every_day = np.ones((total, count))
    inputs = Inputs(
        r=disease.r0 * every_day,
        detection=0 * every_day,
        transmission=np.hstack([season.transmission for season in seasons]),
        imports=disease.imported_per_million / 1e6 * every_day,
        vaccination=0 * every_day,
        waning=disease.waning_rate * every_day,
    )
    state = np.outer(Compartments(S=1 / disease.r0, E=0, I=0, Q=0), np.ones(count))
    return Model(regions, disease).roll_out(state, inputs).tallies.removals[SETTLING_DAYS:] * population


def weekly_tables(disease: Disease, regions: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`regions` with ward and ICU beds, and their history: two winters, and the rise of a third."""
    dates = pd.date_range(FIRST_WEEK - dt.timedelta(26 * WEEK), LATEST_END, name="date")
    ill = removals(disease, regions["population"].to_numpy(float), dates[0].date(), len(dates))
    daily = pd.DataFrame(ill * disease.hospital_share, dates, regions["region"])

    def patients(timing: Timing) -> pd.DataFrame:
        arrivals = daily.shift(round(timing.delay_days), fill_value=0)
        return arrivals.ewm(alpha=1 / timing.stay_days).mean() * timing.stay_days

    in_icu = disease.icu_share * patients(Timing(disease.days_to_icu, disease.icu_stay_days))
    expected = {
        "admissions": daily.shift(round(disease.admission_lag_days)).rolling(WEEK).sum(),
        "ward_patients": patients(Timing(disease.admission_lag_days, disease.hospital_stay_days)) - in_icu,
        "icu_patients": in_icu,
    }
    weeks = pd.date_range(FIRST_WEEK, LATEST_END, freq=f"{WEEK}D", name="date")
    admitted = expected["admissions"].loc[weeks].sum(axis=1)
    risen = (weeks.date >= EARLIEST_END) & (admitted > RISEN_SHARE * admitted.max())
    weeks = weeks[: risen.argmax() + 1]

    # This generator's stream is frozen, so the tables are the same under every version of numpy.
    random = np.random.RandomState(0)
    means = pd.DataFrame({name: table.loc[weeks].stack() for name, table in expected.items()})
    counts = means.apply(lambda mean: random.poisson(mean * random.lognormal(0, NOISE, len(mean))))
    records = means.groupby("region").max().loc[regions["region"]]
    beds = np.ceil(BEDS_PER_RECORD * records).astype(int).reset_index(drop=True)
    history = counts.assign(days=WEEK, hospital_patients=counts["ward_patients"] + counts["icu_patients"])
    return (
        regions[["region", "group", "population"]].assign(
            ward_beds=beds["ward_patients"], icu_beds=beds["icu_patients"]
        ),
        history[["days", "admissions", "hospital_patients", "icu_patients"]].reset_index(),
    )


def files_of(preset: str) -> dict[str, bytes]:
    disease = Disease(**PRESETS[preset]["disease"])
    regions, history = weekly_tables(disease, pd.read_csv(EXAMPLES / "starter" / "regions.csv"))
    return csv_files(regions=regions, history=history)


if __name__ == "__main__":
    for preset in set(STARTERS) - {DEFAULT_PRESET}:
        (folder := EXAMPLES / "weekly-starter" / preset).mkdir(exist_ok=True)
        for name, content in files_of(preset).items():
            (folder / name).write_bytes(content)
