import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from scipy import stats

from scrtdd_py import read_catalog, write_catalog
from scrtdd_py._api.travel_times import load_travel_times
from scrtdd_py._arrays import add_seconds, seconds
from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._config import load_settings
from scrtdd_py._formats.obspy import from_obspy, write_quakeml
from scrtdd_py._locators.base import Constraints
from scrtdd_py._locators.fixed_hypocenter import FixedHypocenter
from scrtdd_py._traveltime import Homogeneous
from tests.formats.scml.documents import read, written
from tests.formats.test_obspy import QUAKEML

TRUE_TIME = np.datetime64("2020-01-01T12:00:00", "us")
MODEL = Homogeneous(5.0, 2.5, depth_range_km=(0, 40), name="homogeneous:rock")


def blasts(errors_s, **pick_columns):
    """Events 10 km below one station, so that P takes 2 s. Their catalog times are 7 s late."""
    errors_s = np.atleast_2d(errors_s)
    count, each = errors_s.shape
    events = Events(
        id=[str(row) for row in range(count)],
        time=TRUE_TIME + 7_000_000,
        latitude=0,
        longitude=0,
        depth_km=10,
    )
    stations = Stations(
        network=["XX"] * 3, code=["TOP", "LOST", "FAR"], latitude=[0, np.nan, 1], longitude=0, elevation_m=0
    )
    picks = Picks(
        event=np.repeat(np.arange(count), each),
        time=add_seconds(TRUE_TIME, 2 + errors_s.ravel()),
        **{"station": 0, "phase": "P", **pick_columns},
    )
    return Catalog(events, picks, stations)


def locate(catalog, keys=(), **constraints):
    settings = load_settings(overrides={f"FixedHypocenter.{key}": value for key, value in dict(keys).items()})
    return FixedHypocenter(settings.profile(None), MODEL).locate(catalog, Constraints(**constraints))


def late_s(result):
    return seconds(result.catalog.events.time - TRUE_TIME)


@given(
    st.lists(st.tuples(st.floats(-3, 3), st.floats(0.01, 2)), min_size=2, max_size=12),
    st.integers(0, 20),
    st.floats(0.5, 0.999),
)
def test_the_formulas(picks, prior, level):
    error_s, sigma_s = np.round(picks, 6).T
    keys = {"usePickUncertainties": True, "degreesOfFreedom": prior, "confLevel": level}
    result = locate(blasts(error_s, lower_uncertainty_s=sigma_s / 2, upper_uncertainty_s=1.5 * sigma_s), keys)

    mean_s, precision = np.average(error_s, weights=sigma_s**-2), np.sum(sigma_s**-2)
    misfit, freedom = np.sum(((error_s - mean_s) / sigma_s) ** 2), prior + len(picks) - 1
    variance = (prior + misfit) / freedom / precision
    events, bound_s = result.events, np.sqrt(variance * stats.f.ppf(level, 1, freedom))
    assert late_s(result) == pytest.approx([mean_s], abs=1e-6)
    assert result.picks.final_residual_s == pytest.approx(error_s - mean_s, abs=1e-6)
    assert events.final_rms_s == pytest.approx([np.sqrt(misfit / precision)], abs=1e-6)
    assert events.time_error_s == pytest.approx([np.sqrt(variance)], abs=1e-6)
    assert events.time_uncertainty_s == pytest.approx([bound_s], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("prior", "level"), [(8, 0.9), (0, 0.9), (4, 0.95)])
def test_the_bound_holds_the_true_time_as_often_as_it_says(prior, level):
    random, count, stated_s = np.random.default_rng(1), 20_000, np.array([0.02, 0.05, 0.1, 0.1, 0.3])
    # K says how well the stated errors are known: their scale is drawn from that prior. At 0 any will do.
    scale = np.sqrt(prior / random.chisquare(prior, (count, 1))) if prior else 3.7
    errors_s = scale * stated_s * random.standard_normal((count, 5))
    keys = {"usePickUncertainties": True, "degreesOfFreedom": prior, "confLevel": level}
    result = locate(blasts(errors_s, lower_uncertainty_s=np.tile(stated_s, count)), keys)
    assert np.mean(abs(late_s(result)) <= result.events.time_uncertainty_s) == pytest.approx(level, abs=0.007)


@pytest.mark.parametrize(("picks", "least", "most"), [(5, 0.91, 0.93), (60, 0.89, 0.915)])
def test_the_bound_errs_on_the_wide_side_if_the_pick_errors_are_exact(picks, least, most):
    result = locate(
        blasts(np.random.default_rng(2).normal(0, 0.1, (10_000, picks))), {"defaultTimeError": 0.1}
    )
    assert least < np.mean(abs(late_s(result)) <= result.events.time_uncertainty_s) < most


def test_a_pick_without_a_usable_uncertainty_gets_the_default():
    catalog = blasts([0, 0, 0], lower_uncertainty_s=[0.1, 0, np.nan])
    keys = {"defaultTimeError": 0.5}
    assert locate(catalog, keys).picks.weight.tolist() == [2, 2, 2]
    assert locate(catalog, keys | {"usePickUncertainties": True}).picks.weight.tolist() == [10, 2, 2]


def test_one_pick_and_no_prior_give_a_time_without_a_bound():
    result = locate(blasts([0.25]), {"degreesOfFreedom": 0})
    assert late_s(result) == [0.25]
    assert b"ncertainty" not in written(result)


def test_every_pick_is_used_under_its_own_name_or_has_a_reason(caplog):
    catalog = blasts(
        [[0.1, 0.3, 2.2, 9, 9, 9, 9], [0] * 7],
        phase=["Pg", "Pn", "S", "Lg?", "P", "P", "P"] * 2,
        station=[0, 0, 0, 0, 1, 0, 2] + [1] * 7,
        enabled=np.arange(14) != 5,
    )
    result = locate(catalog, max_distance_km=100)
    assert late_s(result) == pytest.approx([0.2, 7])
    assert result.picks.reason[:7].tolist() == [
        *("", "", "", "no travel time", "unknown station"),
        *("zero weight in the source", "beyond the distance limit"),
    ]
    assert result.picks.final_residual_s[5] == pytest.approx(8.8)
    assert result.events.reason.tolist() == ["", "too few picks"]
    assert caplog.messages == [
        "8 picks not used, at an unknown station: XX.LOST",
        "1 pick not used, with no travel time in the velocity model: Lg? at XX.TOP of event 0",
        "1 event not relocated, too few picks: 1",
    ]


@pytest.mark.parametrize("shape", [(0, 0), (2, 0)])
def test_no_picks(shape):
    assert locate(blasts(np.empty(shape))).events.reason.tolist() == ["too few picks"] * shape[0]


def test_a_configured_place_and_a_fixed_depth_replace_the_origins():
    catalog, keys = blasts([0, 0], station=2), {"lat": "1", "lon": "360", "depth": "5"}
    result = locate(catalog, keys)
    events = result.catalog.events
    assert [events.latitude, events.longitude, events.depth_km] == [1, 360, 5]
    assert late_s(result) == pytest.approx([1])
    assert late_s(locate(catalog, keys, fixed_depth_km=15)) == pytest.approx([-1])

    too_deep = locate(catalog, keys, fixed_depth_km=50)
    assert too_deep.events.reason == ["outside the velocity model"]
    assert too_deep.catalog.events.depth_km == [10]


def test_a_configured_time_leaves_only_residuals():
    result = locate(blasts([0.5, 0.5]), {"time": "2020-01-01T13:00:00.1+01:00"})
    assert late_s(result) == [0.1]
    assert result.events.final_rms_s == pytest.approx([0.4])
    data = written(result)
    assert b"<timeFixed>true<" in data
    assert b"confidence" not in data


# Student's t for 11 degrees of freedom is 1.7959, and the squared residuals add up to 4.
KAPPA = 1.7959 * np.sqrt(12 / 11)
COMMENT = r"Confidence coefficient: K-weighted ($K$=8, $s_K$=1 s), $\kappa_p$ = 1.9, $n_{eff}$ = 4.0"


def test_scml():
    origin = etree.fromstring(written(locate(blasts([1, -1, 1, -1])))).find(".//{*}origin")

    def text(path):
        return origin.findtext("{*}" + path.replace("/", "/{*}"))

    assert float(text("time/uncertainty")) == pytest.approx(KAPPA / 2, abs=1e-4)
    expected = {
        "time/confidenceLevel": "90",
        "depthType": "operator assigned",
        "timeFixed": "false",
        "epicenterFixed": "true",
        "methodID": "FixedHypocenter",
        "earthModelID": "rock",
        "quality/standardError": "1",
        "quality/groundTruthLevel": "GT1",
    }
    assert {path: text(path) for path in expected} == expected
    comments = {part.findtext("{*}id"): part.findtext("{*}text") for part in origin.iter("{*}comment")}
    assert comments["confidence/description"] == COMMENT


def test_quakeml_and_csv(tmp_path):
    result, stream = locate(blasts([[1, -1, 1, -1]] * 2)), io.BytesIO()
    write_quakeml(result, stream)
    QUAKEML.assertValid(etree.fromstring(stream.getvalue()))
    origin = result.to_obspy()[1].preferred_origin()
    assert origin.time_errors.uncertainty == pytest.approx(KAPPA / 2, abs=1e-4)
    assert origin.time_errors.confidence_level == 90
    assert (origin.depth_type, origin.time_fixed, origin.epicenter_fixed) == (
        "operator assigned",
        False,
        True,
    )
    assert (origin.quality.ground_truth_level, origin.comments[-1].text) == ("GT1", COMMENT)

    write_catalog(result, tmp_path)
    row = np.genfromtxt(tmp_path / "reloc-event.csv", delimiter=",", names=True)[0]
    assert [row["timeError"], row["timeUncertainty"], row["confidenceLevel"]] == pytest.approx(
        [np.sqrt(12 / 11) / 2, KAPPA / 2, 0.9], abs=1e-4
    )


@pytest.mark.parametrize("convert", [lambda it: read(written(it)), lambda it: from_obspy(it.to_obspy())])
def test_a_manual_pick_of_weight_0_stays_enabled_but_is_left_out(convert):
    catalog = blasts([0, 5, 5], enabled=[True, True, False], reinstated=[False, True, False])
    assert late_s(locate(catalog)) == [0]
    picks = convert(catalog).picks
    assert (picks.enabled.tolist(), picks.weighted.tolist()) == ([True, True, False], [True, False, False])


@pytest.fixture
def seiscomp(shared, monkeypatch):
    folder = shared / "data" / "seiscomp"
    monkeypatch.setenv("SEISCOMP_LOCSAT_TABLE_DIR", str(folder / "locsat-tables"))
    return folder


def incoming(seiscomp, name, keys=None):
    settings = load_settings(overrides=keys or {})
    profile = settings.profile(name)
    catalog = read_catalog(seiscomp / "incoming.xml", inventory=seiscomp / "inventory.xml")
    return FixedHypocenter(profile, load_travel_times(settings, profile, None)).locate(catalog)


def values(path, tag):
    return [part.text for part in etree.parse(path).iterfind(".//{*}" + tag.replace("/", "/{*}"))]


@pytest.mark.parametrize("name", ["libtau/ak135", "LOCSAT/iasp91"])
def test_seiscomps_origin_times(seiscomp, name):
    result = incoming(seiscomp, name)
    path = seiscomp / "fixed-hypocenter" / f"{name.lower().replace('/', '-')}.xml"
    times = np.array([text.rstrip("Z") for text in values(path, "origin/time/value")], "datetime64[us]")
    assert seconds(result.catalog.events.time - times) == pytest.approx(np.zeros(4), abs=0.005)
    assert result.picks.used.tolist() == [text == "true" for text in values(path, "timeUsed")]
    assert result.events.earth_model_id.tolist() == values(path, "earthModelID")
    assert result.start.events.origin_id[0] == "Origin/25096"
    assert result.events.final_rms_s[0] == pytest.approx(0.188, abs=0.0005)
    assert result.events.time_uncertainty_s[0] == pytest.approx(0.185, abs=0.0005)
    assert written(result).count(b"GT1") == 4


def test_seiscomps_weights(seiscomp):
    result = incoming(seiscomp, "libtau/ak135", {"FixedHypocenter.usePickUncertainties": True})
    path = seiscomp / "fixed-hypocenter" / "libtau-ak135-pick-uncertainties.xml"
    assert result.picks.weight == pytest.approx(np.array(values(path, "weight"), float))
    effective = [
        [text.split()[-1] for text in side] for side in (result.events.comment_text, values(path, "text"))
    ]
    assert effective[0] == effective[1]
