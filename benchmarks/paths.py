"""What recording the paths adds to a compiled walk."""

import mesa_weighted as mw

from .measure import Result, medians, same_answer

HOPS, STEPS = 25_000, 10


def walked(net, options, record):
    walk = mw.RandomWalk(network=net, dt=HOPS, threads=1, record=record, theories=(), rng=1, **options)
    while walk.running and walk.steps < STEPS:
        walk.step()
    return walk.coverage


def compared(net, name, options):
    (on, off), answers = medians(lambda: walked(net, options, True), lambda: walked(net, options, False))
    same_answer("Coverage with and without recording", *answers, 0)
    work = f"Recording a walk, {name}, N = {len(net):,}"
    return Result(work, f"{1e3 * on:.0f} ms", f"not recording: {1e3 * off:.0f} ms", on / off, 2, True)


def run():
    for n in (10**3, 10**5):
        net = mw.ucm(n, theta=0.5, rng=1)
        yield compared(net, "plain", {})
        yield compared(net, "with restarts", {"start": 0, "restart": 0.15})
        yield compared(
            net, "until absorbed", {"walkers": 2_048, "start": 0, "absorbing": range(1, 1 + n // 1_000)}
        )
