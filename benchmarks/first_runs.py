"""What the HMF columns add to a run whose rates have not been seen before."""

import mesa_weighted as mw

from .measure import Result, medians, same_answer, unseen

R0, STEPS = 3, 20
EPIDEMIC = {"initial": {"I": 0.01, "S": "rest"}, "activity": "strength"}
MODELS = {
    "Contact process": {"rules": {"A + 0 -> A + A": None, "A -> 0": 1}, "initial": {"A": 1.0}},
    "SIS": {"rules": {"I + S -> I + I": None, "I -> S": 1}, **EPIDEMIC},
    "SIR": {"rules": {"I + S -> I + I": None, "I -> R": 1}, **EPIDEMIC},
    "SEIR": {"rules": {"I + S -> I + E": None, "E -> I": 1, "I -> R": 1}, **EPIDEMIC},
}


def first_run(name, net, theta):
    def run(theories):
        model = mw.ReactionModel(**MODELS[name], r0=unseen(R0), network=net, theories=theories, rng=1)
        for _ in range(STEPS):
            model.step()
        return model.datacollector.model_vars[f"density_{model.states[0]}"][1]

    (predicted, plain), answers = medians(lambda: run(("hmf",)), lambda: run(()))
    same_answer("Density", *answers, 0.05)
    work = f"{name}, N = {len(net):,}, θ = {theta}"
    peer = f"`theories=()`: {1e3 * plain:,.0f} ms"
    return Result(work, f"{1e3 * predicted:,.0f} ms", peer, predicted / plain, 2, at_most=True)


def run():
    for n in (10**5, 10**6):
        for theta in (0, 1):
            net = mw.ucm(n, theta=theta, rng=1)
            for name in MODELS:
                yield first_run(name, net, theta)
