"""The script that a user of ObsPy would write: correlate the listed pairs, reading each window once.

Arguments: the catalog's folder, the table of pairs, and the table to write. Prints the loop's seconds.
"""

import csv
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
from obspy import UTCDateTime
from obspy.clients.filesystem.sds import Client
from obspy.signal.cross_correlation import correlate, xcorr_max

RATE_HZ, MAX_LAG_S, MARGIN_S = 100, 0.5, 1.0
WINDOWS_S = {"P": (-0.5, 0.5), "S": (-0.5, 1.0)}


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def main(folder, pair_file, result_file):
    client = Client(f"{folder}/archive")
    picks = {(p["eventId"], p["stationCode"], p["type"]): p for p in rows(f"{folder}/phase.csv")}

    @cache
    def window(event, station, phase):
        pick = picks[event, station, phase]
        start, end = (UTCDateTime(pick["isotime"]) + edge_s for edge_s in WINDOWS_S[phase])
        stream = client.get_waveforms(
            *(pick["networkCode"], station, pick["locationCode"], "HHZ" if phase == "P" else "HH[NE]"),
            *(start - MARGIN_S, end + MARGIN_S),
        )
        stream.detrend("demean").taper(None, max_length=0.5)
        stream.filter("bandpass", freqmin=2, freqmax=15, corners=3).trim(start, end)
        return stream[0].data if phase == "P" else np.hypot(stream[0].data, stream[1].data)

    started = time.perf_counter()
    with Path(result_file).open("w") as file:
        for pair in rows(pair_file):
            ids, where = (pair["eventId1"], pair["eventId2"]), (pair["stationCode"], pair["phaseType"])
            curve = correlate(window(ids[0], *where), window(ids[1], *where), round(MAX_LAG_S * RATE_HZ))
            shift, coefficient = xcorr_max(curve)
            print(*ids, *where, coefficient, -shift / RATE_HZ, sep=",", file=file)
    print(time.perf_counter() - started)


if __name__ == "__main__":
    main(*sys.argv[1:])
