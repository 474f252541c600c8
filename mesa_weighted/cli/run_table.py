"""The rows and the theories' columns of the table that `mesa-weighted run` prints."""

import math
from typing import Any

from ..base.text import figure
from ..core import Kind, Run


def shown(run: Run, measured: Any, last: Any, brief: bool) -> dict[str, dict[str, str]]:
    """For each observable in `measured` that is worth a row, its predictions in the row `last`, by heading.

    A `brief` table leaves out the reporters that nothing predicts, and does not name a lone theory.
    """
    theories = run.forecast.chosen
    headings = {x.name: "predicted" if brief and len(theories) == 1 else x.label for x in theories}
    return {
        name: {heading: figure(last.get(f"{name}_{x}", math.nan)) for x, heading in headings.items()}
        for name, one in run.observables.items()
        if name in measured
        and not one.repeats
        and not (one.total and measured[name].min() == 1)
        and not (brief and name in run.reporters and all(f"{name}_{x}" not in last for x in headings))
    }


def remarks(run: Run, measured: Any) -> list[str]:
    """Why a time in the table is infinite or missing. `measured` has the end of each run."""
    found = []
    for name, one in run.observables.items():
        if one.kind in (Kind.ARRIVAL, Kind.DURATION) and name in measured:
            if measured[name].max() == math.inf:
                found.append(f"{name} is infinite, since a walker can get stuck and never be absorbed.")
            elif measured[name].isna().any():
                found.append(f"{name} is unknown until every walker has arrived, which takes a longer run.")
    return found
