import collections

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import assert_distribution

import mesa_weighted as mw
from mesa_weighted.base.seeds import Stream, generator
from mesa_weighted.networks.ucm import _is_graphical, draw_degrees
from mesa_weighted.networks.wiring import wire


@given(st.integers(2, 150), st.floats(0, 6), st.integers(1, 8), st.integers(0, 150), st.integers(0, 99))
def test_simple_connected_and_with_the_drawn_degrees(n, gamma, k_min, span, seed):
    k_min = min(k_min, n - 1)
    k_max = min(k_min + span, n - 1)
    try:
        drawn = draw_degrees(n, gamma, k_min, k_max, generator(seed, Stream.NETWORK))
    except mw.InputError:
        return
    graph = mw.ucm(n, gamma, k_min, k_max=k_max, rng=seed).to_networkx()
    assert [graph.degree[v] for v in range(n)] == drawn.tolist()
    assert nx.is_connected(graph)
    assert nx.number_of_selfloops(graph) == 0


@pytest.mark.parametrize(("n", "k"), [(12, 11), (40, 38), (3000, 2), (2, 1)])
def test_the_densest_and_sparsest_networks(n, k):
    graph = mw.ucm(n, k_min=k, k_max=k, rng=1).to_networkx()
    assert {degree for _, degree in graph.degree} == {k}
    assert nx.is_connected(graph)


def test_degrees_follow_the_power_law_and_are_uncorrelated():
    net = mw.ucm(40_000, gamma=2.5, k_min=4, rng=1)
    law = np.arange(4, 201) ** -2.5
    assert_distribution(np.bincount(net.degrees, minlength=201)[4:], law / law.sum())
    k = net.degrees
    neighbours = net.to_scipy() @ k / k
    for group in (k == 4, k > 40):  # Simple graphs repel hubs a little, which the cut-off keeps small.
        assert neighbours[group].mean() == pytest.approx((k @ k) / k.sum(), rel=0.03)


def test_all_connected_graphs_with_the_degrees_are_equally_likely():
    offsets, stream = np.cumsum([0, 3, 2, 2, 2, 1]), np.array([1], dtype=np.uint64)
    counts = collections.Counter(wire(offsets, stream).tobytes() for _ in range(30_000))
    assert_distribution(list(counts.values()), np.full(6, 1 / 6))


@given(st.lists(st.integers(1, 7), min_size=8, max_size=10))
def test_the_graphical_test_matches_networkx(degrees):
    degrees[0] += sum(degrees) % 2
    assert _is_graphical(np.array(degrees)) == nx.is_graphical(degrees)


def test_a_seed_fixes_the_edges_for_every_theta():
    plain, weighted = mw.ucm(300, rng=5), mw.ucm(300, theta=1.5, rng=5)
    expected = plain.to_scipy().toarray() * np.outer(plain.degrees, plain.degrees) ** 1.5
    np.testing.assert_allclose(weighted.to_scipy().toarray(), expected)
    assert (mw.ucm(300, rng=6).to_scipy() != plain.to_scipy()).nnz


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 10}, "Raise n to 16"),
        ({"n": 100.5}, "whole number"),
        ({"n": 100, "k_min": 0}, "at least 1"),
        ({"n": 100, "k_max": 100}, "k_max must lie"),
        ({"n": 100, "gamma": float("nan")}, "finite"),
        ({"n": 11, "k_min": 3, "k_max": 3}, "odd number"),
        ({"n": 100_000, "k_min": 1, "gamma": 3.5}, "too few edges"),
        ({"n": 1000, "theta": 200}, "keep theta within"),
        ({"n": 10**12}, "memory"),
        ({"n": 100, "rng": "abc"}, "seed"),
        ({"n": 100, "rng": -1}, "seed"),
    ],
)
def test_impossible_parameters(arguments, message):
    with pytest.raises(ValueError, match=message):
        mw.ucm(**arguments)
