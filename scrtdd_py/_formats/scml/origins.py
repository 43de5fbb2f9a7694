"""Picks and origins as XML text."""

from collections.abc import Iterator
from urllib.parse import quote

import numpy as np

from scrtdd_py._arrays import Flags, Texts
from scrtdd_py._catalog import Catalog, EventOutcomes, Relocation
from scrtdd_py._formats.arrivals import origin_quality, passed_over, pick_paths
from scrtdd_py._formats.ellipsoids import ONE_SIGMA_PERCENT, REGION_PERCENT, Ellipsoids, ellipsoids_of
from scrtdd_py._formats.longitudes import within_180
from scrtdd_py._formats.scml import markup, schema
from scrtdd_py._formats.scml.public_ids import PublicIds

_BLOCK_PICKS = 20_000
_MANUAL = markup.text("evaluationMode", "manual")


def picks_xml(catalog: Catalog, pick_ids: Texts, wanted: Flags) -> Iterator[str]:
    """Yield the wanted picks, many at a time."""
    stations = catalog.stations
    sensors = [
        f'networkCode="{network}" stationCode="{code}"' + (f' locationCode="{location}"' if location else "")
        for network, code, location in zip(
            *map(markup.escaped, (stations.network, stations.code, stations.location)), strict=True
        )
    ]
    # Only as a manual one is a pick of weight 0 enabled when it is read back.
    modes = dict.fromkeys(markup.escaped(pick_ids[catalog.picks.reinstated]), _MANUAL)
    every_row = np.flatnonzero(wanted)
    for start in range(0, len(every_row), _BLOCK_PICKS):
        rows = every_row[start : start + _BLOCK_PICKS]
        picks = catalog.picks.take(rows)
        yield "".join(
            f'<pick publicID="{name}"><time><value>{time}</value>{lower}{upper}</time>'
            f'<waveformID {sensors[station]} channelCode="{channel}"/><phaseHint>{phase}</phaseHint>'
            f"{modes.get(name, '')}</pick>\n"
            for name, time, lower, upper, station, channel, phase in zip(
                markup.escaped(pick_ids[rows]),
                markup.times(picks.time),
                markup.numbers("lowerUncertainty", picks.lower_uncertainty_s),
                markup.numbers("upperUncertainty", picks.upper_uncertainty_s),
                picks.station.tolist(),
                markup.escaped(picks.channel),
                markup.escaped(picks.phase),
                strict=True,
            )
        )


class Origins:
    """Spells the origin of any event of a result: the new one if the event moved, else the source's."""

    def __init__(self, result: Catalog | Relocation, ids: PublicIds, creation_info: str) -> None:
        self._ids, self._creation_info = ids, creation_info
        self._relocation = result if isinstance(result, Relocation) else None
        self._catalog = catalog = result.catalog if isinstance(result, Relocation) else result
        self._used = catalog.picks.weighted
        self._weight, self._residual_s = self._used.astype(float), np.full(len(catalog.picks), np.nan)
        if isinstance(result, Relocation):
            moved, picks = result.events.relocated[catalog.picks.event], result.picks
            self._used = np.where(moved, picks.used, self._used)
            # A weight that rounds to 0 would read back as unused.
            weight = np.maximum(np.nan_to_num(picks.weight, nan=1), 1e-4)
            self._weight = np.where(moved, weight, 1) * self._used
            self._residual_s[moved] = picks.final_residual_s[moved]
            self._ellipsoids, self._passed_over = ellipsoids_of(result.events), passed_over(result)
        self._paths = pick_paths(catalog)
        self._quality = origin_quality(catalog, self._paths, self._used)
        self._times = markup.times(catalog.events.time)

    def xml(self, row: int, tag: str = "origin") -> str:
        """Return one origin. Its tag is "Origin" where it stands directly in the root."""
        events, relocation = self._catalog.events, self._relocation
        comments = markup.comment(schema.CATALOG_ID, events.id[row])
        time_errors = north_errors = east_errors = depth_errors = ""
        if relocation is not None and relocation.events.relocated[row]:
            outcomes = relocation.events
            time_errors = _errors_xml(*outcomes.time_bound(row))
            # SeisComP wants km for latitude and longitude too.
            north_errors, east_errors, depth_errors = (
                _errors_xml(error_km[row], ONE_SIGMA_PERCENT)
                for error_km in (outcomes.north_error_km, outcomes.east_error_km, outcomes.depth_error_km)
            )
            if outcomes.comment_text[row]:
                comments += markup.comment(outcomes.comment_id[row], outcomes.comment_text[row])
            comments += self._passed_over_xml(row)
            details = (
                _fixed_xml(outcomes, row)
                + markup.text("methodID", outcomes.method_id[row])
                + markup.text("earthModelID", outcomes.earth_model_id[row])
                + self._quality_xml(row, outcomes.final_rms_s[row], outcomes.ground_truth_level[row])
                + _uncertainty_xml(self._ellipsoids, row)
                + markup.text("evaluationMode", "automatic")
                + self._creation_info
            )
            if source := relocation.start.events.origin_id[row]:
                comments = markup.comment(schema.SOURCE_ORIGIN, source) + comments
        else:
            mode = events.evaluation_mode[row]
            details = self._quality_xml(row, np.nan)
            details += markup.text("evaluationMode", mode if mode in schema.EVALUATION_MODES else "")
        return (
            f'<{tag} publicID="{markup.escape(self._ids.origin[row])}">'
            + markup.quantity("time", self._times[row], time_errors)
            + markup.quantity("latitude", events.latitude[row], north_errors)
            + markup.quantity("longitude", within_180(events.longitude[row]), east_errors)
            + markup.quantity("depth", events.depth_km[row], depth_errors)
            + f"{details}{comments}\n{self._arrivals_xml(row)}{self._magnitude_xml(row)}</{tag}>\n"
        )

    def _passed_over_xml(self, row: int) -> str:
        rows = slice(*self._catalog.pick_start[row : row + 2])
        names = [quote(name, safe="/:#") for name in self._ids.pick[rows][self._passed_over[rows]]]
        return markup.comment(schema.PASSED_OVER, " ".join(names)) if names else ""

    def _quality_xml(self, row: int, rms_s: float, ground_truth_level: str = "") -> str:
        quality = self._quality
        before = {
            "associatedPhaseCount": quality.associated_phases[row],
            "usedPhaseCount": quality.used_phases[row],
            "associatedStationCount": quality.associated_stations[row],
            "usedStationCount": quality.used_stations[row],
            "standardError": rms_s,
            "azimuthalGap": quality.gap_deg[row],
            "secondaryAzimuthalGap": quality.secondary_gap_deg[row],
        }
        after = {
            "maximumDistance": quality.maximum_distance_deg[row],
            "minimumDistance": quality.minimum_distance_deg[row],
            "medianDistance": quality.median_distance_deg[row],
        }
        level = markup.text("groundTruthLevel", ground_truth_level)
        return f"<quality>{_numbers_xml(before)}{level}{_numbers_xml(after)}</quality>"

    def _arrivals_xml(self, row: int) -> str:
        rows = slice(*self._catalog.pick_start[row : row + 2])
        number = markup.number
        return "".join(
            f"<arrival><pickID>{name}</pickID><phase>{phase}</phase>{number('azimuth', azimuth, '.2f')}"
            f"{number('distance', distance, '.6f')}{number('timeResidual', residual, '.6f')}"
            f"<timeUsed>{'true' if used else 'false'}</timeUsed><weight>{weight:.4g}</weight></arrival>\n"
            for name, phase, azimuth, distance, residual, used, weight in zip(
                markup.escaped(self._ids.pick[rows]),
                markup.escaped(self._catalog.picks.phase[rows]),
                self._paths.azimuth_deg[rows].tolist(),
                self._paths.distance_deg[rows].tolist(),
                self._residual_s[rows].tolist(),
                self._used[rows].tolist(),
                self._weight[rows].tolist(),
                strict=True,
            )
        )

    def _magnitude_xml(self, row: int) -> str:
        size = self._catalog.events.magnitude[row]
        if not np.isfinite(size):
            return ""
        value = markup.quantity("magnitude", size)
        return f'<magnitude publicID="{self._ids.magnitude[row]}">{value}<type>M</type></magnitude>'


def _numbers_xml(values: dict[str, float]) -> str:
    return "".join(markup.number(tag, value, ".6g") for tag, value in values.items())


def _errors_xml(size: float, percent: float) -> str:
    text = markup.number("uncertainty", size, ".6g")
    return text and text + markup.number("confidenceLevel", percent, ".10g")


def _uncertainty_xml(ellipsoids: Ellipsoids, row: int) -> str:
    """SeisComP has the ellipse in km, but the ellipsoid in m."""
    if not ellipsoids.known[row]:
        return ""
    ellipse = {
        "horizontalUncertainty": ellipsoids.ellipse_major_km[row],
        "minHorizontalUncertainty": ellipsoids.ellipse_minor_km[row],
        "maxHorizontalUncertainty": ellipsoids.ellipse_major_km[row],
        "azimuthMaxHorizontalUncertainty": ellipsoids.ellipse_azimuth_deg[row],
    }
    ellipsoid = {
        "semiMajorAxisLength": 1000 * ellipsoids.major_km[row],
        "semiMinorAxisLength": 1000 * ellipsoids.minor_km[row],
        "semiIntermediateAxisLength": 1000 * ellipsoids.intermediate_km[row],
        "majorAxisPlunge": ellipsoids.plunge_deg[row],
        "majorAxisAzimuth": ellipsoids.azimuth_deg[row],
        "majorAxisRotation": ellipsoids.rotation_deg[row],
    }
    return (
        f"<uncertainty>{_numbers_xml(ellipse)}"
        f"<confidenceEllipsoid>{_numbers_xml(ellipsoid)}</confidenceEllipsoid>"
        "<preferredDescription>confidence ellipsoid</preferredDescription>"
        f"<confidenceLevel>{REGION_PERCENT}</confidenceLevel></uncertainty>"
    )


def _fixed_xml(outcomes: EventOutcomes, row: int) -> str:
    text = markup.text("depthType", "operator assigned" if outcomes.depth_fixed[row] else "")
    flags = {"timeFixed": outcomes.time_fixed[row], "epicenterFixed": outcomes.epicentre_fixed[row]}
    if any(flags.values()):
        text += "".join(markup.text(tag, "true" if flag else "false") for tag, flag in flags.items())
    return text
