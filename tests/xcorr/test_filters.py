import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from scrtdd_py._config.correlation import WaveformFiltering
from scrtdd_py._config.filter_strings import DEFAULT_FILTER, parse_filter
from scrtdd_py._xcorr.filters import design_filter
from scrtdd_py._xcorr.resampling import resample

NOISE = np.random.default_rng(0).normal(size=600)


def filtered(text, samples=NOISE, rate_hz=100.0):
    """Filter two windows in one call; the first must leave no trace in the second."""
    both = np.concatenate([1e6 * samples[:50], samples])
    design_filter(parse_filter(text), rate_hz).apply(both, np.array([0, 50, len(both)]), np.ones(2))
    return both[50:]


def butterworth(order, corners, kind, samples=NOISE, rate_hz=100.0):
    return signal.sosfilt(signal.butter(order, corners, kind, fs=rate_hz, output="sos"), samples)


@given(st.integers(1, 8), st.floats(0.002, 0.2), st.floats(0.21, 0.49), st.sampled_from([20.0, 100.0, 250.0]))
def test_butterworth_filters_match_scipy(order, low, high, rate_hz):
    low, high = low * rate_hz, high * rate_hz
    high_passed = butterworth(order, low, "highpass", NOISE, rate_hz)
    band = butterworth(order, [low, high], "bandpass", NOISE, rate_hz)
    for text, expected in {
        f"BW_HP({order},{low})": high_passed,
        f"BW_LP({order},{high})": butterworth(order, high, "lowpass", NOISE, rate_hz),
        f"BW_HLP({order},{low},{high})": butterworth(order, high, "lowpass", high_passed, rate_hz),
        f"BW_BP({order},{low},{high})": band,
        f"BW({order},{low},{high})": band,
    }.items():
        np.testing.assert_allclose(filtered(text, rate_hz=rate_hz), expected, atol=1e-6)


def test_the_running_mean_is_the_mean_so_far_and_then_decays():
    early = np.cumsum(NOISE[:100]) / np.arange(1, 101)
    late, _ = signal.lfilter([0.01], [1, -0.99], NOISE[100:], zi=[0.99 * early[-1]])
    np.testing.assert_allclose(filtered("RMHP(1)"), NOISE - np.concatenate([early, late]), atol=1e-12)


@pytest.mark.parametrize(
    "text", ["ITAPER(1)>>BW_HP(2,1)", " itaper ( 1. ) -> Bw_Hp(2, 1e0) ", "ITAPER(1,0)->BW_HP(2,-0.01)"]
)
def test_a_chain_acts_from_left_to_right(text):
    taper = np.concatenate([signal.windows.hann(201)[:100], np.ones(500)])
    np.testing.assert_allclose(filtered(text), butterworth(2, 1, "highpass", NOISE * taper), atol=1e-9)


@pytest.mark.parametrize("name", ["BW", "BW_HLP"])
def test_a_corner_above_nyquist_leaves_a_high_pass(name):
    np.testing.assert_allclose(filtered(f"{name}(3,2,50)"), butterworth(3, 2, "highpass"), atol=1e-9)


def test_a_band_above_nyquist_passes_nothing(caplog):
    assert not filtered("BW(3,61,80)").any()
    assert "passes nothing of waveforms sampled at 100 Hz" in caplog.text


def test_the_default_passes_local_earthquakes_but_no_microseism():
    gain = np.abs(np.fft.rfft(filtered(DEFAULT_FILTER, 1.0 * (np.arange(1000) == 100))))
    assert gain[2] < 0.002
    assert gain[40:100].min() > 0.9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RMHP(10)>>STALTA(2,80)", "filter STALTA is not supported"),
        ("INT", "filter INT is not supported"),
        ("BW(3,1,10)*2", "is not one filter"),
        ("BW(3,1,10)>>", "is not one filter"),
        ("BW(3,1)", "order, low corner, high corner"),
        ("BW(3,1,nan)", "must have the form"),
        ("BW(3,10,1)", "low corner must be below"),
        ("BW(0.7,2,3)", "whole number"),
        ("BW_HP(3,0)", "must not be 0"),
        ("RMHP(0)", "above 0"),
    ],
)
def test_a_bad_filter_is_refused_with_the_settings(text, message):
    with pytest.raises(ValueError, match=message):
        WaveformFiltering(filter=text)


@given(st.text("BW_HLP()>-,.12e ", max_size=20))
def test_any_text_is_parsed_or_refused(text):
    try:
        stages = parse_filter(text)
    except ValueError:
        return
    assert len(stages) == text.count("(")


@given(
    st.floats(0.2, 5) | st.sampled_from([0.25, 0.4, 1.0, 1.25, 2.0]), st.floats(0, 1), st.floats(0.02, 0.4)
)
def test_resampling_keeps_time_and_amplitude(step, fraction, cycles):
    omega = 2 * np.pi * cycles / max(step, 1)
    old = np.cos(omega * np.arange(2000))
    new = resample(old, np.array([0, 2000]), np.array([200 + fraction]), np.array([step]), np.array([0, 300]))
    phase = omega * (200 + fraction + step * np.arange(300))
    basis = np.column_stack([np.cos(phase), np.sin(phase), np.ones(300)])
    cosine, sine, _ = np.linalg.lstsq(basis, new)[0]
    assert abs(np.arctan2(sine, cosine) / omega) < 0.01 * min(step, 1)
    assert cosine == pytest.approx(1, abs=0.002)


def test_a_lower_rate_lets_nothing_alias():
    old = np.cos(2 * np.pi * 0.3 * np.arange(1000))
    new = resample(old, np.array([0, 1000]), np.array([100.0]), np.array([2.0]), np.array([0, 300]))
    assert np.abs(new).max() < 0.001
