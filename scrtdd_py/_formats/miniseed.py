"""Processed windows as miniSEED files, under rtDD's names."""

from urllib.parse import quote

import numpy as np

from scrtdd_py._arrays import Texts, add_seconds
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._xcorr.windows import Cuts, Wanted


def write_windows(wanted: Wanted, cuts: Cuts, event_ids: Texts, phases: Texts, output: OutputFolder) -> None:
    """Write evID.NET.STA.LOC.CHANNEL.PHASE.mseed for each window that did not fail."""
    from obspy import Stream, Trace, UTCDateTime
    from obspy.io.mseed.core import _write_mseed

    start_us = add_seconds(wanted.start, cuts.first_s).view(np.int64)
    for row in np.flatnonzero(cuts.failure == 0).tolist():
        codes = wanted.network[row], wanted.station[row], wanted.location[row], cuts.channel[row]
        # A record's header has room for so many ASCII characters. The name has them all.
        widths = {"network": 2, "station": 5, "location": 2, "channel": 3}
        header = {
            name: code.encode("ascii", "replace").decode()[:width]
            for (name, width), code in zip(widths.items(), codes, strict=True)
        }
        timing = {"starttime": UTCDateTime(ns=1000 * int(start_us[row])), "sampling_rate": cuts.rate_hz}
        trace = Trace(cuts.samples[cuts.start[row] : cuts.start[row + 1]].copy(), header | timing)
        name = quote(".".join((f"ev{event_ids[row]}", *codes, phases[row], "mseed")), safe="")
        _write_mseed(Stream([trace]), str(output.path(name)), encoding="FLOAT32", reclen=512)
