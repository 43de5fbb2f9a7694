from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy import Stream, Trace, UTCDateTime, read
from obspy.signal.rotate import rotate2zne, rotate_ne_rt

from scrtdd_py._arrays import add_seconds
from scrtdd_py._catalog.orientations import Orientation, Orientations
from scrtdd_py._config.correlation import WaveformFiltering
from scrtdd_py._xcorr.faults import find_faults
from scrtdd_py._xcorr.processing import WindowMemory, open_waveforms
from scrtdd_py._xcorr.sources.base import Status
from scrtdd_py._xcorr.sources.stream import StreamSource
from scrtdd_py._xcorr.windows import Failure, Wanted

T0 = np.datetime64("2024-01-01", "us")
BAND = "ITAPER(1)>>BW_HLP(2,1,15)"


def motion(time_s, letter="Z"):
    """A burst every 20 s, at 10 s, whose mean is 0."""
    lag_s, hz = time_s % 20 - 10, {"Z": 5, "N": 4, "E": 7}[letter]
    return 1000 * np.exp(-((lag_s / 0.3) ** 2)) * np.sin(2 * np.pi * hz * lag_s)


def trace(channel="HHZ", start_s=0.0, end_s=20.0, rate_hz=100.0, like=None, location=""):
    time_s = start_s + np.arange(round((end_s - start_s) * rate_hz)) / rate_hz
    header = {"network": "XX", "station": "A", "location": location, "channel": channel}
    header |= {"starttime": UTCDateTime(str(T0)) + start_s, "sampling_rate": rate_hz}
    return Trace(300 + motion(time_s, like or channel[-1]), header)


def wanted(channel="HHZ", start_s=(9.003,), back_azimuth_deg=0.0):
    start = add_seconds(np.full(len(start_s), T0), np.array(start_s))
    return Wanted(
        network=["XX"] * len(start),
        station="A",
        location="",
        channel=channel,
        start=start,
        end=start + np.timedelta64(2, "s"),
        back_azimuth_deg=back_azimuth_deg,
    )


def cut(traces, component="Z", asked=None, channels=(), **filtering):
    orientations = Orientations(Orientation("XX", "A", "", *channel) for channel in channels)
    waveforms = open_waveforms(StreamSource(traces), WaveformFiltering(**filtering), orientations)
    return waveforms.cut(wanted() if asked is None else asked, component)


def times_s(cuts, start_s=9.003):
    return start_s + cuts.first_s[0] + np.arange(cuts.start[1]) / cuts.rate_hz


class Counting(StreamSource):
    def __init__(self, traces):
        super().__init__(traces)
        self.asked, self.deadlines = [], []

    def read_until(self, requests, deadline):
        self.asked += requests.channel.tolist()
        self.deadlines.append(deadline)
        return super().read_until(requests, deadline)


@given(
    st.integers(0, 20_000),
    st.integers(0, 20_000),
    st.sampled_from([40.0, 100.0, 125.0, 99.9999]),
    st.sampled_from([0, 50, 100, 400]),
)
def test_a_window_covers_what_is_wanted_and_keeps_time(trace_us, window_us, rate_hz, resampling_hz):
    start_s = 9 + window_us / 1e6
    cuts = cut(
        [trace(start_s=trace_us / 1e6, rate_hz=rate_hz)],
        asked=wanted(start_s=[start_s]),
        resampling_hz=resampling_hz,
    )
    time_s = times_s(cuts, start_s)
    assert cuts.rate_hz == (resampling_hz or round(rate_hz))
    assert -1 / cuts.rate_hz <= cuts.first_s[0] <= 0
    assert time_s[-2] < start_s + 2 <= time_s[-1] + 1e-6
    np.testing.assert_allclose(cuts.samples, motion(time_s), atol=0.5)


def test_events_at_different_rates_come_out_alike():
    traces = [trace(), trace(start_s=20, end_s=40, rate_hz=250.0), trace(start_s=40, end_s=60, rate_hz=40.0)]
    cuts = cut(traces, asked=wanted(start_s=[9, 9, 29, 49]), filter=BAND)
    assert cuts.rate_hz == 100
    windows = cuts.samples.reshape(4, -1)
    assert np.abs(windows[0]).max() > 800
    assert np.abs(windows - windows[0]).max() < 0.5


@given(st.floats(0, 360), st.floats(0, 360), st.sampled_from([90, -90, 80]), st.integers(0, 9999))
def test_rotation_matches_obspy_even_if_samples_are_not_simultaneous(back_azimuth, azimuth, angle, lag_us):
    traces = [trace("HH1", like="N"), trace("HH2", lag_us / 1e6, like="E")]
    channels = [("HH1", azimuth, 0), ("HH2", azimuth + angle, 0)]
    radial, transverse = (cut(traces, c, wanted(back_azimuth_deg=back_azimuth), channels) for c in "RT")
    up, one, two = (motion(times_s(radial), letter) for letter in "ZNE")
    _, north, east = rotate2zne(up, 0, -90, one, azimuth, 0, two, azimuth + angle, 0)
    np.testing.assert_allclose(
        [radial.samples, transverse.samples], rotate_ne_rt(north, east, back_azimuth), atol=0.5
    )
    assert (radial.channel[0], transverse.channel[0]) == ("HHR", "HHT")


@pytest.mark.parametrize("picked", ["HHZ", "HHX", "HH", "HZ", "Z", ""])
@pytest.mark.parametrize("letters", ["ZNE", "312"])
def test_components_follow_from_the_codes(picked, letters):
    traces = [trace("HH" + letter, like=like) for letter, like in zip(letters, "ZNE", strict=True)]
    asked = wanted(picked.replace("X", letters[1]).replace("Z", letters[0]))
    vertical, norm, transverse = (cut(traces, component, asked) for component in ("Z", "L2", "T"))
    up, north, east = (motion(times_s(vertical), letter) for letter in "ZNE")
    np.testing.assert_allclose(vertical.samples, up, atol=0.01)
    np.testing.assert_allclose(norm.samples, np.hypot(north, east), atol=0.01)
    assert transverse.failure[0] == (0 if letters == "ZNE" else Failure.UNKNOWN_ORIENTATION)


@pytest.mark.parametrize(
    ("picked", "component", "channel"), [("HHN", "", "HHN"), ("HHN", "e", "HHE"), ("", "", "HHZ")]
)
def test_a_letter_or_the_pick_names_the_channel(picked, component, channel):
    cuts = cut([trace("HH" + letter) for letter in "ZNE"], component, wanted(picked))
    assert cuts.channel[0] == channel
    np.testing.assert_allclose(cuts.samples, motion(times_s(cuts), channel[-1]), atol=0.01)


def test_a_vertical_is_turned_up_in_the_epoch_in_which_it_points_down():
    change_us = int(T0.astype(np.int64)) + 20_000_000
    channels = [("HHZ", 0, -90, 0, change_us), ("HHZ", 0, 90, change_us)]
    before, after = cut([trace(end_s=40)], asked=wanted(start_s=[9, 29]), channels=channels).samples.reshape(
        2, -1
    )
    np.testing.assert_allclose([before, -after], [motion(9 + np.arange(201) / 100)] * 2, atol=0.01)


def test_a_pick_without_a_channel_takes_the_best_that_has_the_window():
    traces = [trace("BHZ", rate_hz=20.0), trace("HNZ"), trace("EHZ", location="00"), trace("HHZ", end_s=10)]
    assert cut(traces, asked=wanted("")).channel[0] == "EHZ"
    assert cut([*traces[:3], trace()], asked=wanted("")).channel[0] == "HHZ"


def test_each_fault_costs_only_its_own_window():
    traces = [trace(start_s=20 * number, end_s=20 * number + 19) for number in range(6)]
    traces[1].data[:] = 7
    traces[2].data = traces[2].data.clip(-200, 800)
    traces[3].data[1000] = np.nan
    traces[4].data = np.ma.masked_where(np.arange(1900) == 1000, traces[4].data)
    cuts = cut(traces, asked=wanted(start_s=9 + 20 * np.arange(7)), filter=BAND)
    causes = ["", "flat trace", "clipped trace", "gap", "gap", "", "no waveform"]
    assert Failure.describe(cuts.failure).tolist() == causes
    assert np.diff(cuts.start).tolist() == [201, 0, 0, 0, 0, 201, 0]
    assert np.isfinite(cuts.samples).all()
    assert cut([trace("HHN"), trace("HHZ")], "L2").failure[0] == Failure.NO_WAVEFORM


def test_data_may_end_in_the_margin_if_the_filter_can_settle():
    whole = cut([trace()], filter=BAND)
    np.testing.assert_allclose(
        cut([trace(start_s=8.25, end_s=11.02)], filter=BAND).samples, whole.samples, atol=0.5
    )
    assert cut([trace(start_s=8.9)], filter=BAND).failure[0] == Failure.GAP
    assert cut([trace(start_s=8.9)]).failure[0] == 0
    assert cut([trace()], filter=BAND, margin_s=0).failure[0] == 0


def faults(rows):
    count, length = rows.shape
    return find_faults(
        rows.ravel().astype(float),
        length * np.arange(count + 1),
        np.zeros(count, int),
        np.full(count, length),
    )


@pytest.mark.parametrize("noise_counts", [0.3, 1, 3, 10, 30, 100])
@pytest.mark.parametrize("swell_counts", [0, 30, 3000])
def test_quiet_coarse_traces_are_not_taken_for_clipped(noise_counts, swell_counts):
    random = np.random.default_rng(0)
    swell = swell_counts * np.sin(np.arange(250) / 80 + random.uniform(0, 7, (2000, 1)))
    counts = np.rint(swell + random.normal(0, noise_counts, swell.shape))
    assert not faults(counts).any()
    assert not faults(counts * 2.0**-30).any()


def test_real_records_are_sound_until_they_are_clipped(shared):
    records = Stream([t for path in sorted((shared / "data/waveforms").glob("*.mseed")) for t in read(path)])
    assert len(records) >= 6
    for record in records:
        data = record.data - np.median(record.data)
        limit = 0.3 * np.abs(data).max()
        assert faults(np.array([data, data.clip(-limit, limit)])).tolist() == [0, Failure.CLIPPED_TRACE]


def test_components_share_what_was_read():
    source = Counting([trace("HH" + letter) for letter in "ZNE"])
    waveforms = open_waveforms(source, WaveformFiltering())
    for component in ("T", "R", "L2", "N", "Z", ""):
        assert not waveforms.cut(wanted("HHN", [9, 9]), component).failure.any()
    assert sorted(source.asked) == ["HHE", "HHN", "HHZ"]


def test_memory_serves_later_jobs_within_its_limit_and_keeps_no_failure():
    source, memory = Counting([trace(end_s=60)]), WindowMemory(3000)

    def reads(*start_s):
        source.asked.clear()
        cuts = open_waveforms(source, WaveformFiltering(), memory=memory).cut(wanted(start_s=start_s), "Z")
        np.testing.assert_allclose(cuts.samples[:201], motion(9 + np.arange(201) / 100), atol=0.01)
        return len(source.asked)

    assert [reads(9, 29, 99), reads(29, 9), reads(9, 99), reads(49), reads(9), reads(29)] == [
        3,
        0,
        1,
        1,
        0,
        1,
    ]


def test_all_reading_shares_one_deadline_and_late_data_is_called_so():
    class Late(Counting):
        def read_until(self, requests, deadline):
            raw = super().read_until(requests, deadline)
            raw.status[:] = Status.LATE
            return raw

    source = Late([trace(end_s=30)])
    waveforms = open_waveforms(source, WaveformFiltering(), time_budget_s=5)
    causes = [waveforms.cut(wanted(start_s=[start_s]), "Z").failure[0] for start_s in (9, 29, 49)]
    assert causes == [0, Failure.WAVEFORM_CAME_TOO_LATE, Failure.WAVEFORM_CAME_TOO_LATE]
    assert len(set(source.deadlines)) == 1
    assert np.isfinite(source.deadlines[0])


def test_no_windows_give_no_cuts():
    assert cut([trace()], asked=wanted(start_s=[])).start.tolist() == [0]


def test_a_job_with_a_budget_waits_for_all_stations_at_once():
    source = Counting([trace()])
    waveforms = open_waveforms(source, WaveformFiltering(), time_budget_s=5)
    elsewhere = replace(wanted(), station="B")
    waveforms.prefetch(Wanted.joined([elsewhere, wanted()]), "Z")
    assert [waveforms.cut(asked, "Z").failure[0] for asked in (elsewhere, wanted())] == [
        Failure.NO_WAVEFORM,
        0,
    ]
    assert len(source.deadlines) == 1
