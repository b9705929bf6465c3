"""Where the built-in tables and the examples are. It imports nothing heavy, since `--help` uses it."""

import tomllib
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[1]
_IS_A_CHECKOUT = (_ROOT / "pyproject.toml").exists()
# A wheel carries the repository's data/ beside the packages, under a name that no other project will take.
# It has examples/ inside that.
BUILT_IN_DATA = _ROOT / ("data" if _IS_A_CHECKOUT else "epiloop_data")
EXAMPLES = (_ROOT if _IS_A_CHECKOUT else BUILT_IN_DATA) / "examples"

DEFAULT_PRESET = "covid-2020"
STARTERS = (DEFAULT_PRESET, "covid-endemic", "influenza", "rsv")
"""The presets for which `epiloop init` writes a study."""


def example_file(name: str) -> dict[str, Any]:
    """The keys of a TOML file among the examples: a scenario, or `sources`."""
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
