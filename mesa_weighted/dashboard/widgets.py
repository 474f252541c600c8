"""The two things that are drawn in the browser."""

from pathlib import Path

import anywidget
import traitlets as t

_HERE = Path(__file__).parent


def _text(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


class Network(anywidget.AnyWidget):
    """Its traits are those of a `Frame`. A click sets `chosen` to a vertex's place and the time."""

    _esm, _css = _text("network.js"), _text("widgets.css")
    vertices, legend = t.Dict().tag(sync=True), t.Dict().tag(sync=True)
    edges, colours, values = (t.Bytes().tag(sync=True) for _ in range(3))
    groups: t.List = t.List().tag(sync=True)
    chosen: t.List = t.List().tag(sync=True)
    number, drawn = t.Int().tag(sync=True), t.Int(-1).tag(sync=True)  # Of the frame; and the last one shown.
    hint = t.Unicode().tag(sync=True)


class Plot(anywidget.AnyWidget):
    _esm, _css = _text("plot.js"), _text("widgets.css")
    chart = t.Dict().tag(sync=True)
