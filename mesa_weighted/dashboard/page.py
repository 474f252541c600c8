"""The whole page: Mesa's SolaraViz, with our controls and pictures."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import mesa
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from .components import DataDownload, DegreePlot, ErrorText, NetworkView, TimePlot
from .controls import Controls
from .desk import Desk


class Stage(mesa.Model):
    """What SolaraViz steps and resets. It stands in for the desk's model, whose class can change."""

    def __init__(self, desk: Desk, reset: bool = True) -> None:
        super().__init__()
        self.desk = desk
        if reset:
            desk.change()

    def step(self) -> None:
        self.desk.step()


@solara.component
def Dashboard(model: Any = None, network: Any = None) -> None:
    """The page of `mesa-weighted serve`. Each browser tab gets a model of its own.

    Args:
        model: The model to start with: a class, a built-in name or a .py file.
        network: The network to start with, in place of a generated one.
    """
    desk = solara.use_memo(lambda: Desk(model, network), [])
    stage = solara.use_reactive(solara.use_memo(lambda: Stage(desk, reset=False), []))
    version = solara.use_reactive(0)

    def stop_playing() -> None:
        stage.peek().running = False  # Mesa's Play would go on stepping after its tab was closed.

    solara.use_effect(lambda: stop_playing, [])

    def act(change: Callable[[], None]) -> None:
        change()
        version.value += 1

    Board(desk, (version.value, stage.value))
    solara.Title("mesa-weighted")
    solara.Style(Path(__file__).with_name("page.css").read_text())
    SolaraViz(stage, components=[], model_params={"desk": desk}, name="mesa-weighted", play_interval=51)
    with solara.Sidebar():
        Controls(desk, act, version.value)


@solara.component
def Board(desk: Desk, changed: Any) -> None:
    update_counter.get()
    model = desk.model
    with solara.Column(classes=["mw-board"], gap="2px"):
        if desk.error:
            solara.Error(desk.error, dense=True, classes=["mw-problem"])
        ErrorText(model)
        with solara.Div(classes=["mw-pictures"]):
            NetworkView(model)
            with solara.Column(gap="0"):
                TimePlot(model)
                DegreePlot(model)
        DataDownload(model)
        if desk.settings.network is not None:
            solara.Text(" ".join([f"{desk.settings.network_name}:", *desk.notes]), classes=["mw-caption"])
