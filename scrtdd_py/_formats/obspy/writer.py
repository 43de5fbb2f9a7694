"""Events for ObsPy: its `Catalog`, and QuakeML."""

import logging
import math
from datetime import UTC, datetime
from typing import Any, BinaryIO

import numpy as np

from scrtdd_py._catalog import Catalog, EventOutcomes, Relocation
from scrtdd_py._catalog.geometry import KM_PER_DEGREE
from scrtdd_py._errors import OutputError
from scrtdd_py._formats.arrivals import origin_quality, passed_over, pick_paths
from scrtdd_py._formats.ellipsoids import ONE_SIGMA_PERCENT, REGION_PERCENT, ellipsoids_of
from scrtdd_py._formats.longitudes import within_180
from scrtdd_py._formats.obspy.identifiers import own_id, quakeml_id
from scrtdd_py._formats.obspy.quiet import quietly

log = logging.getLogger(__name__)

_LONGEST_CODE = 8
_QUALITY = {
    "associated_phase_count": "associated_phases",
    "used_phase_count": "used_phases",
    "associated_station_count": "associated_stations",
    "used_station_count": "used_stations",
    "azimuthal_gap": "gap_deg",
    "secondary_azimuthal_gap": "secondary_gap_deg",
    "minimum_distance": "minimum_distance_deg",
    "median_distance": "median_distance_deg",
    "maximum_distance": "maximum_distance_deg",
}


def to_obspy(source: Catalog | Relocation) -> Any:
    """Return an ObsPy `Catalog`. A relocated event has its starting origin, and the new one as preferred.

    An event that came with no origin has its picks, and no starting origin.
    """
    with quietly("the ObsPy catalog"):
        builder = _Builder(source)
        events = [builder.event(row) for row in range(len(builder.start))]
        return builder.qml.Catalog(events, resource_id=own_id("catalog", "events"))


def write_quakeml(source: Catalog | Relocation, stream: BinaryIO) -> None:
    """Write QuakeML 1.2, from which `read_with_obspy` gets every ID back as it was."""
    catalog = source.start if isinstance(source, Relocation) else source
    stations = catalog.stations.take(np.unique(catalog.picks.station))
    codes = {*stations.network, *stations.code, *stations.location, *catalog.picks.channel}
    if long := sorted(code for code in codes if len(code) > _LONGEST_CODE):
        log.warning("QuakeML allows codes of 8 characters, so a strict reader will refuse %r", long[0])
    write_xml(to_obspy(source), stream, "QuakeML")


def write_xml(document: Any, stream: BinaryIO, name: str) -> None:
    with quietly(name):
        try:
            document.write(stream, format=name.upper())
        except ValueError as error:
            if "XML compatible" not in str(error):
                raise
            cause = f"a code or a phase name holds a control character, which {name} cannot"
            raise OutputError(cause, remedy="Mend it in the input") from None


def instant(time: np.datetime64) -> Any:
    """Return a time for ObsPy, or None for NaT."""
    from obspy import UTCDateTime

    return None if np.isnat(time) else UTCDateTime(ns=1000 * int(time.astype(np.int64)))


def _known(value: Any) -> Any:
    return np.asarray(value).item() if math.isfinite(value) else None


class _Origins:
    """The origins of one catalog: the starting one, or that of a relocation."""

    def __init__(self, source: Catalog | Relocation, qml: Any) -> None:
        self._qml = qml
        if isinstance(source, Relocation):
            self._catalog, used = source.catalog, source.picks.used
            self._weight = np.where(used, np.nan_to_num(source.picks.weight, nan=1), 0)
            self._residual_s, self._rms_s = source.picks.final_residual_s, source.events.final_rms_s
        else:
            self._catalog, used = source, source.picks.weighted
            self._weight = used.astype(float)
            self._residual_s, self._rms_s = np.full(len(used), np.nan), np.full(len(source), np.nan)
        self._paths = pick_paths(self._catalog)
        self._quality = origin_quality(self._catalog, self._paths, used)

    def origin(self, row: int, name: str, picks: list[Any]) -> Any:
        events = self._catalog.events
        arrivals = [
            self._qml.Arrival(
                resource_id=own_id("arrival", f"{name}/{number}"),
                pick_id=pick.resource_id.id,
                phase=self._catalog.picks.phase[number],
                time_weight=float(self._weight[number]),
                time_residual=_known(self._residual_s[number]),
                distance=_known(self._paths.distance_deg[number]),
                azimuth=_known(self._paths.azimuth_deg[number]),
            )
            for number, pick in enumerate(picks, self._catalog.pick_start[row])
        ]
        quality = {key: _known(getattr(self._quality, column)[row]) for key, column in _QUALITY.items()}
        return self._qml.Origin(
            resource_id=name,
            time=instant(events.time[row]),
            latitude=float(events.latitude[row]),
            longitude=within_180(float(events.longitude[row])),
            depth=round(1000 * float(events.depth_km[row]), 6),
            arrivals=arrivals,
            quality=self._qml.OriginQuality(standard_error=_known(self._rms_s[row]), **quality),
        )


class _Builder:
    def __init__(self, source: Catalog | Relocation) -> None:
        from obspy.core import event

        self.qml: Any = event
        self.start = source.start if isinstance(source, Relocation) else source
        self._starting, self._has_start = _Origins(self.start, event), self.start.events.located
        self._relocated = (source, _Origins(source, event)) if isinstance(source, Relocation) else None
        if isinstance(source, Relocation):
            self._ellipsoids, self._passed_over = ellipsoids_of(source.events), passed_over(source)
        self._now = datetime.now(UTC)

    def event(self, row: int) -> Any:
        events = self.start.events
        name = events.id[row]
        picks = [self._pick(number) for number in range(*self.start.pick_start[row : row + 2])]
        event = self.qml.Event(
            resource_id=quakeml_id(events.event_id[row], "event", name),
            picks=picks,
            origins=[self._starting_origin(row, picks)] if self._has_start[row] else [],
            comments=[self._note("catalogId", name, "ID in the catalog")],
        )
        try:
            event.event_type = events.event_type[row] or None
        except ValueError:  # SeisComP has types that QuakeML lacks
            event.event_type = "other event"
            event.comments.append(self._note("eventType", events.event_type[row], "Type in the catalog"))
        if np.isfinite(events.magnitude[row]):
            magnitude = self.qml.Magnitude(resource_id=own_id("magnitude", name), mag=events.magnitude[row])
            event.magnitudes.append(magnitude)
            event.preferred_magnitude_id = magnitude.resource_id.id
        if self._relocated:
            self._add_outcome(event, row, *self._relocated)
        if event.origins:
            event.preferred_origin_id = event.origins[-1].resource_id.id
        event.scope_resource_ids()
        return event

    def _starting_origin(self, row: int, picks: list[Any]) -> Any:
        events = self.start.events
        origin = self._starting.origin(
            row, quakeml_id(events.origin_id[row], "origin", events.id[row]), picks
        )
        if events.evaluation_mode[row] in ("manual", "automatic"):
            origin.evaluation_mode = events.evaluation_mode[row]
        return origin

    def _add_outcome(self, event: Any, row: int, relocation: Relocation, origins: _Origins) -> None:
        if not relocation.events.relocated[row]:
            text = f"Not relocated: {relocation.events.reason[row]}"
            event.comments.append(self.qml.Comment(text=text, force_resource_id=False))
            return
        origin = origins.origin(row, f"smi:local/Origin/{self._now:%Y%m%d%H%M%S.%f}.{row + 1}", event.picks)
        origin.evaluation_mode = "automatic"
        origin.creation_info = self.qml.CreationInfo(author="scrtdd-py", creation_time=self._now)
        if event.origins:
            comment_id = own_id("sourceOrigin", self.start.events.id[row])
            origin.comments.append(
                self.qml.Comment(text=event.origins[0].resource_id.id, resource_id=comment_id)
            )
        self._label(origin, relocation.events, row)
        for number, arrival in enumerate(origin.arrivals, self.start.pick_start[row]):
            if self._passed_over[number]:
                name, text = own_id("passedOver", str(number + 1)), "Not used, but not found faulty"
                arrival.comments.append(self.qml.Comment(text=text, resource_id=name))
        self._add_errors(origin, relocation.events, row)
        event.origins.append(origin)

    def _add_errors(self, origin: Any, outcomes: EventOutcomes, row: int) -> None:
        """QuakeML wants degrees for latitude and longitude, and m for every length."""
        km_per_degree_east = KM_PER_DEGREE * math.cos(math.radians(origin.latitude))
        for name, error in (
            ("latitude_errors", outcomes.north_error_km[row] / KM_PER_DEGREE),
            ("longitude_errors", np.minimum(outcomes.east_error_km[row] / km_per_degree_east, 180)),
            ("depth_errors", 1000 * outcomes.depth_error_km[row]),
        ):
            if math.isfinite(error):
                origin[name] = self.qml.QuantityError(float(error), confidence_level=ONE_SIGMA_PERCENT)
        ellipsoids = self._ellipsoids
        if ellipsoids.known[row]:
            origin.origin_uncertainty = self.qml.OriginUncertainty(
                horizontal_uncertainty=1000 * ellipsoids.ellipse_major_km[row],
                min_horizontal_uncertainty=1000 * ellipsoids.ellipse_minor_km[row],
                max_horizontal_uncertainty=1000 * ellipsoids.ellipse_major_km[row],
                azimuth_max_horizontal_uncertainty=ellipsoids.ellipse_azimuth_deg[row],
                confidence_ellipsoid=self.qml.ConfidenceEllipsoid(
                    semi_major_axis_length=1000 * ellipsoids.major_km[row],
                    semi_minor_axis_length=1000 * ellipsoids.minor_km[row],
                    semi_intermediate_axis_length=1000 * ellipsoids.intermediate_km[row],
                    major_axis_plunge=ellipsoids.plunge_deg[row],
                    major_axis_azimuth=ellipsoids.azimuth_deg[row],
                    major_axis_rotation=ellipsoids.rotation_deg[row],
                ),
                preferred_description="confidence ellipsoid",
                confidence_level=REGION_PERCENT,
            )

    def _label(self, origin: Any, outcomes: EventOutcomes, row: int) -> None:
        if method := outcomes.method_id[row]:
            origin.method_id = own_id("method", method)
        if model := outcomes.earth_model_id[row]:
            origin.earth_model_id = own_id("earthModel", model)
        bound_s, percent = map(_known, outcomes.time_bound(row))
        origin.time_errors = self.qml.QuantityError(uncertainty=bound_s, confidence_level=percent)
        if outcomes.depth_fixed[row]:
            origin.depth_type = "operator assigned"
        if outcomes.time_fixed[row] or outcomes.epicentre_fixed[row]:
            origin.time_fixed = bool(outcomes.time_fixed[row])
            origin.epicenter_fixed = bool(outcomes.epicentre_fixed[row])
        origin.quality.ground_truth_level = outcomes.ground_truth_level[row] or None
        if text := outcomes.comment_text[row]:
            # An ID must be unique in the document, and not just within its origin.
            name = own_id("comment", f"{self.start.events.id[row]}/{outcomes.comment_id[row]}")
            origin.comments.append(self.qml.Comment(text=text, resource_id=name))

    def _note(self, kind: str, text: str, meaning: str) -> Any:
        """The comment's ID keeps the text exactly, which XML's own text would not."""
        return self.qml.Comment(text=f"{meaning}: {text!r}", resource_id=own_id(kind, text))

    def _pick(self, row: int) -> Any:
        picks, stations = self.start.picks, self.start.stations
        station = picks.station[row]
        lower_s, upper_s = _known(picks.lower_uncertainty_s[row]), _known(picks.upper_uncertainty_s[row])
        errors = {"uncertainty": lower_s}
        if lower_s != upper_s:
            errors = {"lower_uncertainty": lower_s, "upper_uncertainty": upper_s}
        codes = stations.network[station], stations.code[station], stations.location[station]
        return self.qml.Pick(
            resource_id=quakeml_id(picks.id[row], "pick", str(row + 1)),
            time=instant(picks.time[row]),
            time_errors=self.qml.QuantityError(**errors),
            waveform_id=self.qml.WaveformStreamID(*codes, picks.channel[row] or None),
            phase_hint=picks.phase[row] or None,
            evaluation_mode="manual" if picks.reinstated[row] else None,
        )
