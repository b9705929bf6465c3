"""The figures by age that a study has unless it gives its own. data/README.md has their sources.

Each maps the first age of a band to its figure.
"""

from collections.abc import Iterable

ByAge = dict[int, float]


def _of(bands: Iterable[int], *figures: float) -> ByAge:
    return dict(zip(bands, figures, strict=True))


STRUCTURE = _of(range(0, 100, 10), 11.8, 12.6, 13.9, 14.7, 14.4, 12.7, 9.7, 6.7, 2.9, 0.5)
"""Percent of the people."""
CONTACT_BANDS = (0, 20, 40, 60, 80)
# fmt: off
CONTACTS = {
    "household": ((1.35, 1.56, 1.11, 0.05, 0.01),
                  (1.32, 1.16, 0.92, 0.29, 0.01),
                  (1.00, 0.98, 1.11, 0.53, 0.07),
                  (0.12, 0.54, 0.89, 1.42, 0.21),
                  (0.10, 0.11, 0.55, 1.05, 0.57)),
    "school":    ((7.67, 0.66, 0.42, 0.05, 0.00),
                  (0.55, 1.14, 0.11, 0.03, 0.00),
                  (0.37, 0.11, 0.05, 0.01, 0.00),
                  (0.08, 0.05, 0.01, 0.00, 0.00),
                  (0.00, 0.00, 0.00, 0.00, 0.00)),
    "work":      ((0.01, 0.16, 0.15, 0.02, 0.00),
                  (0.14, 2.69, 2.55, 0.37, 0.01),
                  (0.14, 2.68, 2.60, 0.38, 0.01),
                  (0.04, 0.66, 0.63, 0.12, 0.00),
                  (0.01, 0.08, 0.07, 0.01, 0.00)),
    "community": ((0.68, 0.80, 0.76, 0.46, 0.10),) * 5,
}
# fmt: on
"""A row has the contacts of one person of its band."""
YEARS_LOST = _of(range(0, 100, 10), 74, 64, 55, 45, 36, 27, 19, 12, 7, 3)

_SALJE, _CDC = (0, 20, 30, 40, 50, 60, 70, 80), (0, 5, 18, 50, 65)
_COVID = {
    "admissions": _of(_SALJE, 0.1, 0.5, 1.0, 1.5, 2.8, 6.1, 9.6, 21.7),
    "icu": _of(_SALJE, 0.014, 0.049, 0.14, 0.30, 0.73, 1.8, 2.3, 1.0),
    "fatality": _of(_SALJE, 0.001, 0.007, 0.02, 0.05, 0.2, 0.8, 2.2, 8.3),
}
_FLU = {
    **dict.fromkeys(("admissions", "icu"), _of(_CDC, 0.70, 0.27, 0.56, 1.06, 9.1)),
    "fatality": _of(_CDC, 0.0072, 0.0024, 0.016, 0.061, 0.95),
}
RISKS = {"covid-2020": _COVID, "covid-endemic": _COVID, "influenza": _FLU}
"""Percent of infections, by preset and by the key of `[ages]`."""
