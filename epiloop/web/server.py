"""Listening on the loopback address."""

import secrets
import socket
from collections.abc import Callable, Sequence
from pathlib import Path

import uvicorn
from starlette.middleware.base import BaseHTTPMiddleware

from epiloop.exercise.offers import Offer
from epiloop.web.app import LOOPBACK, Guard, make_app
from epiloop.web.shelf import Shelf
from plant.errors import InputError

USUAL_PORT = 8765  # The same one each time, so that an open tab finds a restarted server.


def serve(
    offers: Sequence[Offer], games: Path, port: int | None, on_listening: Callable[[str], None]
) -> None:
    """Until Ctrl-C. `on_listening` is given the address to open."""
    with _listening(port) as listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        app = BaseHTTPMiddleware(make_app(Shelf(games), offers), Guard(token, port))
        config = uvicorn.Config(
            app,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=5,
        )
        on_listening(f"http://{LOOPBACK}:{port}/?token={token}")
        uvicorn.Server(config).run([listener])


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except OSError:
        if port is None:
            return socket.create_server((LOOPBACK, 0))
        raise InputError(
            "--port", f"{port} is in use or reserved", "Give another, or leave it out."
        ) from None
