from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import first_passages, quenched_matrix, small_network, stationary
from scipy import io, sparse

import mesa_weighted as mw
from mesa_weighted.theory import chains, exact


def by_label(net):
    return dict(zip(net.labels, mw.exact.first_passage(net)))


def test_reference_values_to_the_digits_given(real, airports):
    """The values come from a dense solve in NumPy, without this package.

    With Z = (I - P + 1πᵀ)⁻¹, the time from i to j is (Z_jj - Z_ij) / π_j. It is averaged over all i ≠ j.
    """
    times = by_label(mw.WeightedNetwork.from_networkx(nx.les_miserables_graph()))
    assert [round(times[name], 6) for name in ("Valjean", "Gavroche", "Napoleon")] == [
        13.059993,
        45.104953,
        1798.417753,
    ]
    times = by_label(airports)
    assert (round(times["1"], 4), round(times["500"], 2), round(np.mean([*times.values()]), 3)) == (
        25.8342,
        65371.77,
        46944.905,
    )
    times = by_label(mw.read_network(real / "vega_flights_airport.csv").largest_component())
    assert [round(times[name], 4) for name in ("ATL", "ANC", "ABE")] == [17.9314, 549.6455, 1469.5732]
    science = mw.WeightedNetwork.from_scipy(
        io.mmread(real / "netscience_suitesparse.mtx")
    ).largest_component()
    assert round(mw.exact.first_passage(science).mean(), 2) == 2012.27


@given(st.integers(4, 130), st.booleans(), st.integers(0, 99))
def test_all_vertices_match_one_solve_for_each(size, directed, seed):
    net = small_network(directed, size, seed).with_response(np.sqrt)
    matrix = quenched_matrix(net, np.sqrt)
    np.testing.assert_allclose(mw.exact.first_passage(net), first_passages(matrix), rtol=1e-9)
    np.testing.assert_allclose(mw.exact.occupation(net), stationary(matrix), rtol=1e-8)


def rational_time(weights, target):
    """Gauss–Jordan elimination in exact fractions."""
    others = [v for v in range(len(weights)) if v != target]
    w = [[Fraction(x) for x in row] for row in weights]
    rows = [[sum(w[i]) * (i == j) - w[i][j] for j in others] + [sum(w[i])] for i in others]
    for k in range(len(rows)):
        rows[k] = [x / rows[k][k] for x in rows[k]]
        rows = [
            row if i == k else [x - row[k] * y for x, y in zip(row, rows[k])] for i, row in enumerate(rows)
        ]
    return float(sum(row[-1] for row in rows) / len(rows))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("decades", [10, 40])
@pytest.mark.parametrize("seed", range(4))
def test_wide_weights_keep_their_digits(monkeypatch, seed, decades, directed):
    monkeypatch.setattr(chains, "_SMALL", 3)  # So that ten vertices go through the block elimination.
    pattern = small_network(directed, 10).to_scipy().toarray() > 0
    weights = 10 ** np.random.default_rng(seed).uniform(0, decades, (10, 10)) * pattern
    weights = weights if directed else np.triu(weights) + np.triu(weights, 1).T
    times, errors = exact.solve(mw.WeightedNetwork.from_scipy(weights), None)
    truth = np.array([rational_time(weights, target) for target in range(10)])
    assert (np.abs(times / truth - 1) <= errors + 1e-14).all()
    assert errors.max() < 1e-8


@pytest.mark.parametrize("theta", [-3, 1, 8])
@pytest.mark.parametrize("directed", [False, True])
def test_sparse_solves_match_the_dense_one(monkeypatch, theta, directed):
    monkeypatch.setattr(exact, "_DENSE_RESCUE", 0)
    monkeypatch.setattr("mesa_weighted.theory.sparse_walk._BAND_WORK", 0)
    matrix = mw.ucm(1_600, theta=theta, rng=1).to_scipy()
    if directed:
        matrix.data *= np.random.default_rng(1).uniform(0.1, 1, matrix.nnz)
    net, dense = (mw.WeightedNetwork.from_scipy(matrix) for _ in range(2))
    truth = mw.exact.first_passage(dense)
    targets = [int(truth.argmax()), int(truth.argmin()), 7]
    np.testing.assert_allclose(mw.exact.first_passage(net, targets), truth[targets], rtol=1e-7)
    np.testing.assert_allclose(mw.exact.occupation(net), dense.core.cache["dense walk"].stationary, rtol=1e-7)
    assert "dense walk" not in net.core.cache


def test_long_rings_have_closed_forms():
    """From distance d the time is d (N - d), or d on a directed ring. These are the means over 0 < d < N."""
    size = 20_000
    assert mw.exact.first_passage(nx.cycle_graph(size), [3]) == pytest.approx(size * (size + 1) / 6, rel=1e-8)
    assert mw.exact.first_passage(nx.cycle_graph(size, nx.DiGraph), [3]) == pytest.approx(size / 2, rel=1e-8)


def test_lost_accuracy_is_announced(monkeypatch):
    monkeypatch.setattr(exact, "_DENSE_RESCUE", 0)
    monkeypatch.setattr(exact, "ALWAYS_DENSE", 0)
    weights = np.tile([1e30, 1.0], 30)
    chain = sparse.diags_array([weights, weights], offsets=[1, -1])
    with pytest.warns(mw.AccuracyWarning, match="Accuracy was lost"):
        mw.exact.first_passage(mw.WeightedNetwork.from_scipy(chain), [30])


def test_refusals():
    ring = mw.WeightedNetwork.from_scipy(sparse.eye_array(10**6, k=1) + sparse.eye_array(10**6, k=1 - 10**6))
    with pytest.raises(ValueError, match=r"GB of memory.*targets="):
        mw.exact.first_passage(ring)
    with pytest.raises(ValueError, match="list of labels"):
        mw.exact.first_passage(nx.les_miserables_graph(), "Valjean")
    with pytest.raises(ValueError, match="largest_component"):
        mw.exact.occupation(nx.DiGraph([(0, 1)]))
