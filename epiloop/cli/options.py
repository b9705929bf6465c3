"""The arguments that commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import epiloop
from epiloop.cli.keys import complete_key

if TYPE_CHECKING:
    from rich.console import Console

    from epiloop.runs.folder import Destination, Kind

DEFAULT_SCENARIO = "builtin:sao-paulo"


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
        """Call the Python function of the command's name."""
        return getattr(epiloop, kind)(self.scenario, self.settings, out=self.destination(kind), **keywords)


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
