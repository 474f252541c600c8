"""`mesa-weighted serve`."""

import warnings
from typing import Annotated

from typer import Option

from . import console
from . import options as o


@o.reads_files
def serve(
    reading: o.Reading,
    file: o.File = None,
    model: o.ModelOption = None,
    host: Annotated[str, Option(help="The address to listen on. The page has no login.")] = "127.0.0.1",
    port: Annotated[int, Option(min=1, max=65535)] = 8765,
    browser: Annotated[bool, Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """Watch a model beside its prediction, in the browser."""
    warnings.filterwarnings("ignore", module="solara")  # On Mesa's hooks, and on cookies without HTTPS.
    from ..dashboard import privacy, server

    network = reading.network(file)
    if network:
        console.notes(network.notes)
    if not privacy.has_offline_assets():
        console.say(
            "The page will fetch its scripts from the internet. To work offline, install the 'offline' "
            "extra: pip install solara-assets"
        )
    server.serve(model, network, host, port, browser)
