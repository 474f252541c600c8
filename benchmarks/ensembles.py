"""Ten thousand weighted SIR runs from one random vertex, against EoN and on two threads."""

import warnings

import numpy as np

import mesa_weighted as mw

from .measure import Result, fresh, medians, same_answer, unseen

with warnings.catch_warnings(action="ignore"):
    import EoN

RUNS = 10_000


def one_rate(strength, error, targets):
    """`strength` is β times the mean strength, over μ. `error` is what chance allows between the answers."""
    net, rules = mw.ucm(500, theta=1, rng=1), {"I + S -> I + I": 1, "I -> R": 1}
    beta, graph = strength / net.strengths.mean(), net.to_networkx()

    def ours(threads):
        model = mw.ReactionModel(
            rules=rules | {"I + S -> I + I": unseen(beta)},
            initial={"I": mw.Count(1), "S": "rest"},
            activity="strength",
            network=fresh(net),
        )
        return mw.ensemble(model, RUNS, threads=threads).final["density_R"].mean()

    def peer():
        return np.mean(
            [EoN.fast_SIR(graph, beta, 1, transmission_weight="weight")[3][-1] for _ in range(RUNS)]
        ) / len(net)

    (one, theirs), answers = medians(lambda: ours(1), peer, repeats=1)
    same_answer("Final size", *answers, error)
    work = f"10,000 weighted SIR runs, N = 500, mean final size {np.mean(answers[0]):.2f}"
    yield Result(work, f"{one:.2f} s", f"EoN `fast_SIR`: {theirs:.1f} s", theirs / one, targets[0])
    (one, two), _ = medians(lambda: ours(1), lambda: ours(2), repeats=15)
    yield Result("The same on two threads", f"{two:.2f} s", f"one: {one:.2f} s", one / two, targets[1])


def run():
    yield from one_rate(3, 0.04, (100, 1.7))
    yield from one_rate(1, 0.08, (None, None))
