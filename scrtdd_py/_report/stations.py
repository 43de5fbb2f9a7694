"""The picks' residuals by station, as a row and on a map."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, categories, group_rows, look_up
from scrtdd_py._report.quality import Chart
from scrtdd_py._report.sections import map_titles, station_trace
from scrtdd_py._report.style import AFTER, FAINT, INK, PALETTE, Json, axis, layout, translucent
from scrtdd_py._report.views import View

_MOST_EPICENTRES, _LEAST_PICKS = 1000, 5


def station_charts(view: View) -> list[Chart]:
    relocation = view.relocation
    picks, outcomes, count = relocation.catalog.picks, relocation.picks, len(relocation.catalog.stations)
    names, codes = categories(picks.phase)
    quartiles = {}
    for wave in "PS":
        is_wave = np.array([name.upper().startswith(wave) for name in names], bool)
        chosen = look_up(is_wave, codes) & look_up(relocation.events.relocated, picks.event)
        quartiles[wave] = [
            quartiles_by(picks.station[chosen], 1000 * residual_s[chosen], count)[view.stations]
            for residual_s in (outcomes.start_residual_s, outcomes.final_residual_s)
        ]
    # Far stations with a stray pick or two would set the scale.
    least = _LEAST_PICKS if relocation.events.relocated.sum() >= 10 * _LEAST_PICKS else 1
    for start, final in quartiles.values():
        few = final[:, 3] < least
        start[few] = final[few] = np.nan
    return [
        Chart(
            "station-residuals",
            "Residuals by station",
            "Observed minus computed times, from the nearest station outwards: the median and the middle "
            "half. An offset cancels in double differences. A wide bar does not, and may be a failing clock."
            + (f" Stations with fewer than {least} picks are left out." if least > 1 else ""),
            _row(view, quartiles),
        ),
        Chart(
            "network",
            "The network",
            "Stations by their median final P residual, grey where it is not known. Epicentres are black.",
            _network(view, quartiles["P"][1][:, 1]),
        ),
    ]


def quartiles_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Return each group's three quartiles, NaN if it has no known values, and its count of them."""
    result = np.tile([np.nan, np.nan, np.nan, 0], (groups, 1))
    for number, rows in enumerate(group_rows(group, groups)):
        own = values[rows]
        if len(own := own[np.isfinite(own)]):
            result[number] = *np.quantile(own, (0.25, 0.5, 0.75)), len(own)
    return result


def _row(view: View, quartiles: dict[str, list[Floats]]) -> Json:
    distance_km = np.hypot(*view.stations_km[:, :2].T)
    order = np.argsort(distance_km, kind="stable")
    order = order[np.any([final[order, 3] > 0 for _, final in quartiles.values()], axis=0)]
    labels = np.array(station_trace(view)["hovertext"], object)
    traces: list[Json] = []
    for (wave, (start, final)), colour in zip(quartiles.items(), (AFTER, PALETTE[1]), strict=True):
        if not len(rows := order[final[order, 3] > 0]):
            continue
        low, median, high, counts = final[rows].T
        common = {"x": labels[rows].tolist(), "mode": "markers", "offsetgroup": wave}
        before = {"symbol": "circle-open", "size": 7, "color": translucent(colour, 0.6)}
        bars = {"array": high - median, "arrayminus": median - low, "width": 0, "thickness": 1.3}
        hover = [
            f"{label}, {distance:.0f} km<br>{wave}: {middle:+.0f} ms, {count:,.0f} picks"
            for label, distance, middle, count in zip(
                labels[rows], distance_km[rows], median, counts, strict=True
            )
        ]
        traces += [
            common | {"name": f"{wave} before", "y": start[rows, 1], "marker": before, "hoverinfo": "skip"},
            common
            | {"name": f"{wave} after", "y": median, "marker": {"size": 5, "color": colour}}
            | {"error_y": bars | {"color": colour}, "hovertext": hover, "hoverinfo": "text"},
        ]
    x_axis = axis("", type="category", categoryarray=list(dict.fromkeys(labels[order])), showgrid=False)
    x_axis |= {"tickangle": -90, "tickfont": {"size": 9}, "automargin": True, "range": [-1, len(order)]}
    y_axis = axis("Residual (ms)", zeroline=True, zerolinecolor=FAINT)
    return {"data": traces, "layout": layout(xaxis=x_axis, yaxis=y_axis, scattermode="group", scattergap=0.4)}


def _network(view: View, median_ms: Floats) -> Json:
    stations, known = station_trace(view), np.isfinite(median_ms)
    if known.any():
        most = float(np.quantile(np.abs(median_ms[known]), 0.95)) or 1.0
        stations["marker"] |= {
            "color": [float(value) if np.isfinite(value) else "#c8ced4" for value in median_ms],
            "colorscale": [[0, "#2166ac"], [0.5, "#ffffff"], [1, "#b2182b"]],
            "cmin": -most,
            "cmax": most,
            "line": {"color": INK, "width": 0.5},
            "size": 11 if len(median_ms) < 100 else 8,
            "colorbar": {
                "title": {"text": "P residual (ms)", "side": "right"},
                "thickness": 9,
                "outlinewidth": 0,
            },
        }
    east, north, _ = view.points_km[1, :: 1 + len(view.rows) // _MOST_EPICENTRES].T
    events = {
        "x": east,
        "y": north,
        "mode": "markers",
        "marker": {"size": 3, "color": INK},
        "hoverinfo": "skip",
    }
    x_title, y_title = map_titles(view)
    frame = layout(xaxis=axis(x_title), yaxis=axis(y_title, scaleanchor="x"), showlegend=False)
    return {"data": [stations, events] if len(view.stations) else [], "layout": frame}
