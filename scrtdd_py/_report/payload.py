"""All that the page's script needs, as compressed JSON in which arrays are binary."""

import base64
import gzip
import json
from collections.abc import Sequence

import numpy as np

from scrtdd_py._arrays import Floats, Singles, categories
from scrtdd_py._catalog import Relocation
from scrtdd_py._report.colours import colour_axes, colour_values
from scrtdd_py._report.quality import Chart
from scrtdd_py._report.sections import ELLIPSE_SIGMAS, MOST_ELLIPSES, blank_figure
from scrtdd_py._report.style import Json, layout
from scrtdd_py._report.views import View


def packed(views: Sequence[View], charts: Sequence[Chart]) -> str:
    """The first view is that of all events. The result is Base64, so no text in it can end its element."""
    relocation = views[0].relocation
    values = colour_values(relocation)
    payload = {
        "events": _events(relocation),
        "colours": {name: column if name == "time" else _single(column) for name, column in values.items()},
        "views": [_view(view, values) for view in views],
        "charts": {chart.name: chart.figure for chart in charts},
        "layout": layout(),
        "mostEllipses": MOST_ELLIPSES,
        "ellipseSigmas": ELLIPSE_SIGMAS,
    }
    text = json.dumps(payload, default=_binary, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()


def _events(relocation: Relocation) -> Json:
    events, outcomes = relocation.catalog.events, relocation.events
    reasons, reason = categories(outcomes.reason)
    return {
        "id": events.id.tolist(),
        "latitude": _single(events.latitude),
        "longitude": _single(events.longitude),
        "magnitude": _rough(events.magnitude),
        "relocated": outcomes.relocated.astype(np.uint8),
        "reasons": reasons,
        "reason": reason.astype(np.int32),
        "cluster": outcomes.cluster,
        "neighbours": outcomes.neighbours,
        # East, north and depth, as the upper triangle row by row.
        "covariance": _rough(outcomes.covariance_km2()[:, *np.triu_indices(3)]),
        "timeError": _rough(outcomes.time_error_s),
    }


def _view(view: View, values: dict[str, Floats]) -> Json:
    return {
        "cluster": view.cluster,
        # Steps of 12 cm leave bits at zero, which cost nothing once compressed.
        "points": list(_single(np.round(view.points_km * 8192) / 8192)),
        "projections": view.projections.tolist(),
        "bounds": view.bounds_km.tolist(),
        "figure": blank_figure(view),
        "colourAxes": colour_axes(view, values),
    }


def _single(values: Floats) -> Singles:
    return values.astype(np.float32)


def _rough(values: Floats) -> Singles:
    """Keep three or four digits."""
    fraction, exponent = np.frexp(values)
    return _single(np.ldexp(np.round(fraction * 4096) / 4096, exponent))


def _binary(array: np.ndarray) -> Json:
    data = array.astype(array.dtype.newbyteorder("<")).tobytes()
    return {"arrayOf": array.dtype.name, "bytes": base64.b64encode(data).decode()}
