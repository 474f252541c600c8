"""Parquet. A file is read as the table that it holds."""

import io
from dataclasses import replace

import pandas as pd

from ...base import memory
from ...base.errors import InputError
from . import frames
from .packing import too_large
from .records import MOST_CELLS, Edges, Options

_BYTES_PER_CELL = 100  # As pandas and the text hold it.


def read(content: bytes, limit: int, options: Options) -> Edges:
    try:
        import pyarrow  # noqa: F401
    except ImportError:
        raise InputError(
            "Reading Parquet needs the 'parquet' extra: pip install pyarrow. Or save the table as CSV."
        ) from None
    try:
        frame = _load(content, limit)
        names = list(map(str, frame.columns))
        square = len(frame) == len(names) and set(map(str, frame.index)) == set(names)
        if square or any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    except InputError:
        raise
    except Exception as error:  # pyarrow and pandas raise all sorts on a damaged file.
        raise InputError(f"The Parquet file cannot be read ({error!r}). Save it again, or as CSV.") from None
    if options.layout is None and options.columns is None:
        heads = set(map(str, frame.columns[1:]))
        if len(heads) == len(frame) > 1 and heads == set(map(str, frame.iloc[:, 0])):
            options = replace(options, layout="matrix")
    edges = frames.read(frame, True, options)
    edges.format += " in a Parquet file"
    return edges


def _load(content: bytes, limit: int) -> pd.DataFrame:
    """Sizes are checked first. Repeated text is stored once, so it is measured before it is spelled out."""
    from pyarrow import compute, parquet, types

    layout = parquet.read_metadata(io.BytesIO(content))
    groups = [layout.row_group(i) for i in range(layout.num_row_groups)]
    cells = max(layout.num_rows, sum(group.num_rows for group in groups)) * layout.num_columns
    if cells > MOST_CELLS:
        raise InputError(
            f"The table has more than {MOST_CELLS:,} cells. Load it yourself, and use "
            "WeightedNetwork.from_pandas."
        )
    if sum(group.total_byte_size for group in groups) > limit:
        raise too_large(limit)
    memory.require(_BYTES_PER_CELL * cells, "Reading this file", "Load it yourself.")
    texts = [column.path for column in layout.schema if column.physical_type == "BYTE_ARRAY"]
    table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read(use_threads=False)
    table.validate(full=True)
    lengths = (
        compute.binary_length(chunk.dictionary).take(chunk.indices)
        for column in table.columns
        if types.is_dictionary(column.type)
        for chunk in column.chunks
    )
    if sum(compute.sum(chunk).as_py() or 0 for chunk in lengths) > limit:
        raise too_large(limit)
    return table.to_pandas(use_threads=False)
