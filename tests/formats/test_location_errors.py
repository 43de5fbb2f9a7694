import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import scrtdd_py
from scrtdd_py._catalog import EventOutcomes, PickOutcomes, Relocation
from scrtdd_py._dd.selection import Unused
from scrtdd_py._formats.arrivals import azimuthal_gaps_deg, origin_quality, pick_paths
from scrtdd_py._formats.obspy.writer import write_quakeml
from scrtdd_py._synthetic.catalog import synthesize
from tests.formats.scml.documents import written
from tests.formats.test_obspy import QUAKEML

CATALOG = synthesize(20, 1).catalog
ONE = CATALOG.select(np.array([0]))
ENTRIES = st.integers(-30, 30).map(lambda tenths: tenths / 10)


def with_errors(covariance_km2, **columns):
    full = np.diag([0, 0, 0, 0.02**2])
    full[:3, :3] = covariance_km2
    return Relocation.of(ONE, EventOutcomes(relocated=[True], **columns).with_covariance(full[None]))


def documents(relocation):
    stream = io.BytesIO()
    write_quakeml(relocation, stream)
    quakeml = etree.fromstring(stream.getvalue())
    QUAKEML.assertValid(quakeml)
    return etree.fromstring(written(relocation)), quakeml


def number(root, *tags):
    return float(root.findtext(".//" + "/".join(f"{{*}}{tag}" for tag in tags)))


@settings(max_examples=40)
@given(st.lists(ENTRIES, min_size=9, max_size=9))
def test_the_covariance_can_be_rebuilt_from_both_xml_formats(entries):
    factor = np.reshape(entries, (3, 3))
    covariance = factor @ factor.T
    north_first = covariance[np.ix_([1, 0, 2], [1, 0, 2])]
    close = {"abs": 1e-4 * covariance.max() + 1e-12}
    degree_km = 111.195 * np.array([np.cos(np.radians(ONE.events.latitude[0])), 1])
    units_km = ([1, 1, 1], [*degree_km, 1e-3])
    for root, unit_km in zip(documents(with_errors(covariance)), units_km, strict=True):
        azimuth, plunge, bank = (number(root, f"majorAxis{a}") for a in ("Azimuth", "Plunge", "Rotation"))
        assert 0 <= plunge <= 90
        # As for an aircraft, whose pitch counts upward.
        axes = Rotation.from_euler("ZYX", [azimuth, -plunge, bank], degrees=True).as_matrix()
        axes *= [number(root, f"semi{name}AxisLength") / 1000 for name in ("Major", "Minor", "Intermediate")]
        level = float(root.find(".//{*}confidenceEllipsoid/../{*}confidenceLevel").text) / 100
        assert axes @ axes.T / chi2.ppf(level, 3) == pytest.approx(north_first, **close)

        turn = Rotation.from_euler("Z", number(root, "azimuthMaxHorizontalUncertainty"), degrees=True)
        lengths = [unit_km[2] * number(root, f"{end}HorizontalUncertainty") for end in ("max", "min")]
        axes = turn.as_matrix()[:2, :2] * lengths
        assert axes @ axes.T / chi2.ppf(level, 2) == pytest.approx(north_first[:2, :2], **close)

        errors = [number(root, tag, "uncertainty") for tag in ("longitude", "latitude", "depth")]
        assert np.multiply(errors, unit_km) ** 2 == pytest.approx(np.diag(covariance), **close)
        assert number(root, "origin", "time", "uncertainty") == pytest.approx(0.02)


def test_no_errors_are_made_up():
    for root in documents(Relocation.of(ONE, EventOutcomes(relocated=[True]))):
        assert not root.xpath("//*[local-name()='origin']//*[contains(local-name(), 'ncertainty')]")


def event_row(relocation, folder):
    scrtdd_py.write_catalog(relocation, folder)
    return next(csv.DictReader((folder / "reloc-event.csv").read_text().splitlines()))


def test_tables_hold_errors_and_counts(tmp_path):
    relocation = with_errors(np.diag([0.01, 0.04, 0.09]), neighbours=7, correlations=12)
    used = np.arange(len(ONE.picks)) > 2
    relocation = replace(relocation, picks=PickOutcomes(used=used))
    p_picks, s_picks = (np.count_nonzero(ONE.picks.phase[used] == wave) for wave in "PS")
    row = event_row(relocation, tmp_path / "a")
    expected = {"eastError": 0.1, "northError": 0.2, "depthError": 0.3, "timeError": 0.02}
    expected |= {"neighbours": 7, "pPicks": p_picks, "sPicks": s_picks, "correlations": 12}
    assert {name: float(row[name]) for name in expected} == expected
    assert list(event_row(Relocation.of(ONE, EventOutcomes(relocated=[False])), tmp_path / "b")) == list(row)
    resampled = event_row(with_errors(np.eye(3), bootstrap_north_error_km=0.5), tmp_path / "c")
    assert list(resampled)[: len(row)] == list(row)
    assert float(resampled["bootstrapNorthError"]) == 0.5

    scrtdd_py.write_catalog(relocation, tmp_path / "d", format="hypodd")
    cells = np.loadtxt(tmp_path / "d" / "reloc-hypoDD.reloc")
    assert cells[[7, 8, 9, 17, 19, 20]].tolist() == [100, 200, 300, 12, p_picks, s_picks]


@given(st.integers(0, 1000), st.sampled_from([0, 0.05, 0.3, 1]))
def test_tables_and_xml_have_the_same_gap(seed, share):
    used = np.random.default_rng(seed).random(len(CATALOG.picks)) < share
    expected = origin_quality(CATALOG, pick_paths(CATALOG), used).gap_deg
    assert azimuthal_gaps_deg(CATALOG, used) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("form", ["scml", "quakeml"])
def test_picks_that_were_merely_unused_count_again_when_read(tmp_path, form):
    number = np.arange(len(ONE.picks))
    ids = np.array([f"pick {row} <%41>" for row in number], object)
    start = replace(ONE, picks=replace(ONE.picks, enabled=number != 0, id=ids))
    reason = np.full(len(number), "", object)
    faults = Unused.ZERO_WEIGHT_IN_THE_SOURCE, Unused.OUTLIER, Unused.NOT_SHARED_WITH_A_NEIGHBOUR
    reason[:3] = Unused.describe(np.array(faults))
    picks = PickOutcomes(used=number > 2, reason=reason)
    relocation = Relocation.of(start, EventOutcomes(relocated=[True]), picks)
    documents(relocation)
    scrtdd_py.write_catalog(relocation, tmp_path, format=form)
    assert scrtdd_py.read_catalog(tmp_path).picks.enabled.tolist() == (number > 1).tolist()
