"""Work is counted in compiled hops, so that a budget buys about the same time whatever it is spent on."""

JOURNEY_COST = 4  # A hop of a walker that may restart or halt.
ATTEMPT_COST = 12
SWAP_COST = 50
AGENT_COST = 500
STEP_COST = 20_000  # The Python around one step.
SLICE = 20_000_000  # The work between two looks at Ctrl-C.
