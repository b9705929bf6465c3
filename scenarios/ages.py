"""From `[ages]` and its tables to the study's bands. Everything is rebinned by way of single years."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mpc.catalogue import Catalogue
from mpc.costs import USUAL_YEARS_LOST
from plant.ages import YEARS, Ages, labels_of
from plant.arrays import Array
from plant.errors import InputError
from plant.regions import Regions
from plant.signals import DEATHS, ICU_ADMISSIONS, ICU_PATIENTS, SIGNALS
from scenarios import age_figures
from scenarios.schema import Scenario
from scenarios.tables import Tables
from scenarios.tables.ages import OVERALL

FEWEST = 1e-9  # Of a region's people in a year of age, so that no band is empty.
PRIOR_CASES = 5  # For each band, on average. A band with no case in four weeks can still be infected.


def ages_of(scenario: Scenario, tables: Tables, regions: Regions, catalogue: Catalogue | None) -> Ages | None:
    """A study with doses and no `[ages]` has one band."""
    _check(scenario, tables)
    if not (scenario.ages.bands or scenario.vaccination.has_doses):
        return None
    bands, by_region = scenario.ages.bands or (0,), _structure(tables.by_age.get("age_populations"), regions)
    members, people = _members(bands), by_region @ regions.weights
    mean = members * people / (members @ people)[:, None]
    affinity = {
        name: mean @ one @ mean.T for name, one in _affinity(tables.by_age.get("contacts"), people).items()
    }
    if not np.any(list(affinity.values()), axis=(0, 2)).all():
        raise InputError(
            "data.contacts", "a band has no contacts at all", "Give it some, or join it to the next."
        )

    def yearly(key: str) -> Array:
        if (own := getattr(scenario.ages, key)) is not None or len(bands) == 1:
            return np.array(own or [1.0]) @ members
        if key == "years_lost":
            return _yearly(age_figures.YEARS_LOST)
        if (published := age_figures.RISKS.get(scenario.disease.preset)) is None:
            remedy = "Give ages.admissions, ages.icu and ages.fatality, with a figure for each band."
            raise InputError(
                f"ages.{key}", f"epiloop has no figures by age for {scenario.disease.preset}", remedy
            )
        return _yearly(published[key])

    keys = {DEATHS: "fatality", ICU_PATIENTS: "icu", ICU_ADMISSIONS: "icu"}
    fatality = yearly("fatality") + FEWEST
    years_lost = mean @ (fatality * yearly("years_lost")) / (mean @ fatality)
    history = tables.by_age.get("age_history")
    return Ages(
        labels=labels_of(bands),
        shares=members @ by_region,
        weights=regions.weights,
        affinity=affinity,
        risks={one: mean @ yearly(keys.get(one, "admissions")) for one in SIGNALS if one.is_severe},
        death_weights=years_lost / USUAL_YEARS_LOST if scenario.costs.by_years_lost else np.ones(len(bands)),
        eligible=mean @ (np.arange(YEARS) >= scenario.vaccination.from_age),
        acts_on={
            one.name: (one.setting, one.effect)
            for one in (catalogue.measures if catalogue else ())
            if one.setting is not None and one.setting in affinity
        },
        incidence=None if history is None else mean @ _incidence(history, people),
    )


def _check(scenario: Scenario, tables: Tables) -> None:
    needing = [
        *(f"data.{name}" for name in tables.by_age),
        *["costs.by_years_lost"] * scenario.costs.by_years_lost,
    ]
    if needing and not scenario.ages.bands:
        raise InputError(needing[0], "the study has no age bands", "Set ages.bands = [0, 20, 40, 60, 80].")
    if scenario.world.replay and scenario.vaccination.has_doses:
        cause = "a replay has the vaccinations that really happened"
        raise InputError("vaccination.daily_doses", cause, "Leave out either the doses or world.replay.")


def _members(bands: Sequence[int]) -> Array:
    """(bands, YEARS): 1 where a year of age is in the band."""
    band = np.searchsorted(bands, np.arange(YEARS), side="right") - 1
    return (band == np.arange(len(bands))[:, None]).astype(float)


def _yearly(figures: Mapping[int, float]) -> Array:
    return np.array(list(figures.values())) @ _members(list(figures))


def _structure(table: pd.DataFrame | None, regions: Regions) -> Array:
    """(YEARS, regions): shares. Within each of the table's bands they follow the usual structure."""
    usual = _yearly(age_figures.STRUCTURE)[:, None] + np.zeros(len(regions))
    if table is not None:
        table = table.assign(age=table["age"].clip(upper=YEARS - 1), region=table.get("region", ""))
        wide = table.pivot_table("population", "age", "region", "sum")
        members, people = _members(wide.index), wide[list(regions.names)] if wide.shape[1] > 1 else wide
        if not (totals := people.sum()).all():
            raise InputError(
                "data.age_populations", f'nobody lives in "{totals.idxmin()}"', "Give its people."
            )
        usual = usual * (members.T @ ((people / totals).to_numpy() / (members @ usual))) + FEWEST
    return usual / usual.sum(axis=0)


def _affinity(table: pd.DataFrame | None, people: Array) -> dict[str, Array]:
    """By setting, (YEARS, YEARS). The contacts that two bands report with each other are averaged."""
    bands: Sequence[int] = age_figures.CONTACT_BANDS
    contacts = {name: np.array(rows) for name, rows in age_figures.CONTACTS.items()}
    if table is None:  # These were counted among people of the usual structure.
        people = _yearly(age_figures.STRUCTURE) / _yearly(age_figures.STRUCTURE).sum()
    else:
        settings = table.assign(setting=table.get("setting", OVERALL)).groupby("setting")
        bands = sorted(set(table["age"]))
        contacts = {
            str(name): rows.pivot(index="age", columns="contact_age", values="contacts").to_numpy()
            for name, rows in settings
        }
    members = _members(bands)
    per_share = {name: matrix / (members @ people) for name, matrix in contacts.items()}
    return {name: members.T @ (one + one.T) / 2 @ members for name, one in per_share.items()}


def _incidence(history: pd.DataFrame, people: Array) -> Array:
    """(YEARS,): in proportion to the cases per head."""
    cases = history.groupby(history["age"].clip(upper=YEARS - 1))["cases"].sum().clip(lower=0)
    members = _members(cases.index)
    return (cases.to_numpy() / (members @ people) + PRIOR_CASES * len(cases)) @ members
