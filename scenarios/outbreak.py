"""The start of a study with no cases: the controller reads what was reported while they spread unnoticed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpc.estimation.calibration import Assumptions, HistoryReader, Reports
from mpc.setup import ControllerSetup
from plant.exchange import Report
from plant.signals import SIGNALS


def having_read(setup: ControllerSetup, reports: Sequence[Report]) -> ControllerSetup:
    """`reports` are those of the days before the first morning, on which no measures were in force."""
    signals = {signal: np.array([report.of(signal.name) for report in reports]) for signal in SIGNALS}
    late = 1 + setup.estimator.icu_delay_days  # A history has a census on the row of its own morning.
    for signal in (signal for signal in SIGNALS if signal.is_census):
        signals[signal] = np.pad(signals[signal], ((0, late), (0, 0)), constant_values=np.nan)[late:]
    ones = np.ones((len(reports), len(setup.regions)))
    periods = {signal: ones * (1 if signal.is_census else setup.reports.get(signal, 1)) for signal in SIGNALS}
    history = Reports(setup.first_date, signals, periods, 0 * ones[0], setup.disease.r0 * ones)
    followed = tuple(setup.calibration.belief.observations)
    assumed = Assumptions(setup.regions, setup.disease, setup.estimator, signals=followed)
    read = HistoryReader(assumed).read(history, setup.conditions)
    return replace(setup, calibration=read.under(setup.start.r))
