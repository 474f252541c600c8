"""One frame of the dashboard against Mesa's own network drawing, early and late in a run."""

import warnings

import solara
from mesa.visualization import make_space_component
from mesa.visualization.components import AgentPortrayalStyle

import mesa_weighted as mw
from mesa_weighted import dashboard

from .measure import Result, medians


def frame(*components):
    """Render components to widgets, PNG encoding included, as the server does for each frame."""
    box, context = solara.render(solara.Column(children=list(components)), handle_error=False)
    context.close()
    return box


def ours(model):
    parts = dashboard.NetworkView, dashboard.TimePlot, dashboard.DegreePlot, dashboard.ErrorText
    return frame(*(part(model) for part in parts))


def run():
    young, old = (mw.RandomWalk(n=1_000, theta=1, walkers=32, rng=1) for _ in range(2))
    old.dt, young.dt = 1, 100  # Both reach t = 10,000, so that they show the same picture.
    for model in (young, old):
        while model.t < 10_000:
            model.step()
    space = make_space_component(lambda agent: AgentPortrayalStyle(color="red"))
    with warnings.catch_warnings(action="ignore"):
        (early, late, peer), _ = medians(lambda: ours(young), lambda: ours(old), lambda: frame(space(young)))
    name = "Mesa's `make_space_component`"
    yield Result(
        "Dashboard frame (three pictures), N = 1,000",
        f"{early:.2f} s",
        f"{name}: {peer:.2f} s",
        peer / early,
        5,
    )
    yield Result(
        "Dashboard frame after 10,000 steps", f"{late:.2f} s", "after 100 steps", late / early, 1.1, True
    )
