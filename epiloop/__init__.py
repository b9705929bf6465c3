"""Rehearse an epidemic policy in closed loop. What this module exports is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epiloop.api.advice import advise as advise
    from epiloop.api.advice import backtest as backtest
    from epiloop.api.advice import forecast as forecast
    from epiloop.api.ensembles import compare as compare
    from epiloop.api.ensembles import stress as stress
    from epiloop.api.ensembles import tradeoff as tradeoff
    from epiloop.api.overlay import overlay as overlay
    from epiloop.api.runs import load as load
    from epiloop.api.runs import plan as plan
    from epiloop.api.runs import run as run
    from epiloop.loop import Rehearsal as Rehearsal
    from epiloop.loop import simulator as simulator
    from epiloop.results import Findings as Findings
    from epiloop.results import Result as Result
    from epiloop.results import open_run as open_run
    from mpc.planning.overrides import Override as Override
    from mpc.situation import Situation as Situation
    from plant.errors import InputError as InputError
    from plant.exchange import Day as Day
    from plant.exchange import Decision as Decision
    from scenarios.study import Study as Study

# Each name is imported on first use, so that `epiloop --help` does not wait for the numerical libraries.
_HOMES = {
    "Day": "plant.exchange",
    "Decision": "plant.exchange",
    "Findings": "epiloop.results",
    "InputError": "plant.errors",
    "Override": "mpc.planning.overrides",
    "Rehearsal": "epiloop.loop",
    "Result": "epiloop.results",
    "Situation": "mpc.situation",
    "Study": "scenarios.study",
    "advise": "epiloop.api.advice",
    "backtest": "epiloop.api.advice",
    "forecast": "epiloop.api.advice",
    "load": "epiloop.api.runs",
    "open_run": "epiloop.results",
    "overlay": "epiloop.api.overlay",
    "plan": "epiloop.api.runs",
    "run": "epiloop.api.runs",
    "simulator": "epiloop.loop",
    "compare": "epiloop.api.ensembles",
    "tradeoff": "epiloop.api.ensembles",
    "stress": "epiloop.api.ensembles",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:  # Or a type checker would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("epiloop.versions").version_of("epiloop")
        if name not in _HOMES:
            raise AttributeError(f"module 'epiloop' has no attribute {name!r}")
        import_module("epiloop.shadowing").check_not_shadowed()
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
