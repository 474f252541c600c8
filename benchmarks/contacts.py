"""Replayed contacts against their aggregate, and how they scale."""

import time
import tracemalloc

import numpy as np
import pandas as pd

import mesa_weighted as mw

from .measure import Result, medians, unseen

DAY, HOURS = 4_320, 1_800  # In steps of 20 s: a day, and the part of it in which people meet.


def office(people, contacts, days):
    """Each person has 40 acquaintances of very unequal closeness, and meets them by day."""
    rng, pairs = np.random.default_rng(1), 20 * people
    one, other = rng.integers(people, size=pairs), rng.integers(1, people, size=pairs)
    closeness = rng.lognormal(0, 1.7, pairs)
    chosen = rng.choice(pairs, contacts, p=closeness / closeness.sum())
    stamps = DAY * rng.integers(days, size=contacts) + rng.integers(HOURS, size=contacts)
    return pd.DataFrame({"i": one[chosen], "j": (one + other)[chosen] % people, "t": 20 * stamps})


def sir(contacts, **options):
    rules = {"I + S -> I + I": unseen(0.05), "I -> R": 1 / DAY}
    options = {"initial": {"I": mw.Count(1), "S": "rest"}, "activity": "strength"} | options
    return mw.ReactionModel(rules=rules, network=contacts, rng=1, **options)


def whole_run(table):
    """The seconds and the peak bytes from a table to the end of an epidemic."""
    tracemalloc.start()
    start = time.perf_counter()
    contacts = mw.Contacts.from_pandas(table, source="i", target="j", time="t")
    sir(contacts, initial={"I": 0.05, "S": "rest"}, dt=DAY).run_model()
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def run():
    table = office(217, 78_249, 12)

    def runs(scheduler):
        contacts = mw.Contacts.from_pandas(table, source="i", target="j", time="t")
        return mw.ensemble(sir(contacts, scheduler=scheduler), 10_000, threads=1).final["density_R"].mean()

    (replayed, frozen), sizes = medians(lambda: runs("replay"), lambda: runs("quenched"), repeats=3)
    yield Result(
        "10,000 SIR runs on 78,000 contacts among 217 people",
        f"{replayed:.2f} s, mean size {np.mean(sizes[0]):.2f}",
        f"the aggregate: {frozen:.2f} s, {np.mean(sizes[1]):.2f}",
        replayed / frozen,
        20,
        True,
    )
    whole_run(table)
    small, large = (whole_run(office(count // 360, count, 12)) for count in (10**6, 10**7))
    for what, unit, scale, few, many in zip(("time", "memory"), ("s", "MB"), (1, 1e6), small, large):
        work = f"From a table of 10⁷ contacts to the end of SIR: {what} per contact"
        yield Result(
            work, f"{many / scale:,.1f} {unit}", f"10⁶: {few / scale:,.1f} {unit}", many / few / 10, 1.5, True
        )
