"""What each course that a government could take would bring in eight weeks, in all and by age band.
Advice, the brief and the exercise all take it from here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epiloop.runs.totals import overall_rt
from epiloop.scores import cost_of_deaths, income_lost
from epiloop.words.beds import BedKind, kinds_of
from mpc.planning.limits import UNFELT_DAYS
from mpc.planning.rules import enforce
from mpc.policies import predictive
from mpc.prediction.forecast import Forecast, quantiles
from mpc.prediction.prediction import Prediction
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import SAME_R, Controls, Decision, Plan
from plant.generation import generation_of

DAYS = 56  # Deaths follow infections by weeks, so a shorter period would hide what a decision does.
SLOWEST_GROWTH = 0.002  # Per day. Below it a doubling time is over a year, and means nothing.
KEEP, LEAST, LEVEL, SUPPRESS, ADVISED = "keep", "least-restriction", "hold-level", "suppress", "advised"
TITLES = {
    ADVISED: "As advised",
    KEEP: "Keep today's measures",
    LEAST: "Mind only the beds",
    LEVEL: "Hold cases level",
    SUPPRESS: "Suppress",
}
SUPPRESSING_RT = 0.8  # Cases then halve about monthly.
LOWEST_RT = 0.01  # Reports that collapse give an Rt of 0, which no change of r would move.


@dataclass(frozen=True, eq=False)
class Consequences:
    situation: Situation
    decision: Decision

    @cached_property
    def prediction(self) -> Prediction:
        return self.situation.predict(self.decision, DAYS)

    @cached_property
    def patients(self) -> dict[BedKind, Forecast]:
        return {kind: kind.of(self.situation, self.prediction) for kind in kinds_of(self.situation.setup)}

    @cached_property
    def r(self) -> Array:
        """(DAYS, regions): the decision's r and then its plan's, the last of which is held."""
        r, plan = self.decision.r[None], self.decision.plan
        r = r if plan is None else np.vstack([r, plan.controls.r[1:]])
        return r[np.minimum(np.arange(DAYS) // self.situation.setup.control.window_days, len(r) - 1)]

    @cached_property
    def by_region(self) -> dict[str, Array]:
        situation, decision, setup = self.situation, self.decision, self.situation.setup
        chance = np.max([one.chance_above(one.beds) for one in self.patients.values()], axis=0)
        rt_next = self.prediction.median_rt[: setup.control.window_days].mean(axis=0)
        recent = situation.recent_rt
        harms = self._harms(lambda paths: paths)
        # The measures of later windows are not yet chosen, so they cost what the ladder's do.
        named, later = income_lost(setup, decision.r, decision.measures), income_lost(setup, self.r)
        of_measures = np.where(np.abs(self.r - decision.r) < SAME_R, named, later).sum(axis=0)
        deaths = harms["deaths"] * situation.death_weight(DAYS) / situation.population
        return {
            "r": decision.r,
            "change": decision.r / situation.previous_r - 1,
            "rt_now": recent.median,
            "rt_next": rt_next,
            "doubling_days": doubling_days(situation, rt_next),
            "chance_over_beds": chance.max(axis=0),
            "chance_over_beds_soon": chance[: setup.control.window_days + UNFELT_DAYS + 1].max(axis=0),
            **{f"peak_{kind.key}_median": one.median.max(axis=0) for kind, one in self.patients.items()},
            **harms,
            "rt_low": recent.low,
            "rt_high": recent.high,
            "cost": of_measures + cost_of_deaths(setup, deaths),
            "cost_of_measures": of_measures,
        }

    @cached_property
    def overall(self) -> dict[str, float]:
        return self.within(np.ones(len(self.situation.regions), bool))

    def within(self, where: Mask) -> dict[str, float]:
        """For those regions together. A chance over the beds is the highest of any of them."""
        situation, rows = self.situation, {name: values[where] for name, values in self.by_region.items()}
        people = situation.population[where].sum()
        weights, infectious = situation.population[where] / people, situation.infectious[where]
        figures = {"r": weights @ rows["r"]}
        figures |= {name: overall_rt(rows[name], infectious) for name in ("rt_now", "rt_low", "rt_high")}
        figures["rt_next"] = self.prediction.overall_rt(where)[: situation.setup.control.window_days].mean()
        figures["change"] = figures["r"] / (weights @ situation.previous_r[where]) - 1
        figures["doubling_days"] = doubling_days(situation, figures["rt_next"])
        figures |= {name: rows[name].max() for name in ("chance_over_beds", "chance_over_beds_soon")}
        figures["chance_for_a_resident"] = weights @ rows["chance_over_beds"]
        figures |= self._harms(lambda paths: paths @ where)
        figures["cost_of_measures"] = weights @ rows["cost_of_measures"]
        deaths = np.median(self.prediction.deaths @ (where * situation.death_weight(DAYS)))
        figures["cost"] = figures["cost_of_measures"] + cost_of_deaths(situation.setup, deaths / people)
        return {name: float(value) for name, value in figures.items()}

    def _harms(self, summed: Callable[[Array], Array]) -> dict[str, Array]:
        """Each with its 90% interval. `summed` takes the paths (paths, regions) to those that are wanted."""
        paths = {"infections": self.prediction.infections.sum(axis=1), "deaths": self.prediction.deaths}
        return {
            harm + bound: values
            for harm, total in paths.items()
            for bound, values in zip(("_low", "", "_high"), quantiles(summed(total)), strict=True)
        }


def doubling_days(situation: Situation, rt: Array) -> Array:
    """Negative for a halving time, and NaN where cases are level."""
    growth = generation_of(situation.setup.disease).growth(rt)
    return np.log(2) / np.where(np.abs(growth) < SLOWEST_GROWTH, np.nan, growth)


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


def is_least_restriction(situation: Situation) -> bool:
    """Whether that is the scenario's own aim."""
    control = situation.setup.control
    plain = not control.infection_weight and control.most_weekly_cases is None
    return control.policy == "mpc" and control.aim == "least-restriction" and plain


def unchanged(situation: Situation) -> Decision:
    return Decision(situation.previous_r, measures=situation.in_force)


def options_of(situation: Situation, advised: Decision) -> dict[str, Consequences]:
    """The scenario's own decision comes first."""
    decisions = {
        KEEP: unchanged(situation),
        LEAST: advised if is_least_restriction(situation) else _least_restriction(situation),
        LEVEL: _aiming_at(situation, 1, np.inf),
        SUPPRESS: _aiming_at(situation, SUPPRESSING_RT, situation.previous_r),
    }
    own = LEAST if is_least_restriction(situation) else ADVISED
    return {name: Consequences(situation, one) for name, one in ({own: advised} | decisions).items()}


def _least_restriction(situation: Situation) -> Decision:
    aim = {"aim": "least-restriction", "infection_weight": 0, "most_weekly_cases": None}
    plain = situation.with_aim(situation.setup.control.model_copy(update=aim), situation.setup.costs)
    return enforce(plain, predictive.mpc(plain))


def _aiming_at(situation: Situation, rt: float, highest: Array | float) -> Decision:
    """In each window, the r that gives that Rt, as far as `control.r_min` and `disease.r0` allow."""
    setup, window = situation.setup, situation.setup.control.window_days
    days, decision = window * -(-DAYS // window), Decision(situation.previous_r)
    r = np.tile(decision.r, (days // window, 1))
    for _ in range(4):  # Immunity and commuting depend on the course, but only a little.
        ahead = situation.predict(decision, days)
        # Regions that grow weigh ever more, so all of them together have a higher Rt than each has.
        together = ahead.overall_rt() / np.maximum(
            overall_rt(ahead.median_rt, np.median(ahead.infections, axis=0)), LOWEST_RT
        )
        found = (together[:, None] * ahead.median_rt).reshape(len(r), window, -1).mean(axis=1).clip(LOWEST_RT)
        r = np.clip(np.minimum(r * rt / found, highest), setup.control.r_min, setup.disease.r0)
        decision = Decision(r[0], plan=Plan(Controls(r, 0 * r, 0 * r)))
    return replace(decision, r=enforce(situation, decision).r)
