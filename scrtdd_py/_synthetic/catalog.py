"""Picks for the made-up events, with the errors that real ones have."""

from dataclasses import dataclass, replace

import numpy as np

from scrtdd_py._arrays import Floats, Ints, add_seconds
from scrtdd_py._catalog import Catalog, Events, Picks
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._synthetic.scene import CRUST, hypocentres_km, network, places_at
from scrtdd_py._traveltime import Layers, Paths

_FIRST_DAY = np.datetime64("2024-01-01", "us")
# An S wave takes this much longer than a P wave, and its errors are that much larger.
_S_FACTOR = 1.75
_P_UNCERTAINTIES_S = np.array([0.02, 0.04, 0.08])
_ANOMALY_WAVELENGTH_KM, _ANOMALY_WAVES = 25.0, 3


@dataclass(frozen=True, kw_only=True)
class Errors:
    """What spoils the catalog. Sizes are standard deviations, for P; zero switches a term off."""

    station_delay_s: float = 0.06
    # Changes smoothly with the source's place, and differs from station to station.
    path_anomaly_s: float = 0.025
    # Gaussian, as a multiple of each pick's stated uncertainty.
    pick_noise: float = 1.0
    # The share of picks that are 0.3 to 1.5 s off.
    outlier_share: float = 0.01
    # East and north, for an event with 30 picks. Twice as much in depth, and more with fewer picks.
    start_km: float = 0.3
    start_s: float = 0.06


@dataclass(frozen=True, eq=False)
class Synthetic:
    """A catalog at its starting places, the true events row for row, and the model that timed the picks."""

    catalog: Catalog
    truth: Events
    model: Layers
    # What the model lacks, shape (events, stations), for P: station delays and path anomalies.
    delay_s: Floats

    def travel_s(self, station: int) -> Floats:
        """Return the true travel times of P and S from every event to a station, shape (events, 2)."""
        source, wave = np.divmod(np.arange(2 * len(self.truth), dtype=np.int32), 2)
        paths = Paths(source, np.full_like(source, station), wave, ("P", "S"))
        rays = self.model.trace(
            Places.of_events(self.truth), Places.of_stations(self.catalog.stations), paths
        )
        return rays[:, 3].reshape(-1, 2) + np.outer(self.delay_s[:, station], [1, _S_FACTOR])


def synthesize(count: int, seed: int, errors: Errors | None = None, *, days: int = 365) -> Synthetic:
    """Make a catalog of `count` events. One seed gives the same events and picks whatever the errors."""
    errors = errors or Errors()
    random = np.random.default_rng(seed)
    stations, source_km = network(random), hypocentres_km(count, random)
    sources, receivers = places_at(source_km), Places.of_stations(stations)
    truth = Events(
        id=np.arange(1, count + 1).astype(str).astype(object),
        time=add_seconds(np.full(count, _FIRST_DAY), np.sort(random.uniform(0, days * 86400, count))),
        latitude=sources.latitude,
        longitude=sources.longitude,
        depth_km=sources.depth_km,
        # Gutenberg-Richter, with b = 1.
        magnitude=(0.5 + random.exponential(1 / np.log(10), count)).round(1),
    )
    paths, quality = _picked_paths(sources, receivers, truth.magnitude, random)
    wave_factor = np.where(paths.phase == 1, _S_FACTOR, 1.0)
    uncertainty_s = (_P_UNCERTAINTIES_S[quality] * wave_factor).round(3)
    outlier_s = random.uniform(0.3, 1.5, len(paths)) * random.choice([-1, 1], len(paths))
    delay_s = errors.station_delay_s * random.normal(size=len(stations))
    delay_s = delay_s + errors.path_anomaly_s * _anomalies(source_km, len(stations), random)
    travel_s = (
        CRUST.trace(sources, receivers, paths)[:, 3]
        + wave_factor * delay_s[paths.source, paths.receiver]
        + errors.pick_noise * uncertainty_s * random.normal(size=len(paths))
        + outlier_s * (random.random(len(paths)) < errors.outlier_share)
    )
    picks = Picks(
        event=paths.source,
        station=paths.receiver,
        time=add_seconds(truth.time[paths.source], travel_s),
        phase=np.array(paths.phases, object)[paths.phase],
        lower_uncertainty_s=uncertainty_s,
        upper_uncertainty_s=uncertainty_s,
        channel=np.array(["HHZ", "HHN"], object)[paths.phase],
    )
    start = _mislocated(truth, np.bincount(paths.source, minlength=count), errors, random)
    return Synthetic(Catalog(start, picks, stations), truth, CRUST, delay_s)


def _picked_paths(
    sources: Places, receivers: Places, magnitude: Floats, random: np.random.Generator
) -> tuple[Paths, Ints]:
    """Return the paths that get a pick, and each one's class. Larger events are picked further and better."""
    distance_km = np.column_stack(
        [np.linalg.norm(sources.cartesian_km - station, axis=1) for station in receivers.cartesian_km]
    )
    faintness = distance_km / (32 * 10 ** (0.3 * (magnitude - 1)))[:, None]
    chance = (1 / (1 + faintness**4))[:, :, None] * [0.95, 0.65]
    source, receiver, wave = (
        index.astype(np.int32) for index in np.nonzero(random.random(chance.shape) < chance)
    )
    quality = np.digitize(faintness[source, receiver] + random.normal(0, 0.3, len(source)), [0.7, 1.2])
    return Paths(source, receiver, wave, ("P", "S")), quality


def _anomalies(source_km: Floats, station_count: int, random: np.random.Generator) -> Floats:
    """Return a smooth field of unit variance for each station, at each source."""
    field = np.zeros((len(source_km), station_count))
    for _ in range(_ANOMALY_WAVES):
        wave_number = random.normal(0, 2 * np.pi / _ANOMALY_WAVELENGTH_KM / np.sqrt(3), (3, station_count))
        field += np.cos(source_km @ wave_number + random.uniform(0, 2 * np.pi, station_count))
    anomalies: Floats = field * np.sqrt(2 / _ANOMALY_WAVES)
    return anomalies


def _mislocated(truth: Events, pick_count: Ints, errors: Errors, random: np.random.Generator) -> Events:
    error = random.normal(size=(len(truth), 4)) * np.sqrt(30 / np.maximum(pick_count, 8))[:, None]
    start = Places.of_events(truth).moved(error[:, :3] * errors.start_km * [1, 1, 2])
    return replace(
        truth,
        time=add_seconds(truth.time, error[:, 3] * errors.start_s),
        latitude=start.latitude,
        longitude=start.longitude,
        depth_km=start.depth_km,
    )
