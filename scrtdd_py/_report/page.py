"""report.html: one file that needs no network."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from scrtdd_py._arrays import Floats, median
from scrtdd_py._catalog import Relocation
from scrtdd_py._report.payload import packed
from scrtdd_py._report.quality import Chart, quality_charts
from scrtdd_py._report.stations import station_charts
from scrtdd_py._report.views import View

_MOST_CLUSTERS = 100
Rows = Sequence[tuple[str, str]]


@dataclass(frozen=True, kw_only=True)
class Run:
    """What made a relocation, as names and plain text. The caller has masked any passwords."""

    summary: Rows = ()
    facts: Rows = ()
    inputs: Rows = ()
    changed_settings: Rows = ()
    default_settings: Rows = ()


def write_report(path: Path, relocation: Relocation, run: Run) -> None:
    from plotly.offline import get_plotlyjs

    views = _views(relocation)
    checks, stations = quality_charts(relocation), station_charts(views[0])
    drawn = [chart for chart in (*checks, *stations) if chart.figure["data"]]
    page = Template(_asset("report.html")).substitute(
        title=_title(relocation),
        headlines=_headlines(relocation),
        warnings=_warnings(relocation),
        summary=_table(run.summary),
        views="".join(f"<option>{_view_name(view)}</option>" for view in views),
        checks=_figures(checks),
        stations=_figures(stations),
        facts=_table(run.facts),
        inputs=_table(run.inputs),
        changed_settings=_table(run.changed_settings) or "<p>All have their defaults.</p>",
        default_settings=_table(run.default_settings),
        payload=packed(views, drawn),
        style=_asset("report.css"),
        plotly=get_plotlyjs(),
        script=_asset("report.js"),
    )
    # A file's name need not be valid Unicode.
    path.write_text(page, "utf-8", errors="replace")


def _asset(name: str) -> str:
    return files("scrtdd_py._report").joinpath(name).read_text("utf-8")


def _views(relocation: Relocation) -> list[View]:
    cluster = relocation.events.cluster
    numbers = np.unique(cluster[cluster > 0])[:_MOST_CLUSTERS].tolist()
    return [View(relocation), *(View(relocation, number) for number in numbers if len(numbers) > 1)]


def _view_name(view: View) -> str:
    return f"{'All events' if view.cluster is None else f'Cluster {view.cluster}'} ({len(view.rows):,})"


def _title(relocation: Relocation) -> str:
    days = np.unique(relocation.start.events.time.astype("datetime64[D]"))
    span = " to ".join(dict.fromkeys(map(str, (*days[:1], *days[-1:]))))
    count = len(relocation.events)
    return f"Relocation of {count:,} event{'' if count == 1 else 's'}{', ' if span else ''}{span}"


def _headlines(relocation: Relocation) -> str:
    moved, checks = relocation.events.take(relocation.events.relocated), relocation.checks
    horizontal_km = np.hypot(moved.east_error_km, moved.north_error_km)
    differences_s = relocation.start_double_difference_s, relocation.final_double_difference_s
    cards = [(f"{len(moved):,} of {len(relocation.events):,}", "events relocated")]
    for label, form, pair in (
        ("median error, horizontal / depth", "{} / {} m", _medians(horizontal_km, moved.depth_error_km)),
        ("median double difference", "{} → {} ms", differences_s),
        ("misfit of held-out picks", "{} → {} ms", (checks.start_held_out_s, checks.final_held_out_s)),
        ("median absolute RMS", "{} → {} ms", _medians(moved.start_rms_s, moved.final_rms_s)),
    ):
        if np.isfinite(pair).all():
            cards.append((form.format(*(f"{1000 * value:,.{int(value < 0.01)}f}" for value in pair)), label))
    return "".join(f"<div><strong>{figure}</strong>{label}</div>" for figure, label in cards)


def _medians(*columns: Floats) -> tuple[float, ...]:
    return tuple(map(median, columns))


def _warnings(relocation: Relocation) -> str:
    warnings = [*relocation.checks.warnings]
    if not relocation.events.relocated.any():
        warnings.insert(0, "No event could be relocated.")
    if not warnings:
        return '<p id="warnings" class="calm">No warnings.</p>'
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f'<div id="warnings" class="alert"><h2>Warnings</h2><ul>{items}</ul></div>'


def _figures(charts: Iterable[Chart]) -> str:
    parts, absent = [], []
    for chart in charts:
        if chart.figure["data"]:
            caption = f"<figcaption><b>{chart.title}.</b> {chart.caption}</figcaption>"
            parts.append(f'<figure><div class="plot" id="{chart.name}"></div>{caption}</figure>')
        else:
            absent.append(chart.title[0].lower() + chart.title[1:])
    note = f'<p class="note">This run has no data for: {"; ".join(absent)}.</p>' if absent else ""
    return f'<div class="charts">{"".join(parts)}</div>{note}'


def _table(rows: Rows) -> str:
    cells = "".join(f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in rows)
    return f"<table>{cells}</table>" if rows else ""
