"""A run from a real history that has no deaths: its own rest on an assumption, and its summary says so."""

from typing import Any

import numpy as np

from epiloop.words.epidemic import assumed_deaths
from epiloop.words.formats import about
from mpc.estimation.belief import ASSUMED_SD, Z_90
from plant.exchange import EARLIER_FATALITY
from plant.signals import DEATHS
from scenarios.study import Study


def with_assumed_deaths(study: Study, figures: dict[str, Any]) -> dict[str, Any]:
    """The run's `figures`. Where its deaths follow the hospitals, they get the interval of that rule."""
    scenario, history = study.scenario, study.tables.whole_history or study.tables.history
    if history is None or study.plant is not None or not np.isnan(history[DEATHS.column]).all():
        return figures
    disease, source = scenario.disease, study.calibration.belief.source_of(DEATHS)
    caution = assumed_deaths(disease, source)
    if scenario.format < 3 and disease.fatality is None:
        caution = assumed_deaths(disease.model_copy(update={"fatality": EARLIER_FATALITY}), None)
        source = None
        caution += (
            " That share can be ten times too high. With format = 3, deaths follow the hospitals instead."
        )
    added: dict[str, Any] = {"deaths_assumed": True}
    if source is not None:
        low, high = figures["deaths"] * np.exp(np.array([-Z_90, Z_90]) * ASSUMED_SD)
        added |= {"deaths_low": low, "deaths_high": high}
        caution += f" The 90% interval of this run's deaths is {about(low)} to {about(high)}."
    return figures | added | {"cautions": [*figures["cautions"], caution]}
