"""The quenched mean field, and quasi-stationary sampling."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import (
    annealed_weights,
    assert_within_error,
    generator,
    quenched_matrix,
    rows_normalised,
    small_network,
)
from scipy import integrate, sparse
from scipy.sparse.linalg import spsolve

import mesa_weighted as mw

SIS = {"I + S -> I + I": 0.4, "I -> S": 1}


@pytest.mark.parametrize("size", [8, 150], ids=["implicit", "explicit"])
def test_qmf_is_the_n_intertwined_equation(size):
    net = small_network(True, size)
    weights = net.to_scipy().toarray() * (1 - np.eye(size))
    start = 1.0 * (np.arange(size) < 3)
    solution = integrate.solve_ivp(
        lambda t, x: 0.4 * (1 - x) * (x @ weights) - x, (0, 4), start, t_eval=[1, 4], rtol=1e-10, atol=1e-12
    )
    table = mw.qmf.densities(
        net, SIS, {"I": [0, 1, 2], "S": "rest"}, [4, 1], activity="strength", by_vertex=True
    )
    np.testing.assert_allclose([table.loc[1, "I"], table.loc[4, "I"]], solution.y.T, atol=1e-8)


def test_qmf_is_hmf_on_a_regular_graph_and_has_the_spectral_threshold():
    regular, initial = mw.ucm(500, k_min=4, k_max=4, rng=1), {"I": 0.1, "S": "rest"}
    arguments = SIS, initial, [2, np.inf]
    pd.testing.assert_frame_equal(
        *(theory.densities(regular, *arguments, activity="strength") for theory in (mw.qmf, mw.hmf)),
        rtol=1e-6,
    )
    net = mw.ucm(300, theta=0.5, rng=1)
    critical = 1 / np.linalg.eigvalsh(net.to_scipy().toarray())[-1]
    below, above = (
        mw.qmf.densities(net, SIS | {"I + S -> I + I": f * critical}, initial, activity="strength")[
            "I"
        ].item()
        for f in (0.95, 1.05)
    )
    assert below < 1e-8
    assert above > 0.005


def exact_distribution(picks, rules, states):
    """The leading left eigenvector of the master equation while a spreader is left, by active vertices."""
    configurations, rates = generator(picks, rules, states)
    alive = [states[1] in configuration for configuration in configurations]
    values, vectors = np.linalg.eig(rates.toarray()[alive][:, alive].T)
    vector = vectors[:, values.real.argmax()].real
    active = [
        len(picks) - configuration.count(states[0])
        for configuration in itertools.compress(configurations, alive)
    ]
    return np.bincount(active, vector / vector.sum())[1:], -1 / values.real.max()


@pytest.mark.parametrize(
    ("rules", "states", "activity", "scheduler"),
    [
        ({"A -> 0": 1, "A + 0 -> A + A": 0.8}, "0A", "uniform", "quenched"),
        ({"A -> 0": 1, "A + 0 -> A + A": 3}, "0A", "uniform", "annealed"),
        ({"I + S -> I + I": 0.5, "I -> R": 1, "R -> S": 2}, "SIR", "strength", "quenched"),
    ],
)
@pytest.mark.slow
def test_sampling_matches_the_exact_quasi_stationary_distribution(rules, states, activity, scheduler):
    net = small_network(True, size=4)
    picks = net.to_scipy().toarray() if activity == "strength" else quenched_matrix(net)
    expected, lifetime = exact_distribution(
        rows_normalised(annealed_weights(net)) if scheduler == "annealed" else picks, rules, states
    )
    model = mw.ReactionModel(
        rules=rules, initial={states[1]: 1}, activity=activity, network=net, scheduler=scheduler, rng=1
    )
    result = mw.quasi_stationary(model, time=40_000, runs=100)
    assert_within_error(result.distribution["probability"], result.distribution["standard_error"], expected)
    first, second = expected @ [1, 2, 3, 4], expected @ [1, 4, 9, 16]
    row = result.table.iloc[0]
    assert_within_error(row["density"], row["density_se"], first / 4)
    assert_within_error(row["susceptibility"], row["susceptibility_se"], second / first - first)
    assert row["lifetime"] == pytest.approx(lifetime, rel=0.01)
    assert model.t == 0


def test_the_curve_crosses_the_threshold_without_dying():
    model = mw.ContactProcess(n=2_000, scheduler="annealed", rng=1)
    result = mw.quasi_stationary(model, {"lam": [0.5, 1.05, 2]}, time=600)
    table = result.table
    assert table["density"].is_monotonic_increasing
    assert table["density"][0] >= 1 / 2_000
    assert table["density_hmf"][0] == 0
    assert table["susceptibility"].idxmax() == 1
    assert_within_error(table["density"][2], table["density_se"][2], table["density_hmf"][2], slack=0.005)
    assert len(result.plot().axes[0].lines[0].get_xdata()) > 20


def test_the_command_writes_the_curve(cli, tmp_path):
    status, _ = cli("run", "sis", "--set", "n=100", "--quasi-stationary", "beta=0.3", "--out", "out")
    assert status == 0
    assert 0 < pd.read_csv(tmp_path / "out" / "quasi_stationary.csv")["density"].item() < 1


@pytest.mark.parametrize(
    ("rules", "initial"),
    [
        ({"A + B -> B + B": 1, "B + A -> A + A": 1}, {"A": 0.5, "B": 0.5}),
        ({"I + S -> I + I": 1, "I -> R": 1}, {"I": 0.5, "S": 0.5}),
        ({"A -> 0": 1, "A + 0 -> A + A": 1}, {}),
    ],
)
def test_models_without_a_quasi_stationary_state_are_refused(rules, initial):
    with pytest.raises(ValueError, match="absorbing state"):
        mw.quasi_stationary(mw.ReactionModel(rules=rules, initial=initial, network=nx.cycle_graph(6)))


@pytest.mark.slow
def test_a_slow_transient_at_the_threshold_is_waited_out_or_announced():
    """On a complete graph the number of particles is a birth-and-death chain."""
    size = 100_000
    model = mw.ContactProcess(network=mw.ucm(size, k_max=4, rng=1), lam=1, scheduler="annealed", rng=1)
    n = np.arange(1.0, 3_000)
    births = n * (1 - n / size)
    chain = sparse.diags_array([-(n + births), n[1:], births[:-1]], offsets=[0, 1, -1]).tocsc()
    vector = np.ones(len(n))
    for _ in range(60):
        vector = spsolve(chain, vector)
        vector /= vector.sum()
    row = mw.quasi_stationary(model, runs=16).table.iloc[0]
    assert abs(row["density"] - vector @ n / size) < 4 * row["density_se"] < 0.3 * row["density"]
    with pytest.warns(mw.AccuracyWarning, match="still drifting"):
        mw.quasi_stationary(model, time=30)


def test_what_can_be_varied():
    model = mw.ContactProcess(n=100, rng=1)
    densities = mw.quasi_stationary(model, {"rng": [1, 2]}, time=20).table["density"]
    assert densities[0] == mw.quasi_stationary(model, time=20).table["density"][0] != densities[1]
    for vary in ({"lam": 2}, {"scheduler": "annealed"}, {}, ["lam"]):
        with pytest.raises(ValueError, match="one parameter with its values"):
            mw.quasi_stationary(model, vary)
