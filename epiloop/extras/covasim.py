"""Covasim, the agent-based model of Kerr and others (2021), as a plant: `epiloop.run(study, plant=Towns)`.

Each region is a town of its own, with Covasim's households, schools and workplaces, and with its own course
of disease. Nobody commutes. The scenario gives a town only its size, its first weeks, its beds and tests, and
the duration of immunity.
"""

import datetime as dt
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from epiloop.extras import required
from mpc.settings import Testing
from plant.arrays import Array
from plant.equations import R
from plant.errors import InputError
from plant.exchange import Day
from plant.generation import generation_of
from scenarios.study import Study

if TYPE_CHECKING:
    import covasim as cv
else:
    cv = required("covasim")

# The chance of infection per contact at which an epidemic among Covasim's default people stays level, found
# by running it. It stands for r = 1.
LEVEL_BETA = 0.0057
WARM_UP_DAYS = 42  # Long enough to fill the ICU.
MOST_AGENTS = 100_000  # In a larger region, each agent stands for several people.
FEWEST_AGENTS = 100

# Covasim's names for the further signals. Its severe cases are those in hospital, the critical ones included.
_OTHERS = {"admissions": "new_severe", "icu_admissions": "new_critical", "hospital_patients": "n_severe"}
_GLOBAL_GENERATOR = threading.Lock()


class _Sim(cv.Sim):
    """It leaves the global random generators as they were. Its own draws come from `rand_seed`."""

    def set_seed(self, seed: int = -1) -> None:
        """Covasim would seed NumPy's, Numba's and Python's generators here, for its users' own code."""

    def init(self, *args: Any, **kwargs: Any) -> Any:
        """Starsim, on which Covasim is built, seeds NumPy's once more."""
        with _GLOBAL_GENERATOR:
            state = np.random.get_state(legacy=False)
            try:
                return super().init(*args, **kwargs)
            finally:
                np.random.set_state(state)


class Towns:
    def __init__(self, study: Study, seed: int) -> None:
        streams = np.random.SeedSequence(seed).spawn(len(study.regions))
        self._towns = [_Town(study, region, np.random.default_rng(own)) for region, own in enumerate(streams)]
        self._study, self._day = study, 0

    def step(self, r: Array, tests: Array) -> Day:
        phase = self._study.phase_on(self._day)
        setup, date = phase.plant, phase.plant.first_date + dt.timedelta(self._day)
        beds = setup.icu_beds[self._day] * setup.world.shock_factor("beds", date, setup.regions)
        days = []
        for region, town in enumerate(self._towns):
            town.wane(setup.true_disease.waning_rate)
            town.test(tests[region], phase.scenario.testing)
            days.append(town.step(r[region], beds[region]))
        self._day += 1
        infections, cases, icu_patients, deaths, *others = np.transpose(days)
        return Day(
            infections=infections,
            cases=cases,
            icu_patients=icu_patients,
            deaths=deaths,
            others=dict(zip(_OTHERS, others, strict=True)),
        )


class _Town:
    def __init__(self, study: Study, region: int, random: np.random.Generator) -> None:
        scenario, setup, people = study.scenario, study.phases[0].plant, study.regions.population[region]
        if people < FEWEST_AGENTS:
            cause = f'"{study.regions.names[region]}" has {people:,.0f} people, too few for Covasim'
            raise InputError("plant", cause, f"Give every region at least {FEWEST_AGENTS}.")
        agents = int(min(people, MOST_AGENTS))
        self._random, self._people_per_agent = random, people / agents
        self._sim: Any = _Sim(
            pop_size=agents,
            pop_type="hybrid",
            pop_infected=0,
            n_days=WARM_UP_DAYS + scenario.days,
            use_waning=False,  # Covasim's antibodies fade at their own pace. `wane` keeps the scenario's.
            rand_seed=int(random.integers(2**31)),
            verbose=0,
        )
        self._sim.initialize()
        self._covid = covid = self._sim.diseases.covid
        symptomatic = float(np.mean(covid.symp_prob.values))
        self._reported = min(1 / (scenario.disease.infections_per_case * symptomatic), 1)

        # Before the study nobody infects anybody, and people are infected at the published rate.
        ended, lead = setup.start.removed[:, region], round(generation_of(scenario.disease).illness_days)
        infected = np.pad(ended, (0, lead), mode="edge")[-WARM_UP_DAYS:]
        immune = max(setup.start.shares[R, region] - infected[:-lead].sum(), 0)
        covid.susceptible[self._some(covid.susceptible.uids, immune * agents)] = False
        for share in infected:
            self._sim.people.infect(self._some(covid.susceptible.uids, share * agents))
            self.step(r=0, icu_beds=setup.icu_beds[0, region])

    def _some(self, agents: Any, expected: float) -> Any:
        return agents[self._random.permutation(len(agents))[: self._random.poisson(expected)]]

    def wane(self, daily_rate: float) -> None:
        """Make a day's share of the immune susceptible again."""
        covid = self._covid
        immune = (~covid.susceptible & ~covid.infected & ~covid.dead).uids
        waned = (
            immune[self._random.random(len(immune)) < -np.expm1(-daily_rate)] if daily_rate else immune[:0]
        )
        covid.susceptible[waned], covid.recovered[waned], covid.tested[waned] = True, False, False

    def test(self, tests: float, testing: Testing) -> None:
        covid = self._covid
        if tests > 0:
            untested = (covid.symptomatic & ~covid.tested).uids
            tested = self._some(untested, tests * testing.positivity / self._people_per_agent)
            covid.test(tested, test_sensitivity=testing.sensitivity, test_delay=round(testing.delay_days))

    def step(self, r: float, icu_beds: float) -> Array:
        """The day's infections, cases, ICU patients and deaths, and then the further signals."""
        sim, covid = self._sim, self._covid
        covid.pars.n_beds_icu = None if np.isnan(icu_beds) else icu_beds / self._people_per_agent
        sim["beta"], day = LEVEL_BETA * r, sim.ti
        sim.step()
        counts = [
            covid.results[name][day]
            for name in ("new_infections", "new_symptomatic", "n_critical", "new_deaths", *_OTHERS.values())
        ]
        return self._people_per_agent * np.array([1, self._reported, 1, 1, *[1] * len(_OTHERS)]) * counts
