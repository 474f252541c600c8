"""The public components. Each takes a model, and is drawn again whenever Mesa's page steps."""

from collections.abc import Callable
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from ..checks.files import csv_text
from . import frames


def _picture(model: Any, render: Callable[[Any], bytes]) -> None:
    update_counter.get()
    solara.Image(render(model), width="100%")


@solara.component
def NetworkView(model: Any) -> None:
    """The network as it is now: width by weight, size by degree, colour by visits or state."""
    _picture(model, frames.network)


@solara.component
def TimePlot(model: Any) -> None:
    """Coverage, densities and the model's own reporters in time, each beside its prediction."""
    _picture(model, frames.in_time)


@solara.component
def DegreePlot(model: Any) -> None:
    """First-passage times or densities by degree, beside HMF."""
    _picture(model, frames.by_degree)


@solara.component
def ErrorText(model: Any) -> None:
    """The present distance from the prediction, in words."""
    update_counter.get()
    solara.Text(frames.error_in_words(model), classes=["mw-error-text"])


@solara.component
def DataDownload(model: Any) -> None:
    """Buttons that download the collected data as CSV."""

    def content(table: Callable[[], Any]) -> Callable[[], bytes]:
        def read() -> bytes:
            with frames.lock(model):
                return csv_text(table()).encode()

        return read

    tables = {
        "series": model.datacollector.get_model_vars_dataframe,
        "by_degree": lambda: model.by_degree().reset_index(),
        "by_vertex": lambda: model.by_vertex().reset_index(),
    }
    with solara.Row(gap="4px", style={"flex-wrap": "wrap"}):
        for name, table in tables.items():
            with solara.FileDownload(content(table), f"{name}.csv", mime_type="text/csv").key(
                f"{name}{id(model)}"
            ):
                solara.Button(name.replace("_", " "), icon_name="mdi-download", small=True, text=True)
