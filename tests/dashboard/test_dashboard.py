"""The dashboard's logic and pictures, without a browser."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import LineCollection

import mesa_weighted as mw
from mesa_weighted import gallery
from mesa_weighted.core import run_of
from mesa_weighted.dashboard import frames
from mesa_weighted.dashboard.session import UPLOAD_LIMIT, Session
from mesa_weighted.drawing import layout, network_view


def drawn_edges(model):
    lines = next(
        c for c in network_view.draw(run_of(model)).axes[0].collections if isinstance(c, LineCollection)
    )
    vertices = {
        tuple(point): v
        for v, point in zip(layout.layout(model.network).shown, layout.layout(model.network).points)
    }
    return {
        frozenset(vertices[tuple(end)] for end in line): width
        for line, width in zip(lines.get_segments(), lines.get_linewidths())
    }


@pytest.mark.parametrize("name", gallery.names())
def test_every_model_steps_and_draws(name):
    session = Session(name)
    session.step()
    assert (session.error, session.model.steps) == ("", 1)
    assert session.own_parameters()
    assert all(
        draw(session.model).startswith(b"\x89PNG")
        for draw in (frames.network, frames.in_time, frames.by_degree)
    )
    assert "predict" in frames.error_in_words(session.model)


@pytest.mark.parametrize("scheduler", ["quenched", "annealed", "rewiring:1"])
def test_the_present_edges_are_drawn(scheduler):
    walk = mw.RandomWalk(n=60, theta=1, scheduler=scheduler, rng=1)
    before = drawn_edges(walk)
    walk.step()
    widths = drawn_edges(walk)
    assert set(widths) == set(map(frozenset, walk.grid.G.edges))
    assert (set(widths) == set(before)) == (scheduler == "quenched")
    if scheduler != "annealed":
        by_weight = sorted(widths, key=lambda edge: walk.grid.G.edges[tuple(edge)]["weight"])
        assert (np.diff([widths[edge] for edge in by_weight]) >= 0).all()


def test_positions_are_the_users_or_independent_of_the_weights():
    graph = nx.path_graph(["<b>x</b>", "$a_$", r"$\nonsense$"])
    nx.set_node_attributes(graph, dict(zip(graph, [(0, 0), (3, 1), (5, 5)])), "pos")
    walk = mw.RandomWalk(network=graph, rng=1)
    assert layout.layout(walk.network).points.tolist() == [[0, 0], [3, 1], [5, 5]]
    # matplotlib would raise if it read them as mathematics.
    assert frames.network(walk).startswith(b"\x89PNG")
    np.testing.assert_array_equal(
        *(layout.layout(mw.ucm(100, theta=theta, rng=1)).points for theta in (0, 3))
    )


def test_a_large_network_shows_its_strongest_part_and_says_so(monkeypatch):
    monkeypatch.setattr(layout, "MOST_VERTICES", 50)
    model = mw.ContactProcess(n=2_000, theta=1, scheduler="annealed", rng=1)
    assert "The 50 strongest of 2,000 vertices" in [
        text.get_text() for text in network_view.draw(run_of(model)).texts
    ]
    assert (
        model.network.strengths[layout.layout(model.network).shown].min()
        == np.sort(model.network.strengths)[-50]
    )


def test_raising_theta_shows_traps_and_a_gap_that_annealing_closes():
    session, errors = Session(), {}
    for scheduler in ("quenched", "annealed"):
        session.change(theta=6.0, scheduler=scheduler)
        for _ in range(40):
            session.step()
        errors[scheduler] = session.model.coverage / session.model.predict(session.model.t)["coverage"] - 1
    assert layout.notable_traps(session.model.network)
    assert errors["quenched"] < -0.1
    assert abs(errors["annealed"]) < 0.03


@pytest.mark.parametrize(
    "change", [{"seed": "x"}, {"n": 3}, {"n": 10**9}, {"gamma": "?"}, {"dt": -1}, {"own": {"walkers": 10**7}}]
)
def test_a_bad_setting_keeps_the_model_until_it_is_mended(change):
    session = Session()
    model, good = session.model, {name: getattr(session.settings, name) for name in change}
    for _ in range(2):
        session.change(**change)
        change = {}  # Reset.
        assert session.error
        assert session.model is model
    session.change(**good)
    assert not session.error


def test_an_endless_step_is_cut_short():
    session = Session("contact_process")
    session.change(dt=1e15, own={"lam": 5})
    session.step()
    assert "cut short" in session.error


def test_an_oversized_upload_is_never_read():
    session = Session()
    session.upload("big.csv", UPLOAD_LIMIT + 1, pytest.fail)
    assert "50 MB" in session.error


def test_a_model_keeps_the_network_it_brings():
    class Club(mw.ReactionModel):
        def __init__(self, rate=1.0, loud=True, title="club"):
            super().__init__(
                rules={"A + 0 -> A + A": rate}, initial={"A": [33]}, network=nx.karate_club_graph()
            )

    session = Session(Club)
    session.change(scheduler="annealed", own={"rate": 2})
    assert (len(session.model.network), str(session.model.scheduler), session.error) == (34, "annealed", "")
    assert session.own_parameters() == {"rate": 2, "loud": True}
