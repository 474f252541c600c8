"""Which columns of an edge list are the source, the target and the weight."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from . import names
from .cells import Cells
from .header import Header, is_numeric, is_serial
from .records import Options, option, shown

_AMOUNT = re.compile(
    r"[A-Z]{0,2}[$€£¥₹] ?\d[\d.,' ]*|\d[\d.,' ]*(?:[$€£¥₹%]| [^\W\d]{1,3})|\d+:\d\d(?::\d\d)?"
)


class Roles(NamedTuple):
    source: int
    target: int
    weight: int | None


def find_roles(cells: Cells, header: Header, rows: np.ndarray, konect: bool, options: Options) -> Roles:
    def find(wanted: str | int) -> int:
        return names.find(wanted, header.names, header.width)

    weight = None if options.weight is None or options.weight is False else find(options.weight)
    if options.columns is not None:
        source, target, *rest = map(find, options.columns)
        roles = Roles(source, target, rest[0] if rest else weight)
    else:
        filled = (
            [c for c in range(header.width) if any(cells.column(rows[:: 1 + len(rows) // 50_000], c))]
            if header.width < 200
            else []
        )
        roles = (
            _by_name(cells, header, rows, filled, weight, options)
            if header.names
            else _by_place(cells, header, rows, filled, weight, konect, options)
        )
    if len(set(roles)) < 3:
        raise InputError("Source, target and weight must be different columns. Positions count from 0.")
    return roles


def _by_name(
    cells: Cells, header: Header, rows: np.ndarray, filled: list[int], weight: int | None, options: Options
) -> Roles:
    labels = header.names
    ends = names.known_ends(labels) or names.likely_ends(labels)
    if ends is None:
        free = [
            c
            for c in filled
            if c != weight
            and not (
                len(filled) > 2
                and c == 0
                and names.is_id(labels[0])
                and is_serial(cells.column(rows[:50], 0))
            )
        ]
        others = [c for c in free if not names.is_weight(labels[c])]
        texts = [c for c in free if not is_numeric(cells, rows, c)]
        pair = next(
            (group for group in (free, texts, others) if len(group) == 2),
            free[:2] if len(free) == 3 and not texts else [],
        )
        if len(pair) != 2:
            raise _which_columns(
                cells, header, rows, "The header does not say which columns are source and target."
            )
        if len(free) == 3 and not texts and len(others) != 2:
            _refuse_contacts(cells, header, rows, free)
        ends = pair[0], pair[1]
    if options.weight is None:
        candidates = [
            c
            for c in range(header.width)
            if c not in ends
            and (
                (c in filled and (is_numeric(cells, rows, c) or _has_units(cells, rows, c)))
                or names.squeezed(labels[c]) == "weight"
                or (c in filled and names.is_weight(labels[c]))
            )
        ]
        chosen = names.choose_weight([labels[c] for c in candidates], options)
        weight = None if chosen is None else candidates[chosen]
        if weight is not None and not names.is_weight(labels[weight]) and _is_time(cells, rows, weight):
            names.ask_weight([labels[weight]])
    return Roles(*ends, weight)


def _by_place(
    cells: Cells,
    header: Header,
    rows: np.ndarray,
    filled: list[int],
    weight: int | None,
    konect: bool,
    options: Options,
) -> Roles:
    free = [column for column in filled if column != weight] if len(filled) > 1 else [0, 1]
    if (
        weight is None
        and len(free) == 4
        and (konect or (_is_time(cells, rows, free[3]) and not _is_time(cells, rows, free[2])))
    ):
        options.notes.append("The fourth column was taken for a time, and not used.")
        free.pop()
    if not 2 <= len(free) <= (3 if weight is None else 2) and not (
        options.weight is not None and free[:2] == [0, 1]
    ):
        raise _which_columns(cells, header, rows, f"The file has {header.width} columns and no header.")
    if len(free) == 3 and options.weight is None:
        if not konect:
            _refuse_contacts(cells, header, rows, free)
        weight = free[2]
    return Roles(free[0], free[1], weight)


def _has_units(cells: Cells, rows: np.ndarray, column: int) -> bool:
    """Whether a column holds amounts such as $853.00, 4.26%, 12 km or 0:14:13, which could be the weights."""
    texts = cells.sample(rows, column)
    return 2 * sum(bool(_AMOUNT.fullmatch(text)) for text in texts) >= len(texts)


def _is_time(cells: Cells, rows: np.ndarray, column: int) -> bool:
    """Whether a column holds Unix times from 1985 to 2100."""
    with contextlib.suppress(ValueError):
        return all(4.7e8 < float(text) < 4.1e9 for text in cells.sample(rows, column))
    return False


def _refuse_contacts(cells: Cells, header: Header, rows: np.ndarray, columns: list[int]) -> None:
    """Rows of "time i j" or "i j time" look just like "source target weight"."""
    first, second, third = (cells.column(rows[:50_000], column) for column in columns)
    if len(rows) >= 3 and _is_time(cells, rows, columns[2]):
        raise _which_columns(cells, header, rows, "The third column could be weights or Unix times.")
    times, ones, others = set(first), set(second), set(third)
    in_order = (
        len(times) >= 3
        and all(x.isascii() and x.isdecimal() for x in times)
        and first == sorted(first, key=float)
    )
    same_people = 4 * len(ones & others) >= len(others) and all(map(str.__ne__, second, third))
    if in_order and same_people and 4 * len(times & (ones | others)) <= len(times):
        raise _which_columns(
            cells, header, rows, "The rows look like 'time i j' and not 'source target weight'.", "1, 2"
        )


def _which_columns(
    cells: Cells, header: Header, rows: np.ndarray, cause: str, guess: str = "0, 1, 2"
) -> InputError:
    listed = ", ".join(
        f"{i}: {shown(text)}" for i, text in enumerate((header.names or cells.row(rows[0]))[:14])
    )
    return InputError(
        f"{cause} The columns are {listed}. Choose source, target and perhaps weight by name or position, "
        f"as in {option('columns', guess)}; with two, each row counts 1."
    )
