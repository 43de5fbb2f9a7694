"""xcorr.csv: rtDD's columns and sign, followed by ours. As a cache it grows station by station."""

import fcntl
import logging
import mmap
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from scrtdd_py._arrays import Flags
from scrtdd_py._catalog import Catalog, Lags
from scrtdd_py._config.correlation import CrossCorrelation
from scrtdd_py._errors import OutputError
from scrtdd_py._formats.column_types import Number, Text
from scrtdd_py._formats.matching import event_rows, station_codes, station_rows
from scrtdd_py._formats.pairs import OPTIONAL_PAIR_COLUMNS, PAIR_COLUMNS, pair_columns
from scrtdd_py._formats.table import Table, read_table
from scrtdd_py._formats.table_writer import Cells, Fixed, write_rows, write_table
from scrtdd_py._text import FilePath
from scrtdd_py._xcorr.windows import Failure

log = logging.getLogger(__name__)

LAGS_FILE = "xcorr.csv"
# The header is the layout's version: a file with any other is read, but never added to.
_HEADER = (
    b"eventId1,eventId2,networkCode,stationCode,locationCode,phaseType,valid,coefficient,lag,"
    b"trust,reason,settings\n"
)
_REQUIRED = (
    *PAIR_COLUMNS,
    Text("valid"),
    Number("coefficient", low=-1.001, high=1.001, blank=True),
    Number("lag", unit="s", blank=True),
)
_OPTIONAL = (
    *OPTIONAL_PAIR_COLUMNS,
    Number("trust", low=0, high=1, blank=True),
    Text("reason", blank=True),
    Text("settings", blank=True),
)
_NO_WAVEFORM, _TOO_LATE = Failure.describe(np.array([Failure.NO_WAVEFORM, Failure.WAVEFORM_CAME_TOO_LATE]))
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def settings_mark(settings: CrossCorrelation) -> str:
    """Return a checksum of the keys that change a measurement. Thresholds and distances only choose."""
    filtering = settings.filtering
    values = [
        *(
            (wave.window_start_s, wave.window_end_s, wave.window_scaling, wave.max_lag_s, wave.components)
            for wave in (settings.p_phase, settings.s_phase)
        ),
        ("".join((filtering.filter or "").split()), filtering.margin_s, filtering.resampling_hz),
    ]
    # The letter keeps a spreadsheet from taking it for a number.
    return f"s{zlib.crc32(repr(values).encode()):08x}"


def write_lags(path: FilePath, lags: Lags | None, catalog: Catalog, mark: str = "") -> None:
    if lags is None or not len(lags):
        Path(path).write_bytes(_HEADER)
    else:
        write_table(path, _columns(lags, catalog, mark))


def read_lags(path: FilePath, catalog: Catalog, mark: str = "") -> Lags:
    """Read the rows that belong to this catalog. `difference_s` is not in the file, and is NaN."""
    table = read_table(path, required=_REQUIRED, optional=_OPTIONAL)
    first, second = (
        event_rows(names, catalog.events.id).take(index)
        for names, index in map(table.coded, ("eventId1", "eventId2"))
    )
    station = station_rows(catalog.stations, *station_codes(table), catalog.events.time[first])
    coefficient, lag_s, reason = table.numbers("coefficient"), table.numbers("lag"), table.texts("reason")
    valid = _valid(table) & np.isfinite(coefficient + lag_s)
    reason[~valid & (reason == "")] = _NO_WAVEFORM
    ours = (first >= 0) & (second >= 0) & (first != second) & (station >= 0)
    if not ours.all():
        message = "%s: %d correlation(s) are passed over, as they fit no event pair or station of the catalog"
        log.warning(message + " (the first: %s)", path, (~ours).sum(), table.place(int(np.argmin(ours))))
    marks, index = table.coded("settings")
    if mark and (count := np.array([m not in ("", mark) for m in marks], bool)[index][ours].sum()):
        log.warning(
            "%s: %d correlation(s) were measured with other windows, components or filtering, and are used "
            "as they are. To measure them again, give --xcorr-cache a new file",
            *(path, count),
        )
    return Lags(
        first_event=first,
        second_event=second,
        station=station,
        phase=table.texts("phaseType"),
        difference_s=np.full(len(table), np.nan),
        coefficient=np.where(valid, coefficient, np.nan),
        lag_s=np.where(valid, lag_s, np.nan),
        trust=np.nan_to_num(table.numbers("trust"), nan=1.0),
        reason=reason,
    ).take(ours)


class LagFile:
    """A `LagStore` in a file, which is made if it is absent. One in another layout is only read."""

    def __init__(self, path: Path, settings: CrossCorrelation, *, grows: bool) -> None:
        self._path, self._mark = path, settings_mark(settings)
        self._grows = grows and self._is_ours()
        if self._grows:
            with self._opened():
                pass  # fails before any long work

    def known(self, catalog: Catalog) -> Lags:
        if not self._grows:
            return read_lags(self._path, catalog, self._mark)
        with self._opened():
            return read_lags(self._path, catalog, self._mark)

    def add(self, catalog: Catalog, lags: Lags) -> None:
        # Missing waveforms are looked for again in each run, so their rows would only pile up.
        lags = lags.take((lags.reason != _NO_WAVEFORM) & (lags.reason != _TOO_LATE))
        if self._grows and len(lags):
            with self._opened() as file:
                write_rows(file, _columns(lags, catalog, self._mark))

    def _is_ours(self) -> bool:
        try:
            with self._path.open("rb") as file:
                is_ours = _HEADER.startswith(file.read(len(_HEADER)))
        except OSError:
            return True  # making it says what is wrong
        if not is_ours:
            message = (
                "%s is only read, as this program did not write it: new correlations are not added to it"
            )
            log.warning(message, self._path)
        return is_ours

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        """Yield the file, locked against other runs, with its header and without a torn last line."""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                if size := file.seek(0, 2):
                    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                        whole = content.rfind(b"\n") + 1
                    if whole < size:
                        size = file.truncate(whole)
                if not size:
                    file.write(_HEADER)
                    file.flush()
                yield file
        except OSError as error:
            remedy = "Give --xcorr-cache a file that you can write to"
            raise OutputError(
                f"cannot be written: {error.strerror}", file=self._path, remedy=remedy
            ) from error


def _columns(lags: Lags, catalog: Catalog, mark: str) -> dict[str, Cells]:
    # As in rtDD, a weak correlation is valid too, and a failed one has zeros, as it reads no empty cell.
    valid = np.isfinite(lags.coefficient + lags.lag_s)
    return {
        **pair_columns(lags, catalog),
        "valid": valid,
        "coefficient": Fixed(np.where(valid, np.clip(lags.coefficient, -1, 1), 0), 6),
        "lag": Fixed(np.where(valid, lags.lag_s, 0), 6),
        "trust": Fixed(np.where(valid, lags.trust, np.nan), 4),
        "reason": lags.reason,
        "settings": ([mark], np.zeros(len(lags), np.int8)),
    }


def _valid(table: Table) -> Flags:
    names, index = table.coded("valid")
    for number, name in enumerate(names):
        if name.lower() not in _FLAGS:
            raise table.error(int(np.argmax(index == number)), f"valid {name[:60]!r} is not true or false")
    valid: Flags = np.array([_FLAGS[name.lower()] for name in names], bool)[index]
    return valid
