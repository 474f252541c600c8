"""Components for Mesa's `SolaraViz`, and the page that `mesa-weighted serve` shows.

Each of `NetworkView`, `TimePlot`, `DegreePlot`, `ErrorText` and `DataDownload` takes a model, so they go
straight into `SolaraViz(model, components=[...])`. Importing this module turns Solara's telemetry off.
"""

from .components import DataDownload, DegreePlot, ErrorText, NetworkView, TimePlot
from .page import Dashboard
from .privacy import keep_quiet as _keep_quiet

__all__ = ["Dashboard", "DataDownload", "DegreePlot", "ErrorText", "NetworkView", "TimePlot"]

_keep_quiet()
