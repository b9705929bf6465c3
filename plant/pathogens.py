"""The pathogen of a world: a past pandemic's, or one that is drawn from ranges.

data/README.md has the sources.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from plant.disease import Disease
from plant.signals import DEATHS
from plant.streams import Streams

NEW_PATHOGEN_RANGES = {
    "r0": (1.4, 3.6),
    "incubation_days": (1.5, 5.0),
    "infectious_days": (1.5, 4.0),
    "fatality": (0.0002, 0.06),
    "hospital_share": (0.002, 0.15),
    "infections_per_case": (2.0, 40.0),
    "hospital_stay_days": (5.0, 14.0),
    "icu_stay_days": (6.0, 18.0),
    "death_delay_days": (8.0, 18.0),
}
# The rank correlation of a key with the pathogen's severity. The milder it is, the more infections go unseen.
WITH_SEVERITY = {"fatality": 1.0, "hospital_share": 0.95, "infections_per_case": -0.7}

# Influenza's latent period of 1.1 days is too short for steps of a day. It stands as 1.5, and the 2.5
# infectious days as 2.1, which keeps the generation time. The infections for each case are assumptions.
_ROWS = {
    "sars-2003": (1.75, 4.6, 3.7, 0.077, 0.3, 2, 22, 22, 20),
    "influenza-1918": (2.5, 1.5, 2.1, 0.015, 0.12, 5, 5, 5, 5),
    "influenza-1957": (1.8, 1.5, 2.1, 0.0027, 0.037, 15, 5, 5, 5),
    "influenza-2009": (1.58, 1.5, 2.1, 0.0013, 0.0051, 40, 5, 5, 5),
    "covid-ancestral": (2.87, 4.6, 3.2, 0.0096, 0.055, 10, 12, 12, 13),
    "covid-delta": (5.08, 4.0, 3.2, 0.018, 0.1, 4, 7.6, 7.6, 8),
    "covid-omicron": (5.94, 4.0, 3.2, 0.004, 0.021, 6, 5.5, 5.5, 6),
}
PANDEMICS = {name: dict(zip(NEW_PATHOGEN_RANGES, row, strict=True)) for name, row in _ROWS.items()}
"""Keys of `[disease]`."""


def drawn(
    keys: Mapping[str, float | tuple[float, float]], believed: Disease, streams: Streams
) -> dict[str, float]:
    """A number for each key. A range is drawn evenly on a logarithmic scale, unless it starts at 0.

    `world.noise` below 1 scales a draw's distance from what the controller believes, so at 0 there is none.
    """
    severity, found = ndtri(streams.uniform("severity", 0, 1)), {}
    for key, given in sorted(keys.items(), key=lambda item: item[0] != "fatality"):
        if not isinstance(given, tuple):
            found[key] = given
        elif streams.noise:
            (low, high), tie = given, WITH_SEVERITY.get(key, 0)
            rank = ndtr(tie * severity + np.sqrt(1 - tie**2) * ndtri(streams.uniform(f"disease.{key}", 0, 1)))
            value = low * (high / low) ** rank if low else high * rank
            usual = DEATHS.usual_ratio(believed) if key == "fatality" else getattr(believed, key)
            value += (1 - min(streams.noise, 1)) * (usual - value) if isinstance(usual, float) else 0
            found[key] = round(value) if isinstance(usual, int) else float(value)
        if key == "fatality" and key in found:  # The other keys go with it, whatever its own range is.
            low, high = NEW_PATHOGEN_RANGES[key]
            severity = ndtri(np.clip(np.log(max(found[key], low) / low) / np.log(high / low), 1e-3, 1 - 1e-3))
    return found
