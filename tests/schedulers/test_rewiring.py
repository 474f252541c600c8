import collections
import copy
import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import (
    Z,
    assert_distribution,
    assert_matches_master_equation,
    assert_mean,
    finished,
    generator,
    process,
    rows_normalised,
)
from pandas.testing import assert_frame_equal
from scipy import linalg, stats

import mesa_weighted as mw
from mesa_weighted.base.random import exponential
from mesa_weighted.core import run_of
from mesa_weighted.networks.swaps import has_arc
from mesa_weighted.schedulers import rewiring


@given(st.integers(0, 1000), st.booleans(), st.booleans(), st.sampled_from(["agents", "compiled"]))
def test_degrees_simplicity_and_weights_are_kept(seed, directed, with_g, engine):
    graph = nx.gnm_random_graph(12, 24, seed=seed, directed=directed)
    graph.add_edge(0, 0)
    nx.set_edge_attributes(graph, {edge: i + 1 for i, edge in enumerate(graph.edges)}, "weight")
    net = mw.WeightedNetwork.from_networkx(graph)
    net = net.reweighted(lambda k, q: 2 * k + q + 1) if with_g else net
    before, matrix = net.to_networkx(), net.to_scipy()
    rules = {"A + 0 -> 0 + A": 0.05}
    model = mw.ReactionModel(
        rules=rules,
        initial={"A": 0.5},
        activity="strength",
        network=net,
        scheduler="rewiring:3",
        engine=engine,
        rng=seed,
    )
    model.step()
    after = model.grid.G
    assert not nx.utils.edges_equal(after.edges, before.edges)
    assert dict(after.degree) == dict(before.degree)
    assert [len(after[v]) for v in net.labels] == net.degrees.tolist()
    assert list(nx.nodes_with_selfloops(after)) == [0]
    if with_g:
        assert all(w == 2 * net.degrees[u] + net.degrees[v] + 1 for u, v, w in after.edges(data="weight"))
        assert directed or all(after.has_edge(v, u) for u, v in after.edges)
    else:
        assert sorted(w for *_, w in after.edges(data="weight")) == list(range(1, 26))
        assert directed or all(after[u][v] == after[v][u] for u, v in after.edges)
    assert (net.to_scipy() != matrix).nnz == 0
    assert all(model.grid.choose_neighbor(v) in (after[v] or [v]) for v in net.labels)


@pytest.mark.parametrize("directed", [False, True])
def test_arcs_are_found_in_rows_of_any_length(directed):
    chances = np.linspace(0, 1, 70)
    present = np.random.default_rng(1).random((70, 70)) < np.outer(chances, chances) + 0.01
    net = mw.WeightedNetwork.from_scipy(
        1.0 * (present if directed else np.tril(present) | np.tril(present).T)
    )
    offsets, targets = (array.copy() for array in net.core.arcs[:2])
    found = [[has_arc(offsets, targets, a, b, not directed) for b in range(70)] for a in range(70)]
    assert {32, 33} & set(net.degrees)
    assert (np.array(found) == (net.to_scipy().toarray() > 0)).all()


@pytest.mark.parametrize("expected", [100.0, 5_000.0], ids=["weighed at once", "weighed afterwards"])
@pytest.mark.parametrize("kind", ["g", "gaps", "carried", "directed"])
def test_batches_of_swaps_are_single_swaps_in_a_row(kind, expected):
    net = mw.ucm(500, theta=1, rng=1)
    if kind == "gaps":  # The largest hubs are not joined to their like.
        net = net.reweighted(lambda k, q: (k + q) * (np.minimum(k, q) < net.degrees.max()))
    elif kind != "g":
        net = mw.WeightedNetwork.from_scipy(net.to_scipy(), directed=kind == "directed")
    batched = rewiring.wiring(net.with_response(np.sqrt), np.array([1], dtype=np.uint64))
    single = copy.deepcopy(batched)
    rewiring.rewire(batched, expected)
    made, left = 0, expected
    while (left := left - exponential(single.stream)) > 0:
        made += rewiring.attempt_swap(single)
    assert made > expected / 2
    for name in ("targets", "twins", "weights", "rates"):
        np.testing.assert_array_equal(getattr(batched, name), getattr(single, name))
    assert (batched.stale >= single.stale).all()
    np.testing.assert_array_equal(batched.rates, np.sqrt(batched.weights))


@pytest.mark.parametrize("kind", [mw.RandomWalk, mw.ContactProcess])
def test_rate_zero_is_quenched(kind, engine):
    tables = []
    for scheduler in ("quenched", mw.Rewiring(0)):
        model = kind(n=200, theta=1, scheduler=scheduler, engine=engine, dt=10, rng=1)
        model.step()
        tables.append(model.by_vertex())
    assert_frame_equal(*tables, check_exact=True)


def test_the_rewired_loop_makes_the_quenched_hops_when_no_swap_falls():
    tables = [
        finished(mw.RandomWalk(n=100, theta=1, scheduler=s, dt=500, rng=1)).by_vertex()
        for s in ("quenched", "rewiring:1e-15")
    ]
    assert_frame_equal(*(table.drop(columns="first_passage_se") for table in tables), check_exact=True)
    # Walkers on shared, changing edges are not independent.
    assert tables[1]["first_passage_se"].isna().all()


def test_the_rate_counts_swaps_per_edge(engine):
    matching = nx.Graph((v, v + 1) for v in range(0, 40_000, 2))
    model = mw.ReactionModel(
        rules={"A -> B": 1e-9},
        initial={"A": [0]},
        network=matching,
        scheduler="rewiring:0.2",
        engine=engine,
        dt=1.5,
        rng=1,
    )
    model.step()
    untouched = [model.grid.get_neighborhood(v) == [v + 1] for v in range(0, 40_000, 2)]
    expected = np.exp(-2 * 0.2 * 1.5)  # A swap takes two edges, which also doubles the variance.
    assert abs(np.mean(untouched) - expected) < Z * np.sqrt(2) * stats.sem(untouched) < 0.04 * expected


def test_all_graphs_with_the_degrees_become_equally_likely():
    grid = mw.WeightedNetworkGrid(nx.path_graph(5), "rewiring:20", rng=1)
    counts = collections.Counter()
    for _ in range(14_000):
        grid.advance()
        counts[tuple(frozenset(grid.get_neighborhood(v)) for v in range(5))] += 1
    assert_distribution(list(counts.values()), np.full(7, 1 / 7))  # Six paths, and a triangle beside an edge.


@pytest.mark.parametrize("activity", ["uniform", "strength"])
@pytest.mark.slow
def test_reactions_while_rewiring_match_the_joint_master_equation(engine, activity):
    """Two arcs of weights 1 and 5 from sources 0 and 1 trade their targets, 2 and 3."""
    wirings = [np.zeros((4, 4)) for _ in range(2)]
    for weights, (a, b) in zip(wirings, [(2, 3), (3, 2)]):
        weights[0, a], weights[1, b] = 1, 5
    rules, rate = {"A + 0 -> A + A": 0.5, "A -> 0": 0.3}, 0.8
    blocks = [generator(w if activity == "strength" else rows_normalised(w), rules, "0A") for w in wirings]
    configurations, flip = blocks[0][0], rate * 2 / 2  # Half of the attempts draw two different arcs.
    joint = linalg.block_diag(*(rates.toarray() for _, rates in blocks)) + flip * np.kron(
        [[-1, 1], [1, -1]], np.eye(16)
    )
    chances = linalg.expm(joint * 1.5)[configurations.index(tuple("AA00"))].reshape(2, 16).sum(axis=0)
    net, samples = mw.WeightedNetwork.from_scipy(wirings[0]), []
    for seed in range(3_200):
        model = mw.ReactionModel(
            rules=rules,
            initial={"A": [0, 1]},
            activity=activity,
            network=net,
            scheduler=mw.Rewiring(rate),
            engine=engine,
            dt=1.5,
            rng=seed,
        )
        model.step()
        samples.append(["0A"[state] for state in process(model).population.states])
    assert_matches_master_equation(samples, dict(zip(configurations, chances)))


def test_activities_follow_the_strengths_as_edges_move(engine):
    rules = {"A + 0 -> 0 + A": 1e-3}
    model = mw.ReactionModel(
        rules=rules,
        initial={"A": 0.5},
        activity="strength",
        n=100,
        theta=1.5,
        scheduler="rewiring:1",
        engine=engine,
        rng=1,
    )
    model.step()
    strengths = [model.grid.G.degree(v, weight="weight") for v in range(100)]
    assert not np.allclose(strengths, model.network.strengths)
    if engine == "agents":
        rates = run_of(model).driver.stepper.rates
        np.testing.assert_allclose([1e3 * rates.rate(v, 0) for v in range(100)], strengths)
    else:
        actors = process(model).compiled.actors
        np.testing.assert_allclose(actors.activities, strengths)
        assert (
            (actors.caps[actors.buckets] / 2 < strengths) & (strengths <= actors.caps[actors.buckets])
        ).all()
        groups = np.searchsorted(actors.groups.bounds, actors.groups.where, side="right") - 1
        assert (groups == 2 * actors.buckets + actors.states).all()


@pytest.mark.slow
def test_faster_rewiring_takes_the_error_from_the_quenched_one_towards_zero():
    errors = {}
    for rate in (0, 0.05, 0.3, 2):
        samples = []
        for seed in range(6):
            table = finished(
                mw.RandomWalk(n=400, scheduler=mw.Rewiring(rate), walkers=200, dt=500, rng=seed)
            ).by_vertex()
            samples.append((table["first_passage"] / table["first_passage_hmf"]).mean())
        errors[rate] = samples
    frozen = [mw.ucm(400, rng=seed) for seed in range(6)]  # At this size the 15 % of N = 10⁴ is 20 %.
    exact = [(mw.exact.first_passage(net) / mw.hmf.first_passage(net)).mean() for net in frozen]
    assert_mean(np.divide(errors[0], exact), 1)
    assert np.mean(errors[0]) > 1.15
    assert_mean(errors[2], 1, slack=0.005)  # No self-loops, and 2 % of the edges outlast a hop.
    for slow, fast in itertools.pairwise(errors.values()):
        assert np.mean(slow) - np.mean(fast) > Z * np.hypot(stats.sem(slow), stats.sem(fast))


def test_with_weights_fast_rewiring_is_not_annealed():
    """The mean degree that a hop from degree 4 lands on: a ratio of means, against a mean of ratios."""
    net = mw.ucm(10_000, theta=1, rng=1)
    k, starts = net.degrees.astype(float), np.flatnonzero(net.degrees == 4).tolist()
    four = np.random.default_rng(1).choice(k, (1_000_000, 4), p=k / k.sum())
    expected = {
        "annealed": np.sum(k**3) / np.sum(k**2),
        "rewiring:3": np.mean((four**2).sum(axis=1) / four.sum(axis=1)),
    }
    for scheduler, mean in expected.items():
        grid, landings = mw.WeightedNetworkGrid(net, scheduler, rng=1), []
        for _ in range(8):
            grid.advance()
            landings += [grid.choose_neighbor(v) for v in starts]
        assert_mean(k[landings], mean)
    assert expected["rewiring:3"] < 0.8 * expected["annealed"]


def test_one_rewiring_takes_over_from_another_and_quenched_goes_back():
    walk = mw.RandomWalk(n=100, scheduler="rewiring:1", rng=1)
    walk.step()
    rewired = set(map(frozenset, walk.grid.G.edges))
    walk.scheduler = "rewiring:0"
    before = walk.agents.get("pos")
    walk.step()
    assert set(map(frozenset, walk.grid.G.edges)) == rewired
    assert set(map(frozenset, zip(before, walk.agents.get("pos")))) <= rewired
    walk.scheduler = "quenched"
    assert nx.utils.edges_equal(walk.grid.G.edges, walk.network.to_networkx().edges)
