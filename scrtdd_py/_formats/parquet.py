"""Tables as Parquet, with the columns and the checks of CSV."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as compute
import pyarrow.parquet as parquet

from scrtdd_py._arrays import Flags, slices
from scrtdd_py._errors import InputError
from scrtdd_py._formats.ahead import map_ahead
from scrtdd_py._formats.column_types import Coded, Column, Number, RowError, Text, gatherer, text_gatherer
from scrtdd_py._formats.header import check_columns, header_of
from scrtdd_py._formats.spellings import CellError, decimal_mark
from scrtdd_py._formats.table import Table
from scrtdd_py._formats.table_writer import Cells, Fixed, Rows, row_chunks
from scrtdd_py._text import FilePath, expanded, read_blocks

_METADATA = {"scrtdd-py.format": "1"}
_GROUP_ROWS = 1 << 20
# So many texts at the top of a column of numbers decide its decimal mark.
_SAMPLE_ROWS = 1000


class ParquetFile:
    """Rows are counted from 1. Texts are taken as they are, since no spreadsheet has had them."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        with self._undamaged():
            with expanded(path).open("rb") as file:
                is_packed = file.read(4) != b"PAR1"
            self._unpacked = b"".join(read_blocks(path)) if is_packed else None
            with self._opened() as opened:
                self._names, self._rows = opened.schema_arrow.names, opened.metadata.num_rows

    def names(self, columns: Sequence[Column]) -> list[str]:
        return list(header_of(self._names, columns).positions)

    def read(self, required: Sequence[Column], optional: Sequence[Column] = ()) -> Table:
        header = header_of(self._names, [*required, *optional])
        check_columns(self.path, header, required, optional)
        table = Table(self.path, self._rows)

        def values(column: Column) -> Any:
            with self._undamaged(), self._opened() as file:
                cells = file.read([self._names[header.positions[column.name]]], use_threads=False).column(0)
            try:
                return _texts(column, cells) if isinstance(column, Text) else _values(column, cells)
            except RowError as error:
                raise table.refusal(column, error) from None
            except pa.ArrowException:
                cause = f"the column {column.name} is of the type {cells.type}, which does not suit it"
                raise InputError(cause, file=self.path) from None
            finally:
                del cells
                pa.default_memory_pool().release_unused()

        present = [column for column in (*required, *optional) if column.name in header.positions]
        table.columns = dict(
            zip((column.name for column in present), map_ahead(values, present), strict=True)
        )
        return table

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        path = expanded(self.path)
        with pa.BufferReader(self._unpacked) if self._unpacked else path.open("rb") as file:
            yield parquet.ParquetFile(file, pre_buffer=False)

    @contextmanager
    def _undamaged(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError):
            cause = "the Parquet data is damaged or cut short"
            raise InputError(cause, file=self.path, remedy="Copy or write it again") from None


def write_parquet(path: FilePath, columns: Mapping[str, Cells], kept: Flags | None = None) -> None:
    """Write columns as `write_table` does. Numbers keep all their digits, and NaN and NaT become null."""
    converters = {name: _converter(cells) for name, cells in columns.items()}

    def group(rows: Rows) -> Any:
        return pa.table({name: convert(rows) for name, convert in converters.items()}, metadata=_METADATA)

    with Path(path).open("wb") as file, parquet.ParquetWriter(file, group(slice(0)).schema) as writer:
        for table in map(group, row_chunks(columns, kept, _GROUP_ROWS)):
            writer.write_table(table)
    pa.default_memory_pool().release_unused()


def _converter(cells: Cells) -> Callable[[Rows], Any]:
    if isinstance(cells, Fixed):
        return lambda rows: pa.array(cells.values[rows], pa.float64(), mask=np.isnan(cells.values[rows]))
    if isinstance(cells, tuple):
        names, index = pa.array(cells[0], pa.string()), cells[1]
        return lambda rows: names.take(index[rows])
    kind = {"M": pa.timestamp("us", "UTC"), "O": pa.string()}.get(cells.dtype.kind)
    return lambda rows: pa.array(cells[rows], kind)


def _parts(cells: Any) -> Iterator[tuple[int, Any]]:
    """Yield a column's slices, without any dictionary, each with its first row."""
    for rows in slices(len(cells)):
        part = cells[rows]
        yield rows.start, part.cast(part.type.value_type) if pa.types.is_dictionary(part.type) else part


def _values(column: Column, cells: Any) -> Any:
    values = None
    for first_row, part in _parts(cells):
        parsed = _parsed(column, part)
        if values is None:
            values = gatherer(column, decimal_mark(_spelt(part[:_SAMPLE_ROWS]) if parsed is None else []))
        if parsed is not None and values.accepts(parsed):
            values.add_parsed(parsed)
        else:
            values.add_cells(
                _spelt(part if parsed is None or isinstance(column, Number) else parsed), first_row
            )
    return (values or gatherer(column, ".")).finish()


def _parsed(column: Column, cells: Any) -> Any:
    """Return numbers or times as one array of the type that is gathered, or None if they are not such."""
    if isinstance(column, Number):
        if not (pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)):
            return None
        cells = cells.cast(pa.float64(), safe=False)
    elif pa.types.is_timestamp(cells.type):
        # Values are UTC whatever zone they are to be shown in.
        cells = cells.cast(pa.timestamp(cells.type.unit))
        if cells.type.unit == "ns":
            cells = compute.round_temporal(cells, unit="microsecond")
        cells = cells.cast(pa.timestamp("us"))
    else:
        return None
    return pa.concat_arrays(cells.chunks)  # a copy, which starts where its buffers do


def _spelt(cells: Any) -> list[str]:
    texts: list[str] = cells.cast(pa.string()).fill_null("").to_pylist()
    return texts


def _texts(column: Text, cells: Any) -> Coded:
    if pa.types.is_floating(cells.type):  # pandas makes floats of whole numbers that have gaps
        cells = compute.if_else(compute.is_nan(cells), None, cells)
        if compute.all(compute.equal(compute.floor(cells), cells)).as_py():
            cells = cells.cast(pa.int64())
    values = text_gatherer(column)
    for first_row, part in _parts(cells):
        coded = part.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
        names, indices = coded.dictionary.to_pylist(), np.array(coded.indices, np.int32)
        if not column.blank and "" in names:
            row = first_row + int(np.argmax(indices == names.index("")))
            raise RowError(row, "", CellError("is empty", "Fill it in, or remove the row"))
        values.add_coded(names, indices)
    return values.finish()
