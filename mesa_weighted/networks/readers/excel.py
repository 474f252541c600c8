"""xlsx workbooks. A sheet is read as the table that it shows."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ...base.errors import InputError
from . import scanner, tables, vertex_table
from .cells import Cells
from .records import MOST_CELLS, Edges, Options


def read(content: bytes, options: Options) -> Edges:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "Reading xlsx needs the 'excel' extra: pip install openpyxl. Or save the sheet as CSV."
        ) from None
    try:
        _refuse_entities(content)
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # Some programs write wrong ones.
            likely = [i for i, sheet in enumerate(sheets) if _holds_a_table(sheet)]
            titles, vertices = [sheet.title for sheet in sheets], None
            if pair := vertex_table.find_pair(titles, likely, options):
                likely = [pair[0]]
                vertices = vertex_table.VertexTable(titles[pair[1]], _csv(sheets[pair[1]]), titles[pair[0]])
            text = _csv(sheets[options.choose_part("sheet", titles, likely)])
    except InputError:
        raise
    except Exception as error:  # openpyxl raises all sorts on a damaged file.
        raise InputError(f"The workbook cannot be read ({error!r}). Save it again, or as CSV.") from None
    cells = Cells(text, ",", scanner.SPACED_COMMENTS)  # A cell such as #tag is a label, and no comment.
    cells.unit = "Row"
    edges = tables.read_cells(cells, options)
    edges.format += " in an xlsx workbook"
    return vertex_table.join(edges, vertices, options) if vertices else edges


def _csv(sheet: Any) -> bytes:
    rows, text = list(_rows(sheet)), io.StringIO()
    width = max(map(len, rows), default=0)
    if width * len(rows) > MOST_CELLS:
        raise InputError(
            f"The sheet spans more than {MOST_CELLS:,} cells. Remove stray cells, or save it as CSV."
        )
    # Leading empty columns are a margin.
    margin = min((next(i for i, cell in enumerate(row) if cell) for row in rows if any(row)), default=0)
    csv.writer(text, lineterminator="\n").writerows(
        (row + [""] * (width - len(row)))[margin:] for row in rows
    )
    return text.getvalue().encode()


def _holds_a_table(sheet: Any) -> bool:
    if sheet.sheet_state != "visible" or re.fullmatch(r"read ?me|notes?|about|metadata", sheet.title, re.I):
        return False
    return any(sum(map(bool, row)) > 1 for row in _rows(sheet))


def _refuse_entities(content: bytes) -> None:
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member in archive.infolist():
        if b"<!DOCTYPE" in archive.read(member).replace(b"\0", b""):
            raise InputError(
                "The workbook defines XML entities, which are not expanded. Save it again, or as CSV."
            )


def _rows(sheet: Any) -> Iterator[list[str]]:
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        if count > 2**20:
            raise InputError("The sheet has more rows than Excel allows. Save it again, or as CSV.")
        yield [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else re.sub(r"[\x00-\x1f]+", " ", str(cell)).strip()
