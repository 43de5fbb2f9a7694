"""What all figures share. A figure is a plain dictionary in Plotly's schema."""

import html
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any]

INK, FAINT, BEFORE, AFTER = "#1f2933", "#9aa5b1", "#d9822b", "#1f5fa8"
# Paul Tol's muted scheme, which colour-blind readers can tell apart.
PALETTE = ("#332288", "#cc6677", "#117733", "#88ccee", "#882255", "#ddcc77", "#44aa99", "#999933", "#aa4499")
STAGES = ("Before", "After")


def plain(text: str) -> str:
    """Return text that Plotly shows as it is, and reads neither as its HTML nor as TeX."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(title: str, **more: Any) -> Json:
    return {
        "title": {"text": title, "standoff": 6, "font": {"size": 13}},
        "showline": True,
        "mirror": True,
        "linecolor": INK,
        "ticks": "outside",
        "ticklen": 4,
        "gridcolor": "#eef1f4",
        "zeroline": False,
        "exponentformat": "none",
        **more,
    }


def layout(**more: Any) -> Json:
    return {
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "margin": {"l": 58, "r": 14, "t": 30, "b": 46},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"},
        **more,
    }
