import csv
from dataclasses import replace

import numpy as np
import pytest

from scrtdd_py import OutputError, read_catalog
from scrtdd_py._arrays import seconds
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._formats.velocity import read_velocity_model
from scrtdd_py._synthetic.catalog import Errors, synthesize
from scrtdd_py._synthetic.files import SYNTHETIC_FILES, median_errors_m, write_synthetic

EXACT = Errors(station_delay_s=0, path_anomaly_s=0, pick_noise=0, outlier_share=0, start_km=0, start_s=0)


def pick_errors(**terms):
    """Return the picks, and the error that these terms alone put on each."""
    exact, spoilt = (synthesize(500, 3, errors).catalog.picks for errors in (EXACT, replace(EXACT, **terms)))
    return spoilt, seconds(spoilt.time - exact.time)


def test_exact_picks_travel_at_the_speeds_of_the_model():
    made = synthesize(200, 1, EXACT)
    picks = made.catalog.picks
    sources, receivers = Places.of_events(made.truth), Places.of_stations(made.catalog.stations)
    chord_km = np.linalg.norm(
        sources.cartesian_km[picks.event] - receivers.cartesian_km[picks.station], axis=1
    )
    speed = chord_km / seconds(picks.time - made.truth.time[picks.event])
    for phase, speeds in (("P", made.model.vp_km_s), ("S", made.model.vs_km_s)):
        assert speeds[0] < speed[picks.phase == phase].min()
        assert speed[picks.phase == phase].max() < speeds[-1]
    np.testing.assert_allclose(made.catalog.events.latitude, made.truth.latitude, atol=1e-10)


def test_noise_is_as_large_as_each_class_states():
    picks, error_s = pick_errors(pick_noise=1)
    classes = np.unique(picks.lower_uncertainty_s)
    assert len(classes) == 6
    for stated_s in classes:
        assert np.std(error_s[picks.lower_uncertainty_s == stated_s]) == pytest.approx(stated_s, rel=0.2)


def test_a_station_has_one_delay_and_a_path_anomaly_varies():
    picks, delay_s = pick_errors(station_delay_s=0.1)
    _, anomaly_s = pick_errors(path_anomaly_s=0.1)
    first = (picks.station == 0) & (picks.phase == "P")
    assert np.ptp(delay_s[first]) < 2e-6 < np.std(anomaly_s[first])
    assert np.std(delay_s[picks.phase == "P"]) == pytest.approx(0.1, rel=0.4)


def test_the_share_of_outliers():
    _, error_s = pick_errors(outlier_share=0.05)
    assert np.mean(np.abs(error_s) > 0.29) == pytest.approx(0.05, rel=0.15)


def test_files_hold_the_catalog_the_model_and_the_truth(tmp_path):
    made = synthesize(300, 2)
    assert sorted(path.name for path in write_synthetic(made, tmp_path)) == sorted(SYNTHETIC_FILES)
    np.testing.assert_array_equal(read_catalog(tmp_path).picks.time, made.catalog.picks.time)
    np.testing.assert_array_equal(read_velocity_model(tmp_path / "velocity.csv").vs_km_s, made.model.vs_km_s)
    truth = list(csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()))
    np.testing.assert_allclose([float(row["depth"]) for row in truth], made.truth.depth_km, atol=1e-6)
    # The medians of a Rayleigh and a half-normal distribution, for 300 m and 600 m.
    errors_m = median_errors_m(tmp_path / "event.csv", tmp_path / "truth.csv")
    assert errors_m == pytest.approx((1.177 * 300, 0.674 * 600), rel=0.25)


def test_only_the_same_catalog_may_be_written_again(tmp_path):
    write_synthetic(synthesize(20, 1), tmp_path)
    write_synthetic(synthesize(20, 1), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(OutputError, match="holds other data"):
        write_synthetic(synthesize(20, 2), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
