"""The figures that show whether to trust a relocation. Each has a size that no catalog changes."""

from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._catalog import Relocation
from scrtdd_py._catalog.checks import Convergence, SampledRows
from scrtdd_py._report.style import AFTER, BEFORE, PALETTE, STAGES, Json, axis, layout, translucent

_DISTANCE = "Distance between the events (km)"


@dataclass(frozen=True)
class Chart:
    """A figure without traces has nothing to show, and is only named on the page."""

    name: str
    title: str
    caption: str
    figure: Json


def quality_charts(relocation: Relocation) -> list[Chart]:
    rows, convergence = relocation.checks.rows, relocation.checks.convergence
    events = relocation.events.take(relocation.events.relocated)
    is_correlated = np.isfinite(rows.coefficient)
    rms_ms = {"Before": 1000 * events.start_rms_s, "After": 1000 * events.final_rms_s}
    errors_m = {
        "Horizontal": 1000 * np.hypot(events.east_error_km, events.north_error_km),
        "Depth": 1000 * events.depth_error_km,
    }
    return [
        Chart(
            "pick-residuals",
            "Double differences of picks",
            "Median and middle half. They should shrink, down to the noise of the picks.",
            _residuals(rows, ~is_correlated),
        ),
        Chart(
            "correlation-residuals",
            "Double differences of correlations",
            "Median and middle half. They should be smallest for the closest pairs.",
            _residuals(rows, is_correlated),
        ),
        Chart(
            "coefficients",
            "Correlation coefficients",
            "Median and middle half. Similar waveforms should have moved closer together.",
            _against_distance(rows, is_correlated, (np.abs(rows.coefficient),) * 2, axis("Coefficient")),
        ),
        Chart(
            "rms",
            "Absolute RMS",
            "Each event's travel-time misfit. If it has grown much, doubt the whole cluster's place.",
            _histograms(rms_ms, (BEFORE, AFTER), "RMS residual (ms)"),
        ),
        Chart(
            "errors",
            "Location errors",
            "One standard deviation, relative to the neighbours. The whole cluster's error is not in it.",
            _histograms(errors_m, (PALETTE[2], PALETTE[4]), "Error (m)"),
        ),
        Chart(
            "steps",
            "Convergence of the places",
            "How far the median event moved in each iteration. It should end well below the errors.",
            _by_iteration(convergence, convergence.step_km, axis("Step (m)", type="log", dtick=1)),
        ),
        Chart(
            "misfit",
            "Convergence of the misfit",
            "The median size of the double differences. It should level off.",
            _by_iteration(
                convergence, convergence.double_difference_s, axis("Residual (ms)", rangemode="tozero")
            ),
        ),
    ]


def _residuals(rows: SampledRows, chosen: Flags) -> Json:
    sizes_ms = 1000 * np.abs(rows.start_residual_s), 1000 * np.abs(rows.final_residual_s)
    return _against_distance(rows, chosen, sizes_ms, axis("Size of the residual (ms)", rangemode="tozero"))


def _against_distance(rows: SampledRows, chosen: Flags, values: tuple[Floats, ...], y_axis: Json) -> Json:
    """Quartiles in bins that hold equally many rows."""
    traces: list[Json] = []
    distances = rows.start_distance_km, rows.final_distance_km
    for name, colour, distance, value in zip(STAGES, (BEFORE, AFTER), distances, values, strict=True):
        if not len(known := np.flatnonzero(chosen & np.isfinite(distance + value))):
            continue
        bins = np.array_split(known[np.argsort(distance[known])], np.clip(len(known) // 100, 1, 20))
        x = np.array([np.median(distance[part]) for part in bins])
        low, median, high = np.array([np.quantile(value[part], (0.25, 0.5, 0.75)) for part in bins]).T
        band = {"x": np.append(x, x[::-1]), "y": np.append(low, high[::-1]), "mode": "none", "fill": "toself"}
        traces += [
            band | {"fillcolor": translucent(colour, 0.16), "hoverinfo": "skip", "showlegend": False},
            _curve(name, colour, x, median),
        ]
        traces[-2]["legendgroup"] = traces[-1]["legendgroup"] = name
    return {"data": traces, "layout": layout(xaxis=axis(_DISTANCE, rangemode="tozero"), yaxis=y_axis)}


def _histograms(series: dict[str, Floats], colours: tuple[str, str], title: str) -> Json:
    known = [values[np.isfinite(values)] for values in series.values()]
    most = max((1.2 * np.quantile(values, 0.98) for values in known if len(values)), default=0) or 1
    edges = np.linspace(0, most, 41)
    traces = [
        {
            "name": name,
            "x": edges,
            "y": np.append(counts := np.histogram(values.clip(max=most), edges)[0], counts[-1]).tolist(),
            "mode": "lines",
            "line": {"shape": "hv", "color": colour, "width": 1.5},
            "fill": "tozeroy",
            "fillcolor": translucent(colour, 0.16),
        }
        for name, values, colour in zip(series, known, colours, strict=True)
        if len(values)
    ]
    x_axis = axis(f"{title}; the last bin holds all beyond", hoverformat=".3~r")
    return {"data": traces, "layout": layout(xaxis=x_axis, yaxis=axis("Events"), showlegend=True)}


def _by_iteration(convergence: Convergence, values: Floats, y_axis: Json) -> Json:
    """The largest clusters' curves, in thousandths of the values' unit."""
    traces = []
    for cluster, colour in zip(np.unique(convergence.cluster)[:4], PALETTE, strict=False):
        if (own := (convergence.cluster == cluster) & (values > 0)).any():
            iterations = convergence.iteration[own].astype(float)
            traces.append(_curve(f"Cluster {cluster}", colour, iterations, 1000 * values[own]))
    x_axis = axis("Iteration", dtick=1 + int(convergence.iteration.max(initial=0)) // 12)
    return {"data": traces, "layout": layout(xaxis=x_axis, yaxis=y_axis)}


def _curve(name: str, colour: str, x: Floats, y: Floats) -> Json:
    style = {"mode": "lines+markers", "line": {"color": colour, "width": 2}, "marker": {"size": 5}}
    return {"name": name, "x": x, "y": y, "hovertemplate": "%{x:.3~r}, %{y:.3~r}", **style}
