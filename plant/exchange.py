"""The values that cross between the plant and a controller."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from plant.arrays import Array, Indices
from plant.equations import Tallies
from plant.signals import CASES, ICU_PATIENTS

SAME_R = 1e-6  # Values of r that differ by less are the same order.
EARLIER_FATALITY = 0.01  # Of infections, in the worlds of formats 1 and 2 that have no reported deaths.

Names = tuple[str, ...]
"""Of measures."""
SEPARATOR = ";"  # Between such names in a table's cell.


ANTIBODY_DAYS = 14  # From an infection until a survey's results show it.


class Survey(NamedTuple):
    """Of antibodies from infection, per region, with NaN where there was none."""

    people: Array
    positive: Array


@dataclass(frozen=True, eq=False)
class Report:
    """What was published for one day, per region. NaN is "not reported", never zero."""

    signals: Mapping[str, Array]
    """By the signal's name. A count that is not reported daily is of all the days since its last report."""
    tests: Array
    icu_beds: Array
    """A region's own beds, before any sharing."""
    survey: Survey | None = None
    """The results that came out on that day."""

    def of(self, signal: str) -> Array:
        return self.signals[signal] if signal in self.signals else np.full_like(self.tests, np.nan)

    @property
    def cases(self) -> Array:
        return self.of(CASES.name)

    @property
    def icu_patients(self) -> Array:
        return self.of(ICU_PATIENTS.name)


@dataclass(frozen=True, eq=False, kw_only=True)
class Day:
    """One day of an epidemic as it really was. Each is a number of people for each region."""

    infections: Array
    cases: Array
    """Those who will be reported. The scenario's reporting delay, noise and faults come on top."""
    icu_patients: Array
    """Those who need an ICU bed, whether or not there is one."""
    deaths: Array | None = None
    others: Mapping[str, Array] = field(default_factory=dict)
    """Further signals by name: `admissions`, `icu_admissions` and `hospital_patients`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Course(Day):
    """A day with all that epiloop's own equations know of it. What a user's plant does not tell is NaN."""

    deaths: Array
    """Were there a bed for every patient."""
    deaths_per_day_without_a_bed: float
    shares: Array
    """(5, regions): S, E, I, Q, R that morning."""
    icu_ratio: Array
    r_effective: Array
    """The r that people kept to, times the day's transmission. It leaves immunity out, so it is not Rt."""
    rt: Array
    """The effective reproduction number: `r_effective` times S, less what tests take off it."""
    vaccinated: Array
    """People with a full course so far."""
    tests: Array

    def of(self, signal: str) -> Array:
        return self.others[signal] if signal in self.others else getattr(self, signal)


class Controls(NamedTuple):
    """What a solver chooses. Each is (windows, regions)."""

    r: Array
    coverage: Array
    """The share tested of those who come forward. In these terms the model has no kink at the bound."""
    borrowed: Array
    """Beds; negative if lent."""

    def of_windows(self, windows: Indices) -> "Controls":
        """Those of the given windows. Any past the last has the last's."""
        return Controls(*(values[np.minimum(windows, len(self.r) - 1)] for values in self))


@dataclass(frozen=True, eq=False)
class Plan:
    """The course that a predictive policy foresaw, from the window of its decision on."""

    controls: Controls
    tests: Array | None = None
    """(days, regions), if the plan is to be followed to its end without another solve."""
    released: bool = False
    """It was made after distancing had ended."""


@dataclass(frozen=True, eq=False)
class Decision:
    """What is ordered for one window of days. A policy of your own need only give `r`."""

    r: Array
    """(regions,): the reproduction number allowed."""
    tests: Array | None = None
    """(days of the window, regions), or (regions,) for the same number every day. None leaves them to
    `testing.strategy`."""
    borrowed_beds: Array | None = None
    """(regions,): beds borrowed, negative if lent. None leaves them to `[sharing]`."""
    status: str = "ok"
    """How the solve ended, in words for the user."""
    failed: bool = False
    """The solve failed, and this is the safe decision in its place."""
    binding: tuple[str, ...] = ()
    """Per region, what keeps r from being higher."""
    memory: Mapping[str, Array] = field(default_factory=dict)
    """Whatever the policy wants back at its next decision. It is saved in checkpoints."""
    plan: Plan | None = None
    """What the built-in predictive policies mean to do next. The forecast follows it."""
    measures: tuple[Names, ...] = ()
    """Per region, the measures in force; empty with no catalogue. Where they are left out, or are not those
    of `r`, the package nearest to `r` takes their place."""
    doses: Array | None = None
    """(days of the window, age bands, regions), or (age bands, regions) for the same number every day. None
    leaves them to `vaccination.strategy`."""

    def tests_on(self, day_of_window: int) -> Array:
        if self.tests is None:
            return np.zeros_like(self.r)
        return self.tests if self.tests.ndim == 1 else self.tests[day_of_window]

    @property
    def mean_tests(self) -> Array:
        """(regions,): tests a day, over the window."""
        return np.zeros_like(self.r) if self.tests is None else np.atleast_2d(self.tests).mean(axis=0)


@dataclass(frozen=True, eq=False)
class Start:
    """The first morning of a study, as inferred from published data."""

    shares: Array
    """(5, regions): S, E, I, Q, R."""
    removed: Array
    """(PAST_DAYS, regions): the share who left I on each earlier day, yesterday last."""
    r: Array
    """The reproduction number in force before the first decision."""
    icu_ratio: Array
    """The ratio that gives the published census."""
    usual_icu_ratio: Array
    """The same, drawn towards the other regions' where it rests on few patients."""
    fatality: Array | float = EARLIER_FATALITY
    """The share of infections that end in death, as far as the published figures show it."""
    ratio_factors: Mapping[str, Array] = field(default_factory=dict)
    """For a signal that the published data show: its ratio, as a multiple of the usual one."""
    lasting: Array | float = 0.0
    fading: Array | float = 0.0
    """The two parts of log transmission that a history shows. They are the world's starting point too."""
    icu_ratio_slope: Array | float = 0.0
    """The daily change of the log of the ICU ratio that a history shows. The world's ratio sets off so."""


class Revealed(NamedTuple):
    """What a controller is shown under `observe = "truth"`."""

    shares: Array
    """This morning's."""
    tallies: Tallies | None
    """Yesterday's, which led to them; None on the first morning."""


class ByAge(NamedTuple):
    """One day's people, each (age bands, regions)."""

    infections: Array
    admissions: Array
    deaths: Array
    doses: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Truth(Course):
    """A day's course in the beds that there were. It is for records and screens: no policy sees it."""

    deaths: Array
    """With those for lack of a bed."""
    icu_beds: Array
    """The beds at a region's disposal: its own plus `borrowed_beds`."""
    borrowed_beds: Array
    ward_patients: Array
    """The hospital patients who are not in intensive care; all of them, if the study has no ICU beds."""
    ward_beds: Array
    """A kind of bed that the study does not have is NaN."""
    events: tuple[str, ...]
    by_age: ByAge | None = None
