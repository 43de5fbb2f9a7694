import hashlib
import html

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._cli.main import main
from scrtdd_py._errors import InputError
from scrtdd_py._errors.passwords import masked
from scrtdd_py._report.quality import quality_charts
from scrtdd_py._report.sections import ellipses
from scrtdd_py._report.stations import station_charts
from scrtdd_py._report.views import View, strike_deg
from tests.report.scene import HOSTILE, STRIKE_DEG, made_up


def trace_of(figure, role, stage, panel):
    return next(
        trace for trace in figure.data if trace.meta == {"role": role, "stage": stage, "panel": panel}
    )


@pytest.mark.parametrize("longitude", [10, 180, -179.999, 359.999])
def test_a_fault_is_seen_face_on_and_edge_on(longitude):
    relocation = made_up(longitude=longitude)
    figure = relocation.plot()
    along, across = (trace_of(figure, "events", 1, panel) for panel in (1, 2))
    assert f"N{STRIKE_DEG}°E" in figure.layout.annotations[1].text
    assert np.ptp(along.x) == pytest.approx(4, abs=0.1)
    assert np.ptp(across.x) < 0.005
    assert np.std(trace_of(figure, "events", 0, 2).x) == pytest.approx(0.2, rel=0.2)
    np.testing.assert_allclose(along.y, relocation.catalog.events.depth_km)


@given(strike=st.floats(0, 180), dip=st.floats(35, 90), length=st.floats(0.5, 5))
def test_the_strike_is_the_planes_even_if_it_is_longer_down_dip(strike, dip, length):
    (sin, sin_dip), (cos, cos_dip) = np.sin(np.radians([strike, dip])), np.cos(np.radians([strike, dip]))
    plane = np.array([[length * sin, length * cos, 0], [2 * cos * cos_dip, -2 * sin * cos_dip, 2 * sin_dip]])
    found = strike_deg(np.random.default_rng(1).uniform(-1, 1, (100, 2)) @ plane)
    assert abs((found - strike + 90) % 180 - 90) < 0.01


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.floats(-0.95, 0.95))
def test_an_ellipse_is_the_contour_of_90_percent(a, b, correlation):
    covariance = np.array([[a * a, correlation * a * b], [correlation * a * b, b * b]])
    outline = ellipses(np.array([[3.0, 4.0]]), covariance[None])[:-1] - (3, 4)
    # 4.605 is the 90% point of chi-squared with two degrees of freedom.
    np.testing.assert_allclose(
        np.sum(outline @ np.linalg.inv(covariance) * outline, axis=1), 4.605, rtol=1e-4
    )


def test_plot_shows_one_cluster_and_keeps_text_as_text():
    relocation = made_up(far=50)
    assert len(trace_of(relocation.plot(cluster=2, colour="time"), "events", 1, 0).x) == 50
    hover = trace_of(relocation.plot(colour="cluster"), "events", 1, 0).hovertext[0]
    assert not {"<script", "$"} & {hover[3:10], *hover}
    assert HOSTILE in html.unescape(hover)


@pytest.mark.parametrize(("choice", "message"), [({"cluster": 7}, "from 1 to 1"), ({"colour": "x"}, "depth")])
def test_plot_names_what_can_be_chosen(choice, message):
    with pytest.raises(InputError, match=message):
        made_up().plot(**choice)


@pytest.mark.parametrize(("count", "unmoved"), [(1, 0), (2, 0), (5, 5)])
def test_plot_frames_the_smallest_catalogs(count, unmoved):
    figure = made_up(count, unmoved=unmoved).plot()
    events = trace_of(figure, "unmoved" if unmoved else "events", 1, 1)
    bottom, top = figure.layout.yaxis5.range
    assert len(events.y) == count
    assert top < min(events.y) <= max(events.y) < bottom


def test_the_checks_show_what_was_planted():
    relocation = made_up()
    charts = {c.name: c.figure["data"] for c in quality_charts(relocation) + station_charts(View(relocation))}
    for name in ("pick-residuals", "correlation-residuals"):
        _, before, _, after = charts[name]
        np.testing.assert_allclose(before["y"], 50 * before["x"])
        np.testing.assert_allclose(after["y"], 10 * after["x"])
    np.testing.assert_allclose(charts["coefficients"][3]["y"], 1 - 0.1 * charts["coefficients"][3]["x"])
    assert [sum(trace["y"][:-1]) for trace in charts["rms"]] == [200, 200]
    np.testing.assert_allclose(charts["station-residuals"][1]["y"], [0, 100, 200], atol=3)
    assert charts["station-residuals"][1]["x"][1:] == ["XX.B", "XX.C"]


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("mysql://me:open sesame@host/db", "mysql://me:***@host/db"),
        ("--database=mysql://me:a@b/c://d@host/db", "--database=mysql://me:***@host/db"),
        ("me:sesame@host/db", "me:***@host/db"),
        ("postgresql://host/db?password=a b&port=1", "postgresql://host/db?password=***&port=1"),
        ("https://host/query?apikey=sesame", "https://host/query?apikey=***"),
        ("sdsarchive://@ROOTDIR@/archive", "sdsarchive://@ROOTDIR@/archive"),
    ],
)
def test_secrets_are_masked(given, shown):
    assert masked(given) == shown


def test_the_flag_records_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["--synthesize", "in", "--events", "40"]) == 0
    command = ["--reloc-catalog", "in", "--velocity-model", "in/velocity.csv", "--output-dir", "out"]
    assert main(command) == 0
    assert not (tmp_path / "out/report.html").exists()
    # A file's name that looks like a login: nothing connects to anything.
    command += ["--report", "--solver.algoIterations=7", "--database=sqlite3:///me:sesame@none.sqlite"]
    (tmp_path / "out/report.html").mkdir()
    assert main(command[:-1]) == 1
    (tmp_path / "out/report.html").rmdir()
    assert main(command) == 0
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "scrtdd-py --reloc-catalog in --velocity-model in/velocity.csv" in page
    assert "<th>solver.algoIterations</th><td>7</td>" in page.partition("<details>")[0]
    assert hashlib.sha256((tmp_path / "in/event.csv").read_bytes()).hexdigest() in page
    assert "<th>Held out</th>" in page
    assert "sesame" not in page.partition('id="payload"')[0]
