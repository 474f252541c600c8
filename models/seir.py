"""SEIR with a lockdown: from `start` and for `length`, infection goes on at the share `left` of its rate."""

import mesa_weighted as mw


class SEIR(mw.ReactionModel):
    def __init__(self, beta=None, sigma=1.0, mu=1.0, infected=0.05, start=2.0, length=6.0, left=0.2, **kw):
        rule, default = "I + S -> I + E", 0.3 if kw.get("r0") is None else None
        rules = {rule: default if beta is None else beta, "E -> I": sigma, "I -> R": mu}
        lockdown = {start: {rule: lambda rate: left * rate}, start + length: {rule: lambda rate: rate}}
        options = {"initial": {"I": infected, "S": "rest"}, "activity": "strength", "changes": lockdown}
        super().__init__(rules=rules, **options | kw)
