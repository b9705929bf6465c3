"""What the estimator knows of the measures in force: everything in a rehearsal, and nothing in a history."""

import math
from typing import NamedTuple

from mpc.estimation.tuning import Fading, Tuning
from mpc.settings import EstimatorSettings

SILENT_DAYS = 15  # By then more than two weekly reports are missing.


class Orders(NamedTuple):
    drift: Fading
    """Of log transmission. Where the measures are unknown, it has to follow their changes too."""
    response_weight: float
    """1 if the response to a change in r shows compliance and the reporting delay, and 0 if not."""
    lasting_share: float
    """The share of the forecast's turn for the better that the margin under a limit does not count on.

    In histories rises have faded and waves have bent, and the forecast expects it. But that was partly
    because governments acted, which a government that asks what to do must not count on.
    """
    silent_days: float
    """After this long with no report, too little is known of the measures since to ease them."""
    rt_from_reports: bool
    """Whether Rt is read from the growth of the reports. With known orders the filter has a newer one."""


def known_orders(settings: EstimatorSettings, tuning: Tuning) -> Orders:
    drift = Fading(settings.transmission_sd, tuning.shared_drift_sd, settings.transmission_days)
    return Orders(drift, response_weight=1, lasting_share=0, silent_days=math.inf, rt_from_reports=False)


def once_known(orders: Orders, settings: EstimatorSettings, tuning: Tuning) -> Orders:
    """Real transmission moves far more than orders explain, so after a history the drift stays wide."""
    if orders.response_weight:
        return orders
    known = known_orders(settings, tuning)
    own_sd = max(settings.transmission_sd, tuning.own_sd_after_history)
    return known._replace(drift=orders.drift._replace(own_sd=own_sd))


def unknown_orders(settings: EstimatorSettings, tuning: Tuning) -> Orders:
    drift = Fading(tuning.unknown_own_sd, tuning.unknown_shared_sd, settings.transmission_days)
    return Orders(drift, response_weight=0, lasting_share=1, silent_days=SILENT_DAYS, rt_from_reports=True)
