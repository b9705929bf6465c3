"""Everything that a controller is told before the first report."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpc.catalogue import Catalogue, Package
from mpc.costs import Costs, Curve
from mpc.estimation.calibration import Calibration
from mpc.model import Model, model_of
from mpc.settings import Control, EstimatorSettings, Icu, Sharing, Testing
from plant.ages import Ages
from plant.arrays import Array, Indices
from plant.conditions import Conditions, Vaccination
from plant.disease import Disease
from plant.errors import InputError
from plant.exchange import Names, Start
from plant.regions import Regions
from plant.signals import Signal


@dataclass(frozen=True, eq=False)
class Schedule:
    """The table of the `fixed` or the `historical` policy, as (days, regions)."""

    r: Array
    tests: Array | None
    measures: Sequence[tuple[Names, ...]] = ()


@dataclass(frozen=True, eq=False)
class ControllerSetup:
    """It holds no seed and nothing of `[world]`."""

    first_date: dt.date
    days: int
    regions: Regions
    calibration: Calibration
    conditions: Conditions
    """As far as the scenario tells of them."""
    disease: Disease
    testing: Testing
    icu: Icu
    sharing: Sharing
    control: Control
    costs: Costs
    estimator: EstimatorSettings
    icu_beds: Array
    """(days, regions), as planned. It reaches a horizon past the study's end."""
    ward_beds: Array
    """Likewise. A kind of bed that the study does not have is NaN."""
    reports: Mapping[Signal, int]
    """The days between the reports of each signal that is reported."""
    daily_tests: Array
    """(days,): the cap over all regions, likewise."""
    region_caps: Array
    """(regions,): tests a day. Infinite where there is no cap, and 0 where the strategy sends none."""
    pools: Indices
    """(regions,): pool numbers, in the order of each pool's first member."""
    schedule: Schedule | None
    catalogue: Catalogue | None = None
    in_force: tuple[Names, ...] = ()
    """Per region, the measures on the first morning; empty with no catalogue."""
    ages: Ages | None = None
    vaccination: Vaccination = field(default_factory=Vaccination)

    @property
    def start(self) -> Start:
        return self.calibration.start

    @property
    def has_icu_beds(self) -> bool:
        return not np.isnan(self.icu_beds[0, 0])

    @property
    def has_wards(self) -> bool:
        return not np.isnan(self.ward_beds[0, 0])

    @property
    def chooses_packages(self) -> bool:
        """What was really done need not be any package."""
        return self.catalogue is not None and self.control.policy != "historical"

    @cached_property
    def curve(self) -> Curve:
        r0, strictest = self.disease.r0, self.costs.strictest
        if self.catalogue is None:
            return Curve(r0, self.control.r_min)
        return Curve.through([(r0 * one.factor, one.cost / strictest) for one in self.catalogue.ladder])

    def r_under(self, measures: Sequence[Names]) -> Array:
        """The r of each of these sets of the catalogue's measures."""
        return self.disease.r0 * np.array([one.factor for one in self._packages(measures)])

    def cost_off_the_curve(self, measures: Sequence[Names]) -> Array:
        """What each set costs beyond `curve` at its r, in the curve's unit. It is 0 on the ladder."""
        own = np.array([one.cost for one in self._packages(measures)]) / self.costs.strictest
        return own - self.curve.cost(self.r_under(measures))

    def _packages(self, measures: Sequence[Names]) -> list[Package]:
        if self.catalogue is None:
            raise InputError("measures", "the scenario names none", 'Set catalogue.base = "europe-2020".')
        packages = {names: self.catalogue.package(names) for names in set(measures)}
        return [packages[names] for names in measures]

    @property
    def model(self) -> Model:
        return model_of(self.regions, self.disease)

    def date(self, day: int) -> dt.date:
        return self.first_date + dt.timedelta(day)

    def windows(self, day: int, days: int) -> Indices:
        """The lengths of the windows in `days` days from `day`. A known end cuts them short."""
        days = min(days, self.days - day) if self.control.known_end else days
        return np.diff(np.append(np.arange(0, days, self.control.window_days), days))

    def daily_doses(self, day: int, days: int) -> Array:
        """(days,): the supply."""
        supply = np.full(days, float(self.vaccination.daily_doses))
        for delivery in sorted(self.vaccination.supply, key=lambda delivery: delivery.date):
            supply[max((delivery.date - self.date(day)).days, 0) :] = delivery.daily_doses
        return supply

    def days_ahead(self, day: int) -> int:
        """For how long the measures may have to last, as seen from `day`."""
        control = self.control
        return self.days - day if control.known_end else max(control.outlook_days, control.horizon_days)
