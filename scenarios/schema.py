"""The scenario file. Each section is defined beside the code that reads it, and composed here."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from mpc.costs import Costs
from mpc.measures import CatalogueSettings
from mpc.planning.overrides import Override
from mpc.settings import Control, EstimatorSettings, Icu, Sharing, Testing
from plant.ages import AgeSettings
from plant.conditions import Vaccination, Variant
from plant.disease import Disease
from plant.settings import Section
from plant.world import SurveySettings, World
from scenarios.presets import with_defaults
from scenarios.tables import Data

MOST_DAYS = 7300  # Twenty years.


class Change(Section):
    """Other settings from one decision on, unforeseen until then. A branched run is written this way."""

    date: dt.date
    """The day of the decision."""
    set: dict[str, Any]
    """Keys and their new values, such as `{ "icu.limit" = 0.7 }`: those of `[control]`, `[costs]`,
    `[testing]`, `[icu]`, `[sharing]` and `[world]`."""


class Scenario(Section):
    """A study."""

    format: Literal[1, 2, 3, 4] = 4
    """The version of this file format. An earlier one brings back its own defaults and world."""
    title: str = ""
    """Shown on screen and in reports; the file's name if left out."""
    start: dt.date = Field(ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1))
    """The first day. Only data up to it is seen."""
    days: int = Field(392, ge=1, le=MOST_DAYS)
    """The length of the study."""
    seed: int = Field(0, ge=0, lt=2**63)
    """Chooses the random world."""
    alongside: tuple[str, ...] = ()
    """The scenario files of other diseases, in the same regions and beds. `forecast` adds them up, and advice
    and rehearsals take their expected patients off the beds."""

    data: Data = Data()
    disease: Disease = Disease()
    reports: dict[str, Annotated[int, Field(ge=0, le=28)]] = Field({})
    """The signals that a rehearsal reports, each with the days between its reports, such as
    `{ admissions = 7, hospital_patients = 7 }`. If left out, they are those that the history still reports;
    or, with no history, daily cases, patients and deaths."""
    ages: AgeSettings = AgeSettings(bands=())
    vaccination: Vaccination = Vaccination()
    variants: tuple[Variant, ...] = ()
    """Variants that the controller foresees. `world.variants` holds those that it does not."""
    testing: Testing = Testing()
    survey: SurveySettings = SurveySettings()
    icu: Icu = Icu()
    sharing: Sharing = Sharing()
    control: Control = Control()
    costs: Costs = Costs()
    catalogue: CatalogueSettings = CatalogueSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    world: World = World()
    overrides: tuple[Override, ...] = ()
    """Changes to single decisions. An interactive run saves its own here."""
    changes: tuple[Change, ...] = ()
    """Changes of settings during the study."""

    @model_validator(mode="before")
    @classmethod
    def _with_the_defaults_of_its_format_and_preset(cls, values: Any) -> Any:
        return with_defaults(values) if isinstance(values, dict) else values
