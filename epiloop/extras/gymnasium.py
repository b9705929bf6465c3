"""A study as a Gymnasium environment, so that a learnt policy can meet the same worlds as MPC."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epiloop.api.runs import load
from epiloop.extras import required
from epiloop.loop import Rehearsal, Step
from epiloop.scores import costs_of, score
from epiloop.words.beds import leading_signal
from mpc.planning.aims import horizon_problem
from mpc.planning.outcome import FEWEST_PEOPLE, cost_of_measures
from mpc.planning.problem import COST_DAYS, Problem
from mpc.situation import RECENT_DAYS, Situation
from plant.equations import SHARES
from plant.errors import InputError
from plant.exchange import Decision
from plant.labels import Field
from plant.signals import WEEK
from scenarios.study import PlantMaker, Study

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = required("gymnasium")

ID = "epiloop/Epidemic-v0"
"""For `gymnasium.make`. Importing this module registers it."""

Observation = dict[str, Any]
# Spaces need bounds. These lie beyond anything that an epidemic shows.
MOST_OCCUPANCY, MOST_RT, EVERYBODY = 100.0, 100.0, 100_000.0


class Environment(gymnasium.Env[Observation, np.ndarray]):
    """A step is one decision. The action has a number for each region, from −1 (`control.r_min`) to 1 (r0).

    Tests go by `testing.strategy`, and the scenario's rules hold as for any policy. `study`, `settings` and
    `plant` are as for `epiloop.run`. It draws nothing, so `render_mode` can only be None.
    """

    def __init__(
        self,
        study: Study | str | Path = "sao-paulo",
        settings: Mapping[str, Any] | None = None,
        plant: PlantMaker | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError("render_mode", "the environment draws nothing", "Leave it out, or give None.")
        study = study.with_settings(settings or {}) if isinstance(study, Study) else load(study, settings)
        self.study, n = study.with_plant(plant), len(study.regions)
        self._rehearsal: Rehearsal | None = None
        self._steps: list[Step] = []
        self._signal = leading_signal(study.phases[0].controller.reports)

        def box(highest: float, *rows: int) -> gymnasium.spaces.Box:
            return gymnasium.spaces.Box(0, highest, (*rows, n), np.float32)

        self.action_space = gymnasium.spaces.Box(-1, 1, (n,), np.float32)
        self.observation_space = gymnasium.spaces.Dict(
            {
                "occupancy": box(MOST_OCCUPANCY),
                self._signal.name: box(EVERYBODY, RECENT_DAYS),
                f"{self._signal.name}_reported": box(1, RECENT_DAYS),
                "shares": box(1, len(SHARES)),
                "rt": box(MOST_RT),
                "previous_r": box(study.scenario.disease.r0),
                "elapsed": gymnasium.spaces.Box(0, 1, (1,), np.float32),
            }
        )

    def render(self) -> None:
        """With no `render_mode`, Gymnasium asks that nothing be drawn."""

    @property
    def situation(self) -> Situation:
        """What is known at the decision that is due, as a policy of `epiloop.run` is given it."""
        if self._rehearsal is None:
            raise gymnasium.error.ResetNeeded("Call reset before the first step.")
        return self._rehearsal.situation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`seed` is the scenario's, so the world is that of `epiloop.run` on it. With none, one is drawn."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**63)) if seed is None else seed
        self._rehearsal, self._steps = Rehearsal(self.study.with_settings({"seed": seed})), []
        return self.observe(self.situation), {"seed": seed}

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The reward is minus the window's running cost. The info holds the scores of the episode so far."""
        situation, rehearsal = self.situation, self._rehearsal
        assert rehearsal is not None
        window = rehearsal.advance(self.decision(situation, action))
        self._steps += window
        reward = -_running_cost(self.study, situation, window, rehearsal.situation)
        ended = rehearsal.done and situation.setup.control.known_end
        scored = asdict(score(self.study, self._steps))
        scores = {name: value for name, value in scored.items() if value == value}
        return self.observe(rehearsal.situation), reward, ended, rehearsal.done and not ended, scores

    def observe(self, situation: Situation) -> Observation:
        """With `decision`, this makes an agent a policy for `epiloop.run` and `epiloop.compare`."""
        reports = situation.belief.observations[self._signal].record[-RECENT_DAYS:]
        shown = {
            "occupancy": situation.occupancy,
            self._signal.name: np.nan_to_num(reports / situation.population * EVERYBODY),
            f"{self._signal.name}_reported": ~np.isnan(reports),
            "shares": situation.estimate.shares,
            "rt": situation.estimate.rt,
            "previous_r": situation.previous_r,
            "elapsed": np.array([situation.day / situation.setup.days]),
        }
        spaces: Any = self.observation_space
        return {name: np.clip(one.astype(np.float32), 0, spaces[name].high) for name, one in shown.items()}

    def decision(self, situation: Situation, action: np.ndarray) -> Decision:
        strictest, r0 = situation.setup.control.r_min, situation.setup.disease.r0
        openness = Field(f"the decision of {situation.date}", "action", situation.regions).read(action)
        return Decision(strictest + (r0 - strictest) * (np.clip(openness, -1, 1) + 1) / 2)


if ID not in gymnasium.registry:  # A notebook may load this module twice.
    gymnasium.register(ID, entry_point=f"{__name__}:Environment")


def _running_cost(study: Study, before: Situation, window: Sequence[Step], after: Situation) -> float:
    """What a window cost by `control.aim`, with MPC's penalty for passing a limit.

    Under least-cost it is in days of income per person.
    """
    setup, problem = before.setup, horizon_problem(before, before.setup.control.horizon_days)
    infected = np.array([step.truth.infections for step in window]) / before.population
    of_infections = float(np.sum(problem.prices.infections[: len(window)] * infected))
    penalty = _penalty(problem, window, after)
    if setup.control.aim == "least-restriction":
        r, days = window[0].decision.r[None], np.array([len(window)])
        return cost_of_measures(problem, r, days) + of_infections + penalty
    unit = setup.costs.strictest * COST_DAYS  # A unit of MPC's objective, in days of income.
    of_measures, of_deaths = np.sum([costs_of(study, step) for step in window], axis=0)
    # Where a user's plant counts no deaths, those that MPC expects of the infections stand in.
    return float(of_measures + (unit * of_infections if np.isnan(of_deaths) else of_deaths) + unit * penalty)


def _penalty(problem: Problem, window: Sequence[Step], after: Situation) -> float:
    """At MPC's own prices, on what happened in place of a forecast."""
    truths, days, cost = [step.truth for step in window], len(window), 0.0
    for limit in problem.limits:
        if limit.signal.is_census:
            demand = np.array([truth.of(limit.signal.name) for truth in truths])
        else:
            totals = np.nancumsum(after.belief.observations[limit.signal].record, axis=0)
            demand = (totals[WEEK:] - totals[:-WEEK])[-days:]
        beds = np.array([truth.icu_beds for truth in truths])
        room = limit.room_per_bed * beds if limit.room_per_bed else limit.room[:1]
        load = (limit.pooled(demand) + FEWEST_PEOPLE) / (limit.pooled(room) + FEWEST_PEOPLE)
        cost += limit.price @ np.maximum(load.max(axis=0) - 1, 0)
    return float(cost)
