"""Replayed contacts, against piecewise master equations and products of transition matrices."""

import copy
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from oracles import (
    Z,
    assert_distribution,
    assert_matches_master_equation,
    assert_mean,
    assert_within_error,
    column,
    finished,
    generator,
    labels_by_state,
    process,
    recorded,
    rows_normalised,
)
from scipy import linalg, stats

import mesa_weighted as mw

pytestmark = pytest.mark.xdist_group("contacts")  # So that one process compiles their loops.
# Source, target, start, end and weight. They overlap and nest, and nobody meets from 3 to 4.
ROWS = [
    (0, 1, 0, 2.5, 1),
    (1, 2, 0.5, 1, 3),
    (1, 3, 1, 2, 0.5),
    (0, 1, 2, 3, 2),
    (2, 3, 4, 5, 2),
    (3, 0, 4, 4.5, 1),
    (2, 1, 1.5, 3, 1),
]
PERIOD = 5
RULES = {"A + 0 -> A + A": 0.7, "A -> B": 0.1, "B + A -> A + B": 0.4, "0 + B -> B + 0": 0.3}
INFECTION = "I + S -> I + I"


def tiny(directed, count=1):
    return recorded([(i + 4 * c, j + 4 * c, *rest) for c in range(count) for i, j, *rest in ROWS], directed)


def weights_at(t, directed, repeat=True):
    weights = np.zeros((4, 4))
    for i, j, start, end, weight in ROWS:
        weights[i, j] += weight * (start <= (t % PERIOD if repeat else t) < end)
    return weights if directed else weights + weights.T


def exact(directed, activity, start, end, repeat=True, partner=1.0, later=None):
    """The law of the configurations, in pieces of time within which nothing changes."""
    chances, moments = None, [start, *np.arange(np.floor(2 * start) + 1, 2 * end) / 2, end]
    for since, until in itertools.pairwise(moments):
        weights, rules = weights_at(since, directed, repeat), later if later and since - start >= 2 else RULES
        picks = (weights if activity == "strength" else rows_normalised(weights)) * partner
        configurations, rates = generator(picks, rules, "0AB")
        chances = np.eye(81)[configurations.index(tuple("A00B"))] if chances is None else chances
        chances = chances @ linalg.expm(rates.toarray() * (until - since))
    return dict(zip(configurations, chances.clip(0)))


def model(directed, count=1, **options):
    options = {"rules": RULES, "theories": (), "rng": 1} | options
    return mw.ReactionModel(initial=labels_by_state("A00B", count), network=tiny(directed, count), **options)


@pytest.mark.parametrize(
    ("directed", "activity", "start", "repeat"),
    [(False, "strength", 0, True), (True, "uniform", 1.25, True), (False, "uniform", 2, False)],
)
@pytest.mark.slow(engine="agents")
def test_reactions_match_the_piecewise_master_equation_through_a_repeat(
    engine, directed, activity, start, repeat
):
    count, scheduler = 4_000 if engine == "agents" else 30_000, mw.Replay(start, repeat)
    run = model(directed, count, activity=activity, scheduler=scheduler, engine=engine, dt=3.5)
    run.step()
    run.step()
    expected = exact(directed, activity, start, start + 7, repeat)
    assert_matches_master_equation(run.by_vertex()["state"].to_numpy().reshape(-1, 4), expected)


@pytest.mark.slow(engine="agents")
def test_factors_and_changes_on_contacts(engine):
    count, factors = 4_000 if engine == "agents" else 30_000, np.array([0.2, 3, 1, 0.5])
    rules = {
        text: mw.Rate(x, partner=np.tile(factors, count)) if "+" in text else x for text, x in RULES.items()
    }
    run = model(False, count, rules=rules, changes={2: {"A + 0 -> A + A": 0.2}}, engine=engine, dt=6)
    run.step()
    expected = exact(False, "uniform", 0, 6, partner=factors, later=RULES | {"A + 0 -> A + A": 0.2})
    assert_matches_master_equation(run.by_vertex()["state"].to_numpy().reshape(-1, 4), expected)


def density(law):
    return sum(p * c.count("A") for c, p in law.items()) / 4


@pytest.mark.slow
def test_each_run_of_an_ensemble_can_start_at_a_random_time():
    runs = mw.ensemble(
        model(True, activity="strength", scheduler="replay:random"), 30_000, until=1, times=[1]
    )
    each = [density(exact(True, "strength", start, start + 1)) for start in np.arange(0.125, PERIOD, 0.25)]
    assert_mean(runs.final["density_A"], np.mean(each), slack=0.002)
    assert abs(density(exact(True, "strength", 0, 1)) / np.mean(each) - 1) > 0.05
    starts = [
        process(model(True, scheduler="replay:random", rng=i)).schedule.partners.timetable.start
        for i in range(200)
    ]
    assert stats.kstest(starts, stats.uniform(0, PERIOD).cdf).pvalue > 1e-4


@pytest.mark.parametrize(("directed", "start", "restart"), [(False, 0, 0), (True, 1.5, 0), (False, 0, 0.2)])
def test_walks_match_a_product_of_transition_matrices(engine, directed, start, restart):
    walkers, law, laws = 3_000 if engine == "agents" else 60_000, np.eye(4)[0], []
    for t in range(12):
        laws.append(law)
        moves = rows_normalised(weights_at(start + t, directed))
        law = (1 - restart) * law @ (moves + np.diag(1 - moves.sum(axis=1))) + restart * np.eye(4)[0]
    options = {"scheduler": mw.Replay(start), "restart": restart, "engine": engine, "record": True, "rng": 1}
    walk = mw.RandomWalk(network=tiny(directed), start=0, walkers=walkers, dt=11, theories=(), **options)
    walk.step()
    paths = walk.paths().to_numpy(int)
    for t in (1, 4, 7, 11):
        assert_distribution(np.bincount(paths[t], minlength=4), laws[t])
    np.testing.assert_allclose(
        walk.by_vertex()["occupation"], np.bincount(paths.ravel(), minlength=4) / paths.size
    )


def test_a_walk_does_not_depend_on_its_steps_and_is_absorbed_in_time():
    whole, cut = (mw.RandomWalk(network=tiny(False), dt=dt, record=True, rng=1) for dt in (30, 1))
    whole.step()
    for _ in range(30):
        cut.step()
    pd.testing.assert_frame_equal(whole.paths(), cut.paths())
    line = recorded([(1, 2, 0, 1, 1), (0, 1, 40, 41, 1)], False)
    walk = finished(mw.RandomWalk(network=line, start=0, absorbing=2, dt=100))
    assert column(walk, "hitting_time")[-1] == 42


@pytest.mark.parametrize("activity", ["uniform", "strength"])
@pytest.mark.slow
def test_contacts_that_are_always_on_are_the_quenched_network(activity):
    edges = mw.ucm(200, theta=0.5, rng=1).to_pandas()
    net = recorded([(i, j, 0, 0.7, w / 10) for i, j, w in edges.itertuples(index=False)], False)
    options = {"rules": {INFECTION: 3, "I -> S": 1}, "initial": {"I": 0.2, "S": "rest"}, "activity": activity}
    replayed, frozen = (
        mw.ensemble(
            mw.ReactionModel(**options, network=net, scheduler=x, rng=1), 500, until=3, times=[1, 3]
        ).curves
        for x in ("replay", "quenched")
    )
    error = np.hypot(replayed["density_I_se"], frozen["density_I_se"])
    assert_within_error(replayed["density_I"], error, frozen["density_I"])


@pytest.mark.parametrize("seed", range(4))
def test_nothing_travels_against_the_order_of_time(engine, seed):
    """At a huge rate an infection takes every path that time allows, at once."""
    rng = np.random.default_rng(seed)
    rows = [(*rng.choice(30, 2, replace=False), t, t + 1, 1) for t in rng.integers(40, size=70)]
    earliest = {0: 0}
    for t in range(40):
        for i, j, *_ in [row for row in rows if row[2] == t] * 10:
            if i in earliest or j in earliest:
                earliest = {i: t, j: t} | earliest
    options = {"rules": {INFECTION: 1e9 if engine == "compiled" else 200}, "initial": {"I": [0], "S": "rest"}}
    run = mw.ReactionModel(
        **options,
        network=recorded(rows, False),
        scheduler="replay:once",
        engine=engine,
        dt=7,
        theories=(),
        record=True,
        rng=1,
    )
    assert np.floor(finished(run).by_vertex()["first_I"].dropna()).to_dict() == earliest
    assert mw.ensemble(run, 2).final["density_I"].tolist() == [len(earliest) / len(run.network)] * 2
    assert engine == "agents" or process(run).work < 1e5


@pytest.mark.parametrize("changes", [None, {20: {INFECTION: 1}}])
def test_a_run_that_the_end_of_the_record_stops_lasts_until_then(engine, changes):
    """One contact of length 2 passes the infection at an exponential time, or else the run ends with it."""
    options = {"initial": {"I": [0], "S": "rest"}, "scheduler": "replay:1:once", "engine": engine, "rng": 1}
    pair = recorded([(0, 1, 0, 3, 1)], False)
    run = mw.ReactionModel(rules={INFECTION: 0.3}, changes=changes, network=pair, dt=50, **options)
    final = mw.ensemble(run, 150 if engine == "agents" else 5_000, times=[1, 30]).final
    assert abs(final["t"].mean() - (1 - np.exp(-0.6)) / 0.3) < Z * final["t"].sem()
    assert ((final["t"] == 2) == (final["density_I"] == 0.5)).all()
    assert run.predict(30)["density_I"] == pytest.approx(1 / (1 + np.exp(-0.6)), rel=1e-4)
    run.set_rates({INFECTION: 1e-12})
    assert finished(run).t == run.absorbed_at == 2


@pytest.mark.parametrize("restart", [0, 0.2])
def test_walkers_are_stuck_when_the_record_ends(engine, restart):
    options = {"start": 0, "absorbing": 2, "restart": restart, "engine": engine, "record": True, "rng": 1}
    walk = mw.RandomWalk(network=tiny(False), scheduler="replay:0.5:once", dt=20, **options)
    walk.step()
    assert not walk.running
    assert walk.t == len(walk.paths()) - 1 == 5
    assert column(walk, "hitting_time")[-1] == np.inf
    assert column(walk, "stuck_share")[-1] == (walk.paths().iloc[-1] != 2).mean() > 0
    assert walk.predict(100) == walk.predict(5) != walk.predict(4)


def test_empty_nights_cost_nothing(engine):
    def work(night):
        net = recorded([(0, 1, 0, 1, 1), (1, 2, night, night + 1, 1)], False)
        options = {"initial": {"I": [0], "S": "rest"}, "engine": engine, "theories": (), "rng": 1}
        return process(
            finished(mw.ReactionModel(rules={INFECTION: 0.3}, network=net, dt=100 * night, **options))
        ).work

    assert work(1e9) < 2 * work(10)


def test_the_grid_shows_the_contacts_of_the_moment_also_after_a_swap(engine):
    run = model(False, scheduler="quenched", rules=RULES | {"B -> A": 1}, engine=engine, dt=0.5)
    run.step()
    assert run.grid.G[0][1]["weight"] == pytest.approx((2.5 + 2) / PERIOD)
    run.scheduler = "replay"
    for _ in range(12):
        weights = weights_at(run.t, False)
        assert {(min(e), max(e)): w for *e, w in run.grid.G.edges(data="weight")} == {
            (i, j): weights[i, j] for i, j in zip(*np.nonzero(np.triu(weights)))
        }
        assert run.grid.get_neighborhood(1) == np.flatnonzero(weights[1]).tolist()
        run = pickle.loads(pickle.dumps(run))
        run.step()


def test_copies_of_a_run_part_after_a_new_seed():
    run = model(False, 300)
    run.step()
    twin = copy.deepcopy(run)
    twin.reset_rng(2)
    for one in (run, twin):
        one.step()
    assert (run.by_vertex()["state"] != twin.by_vertex()["state"]).mean() > 0.1


def test_shuffling_keeps_the_aggregate_and_the_starts():
    net = tiny(True, 50)
    shuffled = mw.Replay(shuffled=True).timeline(net)
    np.testing.assert_allclose(shuffled.aggregate(200, True).weights, net.core.arcs.weights)
    np.testing.assert_array_equal(shuffled.starts[-350:], net.core.timeline.starts)
    assert (shuffled.sources[-350:] != net.core.timeline.sources).mean() > 0.9
    assert shuffled.ends.max() <= PERIOD


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mw.ContactProcess(n=100, scheduler="replay"), "needs time-stamped contacts"),
        (lambda: model(False, scheduler="replay:9:once"), "ends at 5, before the start"),
        (lambda: model(False, scheduler="replay:soon"), "Cannot read 'replay:soon'"),
        (lambda: model(False, theta=1), "keep their own weights"),
        (lambda: mw.quasi_stationary(mw.ContactProcess(network=tiny(False))), "cannot follow contacts"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(mw.InputError, match=message):
        make()


@pytest.mark.parametrize(
    "solve",
    [
        lambda network: mw.exact.hitting_time(network, 0, 2),
        lambda network: mw.qmf.densities(network, RULES, {"A": 0.5}, 0),
        mw.cavity.first_passage,
    ],
)
def test_theories_of_frozen_edges_do_not_pass_for_the_replay(solve):
    contacts = mw.Contacts(tiny(False))
    with pytest.raises(mw.InputError, match=r"contacts.aggregate\(\)"):
        solve(contacts)


def test_contacts_have_attributes_and_a_largest_component():
    contacts = mw.Contacts(recorded([*ROWS, (4, 5, 0, 6, 1)], False))
    part = contacts.with_attributes({"risk": [1, 1, 0, 1, 1, 1]}).largest_component()
    assert (part.labels, part.n_contacts, part.period) == ((0, 1, 2, 3), len(ROWS), 6)
    rules = {INFECTION: mw.Rate(5, partner="risk")}
    run = finished(mw.ReactionModel(rules=rules, initial={"I": [0], "S": "rest"}, network=part, rng=1))
    assert run.by_vertex()["state"].tolist() == list("IISI")


@pytest.mark.parametrize(
    ("scheduler", "mean", "error", "share", "size"),
    [
        ("replay", 0.321, 0.002, 0.60, 0.53),
        ("shuffled", 0.647, 0.003, 0.83, 0.78),
        ("quenched", 0.432, 0.006, 0.57, 0.75),
        ("annealed", 0.561, 0.007, 0.64, 0.87),
    ],
)
@pytest.mark.slow
def test_sir_in_the_workplace(real, scheduler, mean, error, share, size):
    """The figures are from an independent program, with its standard error."""
    t, *ends = np.loadtxt(real / "sociopatterns_workplace2015_tij.dat.gz").T
    i, j = np.unique(ends, return_inverse=True)[1].reshape(2, -1)
    net = recorded(np.column_stack([i, j, (t - t.min()) / 20, (t - t.min()) / 20 + 1, 0 * t + 1]), False)
    options = {"initial": {"I": mw.Count(1), "S": "rest"}, "activity": "strength", "theories": (), "rng": 1}
    sir = mw.ReactionModel(
        rules={INFECTION: 0.05, "I -> R": 1 / 4_320}, network=net, scheduler=scheduler, **options
    )
    final = mw.ensemble(sir, 8_000).final["density_R"]
    assert abs(final.mean() - mean) < Z * np.hypot(error, stats.sem(final))
    assert (final > 0.1).mean() == pytest.approx(share, abs=0.03)
    assert final[final > 0.1].mean() == pytest.approx(size, abs=0.012)
