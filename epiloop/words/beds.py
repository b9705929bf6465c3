"""The kinds of bed that a study may have, each with its words, its patients and its forecast."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpc.prediction.forecast import Forecast
from mpc.prediction.prediction import Prediction
from mpc.setup import ControllerSetup
from mpc.situation import Situation
from plant.exchange import Decision
from plant.signals import CASES, HOSPITAL_PATIENTS, ICU_PATIENTS, SIGNALS, Signal


@dataclass(frozen=True)
class BedWords:
    word: str
    """As in "the ICU limit"."""
    title: str
    """The same at the start of a sentence."""
    care: str
    """As in "Intensive care overflowed"."""
    a_bed: str


@dataclass(frozen=True)
class BedKind(BedWords):
    key: str
    """Its columns and attributes begin with this."""
    census: Signal

    @property
    def patients(self) -> str:
        """The name of a column, and of an attribute of `Truth` and `Situation`. So is `beds`."""
        return f"{self.key}_patients"

    @property
    def beds(self) -> str:
        return f"{self.key}_beds"

    def load(self, holder: object) -> tuple[Any, Any]:
        """The patients and the beds of a `Truth` or a `Situation`."""
        return getattr(holder, self.patients), getattr(holder, self.beds)

    def forecast(self, situation: Situation, decision: Decision, days: int | None = None) -> Forecast:
        return self.of(situation, situation.predict(decision, days))

    def of(self, situation: Situation, prediction: Prediction) -> Forecast:
        census = prediction.forecast(self.census)
        return census if self == ICU else situation.on_the_wards(census)


ICU = BedKind("ICU", "ICU", "Intensive care", "an ICU bed", "icu", ICU_PATIENTS)
WARDS = BedKind("ward", "Ward", "Ward care", "a ward bed", "ward", HOSPITAL_PATIENTS)
_EITHER = BedWords("hospital", "Hospital", "Hospital care", "a bed")
_IN_SUMMARY = "bed_kinds"


def kinds_of(setup: ControllerSetup) -> tuple[BedKind, ...]:
    return (ICU,) * setup.has_icu_beds + (WARDS,) * setup.has_wards


def kinds_for_summary(setup: ControllerSetup) -> dict[str, list[str]]:
    """A summary that names no kinds has ICU beds alone, as all had before there were wards."""
    kinds = kinds_of(setup)
    return {} if kinds == (ICU,) else {_IN_SUMMARY: [kind.key for kind in kinds]}


def kinds_in(summary: Mapping[str, Any]) -> tuple[BedKind, ...]:
    return tuple(kind for kind in (ICU, WARDS) if kind.key in summary.get(_IN_SUMMARY, [ICU.key]))


def words_for(kinds: Sequence[BedKind]) -> BedWords:
    """For a figure that covers all of a study's beds."""
    return kinds[0] if len(kinds) == 1 else _EITHER


def leading_signal(reported: Iterable[Signal]) -> Signal:
    """The one that first shows a change in infections."""
    return min(reported, key=SIGNALS.index, default=CASES)
