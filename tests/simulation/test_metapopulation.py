import copy
import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import (
    Z,
    annealed_weights,
    assert_distribution,
    assert_mean,
    column,
    copies,
    process,
    quenched_matrix,
    recorded,
    rows_normalised,
    small_network,
    stationary,
)
from scipy import linalg, sparse, stats
from scipy.sparse.linalg import expm_multiply

import mesa_weighted as mw

SIR = {"I + S -> I + I": 2, "I -> R": 1}
TRIANGLE = mw.WeightedNetwork.from_scipy(
    sparse.csr_array([[0, 3.0, 1], [1, 0.5, 0], [0, 2, 0]]), directed=True
)


def evolved(chances, rules, hops, t, mixing="frequency", factors=(1, 1, 1)):
    """The master equation, over sorted tuples of (vertex, state). hops[state][i, j] is a particle's rate."""
    found, entries = {one: i for i, one in enumerate(chances)}, []
    waiting = list(found)

    def add(old, gone, made, rate):
        new = tuple(sorted([x for i, x in enumerate(old) if i not in gone] + made))
        if rate and new not in found:
            found[new] = len(found)
            waiting.append(new)
        if rate:
            entries.extend([(rate, found[new], found[old]), (-rate, found[old], found[old])])

    while waiting:
        old = waiting.pop()
        for i, (vertex, state) in enumerate(old):
            for target, rate in enumerate(hops[state][vertex] if state in hops else ()):
                add(old, [i], [(target, state)], rate)
        for text, rate in rules.items():
            before, after = ([x for x in side.split() if x not in "+0"] for side in text.split("->"))
            for chosen in itertools.permutations(range(len(old)), len(before)):
                vertex = old[chosen[0]][0]
                if [old[i] for i in chosen] == [(vertex, state) for state in before]:
                    crowd = sum(v == vertex for v, _ in old) if mixing == "frequency" and before[1:] else 1
                    add(old, chosen, [(vertex, x) for x in after], rate * factors[vertex] / crowd)
    rates, rows, columns = zip(*entries)
    start = np.array([chances.get(one, 0.0) for one in found])
    return dict(
        zip(found, expm_multiply(sparse.csr_array((rates, (rows, columns)), (len(found),) * 2) * t, start))
    )


def as_initial(start, count=1, size=3):
    return {
        state: {size * c + v: n for c in range(count) for (v, s), n in Counter(start).items() if s == state}
        for _, state in start
    }


def configurations(model, size=3):
    counts = (
        model.by_vertex()[[f"count_{x}" for x in model.states]]
        .to_numpy()
        .reshape(-1, size, len(model.states))
    )
    return [
        tuple(
            sorted((v, x) for v, row in enumerate(one) for x, n in zip(model.states, row) for _ in range(n))
        )
        for one in counts.tolist()
    ]


def assert_follows(samples, exact):
    seen = Counter(samples)
    assert seen.keys() <= exact.keys()
    assert_distribution([seen[one] for one in exact], list(exact.values()))

    def score(one):
        return sum(1 + vertex + (state == "I") for vertex, state in one)

    assert_mean([score(one) for one in samples], sum(p * score(one) for one, p in exact.items()))


START = ((0, "I"), (0, "S"), (0, "S"), (1, "S"))
ODD = {"I + I -> 0": 2, "S + S -> I": 0.8, "I + S -> I + R + R": 0.7, "R -> 0": 0.5}


@pytest.mark.parametrize(("rules", "mixing"), [(SIR, "frequency"), (ODD, "density"), (ODD, "frequency")])
@pytest.mark.slow(engine="agents")
def test_the_master_equation(engine, rules, mixing):
    count, moves = 4_000, quenched_matrix(TRIANGLE)
    model = mw.Metapopulation(
        rules=rules,
        initial=as_initial(START, count),
        mobility={"I": 1.5, "S": 0.4},
        mixing=mixing,
        network=copies(TRIANGLE, count),
        theories=(),
        engine=engine,
        rng=1,
    )
    model.step()
    exact = evolved({START: 1}, rules, {"I": 1.5 * moves, "S": 0.4 * moves}, 1, mixing)
    assert_follows(configurations(model), exact)


def test_flows_factors_and_changes_follow_the_master_equation(engine):
    count, start, factors = 3_000, (*START, (2, "S")), (2, 0.3, 1)
    model = mw.Metapopulation(
        rules={text: mw.Rate(rate, actor=np.tile(factors, count)) for text, rate in SIR.items()},
        initial=as_initial(start, count),
        mobility={"I": "flows"},
        changes={0.3: {"travel": lambda x: x / 4, "I -> R": 0.2, "mobility": {"S": 3}}},
        network=copies(TRIANGLE, count),
        theories=(),
        engine=engine,
        rng=1,
    )
    model.step()
    flows = TRIANGLE.to_scipy().toarray() / np.array([[3], [1], [1]])
    exact = evolved({start: 1}, SIR, {"I": flows}, 0.3, factors=factors)
    hops = {"I": flows / 4, "S": 0.75 * quenched_matrix(TRIANGLE)}
    assert_follows(configurations(model), evolved(exact, SIR | {"I -> R": 0.2}, hops, 0.7, factors=factors))


def spread_of_particles(engine, net, t, count=12_000, **options):
    model = mw.Metapopulation(
        rules={}, initial={"A": {0: count}}, network=net, dt=t, engine=engine, theories=(), rng=1, **options
    )
    model.step()
    return model.by_vertex()["count_A"].to_numpy()


@pytest.mark.parametrize("scheduler", ["quenched", "annealed", "rewiring:0"])
@pytest.mark.parametrize(("engine", "count"), [("agents", 12_000), ("compiled", 12_000), ("compiled", 10**8)])
def test_travel_follows_the_scheduler(engine, count, scheduler):
    net = small_network(True)
    moves = rows_normalised(annealed_weights(net)) if scheduler == "annealed" else quenched_matrix(net)
    chances = linalg.expm(2 * (moves - np.eye(7)))[0]
    counts = spread_of_particles(engine, net, 1, count, mobility=2, scheduler=scheduler)
    assert counts.sum() == count
    if count < 1e6:
        assert_distribution(counts, chances)
    else:
        assert counts / count == pytest.approx(chances, rel=0.05**2)


@pytest.mark.parametrize("mobility", [1.5, "flows"])
@pytest.mark.slow(engine="agents")
def test_travel_on_contacts(engine, mobility):
    rows = [(1, 2, 0, 0.5, 1), (0, 1, 0.5, 1, 3), (0, 2, 0.5, 2, 1), (1, 2, 1.5, 2, 2)]
    scale, chances = 6_000 if mobility == "flows" else 1, np.ones(3) * [2, 1, 1] / 4
    for t in np.arange(0, 3, 0.5) % 2:
        weights = np.zeros((3, 3))
        for i, j, start, end, weight in rows:
            weights[i, j] += weight * (start <= t < end)
        rates = weights / [[1], [0.5], [0.5]] if mobility == "flows" else 1.5 * rows_normalised(weights)
        chances = chances @ linalg.expm(0.5 * (rates - np.diag(rates.sum(axis=1))))
    net = recorded([(*row[:4], row[4] * scale) for row in rows], directed=True)
    start = {"A": {0: 6_000, 1: 3_000, 2: 3_000}}
    model = mw.Metapopulation(
        rules={}, initial=start, mobility=mobility, network=net, dt=3, engine=engine, rng=1
    )
    model.step()
    assert_distribution(model.by_vertex()["count_A"], chances)


def test_rewiring_opens_routes_that_the_network_lacks(engine):
    """Two separate edges swap ends so fast that each other vertex is as likely a destination."""
    net = mw.WeightedNetwork.from_networkx(nx.Graph([(0, 1), (2, 3)]))
    counts = spread_of_particles(engine, net, 1, 3_000, mobility=1, scheduler="rewiring:50000")
    assert_distribution(counts, linalg.expm((np.ones((4, 4)) - np.eye(4)) / 3 - np.eye(4))[0])


@pytest.mark.parametrize("population", [1, 10**6])
def test_births_deaths_and_sources_have_their_closed_form(engine, population):
    count = 10_000 if population == 1 else 50
    if engine == "agents" and population > 1:
        with pytest.raises(mw.InputError, match="too many for Mesa agents"):
            mw.Metapopulation(
                rules={"A -> 0": 1}, initial={"A": 1}, population=10**6, mobility=0, engine=engine
            )
        return
    rules = {"A -> A + A": 0.5, "A -> 0": 1, "0 -> A": 2 * population}
    net = mw.WeightedNetwork.from_networkx(nx.cycle_graph(count))
    model = mw.Metapopulation(
        rules=rules, initial={"A": 1}, population=population, mobility=0, network=net, engine=engine, rng=1
    )
    model.step()
    exact = 4 - 3 * np.exp(-0.5)
    assert_mean(model.by_vertex()["count_A"] / population, exact, slack=0.05**2)
    assert column(model, "density_A_hmf")[-1] == pytest.approx(exact, rel=1e-8)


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


def epidemic(**options):
    usual = {"rules": SIR, "initial": {"I": {0: 5}, "S": "rest"}, "population": 30, "mobility": 0.3, "rng": 1}
    return mw.Metapopulation(**usual | {"network": small_network(False)} | options)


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


def test_agents_show_the_counts_and_their_changes_count(engine):
    model = epidemic(engine=engine, agent_reporters={"state": "state"})
    for _ in range(2):
        model.step()
        table = model.by_vertex()
        seen = Counter((agent.pos, agent.state) for agent in model.agents)
        assert all(seen[v, x] == table.loc[v, f"count_{x}"] for v in range(7) for x in "SIR")
    first, second = model.agents.select(lambda agent: agent.state == "S")[:2]
    first.state, first.pos = "R", 6
    second.remove()
    change = (model.by_vertex() - table)[["count_S", "count_R"]]
    assert (change.sum().tolist(), change.loc[6, "count_R"]) == ([-2, 1], 1)
    twin = copy.deepcopy(model)
    for one in (model, twin):
        one.step()
    assert twin.by_vertex().equals(model.by_vertex())


def test_own_agents_and_schedulers_run():
    class Homebody(mw.Particle):
        def step(self):
            home = self.pos
            super().step()
            self.pos = home if self.state == "S" else self.pos

    class ToZero(mw.Scheduler):
        def choose(self, network, vertex, random):
            return 0

    options = {"rules": {}, "initial": {"S": 0.5, "I": 0.5}, "mobility": 1, "dt": 20}
    model = epidemic(agent_class=Homebody, scheduler=ToZero(), **options)
    model.step()
    assert model.by_vertex()[["count_S", "count_I"]].T.to_numpy().tolist() == [[15] * 7, [105] + [0] * 6]


def test_chance_deals_the_states_in_proportion_to_the_populations():
    sizes, start = [1, 2, 3, 4, 0, 10, 20], {"I": mw.Count(3), "R": 0.5, "S": "rest"}
    census = process(epidemic(population=sizes, initial=start)).system.census
    rng = np.random.default_rng(1)
    draws = np.array([census.draw(rng) for _ in range(5_000)])
    assert (draws.sum(axis=1) == [3, 17, 20]).all()
    assert (draws.sum(axis=2) == sizes).all()
    assert (abs(draws.mean(axis=0) - np.outer(sizes, [3, 17, 20]) / 40) <= Z * stats.sem(draws) + 1e-12).all()


@pytest.mark.parametrize(
    "text",
    [
        "a,5\nb,1200\nNAN,7\n",
        'airport;city;Population\nNAN;Nadi;7\nx;y;1\nb;"B; b";1200\na;A;5\n',
        '\ufeffname,people\r\na,5\r\nb,"1,200.0"\r\nNAN,7\r\n',
    ],
)
def test_populations_come_from_files_attributes_and_mappings(tmp_path, text):
    (path := tmp_path / "people.csv").write_text(text, encoding="utf-8", newline="")
    sizes, graph = {"a": 5, "b": 1_200, "NAN": 7}, nx.path_graph(["a", "b", "NAN"])
    nx.set_node_attributes(graph, sizes, "people")
    for given in (path, str(path), "people", sizes, pd.Series(sizes), [5, 1_200.2, 7]):
        model = epidemic(network=graph, population=given, initial={"S": 1})
        assert model.by_vertex()["population"].to_dict() == sizes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": {0: 10}}, "the vertex 1 has none"),
        ({"population": "people"}, "no vertex attribute 'people'"),
        ({"population": "people.csv"}, "There is no file"),
        ({"population": [0.5] * 7}, "counts particles"),
        ({"population": 3}, "puts 5 particles on 0, whose population is 3"),
        ({"population": None}, "Give population="),
        ({"population": [9] * 6 + [0], "mobility": "flows"}, "leave 6, whose population is 0"),
        ({"initial": {"I": {9: 1}}}, "no vertex 9"),
        ({"initial": {"I": {0: 0.5}, "S": "rest"}}, "whole number"),
        ({"initial": {"I": 10, "S": "rest"}}, r"mw.Count\(10\)"),
        ({"initial": {"I": [0], "S": "rest"}}, "counts by label"),
        ({"initial": {"I": 0.5}}, "add up to 105 of the 210"),
        ({"mobility": {"E": 1}}, "No rule mentions the state 'E'"),
        ({"mobility": "flow"}, 'if not "flows"'),
        ({"mixing": "mass"}, "Unknown mixing"),
        ({"leap": 1}, "between 0 and 0.2"),
        ({"rules": {"I + S + S -> I": 1}}, "At most two particles"),
        ({"rules": {"I + S -> S + I": 1}}, "changes nothing"),
        ({"changes": {1: {"I -> S": 1}}}, "not among the rules"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(mw.InputError, match=message):
        epidemic(**options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,5\n0,6\n", "twice"),
        ("id,area,people\n0,5,6\n", "one other is called population"),
        ("0,5\n1,many\n", "many"),
        ("0,5\n1,1,200\n", "two columns"),
        ("0;5\n1;1.200\n", "thousands"),
        ("", "two columns|empty"),
    ],
)
def test_bad_population_files(tmp_path, text, message):
    (tmp_path / "people.csv").write_text(text)
    with pytest.raises(mw.InputError, match=message):
        epidemic(population=tmp_path / "people.csv")


def test_endless_growth_stops_with_a_reason():
    model = mw.Metapopulation(
        rules={"A -> A + A": 5}, initial={"A": 1}, population=10, mobility=1, n=20, theories=(), rng=1
    )
    with pytest.raises(mw.InputError, match="grown beyond"):
        model.run_model()


def test_a_sweep_knows_its_population_file_by_content(tmp_path):
    path, store = tmp_path / "people.csv", tmp_path / "store.db"
    grid = {"n": 20, "population": str(path), "travel": [0, 1_000], "origin": 0}
    tables = []
    for size in (100, 200):
        path.write_text("".join(f"{vertex},{size}\n" for vertex in range(20)))
        grid["population"] = (
            [str(path)]
            if size == 100
            else [pd.Series(100, map(str, range(20)), float, "population"), str(path)]
        )
        tables.append(mw.sweep("flights", grid, steps=0, workers=1, store=store, rng=1))
    assert tables[1]["density_I"].tolist() == [10 / 2_000] * 2 + [10 / 4_000] * 2
    assert tables[1]["seed"].tolist()[:2] == tables[0]["seed"].tolist()


def test_the_equations_are_written_out():
    assert epidemic(mobility={"I": 1}).equations().splitlines()[:3] == [
        "dI_k/dt = + 2 I_k S_k / n_k - I_k - m_I I_k + Σ_q (N_q/N_k) m_I I_q P(q→k)",
        "dS_k/dt = - 2 I_k S_k / n_k",
        "dR_k/dt = + I_k",
    ]
