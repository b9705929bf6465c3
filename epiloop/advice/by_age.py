"""What a decision means for each age band. It is made from the situation alone."""

import numpy as np
import pandas as pd

from epiloop.advice.consequences import DAYS, Consequences


def outlook_by_age(ahead: Consequences) -> pd.DataFrame | None:
    """A row per region and band: its people, those vaccinated so far, the decision's doses a day, and the
    deaths of the next eight weeks."""
    situation, decision = ahead.situation, ahead.decision
    ages, doses, shares = situation.setup.ages, situation.doses, situation.deaths_by_age
    if ages is None or doses is None or shares is None or decision.doses is None:
        return None
    columns = {
        "population": ages.shares * situation.population,
        "vaccinated": doses.given,
        "daily_doses": decision.doses.mean(axis=0),
        "deaths": shares[:DAYS].mean(axis=0) * ahead.by_region["deaths"],
    }
    keys = {
        "region": np.repeat(situation.regions, len(ages.labels)),
        "age": ages.labels * len(situation.regions),
    }
    return pd.DataFrame(keys | {name: values.T.ravel() for name, values in columns.items()})


def in_all(table: pd.DataFrame) -> pd.DataFrame:
    """Indexed by band, in the order of age."""
    return table.drop(columns="region").groupby("age", sort=False).sum()
