"""The built-in suite of faults, at sizes that a health department could meet in a bad year."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from plant.disease import Disease
from plant.signals import CASES
from plant.world import BOUNDS
from scenarios.schema import Scenario
from scenarios.study import Study

SHOCK_AT = 1 / 3  # A third of the way in, the controller has settled and there is time to see the harm.
USUAL_PACE = 0.004  # The share of people vaccinated each day, which reaches half of them in four months.


@dataclass(frozen=True)
class Fault:
    about: str
    world: Mapping[str, Any] | Callable[[Scenario], Mapping[str, Any]]
    """Keys of `[world]`, or a function that fits them to the scenario."""

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """For a fault of the vaccine, a scenario with no rollout is given one that the controller knows."""
        world = self.world(scenario) if callable(self.world) else self.world
        settings = {f"world.{key}": value for key, value in world.items()}
        needs_a_vaccine = any(key.startswith("vaccine_") for key in world)
        if needs_a_vaccine and not (scenario.vaccination.rollout or scenario.vaccination.has_doses):
            settings["vaccination.rollout"] = [{"date": _shock_date(scenario), "daily_share": USUAL_PACE}]
        return settings


def _shock_date(scenario: Scenario) -> dt.date:
    return scenario.start + dt.timedelta(int(scenario.days * SHOCK_AT))


def _shock(kind: str, **size: float) -> Callable[[Scenario], dict[str, Any]]:
    """One more shock, beside the scenario's own."""

    def world(scenario: Scenario) -> dict[str, Any]:
        own = [shock.model_dump(exclude_defaults=True) for shock in scenario.world.shocks]
        return {"shocks": [*own, {"kind": kind, "date": _shock_date(scenario), **size}]}

    return world


def _disease(**factors: float) -> Callable[[Scenario], dict[str, Any]]:
    """True values that are multiples of the controller's, as far as the schema allows."""

    def world(scenario: Scenario) -> dict[str, Any]:
        rules, values = Disease.model_json_schema()["properties"], {}
        for key, factor in factors.items():
            rule, value = rules[key], getattr(scenario.disease, key) * factor
            value = min(max(value, rule.get("minimum", 0)), rule["maximum"])
            values[f"disease.{key}"] = round(value, 0 if rule["type"] == "integer" else 6)
        return values

    return world


def _longer_stays(scenario: Scenario) -> dict[str, Any]:
    if scenario.disease.icu_count != "stay":
        return _disease(icu_days=1.5)(scenario)
    longer = np.minimum(1.5 * np.array(scenario.world.icu_stay_days), BOUNDS["icu_stay_days"][1])
    return {"icu_stay_days": longer.tolist()}


def _evading_variant(scenario: Scenario) -> dict[str, Any]:
    own = [variant.model_dump() for variant in scenario.world.variants]
    return {
        "variants": [*own, {"date": scenario.start + dt.timedelta(scenario.days // 2), "immune_escape": 0.5}]
    }


_BAD_REPORTS = {"missing_chance": 0.2, "outage_chance": 0.02, "outage_days": 7, "correction_chance": 0.03}


def _bad_winter(scenario: Scenario) -> dict[str, Any]:
    return _BAD_REPORTS | {"compliance": 0.85} | _shock("variant", factor=1.3)(scenario)


NO_FAULT = "none"
_OF_REPORTS = {
    "wrong-ascertainment": Fault("Each region's share reported is off by 50%", {"ascertainment_error": 0.5}),
    "drifting-ascertainment": Fault("The share reported drifts by 30%", {"ascertainment_drift": 0.3}),
    "national-ascertainment": Fault(
        "The share reported drifts by 30% everywhere at once", {"shared_ascertainment_drift": 0.3}
    ),
    "noisy-tests": Fault("The reported number of tests is off by 50%", {"tests_noise": 0.5}),
    "late-cases": Fault("Cases are reported 12 days late on average", {"case_delay_days": 12}),
    "noisy-cases": Fault("Cases vary by 70% beyond Poisson", {"case_noise": 0.7}),
    "weekly-batches": Fault(
        "Cases are published on Fridays only", {"weekday_factors": [0, 0, 0, 0, 1, 0, 0]}
    ),
    "missing-days": Fault("One report in five is lost", {"missing_chance": 0.2}),
    "outages": Fault(
        "A week of zeros and then a dump, about every two months", {"outage_chance": 0.02, "outage_days": 7}
    ),
    "corrections": Fault("Cases are miscounted and taken back, about monthly", {"correction_chance": 0.03}),
    "bad-census": Fault(
        "The ICU census is a week late, with 20% noise", {"icu_delay_days": 7, "icu_noise": 0.2}
    ),
}
FAULTS = {
    NO_FAULT: Fault("The scenario as it is", {}),
    **_OF_REPORTS,
    # Dynamics.
    "wrong-start": Fault("The first guess of E and I is off by 60%", {"start_error": 0.6}),
    "drifting-transmission": Fault(
        "Transmission drifts by 16%, over 20 days", {"transmission_sd": 0.16, "transmission_days": 20}
    ),
    "national-swings": Fault(
        "Transmission drifts by 16% everywhere at once, over 40 days",
        {"shared_transmission_sd": 0.16, "shared_transmission_days": 40},
    ),
    "wandering-ratio": Fault(
        "The ICU ratio wanders by 30% over 40 days, mostly everywhere at once",
        {"ratio_sd": 0.3, "ratio_days": 40, "ratio_shared": 0.8},
    ),
    "partial-compliance": Fault("People keep to 75% of the ordered cut in r", {"compliance": 0.75}),
    "late-compliance": Fault("People follow a new r a week late", {"compliance_delay_days": 7}),
    "imports": Fault("50 infections per million are brought in daily", {"imported_per_million": 50}),
    "small-counts": Fault("Infections come by chance, in whole people", {"small_counts": True}),
    "waning-immunity": Fault("Immunity lasts six months", {"immunity_days": 180}),
    "higher-r0": Fault("r0 is 20% higher than believed", _disease(r0=1.2)),
    "faster-disease": Fault(
        "Incubation and infectiousness are 30% shorter", _disease(incubation_days=0.7, infectious_days=0.7)
    ),
    "longer-icu-stays": Fault("ICU stays are half as long again", _longer_stays),
    "more-commuting": Fault("Three times as many people commute", {"commuting_factor": 3}),
    # Vaccines and variants.
    "late-vaccine": Fault("Vaccination falls two months behind its schedule", {"vaccine_delay_days": 60}),
    "weak-vaccine": Fault("The vaccine protects half as well as believed", {"vaccine_strength": 0.5}),
    "immune-escape": Fault("A variant evades half of all immunity", _evading_variant),
    # Structure.
    "delayed-detection": Fault("Tests isolate a cohort τ days on, as in the paper", {"detection": "delay"}),
    "icu-lag": Fault("Patients reach the ICU ten days after their illness", {"icu_lag_days": 10}),
    # Shocks.
    "variant": Fault("A variant transmits 40% more", _shock("variant", factor=1.4)),
    "lost-beds": Fault("30% of the ICU beds are lost for two months", _shock("beds", factor=0.7, days=60)),
    "test-shortage": Fault(
        "90% of the tests fail to come for three months", _shock("tests", factor=0.1, days=90)
    ),
    "blackout": Fault("Nothing is reported for four weeks", _shock("blackout", days=28)),
    "bad-winter": Fault(
        "Lost days, outages, corrections, 85% compliance and a 30% variant at once", _bad_winter
    ),
}


_OF_CASES = (
    "wrong-ascertainment",
    "drifting-ascertainment",
    "national-ascertainment",
    "late-cases",
    "noisy-cases",
    "weekly-batches",
)
_OF_THE_ICU = ("bad-census", "wandering-ratio", "longer-icu-stays", "icu-lag", "lost-beds")


def applies(name: str, study: Study) -> bool:
    """Whether the study has what the fault is about."""
    setup = study.phases[0].controller
    return CASES in setup.reports if name in _OF_CASES else setup.has_icu_beds or name not in _OF_THE_ICU


def usual_faults(study: Study) -> list[str]:
    """All that apply; or, with a user's plant, those of them that act outside its epidemic."""
    names = FAULTS if study.plant is None else [*_OF_REPORTS, "lost-beds", "test-shortage", "blackout"]
    return [name for name in names if applies(name, study)]
