"""Kernels that find and decode miniSEED 2 records, after the SEED 2.4 manual."""

import numpy as np
from numba import types
from numpy.typing import NDArray

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._kernels import helper, kernel

Bytes = NDArray[np.uint8]

# The columns of a table of records. END_US is one sample after the last.
AT, LENGTH, START_US, END_US, COUNT, ENCODING, BIG_ENDIAN, DATA_AT = range(8)
# Where station, location, channel and network stand in a header.
CODES_AT, CODES_END = 8, 20
# What becomes of a record.
DECODED, CORRUPT, RARE_ENCODING = range(3)

_INT16, _INT32, _FLOAT32, _FLOAT64, _STEIM1, _STEIM2 = 1, 3, 4, 5, 10, 11
_FIXED_HEADER, _FRAME, _HEADER_BYTES = 48, 64, 256
_CHUNK_BYTES, _LONGEST_RECORD = 1 << 19, 1 << 16
# Up to this many bytes a window, reading a whole file is as quick as searching it.
_BYTES_PER_SEARCH = 1 << 14

# Unlike a memory map, this survives a file that shrinks while it is read.
_pread = types.ExternalFunction("pread", types.intp(types.intc, types.uintp, types.uintp, types.int64))


@helper
def _unsigned(data: Bytes, at: int, size: int, big: int) -> int:
    value = 0
    for place in range(size):
        value = value << 8 | np.int64(data[at + (place if big else size - 1 - place)])  # type: ignore[assignment]
    return value


@helper
def _signed(value: int, bits: int) -> int:
    return (value << (64 - bits)) >> (64 - bits)


@helper
def _parse(data: Bytes, at: int, stop: int, record: Ints) -> float:
    """Fill in a row for the header at `at`, and return its rate in Hz, or -1 if there is no header."""
    # The sizes as plain integers, or the helpers would be compiled for each constant.
    two, four = int(np.int64(2)), int(np.int64(4))
    if stop - at < _FRAME or data[at + 6] not in (68, 77, 81, 82):  # D, M, Q, R
        return -1.0
    big = 1
    if not (1900 <= _unsigned(data, at + 20, two, big) <= 2100 and _unsigned(data, at + 22, two, big) <= 366):
        big = 0
    year, day = _unsigned(data, at + 20, two, big), _unsigned(data, at + 22, two, big)
    if not (1900 <= year <= 2100 and 1 <= day <= 366 and data[at + 24] < 24 and data[at + 25] < 60):
        return -1.0
    days = 365 * (year - 1970) + (year - 1969) // 4 + (year == 1900) + day - 1
    seconds = ((days * 24 + data[at + 24]) * 60 + data[at + 25]) * 60 + data[at + 26]
    start_us = seconds * 1_000_000 + _unsigned(data, at + 28, two, big) * 100
    if not data[at + 36] & 2:  # The time correction is still to be applied.
        start_us += _signed(_unsigned(data, at + 40, four, big), 8 * four) * 100
    factor = _signed(_unsigned(data, at + 32, two, big), 8 * two)
    multiplier = _signed(_unsigned(data, at + 34, two, big), 8 * two)
    rate_hz = float(factor) if factor >= 0 else -1.0 / factor
    if multiplier:
        rate_hz = rate_hz * multiplier if multiplier > 0 else rate_hz / -multiplier
    record[LENGTH] = 0
    previous, blockette = _FIXED_HEADER - 1, _unsigned(data, at + 46, two, big)
    while previous < blockette <= stop - at - 8:
        here = at + blockette
        kind = _unsigned(data, here, two, big)
        if kind == 1000 and 64 <= 1 << min(int(data[here + 6]), 32) <= _LONGEST_RECORD:
            record[ENCODING], record[BIG_ENDIAN] = data[here + 4], data[here + 5]
            record[LENGTH] = 1 << int(data[here + 6])
        elif kind == 1001:
            start_us += np.int8(data[here + 5])
        elif kind == 100:
            rate_hz = float(np.uint32(_unsigned(data, here + 4, four, big)).view(np.float32))
        previous, blockette = blockette, _unsigned(data, here + 2, two, big)
    if not record[LENGTH]:
        return -1.0
    record[AT], record[DATA_AT] = at, _unsigned(data, at + 44, two, big)
    # Logs and the like have no rate, and no samples for us.
    timed = 1e-6 < rate_hz < 1e9 and record[ENCODING] != 0
    record[COUNT] = _unsigned(data, at + 30, two, big) if timed else 0
    record[START_US] = start_us
    record[END_US] = start_us + (int(record[COUNT] * 1e6 / rate_hz + 0.5) if timed else 0)
    return rate_hz if timed else 0.0


@kernel
def list_records(data: Bytes) -> tuple[Ints, Floats, int]:
    """Return the table of whole records, their rates in Hz, and the number of bytes that are in none."""
    records, rate_hz = np.empty((len(data) // _FRAME + 1, 8), np.int64), np.empty(len(data) // _FRAME + 1)
    at, found, stray = 0, 0, len(data)
    while at < len(data):
        rate_hz[found] = _parse(data, at, len(data), records[found])
        if rate_hz[found] < 0 or at + records[found, LENGTH] > len(data):
            at += 1
        else:
            at += records[found, LENGTH]
            stray -= records[found, LENGTH]
            found += 1
    return records[:found], rate_hz[:found], stray


@helper
def _has_codes(data: Bytes, at: int, codes: Bytes) -> bool:
    place = 0
    while place < len(codes) and data[at + CODES_AT + place] == codes[place]:
        place += 1
    return place == len(codes)


@helper
def _probe(file: int, at: int, codes: Bytes, header: Bytes, record: Ints) -> bool:
    got, start = _pread(file, header.ctypes.data, len(header), at), int(np.int64(0))
    return _parse(header, start, got, record) > 0 and _has_codes(header, start, codes)


@helper
def _search(file: int, begin: int, end: int, codes: Bytes, windows: Ints, spans: list[int]) -> bool:
    """Bisect, as if the records were equally long and in order. Return whether that gave all that is due."""
    header, record = np.empty(_HEADER_BYTES, np.uint8), np.empty(8, np.int64)
    if not _probe(file, begin, codes, header, record):
        return False
    length = record[LENGTH]
    total = (end - begin) // length
    for window in range(len(windows)):
        from_us, to_us = windows[window, 0], windows[window, 1]
        due_from_us, due_to_us = windows[window, 2], windows[window, 3]
        low, high = 0, total
        while high - low > 1:
            middle = (low + high) // 2
            if not _probe(file, begin + middle * length, codes, header, record):
                return False
            if record[START_US] <= from_us:
                low = middle
            else:
                high = middle
        reached_us, high = due_from_us, low
        while high < total:
            if not _probe(file, begin + high * length, codes, header, record) or record[LENGTH] != length:
                return False
            high += 1
            sample_us = (record[END_US] - record[START_US]) // max(1, record[COUNT])
            if record[START_US] <= reached_us + sample_us // 2:
                reached_us = max(reached_us, record[END_US])
            if record[END_US] - sample_us >= to_us:
                break
        if reached_us <= due_to_us:
            return False
        if len(spans) and spans[-2] <= begin + low * length <= spans[-1]:
            spans[-1] = max(spans[-1], begin + high * length)
        else:
            spans.append(begin + low * length)
            spans.append(begin + high * length)
    return True


@helper
def _scan(file: int, begin: int, end: int, codes: Bytes, windows: Ints, spans: list[int]) -> bool:
    """Look at every header. Return whether anything but records, and a half-written last one, was met."""
    chunk, record = np.empty(min(_CHUNK_BYTES, end - begin), np.uint8), np.empty(8, np.int64)
    damaged = False
    while begin < end:
        got = _pread(file, chunk.ctypes.data, min(len(chunk), end - begin), begin)
        if got <= 0:
            return True
        at, stop = 0, got if got < _CHUNK_BYTES else got - _LONGEST_RECORD
        while at < stop:
            if _parse(chunk, at, got, record) < 0:
                damaged |= got - at >= _FRAME
                at += 1
                continue
            sample_us = (record[END_US] - record[START_US]) // max(1, record[COUNT])
            low, high = 0, len(windows)
            while low < high:
                middle = (low + high) // 2
                if windows[middle, 1] + sample_us < record[START_US]:
                    low = middle + 1
                else:
                    high = middle
            wanted = low < len(windows) and windows[low, 0] <= record[END_US]
            if wanted and at + record[LENGTH] <= got and _has_codes(chunk, at, codes):
                spans.append(begin + at)
                spans.append(begin + at + record[LENGTH])
            at += record[LENGTH]
        begin += at
    return damaged


@kernel
def read_records(file: int, begin: int, end: int, codes: Bytes, windows: Ints) -> tuple[Bytes, bool]:
    """Return the records in a file's bytes `begin:end` that touch the windows, and whether it is damaged.

    `codes` are a header's twelve bytes, or none for any. Each window is a row of four times in µs: from, to,
    and the part of it that this file should hold. Windows are sorted and do not overlap.
    """
    spans, damaged = [begin], False
    spans.clear()
    if end - begin <= _BYTES_PER_SEARCH * len(windows) or not _search(
        file, begin, end, codes, windows, spans
    ):
        spans.clear()
        damaged = _scan(file, begin, end, codes, windows, spans)
    size = 0
    for span in range(0, len(spans), 2):
        size += spans[span + 1] - spans[span]
    data, filled, span = np.empty(size, np.uint8), 0, 0
    while span < len(spans):
        first = spans[span]
        while span + 2 < len(spans) and spans[span + 2] == spans[span + 1]:
            span += 2
        filled += max(0, _pread(file, data[filled:].ctypes.data, spans[span + 1] - first, first))
        span += 2
    return data[:filled], damaged or filled < size


@helper
def _word(data: Bytes, at: int, big: int) -> int:
    a, b, c, d = np.int64(data[at]), np.int64(data[at + 1]), np.int64(data[at + 2]), np.int64(data[at + 3])
    return int(a << 24 | b << 16 | c << 8 | d if big else d << 24 | c << 16 | b << 8 | a)


@helper
def _steim(data: Bytes, second: bool, big: int, samples: Floats) -> bool:
    """Sum the differences in Steim frames. Return whether they end on the value that the record states."""
    if len(data) < _FRAME:
        return False
    value, filled = 0, 0
    for frame in range(0, len(data) - _FRAME + 1, _FRAME):
        nibbles = _word(data, frame, big)
        for place in range(3 if frame == 0 else 1, 16):
            nibble = nibbles >> (30 - 2 * place) & 3
            if nibble == 0:
                continue
            # Differences of whole bytes stand in order of time, whatever the byte order.
            word = _word(data, frame + 4 * place, 1 if nibble == 1 else big)
            if nibble == 1:
                number, bits = 4, 8
            elif not second:
                number, bits = (2, 16) if nibble == 2 else (1, 32)
                if nibble == 2 and not big:
                    word = word >> 16 | word << 16
            elif nibble == 2:
                number = word >> 30
                bits = 30 if number == 1 else 15 if number == 2 else 10
            else:
                number, bits = 5 + (word >> 30), 6 - (word >> 30)
            for left in range(number - 1, -1, -1):
                value += _signed(word >> (left * bits), bits)
                if filled == 0:
                    value = _word(data, frame + 4, big)
                samples[filled] = np.int32(value)
                filled += 1
                if filled == len(samples):
                    return (value & 0xFFFFFFFF) == _word(data, int(np.int64(8)), big)
    return False


@kernel
def decode(data: Bytes, records: Ints, first: Ints, samples: Floats, outcome: Ints) -> None:
    """Write record i to `samples[first[i]:first[i + 1]]`, and what became of it to `outcome[i]`."""
    for number in range(len(records)):
        record, values = records[number], samples[first[number] : first[number + 1]]
        body = data[record[AT] + record[DATA_AT] : record[AT] + record[LENGTH]]
        encoding, big = record[ENCODING], record[BIG_ENDIAN]
        size = 2 if encoding == _INT16 else 8 if encoding == _FLOAT64 else 4
        outcome[number] = DECODED
        if encoding in (_STEIM1, _STEIM2):
            if not _steim(body, encoding == _STEIM2, big, values):
                outcome[number] = CORRUPT
        elif encoding not in (_INT16, _INT32, _FLOAT32, _FLOAT64):
            outcome[number] = RARE_ENCODING
        elif size * len(values) > len(body):
            outcome[number] = CORRUPT
        else:
            for sample in range(len(values)):
                raw = _word(body, 4 * sample, big) if size == 4 else _unsigned(body, size * sample, size, big)
                if encoding == _FLOAT32:
                    values[sample] = np.uint32(raw).view(np.float32)
                elif encoding == _FLOAT64:
                    values[sample] = np.int64(raw).view(np.float64)
                else:
                    values[sample] = _signed(raw, 8 * size)
