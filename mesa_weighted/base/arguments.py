"""Optional arguments. The command line uses this before NumPy is loaded."""

from typing import Any


def given(**values: Any) -> dict[str, Any]:
    """The arguments that are not None."""
    return {name: value for name, value in values.items() if value is not None}
