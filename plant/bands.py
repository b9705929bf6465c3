"""How a region's epidemic is shared between its age bands, day by day.

The bands follow the same flows as the totals, with a force of infection of their own:

    force_a = r · transmission · Σ_b contacts_ab · I_b / T_inf

Summed over the bands, these are the equations without ages, with three inputs changed: transmission, the
rate of vaccination, and severity. So the bands give those inputs to the network's equations each day, and are
then fitted to the totals that come back, in the plant and in the controller alike.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from plant.ages import Ages, in_turn, spectral_radius
from plant.arrays import Array
from plant.conditions import Conditions, Vaccination
from plant.disease import PAST_DAYS, Disease
from plant.equations import (
    FASTEST_FLOW,
    INFECTED_ROWS,
    INFECTIOUS,
    INFECTIOUS_ROWS,
    OUTPUTS,
    Compartments,
    Inputs,
    S,
    Symbol,
    blocks,
    derivative,
    infectious_time,
    midpoint,
    stacked,
)
from plant.exchange import Names
from plant.generation import generation_of
from plant.signals import Signal

SIZE = len(Compartments._fields)
PROTECTED, VACCINATED, ROWS = SIZE, SIZE + 1, SIZE + 2
"""A state has the compartments and then these two rows, all as shares of a band's people. The vaccinated are
those whose course has taken effect, and the protected those whom it alone would keep immune."""
TRACE = 1e-15  # Stands for "nobody", so that there are always proportions to go by.
FITTING_STEPS = 8  # Of Newton's method, from a first morning with any immunity. Later ones need one.


def band_day(
    state: Symbol,
    vaccinated: Symbol,
    effect: Symbol,
    inputs: Inputs,
    met: Callable[[Symbol], Symbol],
    disease: Disease,
) -> Symbol:
    """The next morning's state, on arrays or on symbols.

    The share `vaccinated` takes effect today, and the share `effect` of them become immune. `met` multiplies
    by the contact matrix.
    """
    *shares, protected, so_far = blocks(state, ROWS)
    morning, gained = Compartments(*shares), effect * vaccinated
    maths = np if isinstance(state, np.ndarray) else ca
    rate = maths.fmin(-maths.log1p(-gained / (1 - protected)), FASTEST_FLOW)

    def slope(stack: Symbol) -> Symbol:
        now = Compartments(*blocks(stack, SIZE))
        force = inputs.r * inputs.transmission * met(now.total(INFECTIOUS)) / infectious_time(disease)
        changes = derivative(now, force, inputs._replace(vaccination=rate), disease, morning)
        return stacked(blocks(changes, len(OUTPUTS))[:SIZE])

    evening = blocks(midpoint(slope, stacked(shares)), SIZE)
    return stacked([*evening, protected * maths.exp(-inputs.waning) + gained, so_far + vaccinated])


class Effect(NamedTuple):
    """What the bands do to the totals on a day. Each may have an axis of days in front."""

    transmission: Array
    """(regions,): multiplies it."""
    vaccination: Array
    """(regions,): the share of S whom the vaccine makes immune."""
    infections: Array
    """(bands, regions): each band's share of them."""
    severe: Array
    """The same, with each infection counted by how severe vaccination leaves it, against the totals' own."""


class Bands:
    """`state` is (ROWS, bands, regions), on the morning of `day`."""

    def __init__(
        self,
        ages: Ages,
        disease: Disease,
        vaccine: Vaccination,
        conditions: Conditions,
        totals: Array,
        measures: Sequence[Names],
        late_days: int = 0,
    ) -> None:
        """`conditions` are those without ages. Doses take effect `late_days` later than they should."""
        self.ages, self.disease, self.vaccine, self.conditions = ages, disease, vaccine, conditions
        self.day, self._measures, self._exposure = 0, tuple(measures), np.ones(len(ages.labels))
        self.given = self.scheduled(0, 1)[0]
        """(bands, regions): the share who have completed a course, whether or not it has taken effect."""
        self.waiting = deque([0 * self.given] * (vaccine.delay_days + late_days))
        """The shares given a dose on the last days, the earliest first."""
        self._start(totals)
        if ages.incidence is not None:
            for _ in range(2):  # The second allows for the immunity that the first gives each band.
                self._exposure = self._exposure * ages.incidence / (self._caught(ages.incidence) + TRACE)
                self._start(totals)
        first = self.effect(self.state, self.state, 0)
        self.first_risks = {signal: risk @ first.severe + TRACE for signal, risk in ages.risks.items()}
        self.past = deque([first.severe] * PAST_DAYS, maxlen=PAST_DAYS)
        """`Effect.severe` of the last days, yesterday last."""

    def _start(self, totals: Array) -> None:
        """From the dominant eigenvector, which has also shared out the infections so far."""
        conditions, self.gain = self.conditions, np.ones(totals.shape[1])
        self.contacts = self.ages.contacts(self._measures, self._exposure)
        still = conditions.protected[conditions.origin] / (conditions.vaccinated[conditions.origin] + TRACE)
        self.state = state = np.ones((ROWS, *self.given.shape))
        state[VACCINATED], state[PROTECTED], state[S] = self.given, still * self.given, 1 - still * self.given
        for _ in range(2):  # The second allows for immunity.
            values, vectors = np.linalg.eig(state[S].T[..., None] * self.contacts)
            leading = np.take_along_axis(vectors, np.abs(values).argmax(axis=1)[:, None, None], axis=2)
            state[S + 1 : SIZE] = np.abs(leading[..., 0]).T + TRACE
            self.fit(totals, FITTING_STEPS)
        # The growth that the reports showed is that of the totals, so the bands start by changing nothing.
        self.gain = self._total(state[S]) / spectral_radius(state[S].T[..., None] * self.contacts)
        self.contacts = self.contacts * self.gain[:, None, None]

    def _caught(self, incidence: Array) -> Array:
        """(bands,): the next generation's infections per head, in all regions, against their highest."""
        caught = (self.state[S] * self.met(incidence[:, None] + 0 * self.given)) @ self.ages.weights
        return caught / caught.max()

    def met(self, infectious: Array) -> Array:
        """(…, bands, regions): the share who are infectious among each band's contacts."""
        return np.einsum("iab,...bi->...ai", self.contacts, infectious)

    def _total(self, values: Array) -> Array:
        return np.sum(values * self.ages.shares, axis=-2)

    def scheduled(self, day: int, days: int) -> Array:
        """(days, bands, regions): the share vaccinated by a rollout, at all ages alike; or else those of a
        history, who are taken to be the oldest."""
        total, shares = self.conditions.vaccinated[self.conditions.rows(day, days)], self.ages.shares[:, None]
        if self.vaccine.rollout:
            return np.repeat(total[:, None], len(shares), axis=1)
        oldest_first = in_turn(np.maximum(self.vaccine.uptake, total) * shares[::-1], total)[::-1]
        return (oldest_first / shares).transpose(1, 0, 2)

    def taking_effect(self, doses: Array) -> Array:
        """(days, bands, regions) from today on, if these shares are given a dose each day."""
        days = len(doses)
        delayed = np.concatenate([np.reshape(self.waiting, (-1, *self.given.shape)), doses])[:days]
        return delayed + np.diff(self.scheduled(self.day, days + 1), axis=0)

    def order(self, measures: Sequence[Names]) -> None:
        if self.ages.acts_on and tuple(measures) != self._measures:
            self._measures = tuple(measures)
            self.contacts = self.ages.contacts(measures, self._exposure) * self.gain[:, None, None]

    def live(self, inputs: Inputs, doses: Array) -> Effect:
        """Go on to the next morning. `inputs` are the totals', and `doses` are shares of each band."""
        (today,), morning = self.conditions.rows(self.day), self.state
        protects = self.vaccine.against_infection * self.conditions.immunity_left[today]
        vaccinated = self.taking_effect(doses[None])[0]
        self.state = band_day(morning, vaccinated, protects, inputs, self.met, self.disease)
        effect = self.effect(morning, self.state, today - self.conditions.origin)
        self.given = self.given + doses + np.diff(self.scheduled(self.day, 2), axis=0)[0]
        self.waiting.append(doses)
        self.waiting.popleft()
        self.past.append(effect.severe)
        self.day += 1
        return effect

    def effect(self, morning: Array, evening: Array, day: int) -> Effect:
        """Of the day between two states; or of the days from `day` on, between two series of states."""
        conditions, rows = self.conditions, self.conditions.rows(day, len(morning) if morning.ndim > 3 else 1)
        rows = rows if morning.ndim > 3 else rows[0]
        morning, evening = np.moveaxis(morning, -3, 0), np.moveaxis(evening, -3, 0)
        noon = np.maximum((morning + evening) / 2, TRACE)
        infectious = noon[INFECTIOUS_ROWS].sum(axis=0)
        caught, susceptible = self.ages.shares * noon[S] * self.met(infectious), self._total(noon[S])
        shares = caught / caught.sum(axis=-2, keepdims=True)

        gained = evening[PROTECTED] - morning[PROTECTED] * np.exp(-conditions.waning[rows])[..., None, :]
        rate = np.clip(-np.log1p(-gained / (1 - morning[PROTECTED])), 0, FASTEST_FLOW)
        milder = self.vaccine.severity(morning[VACCINATED], morning[PROTECTED])
        in_totals = self.vaccine.severity(conditions.vaccinated[rows], conditions.protected[rows])
        return Effect(
            transmission=caught.sum(axis=-2) / (susceptible * self._total(infectious)),
            vaccination=self._total(noon[S] * rate) / susceptible,
            infections=shares,
            severe=shares * (milder + TRACE) / (in_totals + TRACE)[..., None, :],
        )

    def fit(self, totals: Array, steps: int = 1) -> None:
        """Scale the bands to the totals (compartments, regions). S moves most where the force is highest."""
        state, totals = self.state, np.maximum(totals, TRACE)
        state[:SIZE] = np.maximum(state[:SIZE], TRACE)
        state[S + 1 : SIZE] *= (totals[S + 1 :] / self._total(state[S + 1 : SIZE]))[:, None]
        force = self.met(state[INFECTED_ROWS].sum(axis=0))
        force = np.maximum(force / force.max(axis=0), 1e-3)
        for _ in range(steps):
            susceptible = self._total(state[S])
            shift = np.log(totals[S] / susceptible) * susceptible / self._total(state[S] * force)
            state[S] = np.clip(state[S] * np.exp(np.minimum(force * shift, 1)), TRACE, 1)

    @property
    def lag(self) -> int:
        """The days from an infection to the end of its illness."""
        return min(max(round(generation_of(self.disease).illness_days), 1), PAST_DAYS // 2)

    def risk(self, signal: Signal, severe: Array) -> Array:
        """(…, regions): the factor on a signal's severity, from `Effect.severe`. It starts at 1."""
        return self.ages.risks[signal] @ severe / self.first_risks[signal]

    def split(self, signal: Signal, severe: Array | None = None) -> Array:
        """(…, bands, regions): each band's share of a severe signal; by default, of yesterday's."""
        if severe is None:
            severe = self.past[-1 - self.lag - round(signal.timing(self.disease).delay_days)]
        harmed = self.ages.risks[signal][:, None] * severe
        return harmed / harmed.sum(axis=-2, keepdims=True)
