"""A short walk through the whole package, which `.ci/versions.py` repeats with other versions of libraries.

It needs none of the tests' peers, and compiles few loops.
"""

import json
import urllib.request

import ipyvuetify
import networkx as nx
import pytest
import solara
import typer
from browser import server

import mesa_weighted as mw
from mesa_weighted.cli.app import app
from mesa_weighted.dashboard.page import Dashboard

RING = mw.WeightedNetwork.from_networkx(nx.cycle_graph(5, nx.DiGraph))


def test_a_walk_covers_a_ring(engine):
    walk = mw.RandomWalk(network=RING, walkers=2, agent_reporters={"at": "pos"}, engine=engine, rng=1)
    walk.run_model()
    assert walk.steps == 4
    assert walk.datacollector.get_model_vars_dataframe()["coverage"].tolist() == [0.2, 0.4, 0.6, 0.8, 1]
    visited = walk.datacollector.get_agent_vars_dataframe().groupby("AgentID")["at"].agg(set)
    assert visited.tolist() == [set(range(5))] * 2


@pytest.mark.parametrize("kind", [mw.ReactionModel, mw.Metapopulation])
def test_every_particle_decays(kind, engine):
    crowd = {"population": 3, "mobility": 1} if kind is mw.Metapopulation else {}
    model = kind(rules={"A -> B": 1}, initial={"A": 1.0}, network=RING, engine=engine, dt=50, rng=1, **crowd)
    model.step()
    assert model.datacollector.get_model_vars_dataframe()["density_B"].tolist() == [0, 1]
    assert [agent.state for agent in model.grid.agents] == ["B"] * 5 * crowd.get("population", 1)


def test_an_ensemble_and_a_sweep():
    runs = mw.ensemble(mw.RandomWalk(network=RING, rng=1), runs=2, until=2, times=[0, 1, 2])
    assert runs.curves["coverage"].tolist() == pytest.approx([0.2, 0.4, 0.6])
    table = mw.sweep(mw.RandomWalk, {"network": RING, "dt": [1, 2]}, steps=1, rng=1, workers=2)
    assert table["coverage"].tolist() == pytest.approx([0.4, 0.6])


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_each_command_has_help(cli, command):
    status, text = cli(command, "--help")
    assert (status, "Usage" in text) == (0, True)
    status, text = cli(command, "--no-such-flag")
    assert (status, "Traceback" in text) == (2, False)


def test_the_check_writes_its_report(cli, tmp_path):
    status, text = cli("check", "--model", "random_walk", "--n", 100, "--budget", 1e6, "--out", "report")
    assert status == 0, text
    assert json.loads((tmp_path / "report" / "results.json").read_text())["table"]
    assert "data:image/png" in (tmp_path / "report" / "report.html").read_text(encoding="utf-8")


def test_the_dashboard_steps_and_resets():
    _, page = solara.render(solara.AppLayout(children=[Dashboard("random_walk", RING)]), handle_error=False)

    def shows_start():
        return any("t = 0." in str(widget.children) for widget in page.find(ipyvuetify.Html).widgets)

    assert shows_start()
    page.find(ipyvuetify.Btn, children=["Step"]).widget.click()
    assert not shows_start()
    page.find(ipyvuetify.Btn, children=["Reset"]).widget.click()
    assert shows_start()
    page.close()


def test_the_server_answers(tmp_path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with server(tmp_path, "mesa_weighted", "serve") as url, direct.open(url, timeout=120) as page:
        assert b"solara" in page.read()
