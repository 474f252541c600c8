"""Where an edge list's header is, and what each of its columns means."""

import contextlib
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from . import names
from .cells import Cells
from .numbers import is_missing, is_number
from .records import Options, option, shown

_TOP = 40  # Rows among which a header is looked for.


class Header(NamedTuple):
    names: list[str]  # Empty if the columns have none.
    start: int  # The first row of edges.
    width: int


class Roles(NamedTuple):
    source: int
    target: int
    weight: int | None


def find_header(cells: Cells, options: Options) -> Header:
    usual = Counter(cells.used[:2_000][cells.used[:2_000] > 1].tolist() or [2])
    used = max(usual, key=lambda count: (usual[count], count))
    wanted = {
        str(x).casefold()
        for x in (*(options.columns or ()), options.weight)
        if isinstance(x, str) and not x.isdecimal()
    }
    top = [cells.row(row) for row in range(min(len(cells), _TOP))]

    def is_named(row: list[str]) -> bool:
        if cells.delimiter == " " and len(row) > used + 1:  # A title such as "Flights from A to B".
            return False
        return bool(wanted <= {cell.casefold() for cell in row} if wanted else names.known_ends(row))

    at = None if options.header is False else next((i for i, row in enumerate(top) if is_named(row)), None)
    if at is not None and not (options.header or wanted) and _is_edge(cells, at, top):
        at = None
    if at is None:
        first = _skip_titles(cells, top, used)
        at = (
            first if options.header or (options.header is None and _looks_like_header(cells, first)) else None
        )
        if at is None:
            width = int(
                np.median(
                    cells.widths[first : first + 2_000][cells.used[first : first + 2_000] > 1].tolist() or [2]
                )
                + 0.5
            )
            return Header(
                _commented_names(cells, first, used) if options.header is None else [], first, width
            )
    labels, body = cells.row(at), np.arange(at + 1, min(len(cells), at + 50))
    if len(body) and (cells.used[body] == len(labels) + 1).all() and _is_serial(cells.column(body, 0)):
        labels = ["", *labels]  # R gives its row numbers no name.
    return Header(labels, at + 1, len(labels))


def _is_serial(texts: list[str]) -> bool:
    return all(x.isascii() and x.isdecimal() and len(x) < 12 for x in texts) and bool(
        (np.diff(list(map(int, texts))) > 0).all()
    )


def _labels_below(cells: Cells, row: int, columns: tuple[int, int] = (0, 1)) -> list[str]:
    below = np.arange(row + 1, min(len(cells), row + 200_000))
    return cells.factorized(cells.at(below[:, None], np.array(columns)).ravel())[1]


def _is_edge(cells: Cells, row: int, top: list[list[str]]) -> bool:
    """Whether "source,target,3" is an edge between vertices with those names, as in a flow network."""
    above = [texts for texts in top[:row] if len(texts) == len(top[row]) and all(texts)]
    if len(above) > 2 or any(is_number(text) for texts in above for text in texts[2:3]):
        return True
    return any(map(is_number, top[row][2:3])) and bool(set(top[row][:2]) & set(_labels_below(cells, row)))


def _skip_titles(cells: Cells, top: list[list[str]], used: int) -> int:
    """The first row of the table. A row that names a vertex is never taken for a title."""
    for position, row in enumerate(top[:-1]):
        filled = [cell for cell in row if cell]
        if any(map(is_number, row[2:3])) and len(filled) == len(row) == used:
            return position
        odd = len(filled) == 1 or len(row) != used
        prose = (
            len(filled) == 1
            or cells.delimiter == " "
            or any(
                _looks_like_header(cells, later) for later in range(position + 1, min(position + 4, len(top)))
            )
        )
        if not (odd and prose) or set(row[:2]) & set(_labels_below(cells, position)) - {""}:
            return position
    return len(top) - 1


def _looks_like_header(cells: Cells, row: int) -> bool:
    texts, body = cells.row(row), np.arange(row + 1, min(len(cells), row + 200))
    if len(texts) < 2 or not len(body) or any(map(is_number, texts)):
        return False
    ends = names.likely_ends(texts)
    if any(map(names.is_weight, texts[2:])):
        return True
    below = _labels_below(cells, row, ends or (0, 1))
    if {texts[end] for end in ends or (0, 1)} & set(below) - {""}:
        return False
    over_numbers = [text for column, text in enumerate(texts[:40]) if is_numeric(cells, body, column)]
    if any(not is_missing(text) for text in over_numbers) or (len(texts) > 3 and not texts[0]):
        return True
    stem = texts[ends[0]][:-1] if ends else ""  # node1 and node2 are names, unless there is a node3 below.
    if ends and not (any(label.startswith(stem) for label in below) if stem else max(map(len, below)) == 1):
        return True
    if len(texts) == 2 and len(body) >= 10 and len(below) <= len(cells):
        raise InputError(
            f"{cells.where(row)} ({shown(texts[0])}, {shown(texts[1])}) could be a header, since neither "
            f"name appears again. Pass {option('header', 'True')} or {option('header', 'False')}."
        )
    return False


def _commented_names(cells: Cells, first: int, used: int) -> list[str]:
    """Column names in the last comment above the table, as SNAP and Netzschleuder have them."""
    above = [comment for line, comment in cells.comments() if line < cells.lines[first]]
    text = above[-1].lstrip("#% ") if above else ""
    row = [
        name.strip()
        for name in re.split(r"\s+" if cells.delimiter in " \t" else re.escape(cells.delimiter), text.strip())
    ]
    return row if len(row) == used and (names.known_ends(row) or names.likely_ends(row)) else []


def is_numeric(cells: Cells, rows: np.ndarray, column: int) -> bool:
    texts = [text for text in cells.column(rows[:: 1 + len(rows) // 500], column) if not is_missing(text)]
    return bool(texts) and 2 * sum(map(is_number, texts)) >= len(texts)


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
                and _is_serial(cells.column(rows[:50], 0))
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
                (c in filled and is_numeric(cells, rows, c))
                or names.squeezed(labels[c]) == "weight"
                or (c in filled and names.is_weight(labels[c]))
            )
        ]
        chosen = names.choose_weight([labels[c] for c in candidates], options)
        weight = None if chosen is None else candidates[chosen]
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


def _is_time(cells: Cells, rows: np.ndarray, column: int) -> bool:
    """Whether a column holds Unix times from 1985 to 2100."""
    with contextlib.suppress(ValueError):
        return all(
            4.7e8 < float(text) < 4.1e9 for text in cells.column(rows[:: 1 + len(rows) // 500], column)
        )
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
