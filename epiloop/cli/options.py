"""The arguments that commands share. A scenario's key is completed, and known if it is typed as a flag."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from inspect import Signature, signature
from itertools import pairwise, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

import epiloop
from plant.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from epiloop.runs.folder import Destination, Kind

DEFAULT_SCENARIO = "builtin:sao-paulo"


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


def option(name: str, help: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False, **more)


ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A built-in name, a TOML file, or a folder with scenario.toml."),
]
_SET = "Change a key, such as icu.limit=0.8. Repeatable."
_OUT = "Where to write; a new folder in runs/ if left out."
SetOption = Annotated[list[str] | None, option("--set", _SET, "KEY=VALUE", autocompletion=complete_key)]
SeedOption = Annotated[int | None, typer.Option("--seed", metavar="N", help="Chooses the random world.")]
QuietOption = Annotated[bool, typer.Option("--quiet", "-q", help="Print nothing but errors.")]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace what epiloop wrote in --out before. Other files stay.")
]


@dataclass(frozen=True)
class StudyOptions:
    """The arguments of a command that reads a scenario and writes a folder."""

    scenario: ScenarioArgument = DEFAULT_SCENARIO
    set: SetOption = None
    out: Annotated[Path | None, option("--out", _OUT, "DIR")] = None
    seed: SeedOption = None
    quiet: QuietOption = False
    overwrite: OverwriteOption = False
    no_report: Annotated[bool, option("--no-report", "Do not write report.html.")] = False

    @property
    def settings(self) -> dict[str, Any]:
        return settings_from(self.set, self.seed)

    @cached_property
    def console(self) -> "Console":
        from epiloop.terminal.console import make_console

        return make_console(self.quiet)

    def destination(self, kind: "Kind") -> "Destination":
        from epiloop.runs.folder import Destination

        return Destination(self.out, kind, self.overwrite, self.scenario, report=not self.no_report)

    def findings(self, kind: "Kind", **keywords: Any) -> "epiloop.Findings":
        """Call the Python function of the command's name, and show what it finds."""
        from epiloop.terminal.document import show_findings

        found = getattr(epiloop, kind)(self.scenario, self.settings, out=self.destination(kind), **keywords)
        show_findings(self.console, found)
        return found


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command's first argument is a dataclass. Typer is shown its fields, after the command's own."""
    first, *own = signature(command).parameters.values()
    shared = signature(first.annotation).parameters

    @wraps(command)
    def expanded(**given: Any) -> None:
        options = first.annotation(**{name: given.pop(name) for name in shared})
        command(options, **given)

    expanded.__signature__ = Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    return expanded


def settings_from(settings: list[str] | None, seed: int | None = None) -> dict[str, Any]:
    """The dotted keys and values of --set and --seed."""
    from scenarios.keys import parse_setting

    return dict(map(parse_setting, settings or ())) | ({} if seed is None else {"seed": seed})
