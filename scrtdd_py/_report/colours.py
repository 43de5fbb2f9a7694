"""What events can be coloured by."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._catalog import Relocation
from scrtdd_py._report.style import FAINT, PALETTE, Json
from scrtdd_py._report.views import View

_OTHER_CLUSTERS = len(PALETTE) + 1
_DAY_MS = 86_400_000


def colour_values(relocation: Relocation) -> dict[str, Floats]:
    """An event has one colour in all panels, so that the eye can follow it from before to after."""
    events, cluster = relocation.catalog.events, relocation.events.cluster
    return {
        "depth": events.depth_km,
        "time": events.time.astype("datetime64[ms]").astype(float),
        "cluster": np.where(cluster > 0, np.minimum(cluster, _OTHER_CLUSTERS), _OTHER_CLUSTERS).astype(float),
    }


def colour_axes(view: View, values: dict[str, Floats]) -> dict[str, Json]:
    rows = view.rows[view.framed]
    depth, time, cluster = (values[name][rows] if len(rows) else np.ones(1) for name in values)
    return {"depth": _by_depth(depth), "time": _by_time(time), "cluster": _by_cluster(int(cluster.max()))}


def _by_depth(depth_km: Floats) -> Json:
    top, bottom = np.quantile(depth_km, (0.01, 0.99))
    # Plasma from its light end, less the yellow that white paper swallows.
    colours = ("#fdb42f", "#ed7953", "#cc4778", "#9c179e", "#5c01a6", "#0d0887")
    scale = [[step / 5, colour] for step, colour in enumerate(colours)]
    return _axis("Final depth (km)", scale, top, max(bottom, top + 0.01))


def _by_time(time_ms: Floats) -> Json:
    first, last = time_ms.min(), max(time_ms.max(), time_ms.min() + 5000)
    ticks, days = np.linspace(first, last, 4), (last - first) / _DAY_MS
    unit = "M" if days > 1000 else "D" if days > 10 else "m" if days > 0.01 else "s"
    labels = [str(np.datetime64(int(tick), "ms").astype(f"datetime64[{unit}]")) for tick in ticks]
    labels = [label.replace("T", "<br>") for label in labels]
    return _axis("Time (UTC)", "Viridis", first, last, tickvals=ticks.tolist(), ticktext=labels)


def _by_cluster(count: int) -> Json:
    colours = (*PALETTE, FAINT)[:count]
    scale = [[(step + edge) / count, colour] for step, colour in enumerate(colours) for edge in (0, 1)]
    numbers = list(range(1, count + 1))
    labels = ["other" if number == _OTHER_CLUSTERS else str(number) for number in numbers]
    return _axis("Cluster", scale, 0.5, count + 0.5, tickvals=numbers, ticktext=labels)


def _axis(title: str, scale: object, least: float, most: float, **ticks: object) -> Json:
    bar = {
        "title": {"text": title, "side": "right", "font": {"size": 12}},
        "orientation": "h",
        "thickness": 9,
        "len": 0.42,
        "x": 0.98,
        "xanchor": "right",
        "yref": "container",
        "y": 0.008,
        "yanchor": "bottom",
        "outlinewidth": 0,
        "ticks": "outside",
        "ticklen": 3,
        "tickangle": 0,
    }
    return {"colorscale": scale, "cmin": float(least), "cmax": float(most), "colorbar": bar | ticks}
