"""Tables as Parquet, with the columns and the checks of CSV."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as compute
import pyarrow.parquet as parquet

from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Coded, Column, Number, RowError, Text, gatherer
from scrtdd_py._formats.header import check_columns, header_of
from scrtdd_py._formats.spellings import CellError, decimal_mark
from scrtdd_py._formats.table import Table
from scrtdd_py._formats.table_writer import Cells, Fixed
from scrtdd_py._text import FilePath, read_blocks

_METADATA = {"scrtdd-py.format": "1"}


class ParquetFile:
    """Rows are counted from 1. Texts are taken as they are, since no spreadsheet has had them."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        data = b"".join(read_blocks(path))
        try:
            self._table = parquet.ParquetFile(pa.BufferReader(data)).read()
        except (pa.ArrowException, OSError):
            cause = "the Parquet data is damaged or cut short"
            raise InputError(cause, file=path, remedy="Copy or write it again") from None

    def names(self, columns: Sequence[Column]) -> list[str]:
        return list(header_of(self._table.column_names, columns).positions)

    def read(self, required: Sequence[Column], optional: Sequence[Column] = ()) -> Table:
        header = header_of(self._table.column_names, [*required, *optional])
        check_columns(self.path, header, required, optional)
        table = Table(self.path, self._table.num_rows)
        for column in (*required, *optional):
            if column.name in header.positions:
                cells = self._table.column(header.positions[column.name])
                try:
                    table.columns[column.name] = _values(column, cells)
                except RowError as error:
                    raise table.refusal(column, error) from None
                except pa.ArrowException:
                    cause = f"the column {column.name} is of the type {cells.type}, which does not suit it"
                    raise InputError(cause, file=self.path) from None
        return table


def write_parquet(path: FilePath, columns: Mapping[str, Cells]) -> None:
    """Write equally long columns. Numbers keep all their digits, and NaN and NaT become null."""
    table = pa.table({name: _array(cells) for name, cells in columns.items()}, metadata=_METADATA)
    with Path(path).open("wb") as file:
        parquet.write_table(table, file)


def _array(cells: Cells) -> Any:
    if isinstance(cells, Fixed):
        return pa.array(cells.values, pa.float64(), mask=np.isnan(cells.values))
    if isinstance(cells, tuple):
        return pa.array(cells[0], pa.string()).take(cells[1])
    return pa.array(cells, {"M": pa.timestamp("us", "UTC"), "O": pa.string()}.get(cells.dtype.kind))


def _values(column: Column, cells: Any) -> Any:
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if isinstance(column, Text):
        return _texts(column, cells)
    parsed = None
    if isinstance(column, Number) and (pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)):
        parsed = cells.cast(pa.float64(), safe=False).combine_chunks()
    elif not isinstance(column, Number) and pa.types.is_timestamp(cells.type):
        # Values are UTC whatever zone they are to be shown in.
        cells = cells.cast(pa.timestamp(cells.type.unit))
        if cells.type.unit == "ns":
            cells = compute.round_temporal(cells, unit="microsecond")
        cells = cells.cast(pa.timestamp("us"))
        parsed = cells.combine_chunks()
    values = gatherer(column, ".")
    if parsed is not None and len(parsed) and values.accepts(parsed):
        values.add_parsed(parsed)
    else:
        texts = cells.cast(pa.string()).fill_null("").to_pylist()
        values = gatherer(column, decimal_mark(texts[:1000]))
        values.add_cells(texts, 0)
    return values.finish()


def _texts(column: Text, cells: Any) -> Coded:
    if pa.types.is_floating(cells.type):  # pandas makes floats of whole numbers that have gaps
        cells = compute.if_else(compute.is_nan(cells), None, cells)
        if compute.all(compute.equal(compute.floor(cells), cells)).as_py():
            cells = cells.cast(pa.int64())
    coded = cells.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
    names, indices = coded.dictionary.to_pylist(), np.array(coded.indices, np.int32)
    if not column.blank and "" in names:
        row = int(np.argmax(indices == names.index("")))
        raise RowError(row, "", CellError("is empty", "Fill it in, or remove the row"))
    return Coded(names, indices)
