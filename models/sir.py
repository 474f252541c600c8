"""SIR: infection crosses a link at the rate beta times its weight, and the recovered stay immune."""

from functools import cached_property

import mesa_weighted as mw


class SIR(mw.ReactionModel):
    beta = cached_property(lambda self: self.rate("I + S -> I + I"))  # 0.3, unless it or r0 is given.

    def __init__(self, beta=None, mu=1.0, infected=0.05, r0=None, **kwargs) -> None:
        rules = {"I + S -> I + I": 0.3 if beta is None and r0 is None else beta, "I -> R": mu}
        initial = {"I": infected, "S": "rest"}
        super().__init__(rules=rules, initial=initial, activity="strength", r0=r0, **kwargs)
