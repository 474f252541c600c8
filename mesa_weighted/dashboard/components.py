"""The public components. Each takes a model, and is drawn again whenever Mesa's page steps."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from ..checks.files import csv_text
from ..core import run_of
from ..simulation import DiffusiveModel
from . import background, frames, widgets

_HORIZON = 100  # Steps for which other runs are made at first.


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
def NetworkView(model: DiffusiveModel, on_vertex: Callable[[Any], None] | None = None) -> None:
    """The network as it is now, to pan, zoom and search. `on_vertex` gets the label that is clicked."""
    network, view, frozen = model.network, frames.view_of(model), run_of(model).process.system.frozen

    def find_groups() -> tuple[Any, list]:
        groups = background.slow_groups(network) if frozen else []
        return (network, frozen), [(words, view.place[members].tolist()) for words, members in groups]

    def clicked(chosen: list[int]) -> None:
        if on_vertex and chosen and chosen[0] < len(view.shown):
            on_vertex(network.labels[view.shown[chosen[0]]])

    of, groups = solara.use_thread(find_groups, [network, frozen], intrusive_cancel=False).value or (None, [])
    widgets.Network.element(
        **use_frame(model, frames.network)._asdict(),
        groups=groups if of == (network, frozen) else [],
        hint="Click a vertex to start there." * bool(on_vertex),
        on_chosen=clicked,
    )


@solara.component
def TimePlot(model: DiffusiveModel) -> None:
    """Coverage, densities and reporters in time, beside their predictions and the spread of other runs."""
    run, first = run_of(model), solara.use_memo(lambda: (model.scheduler, _HORIZON * model.dt), [model])
    spread: dict[str, Any] = solara.use_memo(dict, [model])
    chart = use_frame(
        model, lambda model: frames.in_time(model, dict(spread) if model.scheduler == first[0] else None)
    )
    until = first[1] * 4 ** max(math.ceil(math.log(model.t / first[1] or 1, 4)), 0)

    def find_spread(cancel: threading.Event) -> None:
        # Python code of the user's would hold up the page.
        if run.is_plain and not run.reporters and model.engine == "compiled" and model.scheduler == first[0]:
            spread.update(background.spread(run, until, cancel))

    solara.use_thread(find_spread, [model, until], intrusive_cancel=False)
    widgets.Plot.element(chart=chart)


@solara.component
def DegreePlot(model: DiffusiveModel) -> None:
    """First-passage times or densities by degree, beside their predictions."""
    widgets.Plot.element(chart=use_frame(model, frames.by_degree))


@solara.component
def ErrorText(model: DiffusiveModel) -> None:
    """The present values beside their predictions, in words."""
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
