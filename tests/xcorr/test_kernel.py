import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._arrays import offsets
from scrtdd_py._xcorr.kernel import Windows, correlate


def peak(first, second, arrivals, begin, end, max_lag):
    samples, start = (
        np.concatenate([first, second]).astype(np.float32),
        offsets(np.array([len(first), len(second)])),
    )
    windows = Windows(
        samples, start, np.array(arrivals, float), np.full(2, begin, float), np.full(2, end, float)
    )
    return [float(values[0]) for values in correlate(windows, np.array([[0], [1]]), max_lag)]


def delayed(samples, shift):
    padded = 2 * len(samples)
    spectrum = np.fft.rfft(samples - samples.mean(), padded) * np.exp(
        -2j * np.pi * np.fft.rfftfreq(padded) * shift
    )
    return np.fft.irfft(spectrum)[: len(samples)]


def burst(seed, size=400):
    noise = np.convolve(
        np.random.default_rng(seed).normal(size=size), np.hanning(9) * np.cos(0.6 * np.arange(9)), "same"
    )
    return noise * np.exp(-(((np.arange(size) - size / 2) / 40) ** 2))


@given(
    st.integers(0, 99),
    st.floats(-30, 30),
    st.floats(-0.5, 0.5),
    st.floats(-0.5, 0.5),
    st.sampled_from([-1e6, 1e-6]),
)
def test_a_shift_is_found_between_samples_and_between_arrivals(seed, shift, first_part, second_part, gain):
    wave = burst(seed)
    lag, coefficient, rival = peak(
        wave, gain * (delayed(wave, shift) + 3), (200 + first_part, 200 + second_part), -60, 60, 40
    )
    assert lag == pytest.approx(shift + first_part - second_part, abs=0.03)
    assert coefficient == pytest.approx(np.sign(gain), abs=0.01)
    assert 0 < rival < 0.95


@given(st.integers(0, 99), st.integers(5, 70), st.integers(3, 80))
def test_the_peak_is_that_of_pearsons_coefficient(seed, half, reach):
    first, second = burst(seed), burst(seed + 100)
    curve = np.array(
        [
            np.corrcoef(first[200 - half : 201 + half], second[200 + k - half : 201 + k + half])[0, 1]
            for k in range(-reach, reach + 1)
        ]
    )
    best = np.abs(curve).argmax()
    lag, coefficient, _ = peak(first, second, (200, 200), -half, half, reach)
    if best in (0, 2 * reach):
        assert np.isnan([lag, coefficient]).all()
    else:
        assert abs(lag - (best - reach)) <= 0.5
        assert 1 - 1e-4 <= coefficient / curve[best] < 1.2


def test_a_flat_window_has_no_peak_and_a_sine_has_a_close_rival():
    assert np.isnan(peak(burst(0), np.ones(400), (200, 200), -50, 50, 20)[0])
    sine = np.sin(0.5 * np.arange(400)) * np.hanning(400)
    assert peak(sine, sine, (200, 200), -50, 50, 20)[2] > 0.95


def test_obspys_example_pair():
    first, second = (obspy.read(f"/path/to/BW.UH1._.EHZ.D.2010.147.{name}.slist.gz")[0] for name in "ab")
    picks = obspy.UTCDateTime("2010-05-27T16:24:33.315"), obspy.UTCDateTime("2010-05-27T16:27:30.585")
    arrivals = [
        200 * (pick - trace.stats.starttime) for pick, trace in zip(picks, (first, second), strict=True)
    ]
    lag, coefficient, _ = peak(first.data, second.data, arrivals, -0.05 * 200, 0.2 * 200, 0.1 * 200)
    assert lag / 200 == pytest.approx(-0.0145, abs=0.001)
    assert coefficient == pytest.approx(0.92, abs=0.03)


@pytest.mark.parametrize("number", range(1, 7))
def test_real_records_give_a_known_shift_back_through_noise(shared, number):
    wave = obspy.read(shared / f"data/waveforms/xcorr{number}.mseed")[0].data.astype(float)
    random, middle = np.random.default_rng(number), len(wave) // 2
    at = int(np.clip(np.abs(wave - wave.mean()).argmax(), middle // 2, 3 * middle // 2))
    # These records are oversampled: at 5 % of white noise, the Cramér-Rao bound alone is 0.08 samples.
    noise = 0.02 * wave[at - 150 : at + 150].std()
    for shift in random.uniform(-20, 20, 20):
        first, second = (part + random.normal(0, noise, len(wave)) for part in (wave, delayed(wave, shift)))
        assert peak(first, second, (at, at), -150, 150, 50)[0] == pytest.approx(shift, abs=0.1)
