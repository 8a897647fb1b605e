"""The values in a pandas DataFrame or Series, and in a Parquet file."""

import io
from numbers import Integral
from typing import Any

from sigsym.errors import SigsymError
from sigsym.files.tables.archives import Budget

PARQUET = b"PAR1"


def is_frame(source: object) -> bool:
    """Whether it is a DataFrame or a Series. Asking does not import pandas."""
    return hasattr(type(source), "iloc")


def frame_rows(source: Any) -> list[list[object]]:
    """A row for each level of the columns' names, and then the values. A missing one is None."""
    frame = source.to_frame() if source.ndim == 1 else source
    index, names = frame.index, frame.columns
    # The row numbers that a filter leaves would pass for Excel's dates. 20240102 is a date.
    counts = index.name is None and index.dtype.kind in "iu" and not (index >= 10**7).any()
    keys = [] if counts else [index.get_level_values(k) for k in range(index.nlevels)]
    header: list[list[object]] = [
        [*(key.name if k == names.nlevels - 1 else None for key in keys), *level]
        for k, level in enumerate(map(names.get_level_values, range(names.nlevels)))
    ]
    if all(isinstance(name, Integral) and name < 100 for name in names):
        header = [[*header[0][: len(keys)], *(f"column {name}" for name in names)]]
    columns = [
        [None if gap else value for value, gap in zip(each.tolist(), each.isna(), strict=True)]
        for each in (*keys, *(column for _, column in frame.items()))
    ]
    return header + [list(row) for row in zip(*columns, strict=True)]


def parquet_frame(data: bytes, budget: Budget) -> Any:
    """The DataFrame in a Parquet file."""
    try:
        import pyarrow as pa
        import pyarrow.compute as pc
        import pyarrow.parquet as pq
    except ImportError:
        raise SigsymError(
            f"{budget.name} is a Parquet file, which needs the extra `parquet`. "
            "Run pip install '.[parquet]' in a clone of sigsym, or pip install pyarrow."
        ) from None
    try:
        about = pq.read_metadata(io.BytesIO(data))
        fields = [about.schema.column(j) for j in range(about.num_columns)]
        # A run of equal values is stored once, so the declared size alone can be far too small.
        for group in map(about.row_group, range(about.num_row_groups)):
            for j, field in enumerate(fields):
                chunk = group.column(j)
                size = chunk.num_values * max(8, field.length)
                budget.spend(max(size, chunk.total_uncompressed_size))
        texts = [field.path for field in fields if field.physical_type == "BYTE_ARRAY"]
        table = pq.ParquetFile(io.BytesIO(data), read_dictionary=texts).read(use_threads=False)
        for column in table.columns:
            for chunk in column.chunks if pa.types.is_dictionary(column.type) else ():
                lengths = pc.binary_length(chunk.dictionary).take(chunk.indices)
                budget.spend(pc.sum(lengths).as_py() or 0)
        # A cell that holds a list or a record is no date and no price.
        flat = [j for j, field in enumerate(table.schema) if not pa.types.is_nested(field.type)]
        return table.select(flat).to_pandas(use_threads=False)
    except SigsymError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
        raise SigsymError(
            f"{budget.name} is a damaged Parquet file. Download it again, or save it as CSV."
        ) from None
