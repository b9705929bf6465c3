"""A country's contacts and population by age, from Mistry and others (2021), as two of our tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from epiloop.starters.templates import Published, csv_files, download, write_new
from plant.ages import labels_of
from plant.errors import InputError, choices

PREFIX = "ages-"
REPOSITORY, COMMIT = "mobs-lab/mixing-patterns", "1a28882617cab97a9578c2af8fd21d9e582e12a2"
BANDS = labels_of([*range(0, 85, 5), 84])
WEIGHTS = {"household": 4.11, "school": 11.41, "work": 8.07, "community": 2.79}
"""The published matrices hold frequencies, which these make contacts."""
_AS_PUBLISHED = (
    "Australia Austria Bulgaria Canada China Cyprus Denmark Estonia Finland France Germany Greece Hungary "
    "India Ireland Israel Italy Japan Latvia Lithuania Luxembourg Netherlands Norway Portugal Romania "
    "Slovakia Slovenia South_Africa Spain Sweden Switzerland United-Kingdom United_States"
)
# How each country's files begin.
COUNTRIES = {
    PREFIX + one.lower().replace("_", "-"): f"{one}_country_level" for one in _AS_PUBLISHED.split()
} | {
    f"{PREFIX}czechia": "Czech_country_level",
    f"{PREFIX}russia": "Russia_subnational_Russian_Federation",
}


def fetch_ages(name: str, folder: Path, mirror: str | None = None) -> list[str]:
    """The tables' keys under [data], which name their files too. A file of the user's is never replaced."""
    if (country := COUNTRIES.get(name.lower())) is None:
        raise InputError(name, "no contacts are published for this country", choices(name, COUNTRIES, 40))
    paths = [f"contact_matrices/{country}_F_{setting}_setting_18.csv" for setting in WEIGHTS]
    paths.append(f"population_rescaled_age_distributions/{country}_age_distribution_18.csv")
    files, published = [Published(REPOSITORY, COMMIT, f"data/{path}") for path in paths], folder / "published"
    download(files, published, mirror, {})
    *matrices, people = (
        _numbers(published / file.name, len(BANDS) if file is not files[-1] else 2) for file in files
    )
    rows = pd.MultiIndex.from_product([WEIGHTS, BANDS, BANDS], names=["setting", "age", "contact_age"])
    contacts = np.ravel([weight * one for weight, one in zip(WEIGHTS.values(), matrices, strict=True)])
    tables = {
        "age_populations": pd.DataFrame({"age": BANDS, "population": people[:, 1].round().astype(int)}),
        "contacts": pd.DataFrame({"contacts": contacts.round(5)}, rows).reset_index(),
    }
    write_new(folder, csv_files(**tables))
    return list(tables)


def _numbers(path: Path, columns: int) -> np.ndarray:
    try:
        return np.loadtxt(path, delimiter=",").reshape(len(BANDS), columns)
    except ValueError:
        raise InputError(str(path), "it is not the published table", "Delete it, and fetch again.") from None
