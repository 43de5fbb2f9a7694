from dataclasses import replace

import numpy as np
import pytest
from obspy import Stream, UTCDateTime, read

from scrtdd_py._arrays import seconds
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._errors import OutputError
from scrtdd_py._synthetic.archive import write_archive
from scrtdd_py._synthetic.catalog import Errors, synthesize
from scrtdd_py._synthetic.waveforms import Recording, synthetic_stream

SCENE = synthesize(60, 1, Errors(pick_noise=0, outlier_share=0))
ONE_STATION = Recording(station_count=1)


def test_faultless_picks_lie_at_the_true_arrivals():
    picks = SCENE.catalog.picks.take(SCENE.catalog.picks.station == 3)
    true_s = SCENE.travel_s(3)[picks.event, (picks.phase == "S").astype(int)]
    np.testing.assert_allclose(seconds(picks.time - SCENE.truth.time[picks.event]), true_s, atol=1e-6)


@pytest.mark.parametrize(("wave", "channel"), [(0, "HHZ"), (1, "HHN")])
def test_near_events_align_at_their_true_arrivals_and_far_ones_are_less_alike(wave, channel):
    traces = synthetic_stream(SCENE, ONE_STATION).select(channel=channel)
    arrival = [
        UTCDateTime(str(t)) + s for t, s in zip(SCENE.truth.time, SCENE.travel_s(0)[:, wave], strict=True)
    ]
    place_km = Places.of_events(SCENE.truth).cartesian_km
    first, second = np.triu_indices(60, 1)
    order = np.argsort(np.linalg.norm(place_km[first] - place_km[second], axis=1))

    def window(event, lag_s=0.0):
        time_s = traces[event].times() - (arrival[event] + lag_s - traces[event].stats.starttime)
        return np.sinc((np.arange(-20, 80)[:, None] / 100 - time_s) * 100) @ traces[event].data

    def likeness(pairs):
        return np.median([np.corrcoef(window(first[pair]), window(second[pair]))[0, 1] for pair in pairs])

    assert likeness(order[:8]) > 0.95 > 0.7 > likeness(order[-8:])
    tried_s = np.linspace(-0.005, 0.005, 21)
    lags_s = [
        max(tried_s, key=lambda lag_s: np.corrcoef(window(a), window(b, lag_s))[0, 1])
        for a, b in zip(first[order[:8]], second[order[:8]], strict=True)
    ]
    assert np.median(np.abs(lags_s)) <= 0.001
    onset = round((arrival[0] - traces[0].stats.starttime) * 100)
    assert (
        np.abs(traces[0].data[onset : onset + 15]).max()
        > 5 * np.abs(traces[0].data[onset - 20 : onset - 3]).max()
    )


def test_a_share_of_the_traces_is_missing_gapped_or_reversed():
    sound = {
        (t.id, t.stats.starttime.ns): t.data
        for t in synthetic_stream(SCENE, replace(ONE_STATION, noise_counts=0))
    }
    spoilt = synthetic_stream(SCENE, replace(ONE_STATION, noise_counts=0, spoilt_share=0.5))
    spoilt = {(t.id, t.stats.starttime.ns): t.data for t in spoilt}
    missing = len(sound.keys() - spoilt.keys())
    gapped = sum(len(spoilt.get(key, data)) < len(data) for key, data in sound.items())
    flipped = sum(np.array_equal(spoilt.get(key), -data) for key, data in sound.items())
    assert len(sound) == 180
    assert [missing, gapped, flipped] == pytest.approx([30] * 3, abs=15)


def test_the_archive_holds_the_stream_even_of_overlapping_events_at_midnight(tmp_path):
    scene = synthesize(6, 2)
    scene.truth.time[:2] = np.array(["2023-12-31T23:59:55", "2023-12-31T23:59:58"], "datetime64[us]")
    scene.truth.magnitude[2] = 6
    files = write_archive(scene, tmp_path, ONE_STATION)
    assert tmp_path / "2023/XX/SY01/HHZ.D/XX.SY01..HHZ.D.2023.365" in files
    assert tmp_path / "2024/XX/SY01/HHZ.D/XX.SY01..HHZ.D.2024.001" in files
    stored = Stream([trace for file in files for trace in read(file)])
    assert {trace.stats.mseed.encoding for trace in stored} == {"STEIM2"}
    expected = synthetic_stream(scene, ONE_STATION).sort()
    assert len(expected) == 15
    for found, trace in zip(stored.merge(-1).sort(), expected, strict=True):
        assert (found.id, found.stats.starttime) == (trace.id, trace.stats.starttime)
        np.testing.assert_array_equal(found.data, trace.data)
    with pytest.raises(OutputError, match="holds other data"):
        write_archive(scene, tmp_path, replace(ONE_STATION, seed=1))
