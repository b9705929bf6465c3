"""`epiloop serve`."""

import threading
from pathlib import Path
from typing import Annotated

import typer

from epiloop.cli.options import SeedOption, SetOption, option, settings_from
from plant.errors import InputError

GAMES = Path("runs/games")
_STUDY = "A study to offer beside the built-in scenarios: a name, a TOML file, or a folder."


def serve(
    study: Annotated[str | None, typer.Argument(metavar="[STUDY]", help=_STUDY, show_default=False)] = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder of games.")] = GAMES,
    port: Annotated[int | None, option("--port", "0 takes any free one.", "N", min=0, max=65535)] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Play an exercise in the browser, on this machine."""
    import webbrowser

    from epiloop.exercise.offers import offers
    from epiloop.terminal.console import printable
    from epiloop.web import server

    if (games := out.expanduser()).is_file():
        raise InputError(str(out), "this is a file", "Name a folder.")

    def announce(address: str) -> None:
        print(
            f"Open {address}\nGames are saved in {printable(str(out))}. Ctrl-C stops the server.", flush=True
        )
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    server.serve(offers(study, settings_from(settings, seed)), games, port, announce)
