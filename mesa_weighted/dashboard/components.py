"""The public components. Each takes a model, and is drawn again whenever Mesa's page steps."""

from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from ..checks.files import csv_text
from ..simulation import DiffusiveModel
from . import frames


def use_frame(model: DiffusiveModel, draw: Callable[[Any], Any]) -> Any:
    """The latest `draw(model)`. After a step it is drawn by the thread that stepped, outside the render.

    Play must wait for its pictures. Solara starts a render again whenever another thread changes what it
    read, so a render that drew them would be outdated by the next step every time, and the page would freeze.
    """

    def numbered() -> tuple[int, Any]:
        return update_counter.peek(), draw(model)

    latest = solara.use_memo(lambda: [numbered()], [model])
    _, render_again = solara.use_state(object())

    def redraw(_: object = None) -> None:
        latest[0] = max(numbered(), latest[0], key=lambda frame: frame[0])  # Two threads may be drawing.
        render_again(object())

    def follow() -> Any:
        unsubscribe = update_counter.subscribe(redraw)
        if latest[0][0] != update_counter.peek():
            redraw()
        return unsubscribe

    solara.use_effect(follow, [model])
    return latest[0][1]


@solara.component
def NetworkView(model: DiffusiveModel) -> None:
    """The network as it is now: width by weight, size by degree, colour by visits or state."""
    solara.Image(use_frame(model, frames.network), width="100%")


@solara.component
def TimePlot(model: DiffusiveModel) -> None:
    """Coverage, densities and the model's own reporters in time, each beside its prediction."""
    solara.Image(use_frame(model, frames.in_time), width="100%")


@solara.component
def DegreePlot(model: DiffusiveModel) -> None:
    """First-passage times or densities by degree, beside HMF."""
    solara.Image(use_frame(model, frames.by_degree), width="100%")


@solara.component
def ErrorText(model: DiffusiveModel) -> None:
    """The present distance from the prediction, in words."""
    solara.Text(use_frame(model, frames.error_in_words), classes=["mw-error-text"])


@solara.component
def DataDownload(model: DiffusiveModel) -> None:
    """Buttons that download the collected data as CSV."""

    # The buttons outlive the model, or a click on one that is being replaced would be lost.
    shown = solara.use_ref(model)
    shown.current = model

    def content(name: str) -> bytes:
        with frames.lock(now := shown.current):
            if name == "series":
                return csv_text(now.datacollector.get_model_vars_dataframe()).encode()
            return csv_text(getattr(now, name)().reset_index()).encode()

    tables = solara.use_memo(
        lambda: {x: partial(content, x) for x in ("series", "by_degree", "by_vertex")}, []
    )
    with solara.Row(gap="4px", style={"flex-wrap": "wrap"}):
        for name, table in tables.items():
            with solara.FileDownload(table, f"{name}.csv", mime_type="text/csv"):
                solara.Button(name.replace("_", " "), icon_name="mdi-download", small=True, text=True)
