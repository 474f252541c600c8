"""A last look at what was read: a result that is absurd for its file is never returned in silence."""

import warnings

import numpy as np

from ...base.errors import InputError
from .records import Edges, Options, shown

_FEW = 3  # Edges that are too few
_TABLE_BYTES, _OTHER_BYTES = 2_000, 100_000  # for a file with this many bytes for each: plain text, or not.
_GLANCE = 1_000  # Rows that show, in nearly every file, that all is well.


def review(edges: Edges, size: int, options: Options) -> None:
    """Refuse what a table's guessed columns made absurd; warn of what the user or the format made so."""
    guessed = "source" in edges.columns and options.columns is None
    is_text = guessed and edges.format.endswith("edge list")
    if oddity := _oddity(edges, size / (_TABLE_BYTES if is_text else _OTHER_BYTES)):
        if guessed:
            raise InputError(
                f"Read as {edges.format}, the file gives {oddity}, so it is probably something else. If that "
                "is right after all, name the columns with columns= (--columns)."
            )
        options.notes.append(f"The file gives {oddity}. Check that this is meant.")
        warnings.warn(options.notes[-1], stacklevel=3)
    joined = "\0".join(edges.labels)
    if (lowered := joined.lower()) != joined and len(set(folded := lowered.split("\0"))) < len(edges.labels):
        first: dict[str, str] = {}
        twins = [(first[key], x) for key, x in zip(folded, edges.labels) if first.setdefault(key, x) != x]
        options.notes += [
            f"{shown(one)} and {shown(other)} differ only in case, and are two vertices"
            + (f"; {len(twins):,} labels have such a twin." if len(twins) > 1 else ".")
            for one, other in twins[:1]
        ]


def _oddity(edges: Edges, room: float) -> str:
    """`room` is how many edges the file's size would at least call for."""
    for rows in (slice(_GLANCE), slice(None)):
        sources, targets = edges.sources[rows].astype(np.int64), edges.targets[rows]
        count = len(
            np.unique(
                (sources * len(edges.labels) + targets)[(sources != targets) & (edges.weights[rows] > 0)]
            )
        )
        if count > _FEW:
            return ""
    if len(edges.labels) == 1:
        return "a single vertex"
    if count == 0:
        return "only self-loops" * bool(edges.weights.any())
    return f"only {count} edge{'s' * (count > 1)} for its size" * (room > count)
