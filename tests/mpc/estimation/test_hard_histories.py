"""Long weekly histories with the faults that published ones have."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epiloop
from scenarios.schema import Scenario
from scenarios.study import study_of

pytestmark = pytest.mark.slow

POPULATION = np.array([8_000_000, 3_000_000, 5_000_000, 900_000])
NAMES = ["North", "East", "South", "West"]


def gap(counts, first, weeks):
    counts[first : first + weeks] = np.nan


def monthly_batches(counts, first, weeks):
    months = counts[first : first + weeks // 4 * 4].reshape(-1, 4)
    months[:] = np.outer(months.sum(axis=1), [0, 0, 0, 1])


def tenfold_rise(counts, first, weeks):
    counts[first:] *= 10


def tenfold_drop(counts, first, weeks):
    counts[first:] = np.round(counts[first:] / 10)


def zeros(counts, first, weeks):
    counts[first : first + weeks] = 0


FAULTS = (gap, monthly_batches, tenfold_rise, tenfold_drop, zeros)


def sound(seed, weeks):
    """(weeks, regions): slow waves of 2 to 8 admissions for 100,000 people."""
    rng, week = np.random.default_rng(seed), np.arange(weeks)[:, None]
    waves = np.exp(
        0.7 * np.sin(2 * np.pi * week / rng.uniform(35, 55) + rng.uniform(0, 6) + rng.normal(0, 0.2, 4))
    )
    return rng.poisson(4e-5 * POPULATION * waves * rng.lognormal(0, 0.05, waves.shape)).astype(float)


def forecast(counts, preset):
    """The median and the 90% interval, (3, five weeks, regions)."""
    dates = pd.date_range(end="2024-11-16", periods=len(counts), freq="7D")
    history = pd.DataFrame(
        {"date": dates.repeat(4), "region": NAMES * len(dates), "admissions": counts.ravel(), "days": 7}
    )
    frames = {"regions": pd.DataFrame({"region": NAMES, "population": POPULATION}), "history": history}
    table = epiloop.forecast(study_of(Scenario(start="2024-11-16", disease={"preset": preset}), frames))[
        "forecast"
    ]
    return table.dropna(subset="median")[["median", "low", "high"]].to_numpy().T.reshape(3, 5, 4)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    weeks=st.integers(60, 160),
    preset=st.sampled_from(["covid-2020", "covid-endemic"]),
    faults=st.lists(
        st.tuples(st.sampled_from(FAULTS), st.integers(8, 24), st.integers(3, 20)), min_size=1, max_size=3
    ),
)
def test_every_forecast_is_finite_and_near_the_last_sound_reports(seed, weeks, preset, faults):
    counts = sound(seed, weeks)
    for region, (fault, lasting, sound_since) in enumerate(faults):
        is_step = fault in (tenfold_rise, tenfold_drop)
        fault(counts[:, region], weeks - sound_since - lasting * (not is_step), lasting)
    found = forecast(counts, preset)
    assert np.isfinite(found).all()
    in_two_weeks = found[0, 1] / counts[-2:].mean(axis=0)
    assert np.all((in_two_weeks > 0.5) & (in_two_weeks < 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_region_whose_series_is_nonsense_does_not_spoil_the_others(seed):
    counts = sound(seed, 80)
    clean = forecast(counts, "covid-endemic")
    counts[:, 0] = np.round(np.random.default_rng(seed).lognormal(5, 2, 80))
    found = forecast(counts, "covid-endemic")
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[0, :2, 1:], clean[0, :2, 1:], rtol=0.15)
    assert np.all((found[2] / found[1])[1, 1:] < 1.5 * (clean[2] / clean[1])[1, 1:])
