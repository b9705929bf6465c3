"""`epiloop init`, `check`, `fetch` and `scenarios`."""

import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from epiloop.cli.options import (
    DEFAULT_SCENARIO,
    OverwriteOption,
    QuietOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    option,
    settings_from,
)
from plant.errors import InputError, choices
from scenarios.shipped import DEFAULT_PRESET, STARTERS, example_file

_PRESET = f"The disease: {', '.join(STARTERS)}."
_CDC = (
    "The CDC's Weekly Hospital Respiratory Data: write studies of influenza, COVID-19 and RSV that read it."
)
_CHECK_OUT = "Also write the tables as read, the repairs and the state."
_NAME = f"Which data: {', '.join(sorted(example_file('sources')))}, or ages-COUNTRY."
_MIRROR = "A server that holds the files, in place of GitHub."
FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write; made if need be.")]


def init(
    folder: FolderArgument,
    preset: Annotated[str | None, option("--preset", _PRESET, "NAME")] = None,
    cdc: Annotated[Path | None, option("--cdc", _CDC, "FILE")] = None,
    state: Annotated[str | None, option("--state", "With --cdc: one state, in place of all.", "NAME")] = None,
    quiet: QuietOption = False,
) -> None:
    """Write a commented scenario and example tables.

    With no --preset it asks for the disease. With no terminal, or with --quiet, it takes covid-2020.
    """
    from epiloop.starters import templates

    if (cdc and preset) or (state and not cdc):
        raise InputError(
            "--cdc", "it goes with --state, and not with --preset", "Give --cdc FILE or --preset NAME."
        )
    if cdc:
        from epiloop.starters.us_hospitals import init_from_cdc

        scenario = init_from_cdc(folder.expanduser(), cdc.expanduser(), state)
        return _say(
            [
                f"Wrote {scenario} for influenza, with COVID-19 and RSV alongside.",
                *_next(scenario, ["forecast"]),
            ],
            quiet,
        )
    if preset is None:
        preset = _asked_preset() if _can_ask() and not quiet else DEFAULT_PRESET
    scenario = templates.init(folder.expanduser(), preset)
    wrote = f"Wrote {scenario} and its made-up tables, for {preset}. Put your own in their place."
    commands = ("check", "run") if preset == DEFAULT_PRESET else ("forecast", "check", "run")
    _say([wrote, *_next(scenario, commands)], quiet)


def _can_ask() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _asked_preset() -> str:
    question = f"Which disease ({', '.join(STARTERS)})"
    while (answer := typer.prompt(question, default=DEFAULT_PRESET).strip().casefold()) not in STARTERS:
        print(choices(answer, STARTERS))
    return answer


def check(
    scenario: ScenarioArgument = DEFAULT_SCENARIO,
    settings: SetOption = None,
    out: Annotated[Path | None, option("--out", _CHECK_OUT, "DIR")] = None,
    seed: SeedOption = None,
    quiet: QuietOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Show what was read, repaired and inferred.

    Lists the tables and their gaps, every repair, and each region's state on the first morning.
    """
    from epiloop import inspection
    from epiloop.runs.folder import Destination
    from scenarios.study import load_study

    study = load_study(scenario, settings_from(settings, seed))
    if out is not None:
        inspection.save(study, Destination(out, "run", overwrite, scenario))
    _say(inspection.describe(study), quiet)


def fetch(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAME)],
    folder: FolderArgument,
    mirror: Annotated[str | None, option("--mirror", _MIRROR, "URL")] = None,
    quiet: QuietOption = False,
) -> None:
    """Download published data, with a scenario that reads it.

    The files come from fixed commits, and are checked against their SHA-256 hashes where those are on record.
    Offline, it says what to download and where to put it.
    """
    from epiloop.starters import country_ages, templates
    from scenarios.presets import preset_in

    if name.startswith(country_ages.PREFIX):
        tables = country_ages.fetch_ages(name, folder.expanduser(), mirror)
        keys = [f'  {key} = "{key}.csv"' for key in tables]
        done = f"The tables are in {folder}. No hashes are on record to check them by."
        return _say(
            [done, "Give the scenario there a section [ages], and put these under [data]:", *keys], quiet
        )
    scenario = templates.fetch(name, folder.expanduser(), mirror)
    hashed = all(file.sha256 for file in templates.PUBLISHED[name])
    checked = "and their hashes are right" if hashed else "but no hashes are on record to check them by"
    # The published files of today's diseases give no beds, without which there is nothing to rehearse.
    of_2020 = preset_in(example_file(name)) == DEFAULT_PRESET
    following = _next(scenario, ("check", "run" if of_2020 else "forecast"))
    _say([f"The published files are beside {scenario}, {checked}.", *following], quiet)


def _next(scenario: Path, commands: Iterable[str]) -> list[str]:
    return ["Next:", *(f"  epiloop {command} {shlex.quote(str(scenario))}" for command in commands)]


def _say(lines: Iterable[str], quiet: bool) -> None:
    from epiloop.terminal.console import printable

    if not quiet:
        print(*map(printable, lines), sep="\n")


def scenarios() -> None:
    """List the built-in scenarios."""
    from rich.table import Table

    from epiloop.terminal.console import make_console
    from scenarios.load import BUILT_IN_PREFIX, built_in_names, load_scenario

    table = Table("scenario", "start", "days", "", box=None, pad_edge=False, header_style="dim")
    table.columns[0].style, table.columns[2].justify = "bold", "right"
    table.columns[0].no_wrap = table.columns[1].no_wrap = True
    for name in built_in_names():
        scenario = load_scenario(BUILT_IN_PREFIX + name)
        table.add_row(name, str(scenario.start), str(scenario.days), scenario.title)
    make_console().print(table)
