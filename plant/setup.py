"""Everything that the plant is built from, and the values that it draws once for each seed."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plant.ages import Ages
from plant.arrays import Array, Indices
from plant.conditions import Conditions, Vaccination
from plant.disease import Detection, Disease
from plant.exchange import Names, Start
from plant.regions import Regions
from plant.replay import Replay
from plant.signals import DEATHS, ICU_PATIENTS, Signal
from plant.streams import Streams
from plant.world import BOUNDS, SurveySettings, World


class Effects(NamedTuple):
    """What named measures really do in one world. No controller sees it."""

    stated: Mapping[str, tuple[float, tuple[float, float]]]
    """By name: a measure's effect in the catalogue, and the range from which its true effect is drawn."""
    at_first: Sequence[Names]
    """Per region, the measures in force on the first morning."""

    def true(self, streams: Streams) -> dict[str, float]:
        """`world.noise` scales a draw's distance from the stated effect, within the range."""
        found = {}
        for name, (effect, ends) in self.stated.items():
            drawn = streams.uniform(f"effect of {name}", *ends)
            found[name] = float(np.clip(effect + streams.noise * (drawn - effect), *ends))
        return found

    def surprise(self, true: Mapping[str, float], ordered: Sequence[Names]) -> Array:
        """(regions,): the true r over the stated one. The first morning's growth was seen under the measures
        of that day, so only the changes since then can surprise."""

        def of(names: Names) -> float:
            return math.prod((1 - true[name]) / (1 - self.stated[name][0]) for name in names)

        return np.array([of(now) / of(then) for now, then in zip(ordered, self.at_first, strict=True)])


@dataclass(frozen=True)
class Drawn:
    """The keys of `[world]` that take a range, as they fell for one seed."""

    disease: Disease
    """The true one, with its lag and stay settled."""
    compliance: float
    compliance_delay_days: int
    case_delay_days: float


@dataclass(frozen=True, eq=False)
class PlantSetup:
    format: int
    """The scenario's. In format 1 the ICU ratio wanders in another way, and immunity wanes overnight."""
    first_date: dt.date
    regions: Regions
    start: Start
    disease: Disease
    """As the controller believes it; `world` says how the truth differs."""
    believed_case_delay: float
    detection: Detection
    world: World
    conditions: Conditions
    """The true ones."""
    icu_beds: Array
    """(days, regions), before any shock."""
    ward_beds: Array
    """(days, regions). A kind of bed that the study does not have is NaN."""
    reports: Mapping[Signal, int]
    """The days between the reports of each signal that is reported."""
    pools: Indices
    replay: Replay | None = None
    effects: Effects | None = None
    """Of the catalogue's measures, if the world draws them."""
    ages: Ages | None = None
    vaccine: Vaccination = field(default_factory=Vaccination)
    """The true one."""
    in_force: tuple[Names, ...] = ()
    survey: SurveySettings = field(default_factory=SurveySettings)

    @cached_property
    def true_disease(self) -> Disease:
        return self.world.true_disease(self.disease)

    @cached_property
    def hidden_severity(self) -> dict[Signal, float]:
        """What `world.disease` multiplies new ICU patients and deaths by, whose ratios set out from the
        published figures. Worlds of earlier formats have no such factor."""
        true, believed = self.true_disease, self.disease
        scaled = [ICU_PATIENTS, *[DEATHS] * (true.fatality is None)] * (self.format > 3)
        return {signal: signal.usual_ratio(true) / signal.usual_ratio(believed) for signal in scaled}

    def drawn(self, streams: Streams) -> Drawn:
        """`world.noise` scales a draw's distance from what the controller believes, so at 0 there is none."""
        disease = self.true_disease

        def value(key: str, believed: float) -> float:
            given = getattr(self.world, key)
            if key in self.world.disease:
                return getattr(disease, key)
            if not isinstance(given, tuple):
                return given
            lowest, highest = BOUNDS[key]
            return float(
                np.clip(believed + streams.noise * (streams.uniform(key, *given) - believed), lowest, highest)
            )

        settled = {
            "icu_lag_days": value("icu_lag_days", disease.days_to_icu),
            "icu_stay_days": value("icu_stay_days", disease.icu_stay_days),
        }
        return Drawn(
            disease=disease.model_copy(update=settled),
            compliance=value("compliance", 1),
            compliance_delay_days=round(value("compliance_delay_days", 0)),
            case_delay_days=value("case_delay_days", self.believed_case_delay),
        )
