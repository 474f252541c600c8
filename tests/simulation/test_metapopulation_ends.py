"""When a metapopulation's run ends, and where its clock then stands."""

import networkx as nx
import numpy as np
import pytest
from metapopulations import TRIANGLE, epidemic
from oracles import (
    Z,
    column,
    copies,
)
from scipy import stats

import mesa_weighted as mw


def test_the_run_ends_with_the_last_case_and_travel_goes_on(engine):
    model = epidemic(engine=engine)
    model.run_model()
    assert (column(model, "density_I")[-2:] > 0).tolist() == [True, False]
    assert model.t - 1 < model.absorbed_at < model.t == model.steps
    before = model.by_vertex()
    model.step()
    assert not model.by_vertex()["population"].equals(before["population"])
    model.set_counts({"I": {3: 2}})
    assert (model.running, model.absorbed_at, model.by_vertex()["count_I"].sum()) == (True, None, 2)
    assert model.by_vertex()["count_I_hmf"].sum() == pytest.approx(2)
    still = epidemic(engine=engine, mobility={"I": 0.3})
    still.run_model()
    assert still.t == still.absorbed_at


def test_particles_that_can_never_meet_have_ended():
    options = {"rules": {"A + A -> 0": 1}, "mobility": 1, "network": copies(TRIANGLE, 2)}
    assert not mw.Metapopulation(initial={"A": {0: 1, 3: 1}}, **options).running
    assert mw.Metapopulation(initial={"A": {0: 1, 3: 1}}, scheduler="annealed", **options).running
    assert mw.Metapopulation(initial={"A": {0: 1, 2: 1}}, **options).running


def test_ensembles_give_arrival_times_and_follow_travel_to_their_end():
    """One I recovers at rate 1, and travels from 0 to 1 at rate 3. R travels on at rate 1."""
    net = mw.WeightedNetwork.from_networkx(nx.DiGraph([(0, 1)]))
    model = mw.Metapopulation(
        rules={"I -> R": 1}, initial={"I": {0: 1}}, mobility={"I": 3, "R": 1}, network=net, rng=1
    )
    runs = mw.ensemble(model, 400, until=40, times=[40])
    far = runs.by_vertex.loc[1]
    assert (far["count_R"], runs.final["absorbed"].all()) == (1, True)
    assert far["reached_I"] == pytest.approx(0.75, abs=Z * np.sqrt(0.75 * 0.25 / 400))
    assert far["arrival_I"] == pytest.approx(0.25, abs=Z * 0.25 / np.sqrt(300))
    assert stats.kstest(mw.ensemble(model, 200, times=[1]).final["t"], "expon").pvalue > 1e-4


def test_endless_growth_stops_with_a_reason():
    model = mw.Metapopulation(
        rules={"A -> A + A": 5}, initial={"A": 1}, population=10, mobility=1, n=20, theories=(), rng=1
    )
    with pytest.raises(mw.InputError, match="grown beyond"):
        model.run_model()
