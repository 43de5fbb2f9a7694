"""Which stretch of waveform belongs to an arrival."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Texts, Times, add_seconds, seconds
from scrtdd_py._catalog import Catalog
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config.correlation import PhaseCorrelation
from scrtdd_py._xcorr.windows import Wanted


def extent_s(settings: PhaseCorrelation, travel_s: Floats) -> tuple[Floats, Floats]:
    """Return where the correlated window starts and ends. Each end takes its share of the lengthening."""
    stretch = 1 + settings.window_scaling * travel_s / (settings.window_end_s - settings.window_start_s)
    return settings.window_start_s * stretch, settings.window_end_s * stretch


def wanted_windows(
    catalog: Catalog, event: Ints, station: Ints, channel: Texts, arrival: Times, settings: PhaseCorrelation
) -> Wanted:
    """Return the windows around these arrivals, with room for the largest lag on both sides."""
    stations = catalog.stations.take(station)
    start_s, end_s = extent_s(settings, seconds(arrival - catalog.events.time[event]))
    east, north, _ = Places.of_stations(stations).offset_to(Places.of_events(catalog.events).take(event)).T
    return Wanted(
        network=stations.network,
        station=stations.code,
        location=stations.location,
        channel=channel,
        start=add_seconds(arrival, start_s - settings.max_lag_s),
        end=add_seconds(arrival, end_s + settings.max_lag_s),
        back_azimuth_deg=np.degrees(np.arctan2(east, north)) % 360,
    )
