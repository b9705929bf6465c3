"""The defaults that a scenario's format and its `disease.preset` bring. data/README.md has the sources."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from mpc.settings import Control
from plant.disease import Disease
from plant.pathogens import NEW_PATHOGEN_RANGES, PANDEMICS
from scenarios.format1.defaults import DEFAULTS as FORMAT_1
from scenarios.keys import nodes
from scenarios.shipped import DEFAULT_PRESET

# The strictest measures of 2020 took r from 1.8 to 0.8. They are taken to cut any disease's r by as much.
STRICTEST_SHARE_OF_R0 = 0.8 / 1.8


def _seasonal(icu_lag_range: list[float], icu_stay_range: list[float], **disease: Any) -> dict[str, Any]:
    """A disease that returns each winter, with no measures in force and no tests that isolate people."""
    return {
        "disease": disease,
        "control": {"cut_today": 0.0, "r_min": round(STRICTEST_SHARE_OF_R0 * disease["r0"], 2)},
        "testing": {"strategy": "none"},
        "world": {"icu_lag_days": icu_lag_range, "icu_stay_days": icu_stay_range},
    }


def _pandemic(world: dict[str, Any], **disease: Any) -> dict[str, Any]:
    """A disease that nobody has had, against which nothing has yet been done."""
    return {
        "disease": {"icu_share": 0.2, **disease},
        "control": {"cut_today": 0.0, "strictest_cut": 0.75, "window_days": 7, "discount_days": 100.0},
        "testing": {"strategy": "none"},
        "world": {"noticed_at_cases": 200, "small_counts": True, **world},
    }


# In each seasonal one, r0, immunity, the season and imports were chosen together, so that the model's yearly
# wave has about the published size and timing. One of them changed alone gives other waves.
PRESETS: dict[str, dict[str, Any]] = {
    DEFAULT_PRESET: {},  # Its values are the defaults of the sections themselves.
    "covid-endemic": _seasonal(
        r0=1.5,
        incubation_days=2.5,
        infectious_days=2.9,
        infections_per_case=50,
        hospital_share=0.0032,
        icu_share=0.16,
        admission_lag_days=2.0,
        hospital_stay_days=6.0,
        icu_lag_days=3.0,
        icu_stay_days=6.0,
        deaths_per_admission=0.094,
        death_delay_days=13.0,
        immunity_days=240.0,
        season_amplitude=0.08,
        season_peak=dt.date(2021, 1, 15),
        imported_per_million=20.0,
        icu_lag_range=[1.0, 5.0],
        icu_stay_range=[4.0, 8.0],
    ),
    "influenza": _seasonal(
        r0=1.7,
        incubation_days=1.6,
        infectious_days=1.5,
        infections_per_case=50,
        hospital_share=0.005,
        icu_share=0.16,
        admission_lag_days=2.0,
        hospital_stay_days=5.0,
        icu_lag_days=3.0,
        icu_stay_days=5.0,
        deaths_per_admission=0.1,
        death_delay_days=10.0,
        immunity_days=730.0,
        season_amplitude=0.2,
        season_peak=dt.date(2021, 1, 1),
        imported_per_million=5.0,
        icu_lag_range=[1.0, 5.0],
        icu_stay_range=[3.0, 7.0],
    ),
    "rsv": _seasonal(
        r0=1.7,
        incubation_days=4.0,
        infectious_days=5.0,
        infections_per_case=200,
        hospital_share=0.0018,
        icu_share=0.16,
        admission_lag_days=0.0,
        hospital_stay_days=5.0,
        icu_lag_days=1.0,
        icu_stay_days=5.0,
        deaths_per_admission=0.061,
        death_delay_days=8.0,
        immunity_days=365.0,
        season_amplitude=0.2,
        season_peak=dt.date(2020, 12, 1),
        imported_per_million=10.0,
        icu_lag_range=[0.0, 2.0],
        icu_stay_range=[3.0, 7.0],
    ),
    # Its figures lie in the middle of the ranges from which its world draws.
    "new-pathogen": _pandemic(
        {"disease": NEW_PATHOGEN_RANGES},
        r0=2.4,
        incubation_days=3.0,
        infectious_days=2.6,
        infections_per_case=9,
        hospital_share=0.017,
        hospital_stay_days=8.0,
        icu_stay_days=10.0,
        deaths_per_admission=0.2,
        death_delay_days=12.0,
    ),
    **{name: _pandemic({"icu_stay_days": keys["icu_stay_days"]}, **keys) for name, keys in PANDEMICS.items()},
}
FORMATS: dict[float, dict[str, Any]] = {
    1: FORMAT_1,
    2: {"control": {"aim": "least-restriction", "most_easing": 0.28, "effect_error": 0.2}},
}
"""The defaults of each earlier format, where they differ from today's."""


def preset_in(values: Mapping[str, Any]) -> str:
    """The preset of a scenario's keys. One that is not valid counts as none, since validation refuses it."""
    disease = values.get("disease")
    name = disease.get("preset") if isinstance(disease, dict) else None
    return name if isinstance(name, str) and name in PRESETS else DEFAULT_PRESET


def with_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's keys, over the defaults of its preset, over those of its format."""
    format = values.get("format")
    of_format = FORMATS.get(format, {}) if isinstance(format, int | float) else {}
    defaults = _over(of_format, PRESETS[preset_in(values)])
    layered = _over(defaults, values)
    if isinstance(control := layered.setdefault("control", {}), dict):
        layered["control"] = control | _strictest(values, defaults, layered)
    return layered


def _strictest(
    values: Mapping[str, Any], defaults: Mapping[str, Any], layered: Mapping[str, Any]
) -> dict[str, Any]:
    """`r_min` and `strictest_cut`, in agreement. The cut is None where `r_min` stands by itself."""
    given, usual = values.get("control") or {}, defaults.get("control", {})
    usual_r0 = defaults.get("disease", {}).get("r0", Disease().r0)
    usual_r_min = usual.get("r_min", Control().r_min)
    usual_cut = usual.get("strictest_cut", 1 - usual_r_min / usual_r0)
    cut, r_min = given.get("strictest_cut"), given.get("r_min")
    if cut is None and r_min is not None:
        return {"strictest_cut": None}
    # Levels, schedules and the like name values of r, which were chosen beside the usual `r_min`.
    is_absolute = any(
        path[-1:] in (("r",), ("schedule",)) or path[:2] in (("control", "levels"), ("data", "measures"))
        for path, value in nodes(values)
        if value and "hold" not in path
    )
    is_stated = cut not in (None, usual_cut) or "strictest_cut" in usual
    cut = usual_cut if cut is None else cut
    try:
        derived = round(float(layered.get("disease", {}).get("r0", usual_r0)) * (1 - float(cut)), 12)
    except (AttributeError, TypeError, ValueError):  # Validation will name the key.
        return {}
    if not is_stated and (values.get("format") in (1, 2, 3) or (is_absolute and derived != usual_r_min)):
        return {"strictest_cut": None, "r_min": usual_r_min}
    if r_min not in (None, derived):
        raise ValueError("control.r_min and control.strictest_cut disagree. Leave out one of them")
    return {"strictest_cut": cut, "r_min": derived if derived > 0 else usual_r_min}


def _over(defaults: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A value of None is one that is left out, as it is in a written file."""
    layered = {**defaults, **values}
    for key in defaults.keys() & values.keys():
        if values[key] is None:
            layered[key] = defaults[key]
        elif isinstance(defaults[key], dict) and isinstance(values[key], dict):
            layered[key] = _over(defaults[key], values[key])
    return layered
