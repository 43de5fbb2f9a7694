"""The map and the two cross-sections, before and after.

`blank_figure` has everything but the events. `plot` puts them in for Python, and report.js does for the page,
which holds each coordinate once and not once a panel.
"""

from typing import Any

import numpy as np

from scrtdd_py._arrays import Floats, Ints
from scrtdd_py._catalog import Relocation
from scrtdd_py._errors import InputError
from scrtdd_py._report.arrangement import WIDTH, Arrangement, arrange
from scrtdd_py._report.colours import colour_axes, colour_values
from scrtdd_py._report.style import FAINT, INK, STAGES, Json, axis, layout, plain
from scrtdd_py._report.views import View

MOST_ELLIPSES = 500
# A two-dimensional normal distribution has 90% within this many standard deviations.
ELLIPSE_SIGMAS = float(np.sqrt(-2 * np.log(0.1)))
# Beyond this many events, vector graphics are too slow.
_MOST_AS_VECTORS = 2000
_MARGIN = {"l": 62, "r": 14, "t": 48, "b": 120}


def plot(relocation: Relocation, colour: str, cluster: int | None) -> Any:
    from plotly.graph_objects import Figure

    view, values = View(relocation, cluster), colour_values(relocation)
    if colour not in values:
        raise InputError(
            f"events cannot be coloured by {colour!r}", remedy=f"Choose from {', '.join(values)}"
        )
    figure, moved = blank_figure(view), relocation.events.relocated[view.rows]
    hover = np.array(_hover_texts(relocation, view.rows), object)
    for trace in figure["data"]:
        if not (meta := trace.get("meta")):
            continue
        chosen = ~moved if meta["role"] == "unmoved" else moved
        rows, projection = view.rows[chosen], view.projections[meta["panel"]]
        points = view.points_km[meta["stage"], chosen] @ projection.T
        if meta["role"] != "ellipses":
            trace["hovertext"], trace["hoverinfo"] = hover[chosen], "text"
        elif len(rows) <= MOST_ELLIPSES:
            points = ellipses(
                points, projection @ relocation.events.take(rows).covariance_km2() @ projection.T
            )
        else:
            continue
        trace["x"], trace["y"] = points.T
        if meta["role"] == "events":
            trace["marker"]["color"] = values[colour][rows]
    figure["layout"] |= {"coloraxis": colour_axes(view, values)[colour], "template": "none"}
    return Figure(figure)


def ellipses(centres_km: Floats, covariance_km2: Floats) -> Floats:
    """Return the outlines of the known 90% ellipses as one line, with a row of NaN after each."""
    known = np.isfinite(covariance_km2).all(axis=(1, 2))
    variances, directions = np.linalg.eigh(covariance_km2[known])
    angle = np.append(np.linspace(0, 2 * np.pi, 33), np.nan)
    half_axes = ELLIPSE_SIGMAS * directions * np.sqrt(variances.clip(0))[:, None]
    outlines: Floats = centres_km[known, :, None] + half_axes @ np.array([np.cos(angle), np.sin(angle)])
    return outlines.transpose(0, 2, 1).reshape(-1, 2)


def blank_figure(view: View) -> Json:
    """A trace that has `meta` waits for the events of that role, stage and panel."""
    traces: list[Json] = []
    arrangement = arrange(view)
    frame = layout(margin=_MARGIN, annotations=[], showlegend=True, width=WIDTH + _MARGIN["l"] + _MARGIN["r"])
    frame["height"] = round(arrangement.height) + _MARGIN["t"] + _MARGIN["b"]
    frame["legend"] |= {"y": -70 / arrangement.height, "yanchor": "top"}
    frame["legend"] |= {"itemclick": False, "itemdoubleclick": False}
    names = "map", f"along strike (N{view.strike_deg}°E)", "across strike"
    for stage in range(2):
        for panel, name in enumerate(names):
            number = 3 * stage + panel
            x, y = _axis_names(number)
            frame[f"xaxis{x[1:]}"], frame[f"yaxis{y[1:]}"] = _axes(view, arrangement, stage, panel)
            title = f"<b>{'abcdef'[number]}  {STAGES[stage]}</b>, {name}"
            frame["annotations"].append(
                {"text": title, "xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1}
                | {
                    "xanchor": "left",
                    "yanchor": "bottom",
                    "showarrow": False,
                    "font": {"size": 14},
                    "yshift": 2,
                }
            )
            own = _event_traces(view, stage, panel)
            if not panel:
                limits = arrangement.limits_km[0]
                inside = np.abs(view.stations_km[:, :2] - limits.mean(axis=1)) < np.ptp(limits, axis=1) / 2
                stations = station_trace(view) | {"showlegend": not stage and bool(inside.all(axis=1).any())}
                own = [_section_lines(view, limits), stations, *own]
            traces += [trace | {"xaxis": x, "yaxis": y} for trace in own]
    return {"data": traces, "layout": frame}


def station_trace(view: View) -> Json:
    labels = [plain(label) for label in view.relocation.catalog.stations.take(view.stations).label]
    return {
        "type": "scatter",
        "name": "Station",
        "mode": "markers",
        "x": view.stations_km[:, 0],
        "y": view.stations_km[:, 1],
        "hovertext": labels,
        "hoverinfo": "text",
        "marker": {
            "symbol": "triangle-up",
            "size": 10,
            "color": "white",
            "line": {"color": INK, "width": 1},
        },
    }


def map_titles(view: View) -> tuple[str, str]:
    latitude, longitude = view.centre.latitude[0], view.centre.longitude[0]
    return (
        f"East of {abs(longitude):.3f}°{'W' if longitude < 0 else 'E'} (km)",
        f"North of {abs(latitude):.3f}°{'S' if latitude < 0 else 'N'} (km)",
    )


def _axis_names(number: int) -> tuple[str, str]:
    return (f"x{number + 1}", f"y{number + 1}") if number else ("x", "y")


def _axes(view: View, arrangement: Arrangement, stage: int, panel: int) -> tuple[Json, Json]:
    titles = (map_titles(view), ("A to A′ (km)", "Depth (km)"), ("B to B′ (km)", "Depth (km)"))[panel]
    (x, y), (x_range, y_range) = _axis_names(3 * stage + panel), arrangement.limits_km[panel].tolist()
    x_domain, y_domain = arrangement.domains[stage, panel].tolist()
    across = axis(titles[0], domain=x_domain, anchor=y, range=x_range)
    upward = axis(titles[1], domain=y_domain, anchor=x, range=y_range[::-1] if panel else y_range)
    if stage:
        across["matches"], upward["matches"] = _axis_names(panel)
    else:
        upward["scaleanchor"] = x
    return across, upward


def _event_traces(view: View, stage: int, panel: int) -> list[Json]:
    count, events = len(view.rows), view.relocation.events
    size = float(np.clip(10 - 2.1 * np.log10(count + 1), 2, 8))
    points = {"type": "scatter" if count <= _MOST_AS_VECTORS else "scattergl", "mode": "markers"}
    traces: dict[str, Json] = {}
    if not events.relocated[view.rows].all():
        traces["unmoved"] = points | {"name": "Not relocated", "showlegend": not (stage or panel)}
        traces["unmoved"]["marker"] = {"symbol": "x", "size": size + 1, "color": FAINT}
    if stage and np.isfinite(events.east_error_km[view.rows]).any():
        traces["ellipses"] = {
            "type": "scatter",
            "mode": "lines",
            "hoverinfo": "skip",
            "showlegend": not panel,
        }
        traces["ellipses"] |= {
            "name": "90% error ellipse",
            "line": {"color": "rgba(70,84,100,0.35)", "width": 0.6},
        }
    traces["events"] = points | {"showlegend": False}
    traces["events"]["marker"] = {
        "size": size,
        "coloraxis": "coloraxis",
        "opacity": 0.9,
        "line": {"width": 0},
    }
    return [
        trace | {"meta": {"role": role, "stage": stage, "panel": panel}} for role, trace in traces.items()
    ]


def _section_lines(view: View, limits_km: Floats) -> Json:
    """The sections' lines cross at their zero, and end near the map's edges."""
    along, across = view.projections[1:, 0, :2]
    directions = np.array([-along, along, (np.nan, np.nan), -across, across])
    inner = limits_km + 0.06 * np.ptp(limits_km, axis=1)[:, None] * (1, -1)
    room = np.where(directions > 0, inner[:, 1], -inner[:, 0]).clip(0)
    reach = (room / np.maximum(np.abs(directions), 1e-9)).min(axis=1)
    x, y = reach * directions.T
    return {
        "type": "scatter",
        "mode": "lines+text",
        "x": x,
        "y": y,
        "text": ["A", "A′", "", "B", "B′"],
        "textposition": np.where(y > 0, "top center", "bottom center").tolist(),
        "line": {"color": FAINT, "width": 0.8, "dash": "dash"},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _hover_texts(relocation: Relocation, rows: Ints) -> list[str]:
    events = relocation.events.take(rows)
    errors_m = 1000 * np.column_stack([events.east_error_km, events.north_error_km, events.depth_error_km])
    texts = []
    for name, reason, errors in zip(relocation.catalog.events.id[rows], events.reason, errors_m, strict=True):
        lines = [f"<b>{plain(name)}</b>", plain(reason)]
        if np.isfinite(errors).all():
            lines.append("± {:.0f} m east, {:.0f} m north, {:.0f} m depth (1σ)".format(*errors))
        texts.append("<br>".join(filter(None, lines)))
    return texts
