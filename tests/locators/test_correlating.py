from dataclasses import fields, replace

import numpy as np
import pytest

from scrtdd_py._catalog import Lags
from scrtdd_py._config import Profile
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._locators.single_event import SingleEvent
from scrtdd_py._synthetic.catalog import Errors, synthesize
from scrtdd_py._synthetic.waveforms import Recording, synthetic_stream
from scrtdd_py._xcorr.correlator import Correlator
from scrtdd_py._xcorr.processing import open_waveforms
from scrtdd_py._xcorr.sources.opening import open_source
from tests.scenes import distances_m, offsets_m, relative_errors_m

COUNT = 150
HELD = np.arange(0, COUNT, 5)
FILTERING = {"filter": "ITAPER(1)>>BW_HLP(2,2,20)"}


@pytest.fixture(scope="module")
def scene():
    """Pick noise is the only error, but for the starting places that follow from it."""
    return synthesize(COUNT, 11, Errors(station_delay_s=0, path_anomaly_s=0, outlier_share=0))


@pytest.fixture(scope="module")
def sources(scene):
    return {share: open_source(synthetic_stream(scene, Recording(spoilt_share=share))) for share in (0, 0.1)}


def made(kind, scene, source=None, reference=None, store=None, solver=None, **correlation):
    profile = Profile(cross_correlation={"filtering": FILTERING, **correlation}, solver=solver or {})
    locator, settings = kind(profile, scene.model, reference), profile.cross_correlation
    if source:
        locator._correlator = Correlator(settings, open_waveforms(source, settings.filtering), store)
    return locator


def error_m(scene, result):
    return np.median(relative_errors_m(result.catalog.events, scene.truth))


@pytest.mark.parametrize(("spoilt", "gain"), [(0, 5), (0.1, 4)])
def test_correlation_cuts_the_error_in_both_modes(scene, sources, spoilt, gain):
    errors_m = []
    for source in (None, sources[spoilt]):
        together = made(MultiEvent, scene, source).locate(scene.catalog)
        reference = together.catalog.select(np.setdiff1d(np.arange(COUNT), HELD))
        singly = made(SingleEvent, scene, source, reference).locate(scene.catalog.select(HELD))
        shift = np.median(offsets_m(together.catalog.events, scene.truth), axis=0)
        off = offsets_m(singly.catalog.events, scene.truth.take(HELD)) - shift
        errors_m.append([error_m(scene, together), np.median(np.linalg.norm(off, axis=1))])
    print(errors_m, together.correlation_failures)
    assert (np.divide(*errors_m) > gain).all()
    assert singly.events.comment_text[0].startswith("picks and ")
    assert ({"no waveform", "gap"} <= set(together.correlation_failures)) == (spoilt > 0)


def test_a_lag_is_the_difference_of_the_picks_errors_with_rtdds_sign(scene, sources):
    exact = synthesize(COUNT, 11, Errors(**{term.name: 0 for term in fields(Errors)})).catalog.picks
    late_s = (scene.catalog.picks.time - exact.time) / np.timedelta64(1, "s")
    late = dict(zip(zip(exact.event, exact.station, exact.phase, strict=True), late_s, strict=True))
    lags = made(MultiEvent, scene, sources[0]).locate(scene.catalog).lags
    lags = lags.take(lags.reason == "")
    rows = zip(lags.first_event, lags.second_event, lags.station, lags.phase, strict=True)
    expected_s = [
        late[first, station, phase] - late[second, station, phase] for first, second, station, phase in rows
    ]
    assert np.median(np.abs(lags.lag_s - expected_s)) < 0.003 < np.median(np.abs(expected_s)) / 5


def test_classic_weighting_gains_too(scene, sources):
    solver = {"damping": 0.1, "absolute_constraint": 0, "solver_type": "CG"}
    without, with_them = (
        made(MultiEvent, scene, source, solver=solver).locate(scene.catalog) for source in (None, sources[0])
    )
    assert error_m(scene, with_them) < error_m(scene, without) / 2
    reference, new = (
        with_them.catalog.select(np.setdiff1d(np.arange(COUNT), HELD)),
        scene.catalog.select(HELD),
    )
    apart_m = [
        np.median(
            distances_m(
                made(SingleEvent, scene, source, reference, solver=solver).locate(new).catalog.events,
                with_them.catalog.events.take(HELD),
            )
        )
        for source in (None, sources[0])
    ]
    assert apart_m[1] < apart_m[0] / 2


def test_unpicked_arrivals_add_rows_and_precision(scene, sources):
    picked, all_rows = (
        made(MultiEvent, scene, sources[0], unpicked=on).locate(scene.catalog) for on in (False, True)
    )
    assert all_rows.differential_times_used > 1.3 * picked.differential_times_used
    assert error_m(scene, all_rows) < error_m(scene, picked)


def test_stored_lags_are_not_measured_again_whichever_way_round(scene, sources):
    first = made(MultiEvent, scene, sources[0]).locate(scene.catalog)
    half = first.lags.take(slice(None, None, 2))

    class Store:
        def __init__(self):
            self.added = []

        def known(self, catalog):
            return replace(
                half, first_event=half.second_event, second_event=half.first_event, lag_s=-half.lag_s
            )

        def add(self, catalog, lags):
            self.added.append(lags)

    store = Store()
    again = made(MultiEvent, scene, sources[0], store=store).locate(scene.catalog)
    assert len(Lags.joined(store.added)) == len(first.lags) - len(half)
    assert distances_m(again.catalog.events, first.catalog.events).max() < 0.01


def test_without_a_usable_correlation_the_result_is_that_of_the_picks(scene, tmp_path, caplog):
    alone = made(MultiEvent, scene).locate(scene.catalog)
    tried = made(MultiEvent, scene, open_source(f"sdsarchive://{tmp_path}")).locate(scene.catalog)
    for name in ("latitude", "longitude", "depth_km", "time"):
        np.testing.assert_array_equal(
            getattr(tried.catalog.events, name), getattr(alone.catalog.events, name)
        )
    assert tried.correlation_failures == {"no waveform": len(tried.lags)}
    assert "from the picks alone. The commonest cause is 'no waveform'" in caplog.text
