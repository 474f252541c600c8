"""Reading networks from files."""

import csv
import os
from pathlib import Path

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ..arcs import checked_weights
from ..direction import settle
from ..network import WeightedNetwork


def read_network(path: str | os.PathLike[str], *, directed: bool | None = None) -> WeightedNetwork:
    """Read a CSV or whitespace edge list of source, target and, if there is one, weight."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path}: {error}. Give the path of a UTF-8 edge list.") from None
    lines = [(i, line) for i, line in enumerate(text.splitlines(), 1) if line.strip()[:1] not in "#%"]
    commas = bool(lines) and "," in lines[0][1]
    rows = [(i, next(csv.reader([line])) if commas else line.split()) for i, line in lines]
    if rows and rows[0][1][0].strip().lower() in ("source", "origin", "from"):
        del rows[0]
    for line, cells in rows:
        if len(cells) not in (2, 3) or len(cells) != len(rows[0][1]):
            raise InputError(f"Line {line} has {len(cells)} columns. Give source, target and weight.")
    weights = checked_weights([(*cells, 1)[2] for _, cells in rows], lambda i: f"Line {rows[i][0]}")
    codes, labels = pd.factorize(np.array([c.strip() for _, cells in rows for c in cells[:2]], dtype=object))
    arcs, directed, notes = settle(len(labels), codes[0::2], codes[1::2], weights, directed)
    return WeightedNetwork(arcs, tuple(labels), directed, notes)
