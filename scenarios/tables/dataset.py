"""A scenario's data once it has been read and checked."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from scenarios.tables.history.daily import History
from scenarios.tables.measures.read import Measures
from scenarios.tables.repairs.notes import Repair

REGION_COLUMNS = (
    "population",
    "icu_beds",
    "group",
    "latitude",
    "longitude",
    "commuting_share",
    "icu_patients",
    "cases_total",
    "cases_last_week",
    "cases_week_before",
    "ward_beds",
    "location",
    "deaths_last_week",
)
TEXT_COLUMNS = ("group", "location")


@dataclass(frozen=True, eq=False)
class Tables:
    """Every table, with its regions in the order of `regions`."""

    regions: pd.DataFrame
    """Indexed by name, with all of REGION_COLUMNS. `population` is always there, and each kind of bed is
    there for all regions or for none. TEXT_COLUMNS are "" and the others are NaN where not given."""
    commuters: np.ndarray | None = None
    """People, shape (origins, destinations), with a zero diagonal."""
    history: History | None = None
    """As published: see `repair`."""
    notes: tuple[Repair, ...] = ()
    """What the readers dropped, summed or assumed."""
    geojson: dict[str, Any] | None = None
    """A FeatureCollection in which every feature has `properties.region`."""
    measures: Measures | None = None
    """Whole: unlike the history, it is not cut at the scenario's start."""
    trusted: bool = False
    """Whether the history was taken as it stands, by the option `trust`."""
    whole_history: History | None = None
    """For a replay alone: `history` with its rows after the scenario's start."""
    beds_from: Literal["regions"] | None = None
    """The setting with which these tables, once written, read back to the same beds."""
    open_beds: tuple[str, ...] = ()
    """The kinds of bed from which `usual_occupancy` has already taken those that other patients fill."""
    by_age: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Those of AGE_TABLES that are given, in their long form. An age is the first of its band."""
