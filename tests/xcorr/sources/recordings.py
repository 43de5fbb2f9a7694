"""A signal whose every sample tells its own time, and ways to store it."""

import io
import math
import time

import numpy as np
import obspy

from scrtdd_py._xcorr.sources.base import Requests

MIDNIGHT = np.datetime64("2021-01-01T00:00:00", "us")
RATE_HZ = 100


def at(seconds, zero=MIDNIGHT):
    return zero + np.round(np.asarray(seconds) * 1e6).astype("timedelta64[us]")


def signal(first, stop):
    number = np.arange(first, stop)
    return (number + number**2 % 1009 * 7).astype(np.int32)


def trace(from_s, to_s, channel="HHZ", station="AAA", location="", zero=MIDNIGHT):
    header = {"network": "XX", "station": station, "location": location, "channel": channel}
    header |= {"sampling_rate": RATE_HZ, "starttime": obspy.UTCDateTime(str(at(from_s, zero)))}
    return obspy.Trace(signal(round(from_s * RATE_HZ), round(to_s * RATE_HZ)), header)


def miniseed(*traces, **options):
    buffer = io.BytesIO()
    obspy.Stream(traces).write(buffer, "MSEED", **{"reclen": 512, **options})
    return buffer.getvalue()


def archive(root, *traces, **options):
    """Append each trace to the file of the day that it starts in, and return the last file."""
    for one in traces:
        stats, day = one.stats, one.stats.starttime
        path = (
            root / f"{day.year}/XX/{stats.station}/{stats.channel}.D/{one.id}.D.{day.year}.{day.julday:03d}"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(miniseed(one, **options))
    return path


def windows(*spans_s, channel="HHZ", station="AAA", location="", zero=MIDNIGHT):
    start, end = at(np.reshape(spans_s, (-1, 2)).T, zero)
    network = ["XX"] * len(start)
    return Requests(
        network=network, station=station, location=location, channel=channel, start=start, end=end
    )


def runs(raw, zero=MIDNIGHT):
    """Check each sample against its time. Return request, channel, first and last time of each segment."""
    found, table = [], raw.segments
    for row in range(len(table)):
        first, rest = divmod(int((table.start[row] - zero).astype(int)), 1_000_000 // RATE_HZ)
        count = int(table.count[row])
        assert (rest, table.rate_hz[row]) == (0, RATE_HZ)
        assert np.array_equal(raw.samples[table.first[row] :][:count], signal(first, first + count))
        found.append((table.request[row], table.channel[row], first / RATE_HZ, (first + count - 1) / RATE_HZ))
    return found


def read(source, requests, budget_s=math.inf):
    return source.read_until(requests, time.monotonic() + budget_s)
