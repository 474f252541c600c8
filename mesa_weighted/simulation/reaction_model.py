"""Models that are given as reaction rules."""

from collections.abc import Mapping
from typing import Any

from ..base.errors import InputError, number
from ..rules import parse_rules
from ..theory.equations import Equations
from .model import DiffusiveModel
from .particles import Particles


class ReactionModel(DiffusiveModel):
    """Particles that react by rules, in continuous time. Each vertex holds one state, and `0` is empty.

    - `A -> B` at rate r: each A turns into B at rate r.
    - `A + B -> C + D` at rate r: each A, at rate r, picks a partner through the scheduler. If that is a B,
      the actor becomes C and the partner D. Picking oneself does nothing.

    The collector's columns are `density`, the share of the vertices that are not empty, and `density_A`
    for each state A. When no rule can fire any more, the step ends at that moment, its row records the
    absorbing state, `absorbed_at` holds the time and `running` turns False.

    Args:
        rules: Each rule with its rate.
        initial: For each state a share of the vertices, a `Count`, a list of labels, or "rest". What is left
            over is empty. Shares are rounded to whole vertices, at least one, drawn at random.
        activity: With "strength", an actor's pair rules fire at their rate times its strength Σ_j F[w_ij],
            which makes the rate one per unit of link weight. On an annealed network a vertex has the mean
            strength of its degree class.
        r0: Sets the spreading rule whose rate is None to this multiple of its HMF threshold.
        **kwargs: The arguments of `DiffusiveModel`: network, scheduler, engine, dt, rng and others.
    """

    _mw_family = Particles
    _mw_agents: Particles

    def __init__(
        self,
        *,
        rules: Mapping[str, Any],
        initial: Mapping[str, Any],
        activity: str = "uniform",
        r0: float | None = None,
        **kwargs: Any,
    ) -> None:
        own_states = initial if kwargs.get("agent_class") and isinstance(initial, Mapping) else ()
        open_rules = (
            [rule for rule, rate in rules.items() if rate is None] if isinstance(rules, Mapping) else []
        )
        if r0 is not None and len(open_rules) != 1:
            raise InputError(
                "r0 sets the rate of the spreading rule, so leave that rate out. In rules=, give it as None."
            )
        table = parse_rules(rules if r0 is None else {**rules, open_rules[0]: 1.0}, own_states)
        scaled = None if r0 is None else (table.find(open_rules[0]), number("r0", r0, 0))
        self._mw_arguments = {"rules": table, "initial": initial, "activity": activity, "scaled": scaled}
        super().__init__(**kwargs)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, other than empty."""
        return self._mw_arguments["rules"].states[1:]

    @property
    def density(self) -> float:
        """The share of the vertices that hold a particle."""
        return self._mw_agents.process.density

    @property
    def absorbed_at(self) -> float | None:
        """When the model reached a state that it cannot leave, or None."""
        return self._mw_agents.process.absorbed_at

    def rate(self, rule: str) -> float:
        """The rate of one of the rules."""
        rules = self._mw_agents.process.rules
        return rules.table[rules.find(rule)].rate

    def equations(self) -> Equations:
        """The HMF equations that follow from the rules: text when printed, typeset in a notebook."""
        return Equations(self._mw_agents.process.rules, self._mw_agents.process.system.activity)
