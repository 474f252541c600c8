"""Answers obtained without the package's own theory, and the statistics that compare with them."""

import itertools

import networkx as nx
import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import mesa_weighted as mw
from mesa_weighted.core import run_of
from mesa_weighted.networks.core import NetworkCore
from mesa_weighted.networks.timeline import Timeline

Z = 4  # Standard errors. A true value fails one comparison in 16,000.


def assert_within_error(value, error, expected, slack=0.0):
    """The value matches, by a comparison that a 5 % bias would fail.

    `slack` is for a known systematic gap, as a share of the expected value.
    """
    value, error, expected = np.broadcast_arrays(value, error, expected)
    allowed = Z * error + slack * np.abs(expected)
    assert np.all(allowed + error < 0.05 * np.abs(expected)), f"too weak a test: {allowed / expected}"
    assert np.all(np.abs(value - expected) <= allowed), f"{value} ± {error} is not {expected}"


def assert_mean(samples, expected, slack=0.0):
    samples = np.asarray(samples, dtype=float)
    assert_within_error(samples.mean(axis=0), stats.sem(samples, axis=0), expected, slack)


def assert_distribution(counts, probabilities):
    """A chi-squared test, with rare outcomes pooled and impossible ones forbidden."""
    counts, expected = np.asarray(counts), np.asarray(probabilities) * np.sum(counts)
    assert not counts[expected < 1e-9].any()
    rare = expected < 10
    observed, wanted = [*counts[~rare], counts[rare].sum()], [*expected[~rare], expected[rare].sum()]
    statistic = sum((o - e) ** 2 / max(e, 5) for o, e in zip(observed, wanted))
    assert stats.chi2.sf(statistic, max(len(wanted) - 1, 1)) > 2 * stats.norm.sf(Z)


def rows_normalised(matrix):
    totals = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(totals > 0, totals, 1)


def quenched_matrix(net, response=lambda w: w):
    return rows_normalised(response(net.to_scipy().toarray()))


def annealed_weights(net, response=lambda w: w):
    """Each weight replaced by the mean over all pairs of vertices with the same two degrees."""
    same = rows_normalised((net.degrees[:, None] == net.degrees[None, :]).astype(float))
    return same @ response(net.to_scipy().toarray()) @ same


def first_passages(matrix):
    """One linear solve for each target."""
    size = len(matrix)
    others = [np.arange(size) != target for target in range(size)]
    return np.array(
        [np.linalg.solve(np.eye(size - 1) - matrix[o][:, o], np.ones(size - 1)).mean() for o in others]
    )


def stationary(matrix):
    values, vectors = np.linalg.eig(matrix.T)
    vector = vectors[:, np.abs(values - 1).argmin()].real
    return vector / vector.sum()


def generator(picks, rules, states):
    """The master equation over all configurations. `picks[i, j]` is the rate at which i picks j."""
    configurations = list(itertools.product(states, repeat=len(picks)))
    position = {configuration: i for i, configuration in enumerate(configurations)}
    rates = sparse.lil_array((len(position),) * 2)
    for text, rate in rules.items():
        before, after = (tuple(side.replace(" ", "").split("+")) for side in text.split("->"))
        for old in configurations:
            for vertices in itertools.permutations(range(len(picks)), len(before)):
                if tuple(old[v] for v in vertices) == before:
                    new = tuple(dict(zip(vertices, after)).get(v, state) for v, state in enumerate(old))
                    rates[position[old], position[new]] += rate * (picks[vertices] if len(before) == 2 else 1)
    return configurations, (rates - sparse.diags_array(rates.sum(axis=1))).tocsr()


def master_equation(picks, rules, states, start, t):
    configurations, rates = generator(picks, rules, states)
    chances = np.array([float(configuration == tuple(start)) for configuration in configurations])
    return dict(zip(configurations, expm_multiply(rates.T * t, chances)))


def assert_matches_master_equation(samples, exact):
    """`samples` are configurations: their distribution matches, and the mean of the commonest state."""
    samples = [tuple(sample) for sample in samples]
    seen = dict.fromkeys(exact, 0)
    for sample in samples:
        seen[sample] += 1
    assert_distribution(list(seen.values()), list(exact.values()))
    means = {
        state: sum(p * c.count(state) for c, p in exact.items()) for state in set(itertools.chain(*exact))
    }
    commonest = max(sorted(means), key=means.get)
    assert_mean([sample.count(commonest) for sample in samples], means[commonest], slack=1e-3)


def copies(net, count):
    """Disjoint copies of a network: one quenched run on them is many independent runs."""
    return mw.WeightedNetwork.from_scipy(
        sparse.kron(sparse.eye_array(count), net.to_scipy()), directed=net.directed
    )


def labels_by_state(start, count=1):
    everything = list(start) * count
    return {state: [v for v, s in enumerate(everything) if s == state] for state in set(start) - {"0"}}


def small_network(directed, size=7, seed=0):
    """A ring with chords, a self-loop and uneven weights."""
    rng = np.random.default_rng(seed)
    graph = nx.cycle_graph(size, nx.DiGraph if directed else nx.Graph)
    graph.add_edges_from([(0, 2), (0, size // 2), (size - 1, 1), (1, 1)])
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.5, 4) for edge in graph.edges}, "weight")
    return mw.WeightedNetwork.from_networkx(graph)


def recorded(rows, directed):
    """A network of contacts from rows of source, target, start, end and weight, taken as they are."""
    columns = np.array(rows, dtype=float).T
    timeline, size = Timeline(*columns, columns[3].max()), int(columns[:2].max()) + 1
    return mw.WeightedNetwork(
        NetworkCore(timeline.aggregate(size, directed), range(size), directed, timeline=timeline)
    )


def process(model):
    return run_of(model).process


def finished(model):
    model.run_model()
    return model


def column(model, name):
    return model.datacollector.get_model_vars_dataframe()[name].to_numpy()
