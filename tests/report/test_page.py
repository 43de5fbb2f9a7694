"""The report in a real browser, with no network."""

import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

from scrtdd_py._catalog import EventOutcomes, Relocation
from scrtdd_py._report.page import Run, write_report
from tests.report.scene import HOSTILE, made_up
from tests.support import missing

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card
]
CHARTS = ["pick-residuals", "correlation-residuals", "coefficients", "rms", "errors", "steps", "misfit"]
CHARTS += ["station-residuals", "network"]


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        missing("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@contextmanager
def opened(browser, relocation, folder):
    path, faults = folder / "report.html", []
    write_report(path, relocation, Run(summary=[(HOSTILE, HOSTILE)], inputs=[(HOSTILE, HOSTILE)]))

    def allow_only_the_report(route):
        if route.request.url == path.as_uri():
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with browser.new_page(offline=True, viewport={"width": 1200, "height": 900}) as page:
        page.set_default_timeout(120_000)
        page.route("**/*", allow_only_the_report)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(path.as_uri())
        settle(page)
        yield page
        assert page.evaluate("window.broken") is None
    assert not faults


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")


def choose(page, control, **option):
    page.select_option(f"#{control}", **option)
    settle(page)


def drawn(page, role, panel, stage=1):
    script = """([role, panel, stage]) => {
        const trace = element("sections").data.find(
            ({ meta }) => meta?.role === role && meta.panel === panel && meta.stage === stage);
        return [Array.from(trace.x), Array.from(trace.y)];
    }"""
    return np.array(page.evaluate(script, [role, panel, stage]), float).T


def pixel(page, x_km, y_km, panel=0):
    """Where a place is in a panel of the relocated events, which is brought into view."""
    script = """([x, y, n]) => {
        const plot = element("sections"), { [`xaxis${n}`]: xaxis, [`yaxis${n}`]: yaxis } = plot._fullLayout;
        scrollBy(0, plot.getBoundingClientRect().top + yaxis._offset - 200);
        const { left, top } = plot.getBoundingClientRect();
        return [left + xaxis._offset + xaxis.l2p(x), top + yaxis._offset + yaxis.l2p(y)];
    }"""
    return page.evaluate(script, [float(x_km), float(y_km), 4 + panel])


def zoom(page, half_width_km):
    status = page.inner_text("#status")
    page.mouse.move(*pixel(page, -half_width_km, half_width_km))
    page.mouse.down()
    page.mouse.move(*pixel(page, half_width_km, -half_width_km), steps=2)
    page.mouse.up()
    page.wait_for_function("(before) => element('status').textContent !== before", arg=status)
    settle(page)


def coloured_pixels(page, name):
    """Count them on the screen, above the colour bar. Only events have colour there."""
    image = imread(io.BytesIO(page.locator(f"#{name}").screenshot()))[:-90]
    return np.count_nonzero(np.ptp(image[..., :3], axis=2) > 0.4)


def assert_true_scale(page):
    script = """() => ["", 2, 3, 4, 5, 6].map((n) => ["x", "y"].map(
        (name) => Math.abs(element("sections")._fullLayout[`${name}axis${n}`]._m)))"""
    np.testing.assert_allclose(*np.array(page.evaluate(script)).T, rtol=0.01)


def test_every_figure_is_drawn_and_every_control_works(browser, tmp_path):
    relocation = made_up(80, longitude=180, far=30, unmoved=2)
    with opened(browser, relocation, tmp_path) as page:
        for name in CHARTS:
            assert page.locator(f"#{name} .scatterlayer .trace path").count(), name
        assert page.locator("#sections .scatterlayer .point").count() == 6 * 80 + 2 * 3
        assert HOSTILE in page.inner_text("#warnings")
        assert page.inner_text("#summary").count(HOSTILE) == 2
        assert f"XX.{HOSTILE}" in page.locator("#station-residuals .xtick").all_text_contents()
        assert_true_scale(page)

        choose(page, "view", label="Cluster 1 (50)")
        assert_true_scale(page)
        for trace in relocation.plot(cluster=1).data:
            if trace.meta and trace.meta["role"] == "events":
                points = drawn(page, "events", trace.meta["panel"], trace.meta["stage"])
                np.testing.assert_allclose(points, np.column_stack([trace.x, trace.y]), atol=2e-4)

        outline = drawn(page, "ellipses", 0)[:33] - drawn(page, "events", 0)[0]
        inverse = np.linalg.inv(relocation.events.covariance_km2()[0, :2, :2])
        np.testing.assert_allclose(np.sum(outline @ inverse * outline, axis=1), 4.605, rtol=0.01)
        page.uncheck("#ellipses")
        settle(page)
        assert not len(drawn(page, "ellipses", 0))

        page.mouse.move(*pixel(page, *drawn(page, "events", 1)[0], panel=1))
        tooltip = page.wait_for_selector("#tooltip").inner_text()
        assert tooltip.startswith(HOSTILE)
        assert f"± {1000 * relocation.events.east_error_km[0]:.0f} m east" in tooltip

        zoom(page, 0.5)
        zoomed = page.inner_text("#status")
        assert 0 < int(zoomed.split()[0]) < 30
        for colour, title in (("time", "Time (UTC)"), ("cluster", "Cluster")):
            choose(page, "colour", label=colour)
            assert page.locator("#sections .cbtitle").text_content() == title
        assert page.inner_text("#status") == zoomed
        assert_true_scale(page)
        page.mouse.dblclick(*pixel(page, 0.2, -0.2), delay=10)
        page.wait_for_selector("#status:has-text('50 of 50')", timeout=30_000)

        choose(page, "stage", label="before")
        assert coloured_pixels(page, "space") > 200
        depths_km = page.evaluate("Array.from(element('space').data[0].z)")
        np.testing.assert_allclose(depths_km, relocation.start.events.depth_km[:50], atol=2e-4)


@pytest.mark.parametrize("relocated", [True, False])
def test_a_bare_result_of_one_event_says_what_is_missing(browser, tmp_path, relocated):
    relocation = Relocation.of(made_up(1).start, EventOutcomes(relocated=[relocated]))
    with opened(browser, relocation, tmp_path) as page:
        text = page.inner_text("main")
        assert len(drawn(page, "events" if relocated else "unmoved", 0)) == 1
        assert ("No event could be relocated" in text) != relocated
        assert "no data for: double differences of picks" in text
        assert "nan" not in text.lower()


def test_100_000_events_make_a_small_page_that_works(browser, tmp_path):
    with opened(browser, made_up(100_000, far=40_000), tmp_path) as page:
        assert (tmp_path / "report.html").stat().st_size < 20e6
        assert page.inner_text("#status").startswith("100,000 of 100,000")
        assert "zoom in" in page.inner_text("#status")
        assert len(drawn(page, "events", 0)) == 10_000
        assert not len(drawn(page, "ellipses", 0))
        assert page.locator("#sections .scatterlayer .point").count() == 2 * 3  # the rest is WebGL

        choose(page, "view", index=1)
        # The fault's lower edge, which lay below the window when it was drawn, reaches the screen.
        x, y = pixel(page, 0, 7.7, panel=1)
        patch = page.screenshot(clip={"x": x - 10, "y": y - 10, "width": 20, "height": 20})
        assert np.mean(np.ptp(imread(io.BytesIO(patch))[..., :3], axis=2) > 0.3) > 0.3
        for half_width_km in (0.25, 0.04, 0.01):
            zoom(page, half_width_km)
        assert len(drawn(page, "ellipses", 0)) == 34 * int(page.inner_text("#status").split()[0]) > 0
        assert len(drawn(page, "events", 0)) == int(page.inner_text("#status").split()[0])
