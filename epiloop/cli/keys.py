"""Help with the scenario's keys on the command line: completing them, and knowing one typed as a flag."""

import shlex
from itertools import pairwise, takewhile
from typing import Any

from typer.core import TyperCommand

from scenarios.errors import InputError


class KeyAwareCommand(TyperCommand):
    """It answers `--days 28` with `--set days=28`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag for option in self.get_params(ctx) for flag in option.opts}
        if "--set" in flags and not ctx.resilient_parsing:  # That is while the shell completes a word.
            for word, following in pairwise([*takewhile("--".__ne__, args), "--"]):
                flag, _, value = word.partition("=")
                if flag.startswith("--") and flag not in flags:
                    _refuse_if_a_key(flag, value or ("VALUE" if following.startswith("--") else following))
        return super().parse_args(ctx, args)


def scenario_keys() -> list[str]:
    """Every dotted key that takes a value."""
    from plant.settings import Section
    from scenarios.keys import dotted, nodes
    from scenarios.schema import Scenario

    defaults = nodes(Scenario.model_validate({"start": "2020-01-01"}))
    keys = (path for path, one in defaults if not isinstance(one, Section))
    return [dotted(path) for path in keys if all(isinstance(part, str) for part in path)]


def complete_key(incomplete: str) -> list[str]:
    return [f"{key}=" for key in scenario_keys() if key.startswith(incomplete)]


def _refuse_if_a_key(flag: str, value: str) -> None:
    name = flag[2:].replace("-", "_")
    if keys := [key for key in scenario_keys() if name in (key, key.rpartition(".")[2])]:
        settings = " or ".join(f"--set {shlex.quote(f'{key}={value}')}" for key in keys)
        raise InputError(flag, "this is a key of the scenario, not an option", f"Write {settings}.")
