"""Starting Solara's server on the dashboard. Solara imports this module again to find `Page`."""

import socket
from typing import Any

import solara
from solara.__main__ import cli
from solara.server import settings

from ..base.errors import InputError
from .page import Dashboard
from .session import Session

_start: dict[str, Any] = {}


@solara.component
def Page() -> None:
    Dashboard(**_start)


def serve(model: Any, network: Any, host: str, port: int, browser: bool) -> None:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address[:2], family=family).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from None
    Session(
        model, network
    ).step()  # Any mistake shows here and not in the browser, and the loops get compiled.
    settings.theme.show_banner = False  # It would cover the foot of the page.
    _start.update(model=model, network=network)
    options = ["--host", host, "--port", str(port), "--open" if browser else "--no-open"]
    cli.main(["run", __name__, *options, "--production", "--no-check-version"])
