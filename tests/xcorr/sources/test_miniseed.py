import io

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._xcorr.sources.base import Requests
from scrtdd_py._xcorr.sources.joining import joined
from scrtdd_py._xcorr.sources.miniseed import Records
from scrtdd_py._xcorr.sources.opening import open_source
from tests.xcorr.sources.recordings import miniseed, read, trace, windows

TYPES = {"STEIM1": "i4", "STEIM2": "i4", "INT16": "i2", "INT32": "i4", "FLOAT32": "f4", "FLOAT64": "f8"}


def decoded(data):
    requests = windows((-10, 1e6))
    parts, corrupt = Records(np.frombuffer(bytearray(data), np.uint8)).pieces(requests, requests.by_codes())
    return joined(requests, np.zeros(1, np.int8), parts), corrupt


@pytest.mark.parametrize("encoding", TYPES)
@pytest.mark.parametrize("order", "<>")
@given(
    bits=st.lists(st.integers(0, 28), min_size=1, max_size=30),
    rate_hz=st.sampled_from([0.1, 1, 40, 62.5, 100, 2000]),
    start_us=st.integers(0, 999_999),
    length=st.sampled_from([256, 512, 4096]),
)
def test_what_obspy_writes_comes_back(encoding, order, bits, rate_hz, start_us, length):
    limits = 2 ** np.repeat(bits, 17)
    written = trace(start_us * 1e-6, 2)
    written.data = np.random.default_rng(start_us).integers(-limits, limits).astype(TYPES[encoding])
    written.stats.sampling_rate = rate_hz
    raw, _ = decoded(miniseed(written, encoding=encoding, byteorder=order, reclen=length))
    assert np.array_equal(raw.samples, written.data)
    assert raw.segments.start.tolist() == [written.stats.starttime.datetime]
    assert raw.segments.rate_hz == pytest.approx([rate_hz])


@pytest.mark.parametrize("applied", [0, 2])
def test_a_time_correction_counts_once(applied):
    data = bytearray(miniseed(trace(0, 1)))
    data[36], data[40:44] = applied, (-1234).to_bytes(4, signed=True)
    assert decoded(data)[0].segments.start.tolist() == [
        obspy.read(io.BytesIO(data))[0].stats.starttime.datetime
    ]


def test_a_rare_encoding_is_left_to_obspy():
    written = trace(0, 1)
    written.data = written.data.astype("i2")
    data = bytearray(miniseed(written, encoding="INT16"))
    data[52] = 32  # DWWSSN, which is laid out alike.
    assert np.array_equal(decoded(data)[0].samples, written.data)


@given(st.lists(st.tuples(st.integers(0, 511), st.integers(0, 255)), max_size=20))
def test_a_damaged_record_spares_the_next(changes):
    data = bytearray(miniseed(trace(5000, 5001), trace(0, 1)))
    for place, value in changes:
        # Neither the length nor the time, which could make it hide the next.
        if place not in (54, *range(20, 44)):
            data[place] = value
    assert np.array_equal(decoded(data)[0].samples[:100], trace(0, 1).data)


def test_real_records_agree_with_obspy(shared):
    paths = sorted((shared / "data/waveforms").glob("*.mseed"))
    assert paths
    for path in paths:
        (expected,) = obspy.read(path)
        stats = expected.stats
        codes = {name: [stats[name]] for name in ("network", "station", "location", "channel")}
        raw = read(
            open_source(path), Requests(**codes, start=stats.starttime.datetime, end=stats.endtime.datetime)
        )
        assert np.array_equal(raw.samples, expected.data)
        assert raw.segments.start.tolist() == [stats.starttime.datetime]
