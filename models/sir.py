"""SIR: infection crosses a link at the rate beta times its weight, and the recovered stay immune."""

import mesa_weighted as mw


class SIR(mw.ReactionModel):
    def __init__(self, beta: float = 0.3, mu: float = 1.0, infected: float = 0.05, **kwargs) -> None:
        rules = {"I + S -> I + I": beta, "I -> R": mu}
        super().__init__(rules=rules, initial={"I": infected, "S": "rest"}, activity="strength", **kwargs)
