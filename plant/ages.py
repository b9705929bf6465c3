"""Age bands: who meets whom, and whom an infection harms. `plant.bands` follows them through time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from plant.arrays import Array
from plant.exchange import Names
from plant.settings import Amount, Section
from plant.signals import Signal

USUAL_BANDS = (0, 20, 40, 60, 80)
YEARS = 100  # Anybody older counts as 99.
Setting = Literal["household", "school", "work", "community"]
ByBand = tuple[Amount, ...] | None


class AgeSettings(Section):
    """Age bands. The study's r0 and its overall severity stay as they are: ages say how they are shared."""

    bands: tuple[Annotated[int, Field(ge=0, lt=YEARS)], ...] = Field((), max_length=20)
    """The first age of each band, for at most 20 bands.
    An `[ages]` section with no such key has `[0, 20, 40, 60, 80]`."""
    admissions: ByBand = None
    """For each band, the risk that an infection leads to hospital. Only the ratios between bands count, here
    and in the next two keys. If left out, they are the preset's published figures."""
    icu: ByBand = None
    """The risk that an infection leads to intensive care."""
    fatality: ByBand = None
    """The risk that an infection ends in death."""
    years_lost: ByBand = None
    """The years of life that a death takes, for `costs.by_years_lost`. If left out, they are those of a life
    table of the United States."""

    @model_validator(mode="before")
    @classmethod
    def _with_bands(cls, values: Any) -> Any:
        return {"bands": USUAL_BANDS} | values if isinstance(values, dict) else values

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.bands and (self.bands[0] or any(b <= a for a, b in pairwise(self.bands))):
            raise ValueError("bands must rise from 0. Give each band's first age, such as [0, 20, 65]")
        for key in ("admissions", "icu", "fatality", "years_lost"):
            if (values := getattr(self, key)) is not None and (
                len(values) != len(self.bands) or not any(values)
            ):
                raise ValueError(
                    f"{key} does not fit the bands. Give one figure for each, and not only zeros"
                )
        return self


def labels_of(bands: Sequence[int]) -> tuple[str, ...]:
    """Such as "0 to 19" and "80+". A spreadsheet would take "5-14" for a date."""
    return (*(f"{first} to {after - 1}" for first, after in pairwise(bands)), f"{bands[-1]}+")


@dataclass(frozen=True, eq=False)
class Ages:
    labels: tuple[str, ...]
    shares: Array
    """(bands, regions): of each region's people."""
    weights: Array
    """(regions,): each region's share of all people."""
    affinity: Mapping[str, Array]
    """By setting, (bands, bands): a person's contacts with a band, over that band's share of the people. It
    is symmetric, so contacts are reciprocal in any region."""
    risks: Mapping[Signal, Array]
    """For each severe signal, (bands,): in proportion to the chance that an infection leads to it."""
    death_weights: Array
    """(bands,): multiplies the price of a death."""
    eligible: Array
    """(bands,): the share who are old enough for the vaccine."""
    acts_on: Mapping[str, tuple[str, float]]
    """The setting and the effect of each measure that has a setting."""
    incidence: Array | None = None
    """(bands,): in proportion to the infections per head before the study, if a history by age shows them."""

    @cached_property
    def _kept(self) -> dict[str, float]:
        """By measure: the share of its setting's contacts that stay, if it has its stated effect."""
        whole, kept, found = sum(self.affinity.values()), np.linspace(0, 1, 21), {}
        for name, (setting, effect) in self.acts_on.items():
            left = whole - (1 - kept[:, None, None]) * self.affinity[setting]
            radii = spectral_radius(left * (self.shares @ self.weights))
            found[name] = float(np.interp(1 - effect, radii / radii[-1], kept))
        return found

    def contacts(self, measures: Sequence[Names], exposure: Array) -> Array:
        """(regions, bands, bands), each with a spectral radius of 1: r has the measures' effect already.

        `exposure` (bands,) multiplies the risk that a contact infects a band.
        """

        def under(names: Names) -> Array:
            parts = dict(self.affinity)
            for name in (name for name in names if name in self.acts_on):
                parts[self.acts_on[name][0]] = parts[self.acts_on[name][0]] * self._kept[name]
            return np.sum(list(parts.values()), axis=0)

        affinity = {names: under(names) for names in {(), *measures}}
        contacts = np.array([affinity[names] for names in measures or [()]]) * self.shares.T[:, None]
        contacts = exposure[:, None] * contacts
        return contacts / spectral_radius(contacts)[:, None, None]


def spectral_radius(matrices: Array) -> Array:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def in_turn(sizes: Array, amount: Array) -> Array:
    """`amount` poured into `sizes` (bands, …), the first band first."""
    return np.clip(amount - (np.cumsum(sizes, axis=0) - sizes), 0, sizes)
