"""`epiloop run`, `plan` and `report`."""

from pathlib import Path
from typing import Annotated

import typer

from epiloop.cli.options import OverwriteOption, QuietOption, StudyOptions, option, with_shared_options
from plant.errors import InputError

_INTERACTIVE = "Accept or override each decision yourself."
_RESUME = "Finish the run in the folder SCENARIO, or in --out."
_BRANCH = "Follow the run in the folder SCENARIO up to this decision, then apply --set."
_OVERLAY_OUT = "For several runs: where to write; a new folder in runs/ if left out."


@with_shared_options
def run(
    options: StudyOptions,
    interactive: Annotated[bool, typer.Option("--interactive", "-i", help=_INTERACTIVE)] = False,
    resume: Annotated[bool, option("--resume", _RESUME)] = False,
    branch: Annotated[str | None, option("--branch", _BRANCH, "DATE")] = None,
) -> None:
    """Run the closed loop: decide, live, observe, decide again."""
    if interactive and options.quiet:
        raise InputError("--interactive", "it cannot be --quiet", "Leave one out.")
    if resume and (options.overwrite or branch is not None):
        raise InputError("--resume", "it goes with neither --overwrite nor --branch", "Leave one out.")

    from epiloop.cli.running import begun, see_through

    with begun(options, "run", resume, branch) as run:
        see_through(run, options, interactive)


@with_shared_options
def plan(options: StudyOptions) -> None:
    """Solve the whole study at once, on the exact model.

    The plan is played with the state known, and with no noise, fault or shock: `control.policy` and
    `[world]` are not used.
    """
    from epiloop.cli.running import begun, see_through

    with begun(options, "plan") as run:
        see_through(run, options)


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="A folder that epiloop wrote, or several runs.")
    ],
    out: Annotated[Path | None, option("--out", _OVERLAY_OUT, "DIR")] = None,
    overwrite: OverwriteOption = False,
    quiet: QuietOption = False,
) -> None:
    """Build a report again, or overlay several runs in one."""
    if len(folders) == 1 and (out is not None or overwrite):
        remedy = "Leave out --out and --overwrite, or name a second run to set beside it."
        raise InputError(str(folders[0]), "the report of one folder goes into that folder", remedy)

    from epiloop.api.overlay import overlay
    from epiloop.report import write_report
    from epiloop.runs.folder import REPORT, Destination
    from epiloop.terminal.console import make_console

    console = make_console(quiet)
    if len(folders) == 1:
        console.print(f"Wrote {write_report(folders[0].expanduser())}", soft_wrap=True)
    else:
        findings = overlay(folders, Destination(out, "overlay", overwrite, name="runs"))
        console.print(*findings.summary["answer"], sep="\n")
        console.print(f"Wrote {Path(findings.folder or '', REPORT)}", soft_wrap=True)
