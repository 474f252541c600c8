"""The contact process against EoN, UCM against igraph, the agent engine against plain Mesa."""

import random
import warnings

import igraph
import mesa
import numpy as np

import mesa_weighted as mw

from .measure import Result, medians, same_answer, unseen

with warnings.catch_warnings(action="ignore"):
    import EoN

LAM = 2.0


def contact_process(n, until, dt, runs):
    """Ours is the mean of several runs, each with a new λ and collected with its prediction at every step."""
    net = mw.ucm(n, theta=1, rng=1)
    graph = net.to_networkx().to_directed()
    for source, _, data in graph.edges(data=True):
        data["share"] = data["weight"] / net.strengths[source]

    def ours():
        densities = []
        for _ in range(runs):
            model = mw.ContactProcess(network=net, lam=unseen(LAM), dt=dt)
            while model.t < until:
                model.step()
            densities.append(np.mean(model.datacollector.model_vars["density"][until // 2 // dt :]))
        return np.mean(densities)

    def peer():
        t, _, infected = EoN.fast_SIS(
            graph, LAM, 1, initial_infecteds=list(graph), tmax=until, transmission_weight="share"
        )
        return infected[np.searchsorted(t, np.arange(until // 2, until + 1, dt)) - 1].mean() / n

    (mine, theirs), answers = medians(ours, peer, repeats=3)
    same_answer("Density", *answers, 0.05)
    work = f"Contact process, λ = 2, N = {n:,}, to t = {until} in steps of {dt}"
    return Result(
        work, f"{1e3 * mine / runs:.1f} ms", f"EoN `fast_SIS`: {theirs:.1f} s", theirs * runs / mine, 1_000
    )


def ucm(n):
    """The peer is handed the degrees, and makes neither weights nor a connected graph."""
    degrees = mw.ucm(n, rng=1).degrees.tolist()
    (ours, peer), answers = medians(
        lambda: mw.ucm(n, theta=1, rng=1).degrees,
        lambda: igraph.Graph.Degree_Sequence(degrees, method="fast_heur_simple").degree(),
    )
    same_answer("Degree", *answers, 0)
    return Result(
        f"UCM network, N = {n:,}", f"{ours:.3f} s", f"igraph `Degree_Sequence`: {peer:.2f} s", peer / ours, 3
    )


class PlainWalker(mesa.Agent):
    def step(self):
        grid = self.model.grid
        neighbors = grid.get_neighborhood(self.pos)
        weights = [grid.G[self.pos][neighbor]["weight"] for neighbor in neighbors]
        grid.move_agent(self, self.random.choices(neighbors, weights)[0])
        self.seen.setdefault(self.pos, self.model.steps)


def agents():
    net, walkers, hops = mw.ucm(10_000, theta=1, rng=1), 64, 2_000
    ours = mw.RandomWalk(network=net, walkers=walkers, engine="agents", dt=hops, rng=1)
    plain = mesa.Model(rng=1)
    plain.grid = mesa.space.NetworkGrid(net.to_networkx())
    for walker in PlainWalker.create_agents(plain, walkers):
        plain.grid.place_agent(walker, random.randrange(len(net)))
        walker.seen = {walker.pos: 0}

    def step_plain():
        for _ in range(hops):
            plain.step()
            plain.agents.do("step")

    (mine, theirs), _ = medians(ours.step, step_plain)
    same_answer("Coverage", [ours.coverage], [len(walker.seen) / len(net) for walker in plain.agents], 0.01)
    speeds = [f"{walkers * hops / seconds / 1e3:,.0f} k hops/s" for seconds in (mine, theirs)]
    return Result("Agent engine, N = 10,000", speeds[0], f"plain Mesa: {speeds[1]}", theirs / mine, 5)


def run():
    yield contact_process(10_000, until=200, dt=10, runs=20)
    yield contact_process(100_000, until=60, dt=10, runs=10)
    yield ucm(100_000)
    yield ucm(1_000_000)
    yield agents()
