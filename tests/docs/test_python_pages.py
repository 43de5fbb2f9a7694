"""The pages with Python in them."""

import os
from pathlib import Path

import numpy as np
import obspy
import plotly.graph_objects

import scrtdd_py
from tests.cli.test_origins import SOURCES, new_origins
from tests.docs.folders import EVENTS, relocated, results, synthesize, write_locator_package


def test_python(follow):
    with follow("docs/python.md") as page:
        synthesize(page)
        names = page.python("write_catalog")
        assert len(names["moved"]) == relocated("out") == EVENTS

        scrtdd_py.write_catalog(names["catalog"], ".", format="quakeml")
        Path("catalog.quakeml").rename("events.xml")
        Path("station.xml").rename("stations.xml")

        names["new_event"], names["moved"] = (
            names["catalog"].select([0]),
            names["moved"].select(np.arange(1, EVENTS)),
        )
        assert page.python("Relocator")["result"].events.relocated.all()
        assert 0 < len(page.python("larger")["larger"]) < EVENTS
        events = page.python("obspy")["events"]
        assert isinstance(events, obspy.Catalog)
        assert [event.preferred_origin() is event.origins[1] for event in events] == [True] * EVENTS


def test_report(follow, monkeypatch):
    with follow("docs/report.md") as page:
        synthesize(page)
        page.run("--report", makes=f"{results('out')} out/report.html")

        shown = []  # instead of opening a browser
        monkeypatch.setattr(plotly.graph_objects.Figure, "show", lambda figure: shown.append(figure))
        page.names["relocation"] = scrtdd_py.relocate(
            scrtdd_py.read_catalog("."), velocity_model="velocity.csv"
        )
        assert page.python("plot")["figure"] is shown[0]
        assert "Plotly.newPlot" in Path("sections.html").read_text()


def test_new_locator(follow, calaveras):
    with follow("docs/new-locator.md") as page:
        write_locator_package(Path("site"), page.take("toml"), page.take("python"))
        page.environment["PYTHONPATH"] += f"{os.pathsep}{Path('site').resolve()}"
        origins = new_origins(page.run("--locator simple").out.encode())
        assert [origins[name].findtext("{*}methodID") for name in SOURCES] == ["Simple"] * 4
