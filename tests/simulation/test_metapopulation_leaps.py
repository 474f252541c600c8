"""Large counts against exact runs and the rate equations."""

import networkx as nx
import numpy as np
import pytest
from metapopulations import epidemic
from oracles import (
    Z,
    assert_mean,
    column,
    copies,
    process,
    quenched_matrix,
    small_network,
    stationary,
)
from scipy import stats

import mesa_weighted as mw


@pytest.mark.slow
def test_leaps_match_exact_runs_in_final_size_and_arrival_times():
    chain, count = mw.WeightedNetwork.from_networkx(nx.path_graph(3)), 1_200
    seeds = {"I": dict.fromkeys(range(0, 3 * count, 3), 30), "S": "rest"}
    results, work = [], []
    for leap in (0, 0.05):
        model = mw.Metapopulation(
            rules={"I + S -> I + I": 1.5, "I -> R": 0.5},
            initial=seeds,
            population=8_000,
            mobility={"I": 0.002},
            network=copies(chain, count),
            leap=leap,
            dt=200,
            theories=(),
            rng=1,
        )
        model.step()
        table = model.by_vertex()
        sizes, arrivals = (table[x].to_numpy().reshape(-1, 3) for x in ("count_R", "arrival_I"))
        results.append(np.column_stack([sizes[:, 0], arrivals[:, 2]]))
        work.append(process(model).work)
    means, errors = np.nanmean(results, axis=1), stats.sem(results, axis=1, nan_policy="omit")
    assert (abs(means[1] - means[0]) < Z * np.hypot(*errors)).all()
    assert (Z * np.hypot(*errors) < 0.05 * means[0]).all()
    assert means[1, 0] == pytest.approx(means[0, 0], rel=1e-3)


def test_a_lone_traveller_from_a_huge_outbreak_arrives_on_time():
    """The first arrival has the hazard m I(t), with I(t) = I(0) e^t. It comes within the leaps."""
    count, net = 20_000, mw.WeightedNetwork.from_networkx(nx.DiGraph([(0, 1)]))
    start = {"I": dict.fromkeys(range(0, 2 * count, 2), 10**6)}
    model = mw.Metapopulation(
        rules={"I -> I + I": 1},
        initial=start,
        mobility=1e-6,
        network=copies(net, count),
        dt=3,
        theories=(),
        rng=1,
    )
    model.step()
    arrivals = model.by_vertex()["arrival_I"].to_numpy()[1::2]
    assert stats.kstest(arrivals, lambda t: -np.expm1(-np.expm1(t))).pvalue > 1e-4
    assert_mean(arrivals, 0.596347362)  # The Euler–Gompertz constant.
    assert arrivals.mean() == pytest.approx(0.596347362, abs=Z * stats.sem(arrivals))


@pytest.mark.parametrize("seed", range(12))
def test_particles_are_conserved_and_never_negative(seed):
    rng = np.random.default_rng(seed)
    scheduler = ["quenched", "annealed", "rewiring:1"][seed % 3]
    sizes = np.rint(10 ** rng.uniform(0, 4 if seed % 3 == 2 else 11, 7))
    rates = 10 ** rng.uniform(-2, 1.5, 4)
    model = mw.Metapopulation(
        rules=dict(zip(["I + S -> I + E", "E -> I", "I -> S", "I + I -> S + E"], rates)),
        initial={"I": 0.3, "S": "rest"},
        population=sizes,
        mobility={"I": rng.uniform(0, 3), "S": 0.1},
        network=small_network(seed % 2 == 0, seed=seed),
        scheduler=scheduler,
        leap=rng.uniform(0.03, 0.2),
        rng=seed,
    )
    for _ in range(3):
        model.step()
        counts = model.by_vertex().filter(regex=r"^count_.$")
        assert (counts.to_numpy().sum(), counts.min().min() >= 0) == (sizes.sum(), True)
    assert (column(model, "density") == 1).all()


def test_populations_settle_in_proportion_to_the_stationary_walk():
    net = small_network(True)
    model = mw.Metapopulation(
        rules={},
        initial={"A": 1},
        population=10**8,
        mobility=1,
        network=net,
        dt=100,
        theories=("hmf", "qmf"),
        rng=1,
    )
    model.step()
    for name in ("population", "population_qmf"):
        assert model.by_vertex()[name].to_numpy() == pytest.approx(
            7e8 * stationary(quenched_matrix(net)), rel=1e-3
        )


@pytest.mark.parametrize(("scheduler", "theory"), [("annealed", "hmf"), ("quenched", "qmf")])
def test_huge_populations_follow_their_rate_equations(scheduler, theory):
    net = mw.ucm(60, theta=0.5, rng=1)
    model = mw.Metapopulation(
        rules={"I + S -> I + E": mw.Rate(2, actor=1 + np.arange(60) % 2), "E -> I": 2, "I -> R": 1},
        initial={"I": 1e-3, "S": "rest"},
        population=10**9,
        mobility={"I": 0.5, "S": 0.1},
        changes={2: {"I + S -> I + E": 1}},
        network=net,
        scheduler=scheduler,
        theories=theory,
        dt=3,
        rng=1,
    )
    model.step()
    model.set_rates({"travel": 2})
    model.step()
    for table in (model.by_degree(), model.by_vertex()):
        for name in ("count_I", "count_R", "density_S", "population"):
            assert table[name].to_numpy() == pytest.approx(table[f"{name}_{theory}"], rel=5e-3)
    assert column(model, "density_R") == pytest.approx(column(model, f"density_R_{theory}"), rel=0.05**2)


def test_the_equations_are_written_out():
    assert epidemic(mobility={"I": 1}).equations().splitlines()[:3] == [
        "dI_k/dt = + 2 I_k S_k / n_k - I_k - m_I I_k + Σ_q (N_q/N_k) m_I I_q P(q→k)",
        "dS_k/dt = - 2 I_k S_k / n_k",
        "dR_k/dt = + I_k",
    ]
