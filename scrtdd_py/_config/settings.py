"""The keys outside the profiles, and the way from them to a profile or a homogeneous model."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from pydantic import PrivateAttr, field_validator, model_validator

from scrtdd_py._config.binding import bind
from scrtdd_py._config.fields import (
    Integer,
    Names,
    Number,
    OptionalPath,
    OptionalText,
    Position,
    Section,
    Text,
    check_position,
    group,
    key,
)
from scrtdd_py._config.fixed_hypocenter import FixedHypocenterSettings
from scrtdd_py._config.grids import GridModel
from scrtdd_py._config.places import find_path, find_prefix
from scrtdd_py._config.profile import CLASSIC_FIELDS, TABLE_TYPES, Profile, Solver
from scrtdd_py._config.spelling import retirement
from scrtdd_py._config.syntax import Entry
from scrtdd_py._errors import InputError

logger = logging.getLogger(__name__)


class HomogeneousModel(Section):
    """The keys under ``ttt.homogeneous.MODEL``: constant velocities, and where they hold."""

    vp_km_s: Number = key("P-velocity", ..., "The P velocity in km/s.", gt=0)
    vs_km_s: Number = key("S-velocity", ..., "The S velocity in km/s.", gt=0)
    origin: Position | None = key("origin", None, "The model's centre: latitude, longitude.")
    radius_km: Number = key("radius", math.inf, "The model holds within this many km of `origin`.", gt=0)
    min_depth_km: Number = key("minDepth", -math.inf, "The least source depth, in km below sea level.")
    max_depth_km: Number = key("maxDepth", math.inf, "The greatest source depth, in km below sea level.")

    @field_validator("vp_km_s", "vs_km_s")
    @classmethod
    def _is_in_km_s(cls, velocity: float) -> float:
        if velocity > 20:
            raise ValueError("no rock is that fast. Give the velocity in km/s, not m/s")
        return velocity

    @field_validator("origin")
    @classmethod
    def _is_on_the_globe(cls, origin: tuple[float, float] | None) -> tuple[float, float] | None:
        if origin:
            check_position(*origin)
        return origin

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.vs_km_s >= self.vp_km_s:
            raise ValueError("S-velocity must be below P-velocity")
        if self.min_depth_km >= self.max_depth_km:
            raise ValueError("minDepth must be less than maxDepth")
        if self.origin is None and math.isfinite(self.radius_km):
            raise ValueError("radius needs an origin to be measured from")
        return self


_LEAST_TILE_EVENTS = 100


class Performance(Section):
    """The daemon's timing, the waveform cache and large runs."""

    delay_s: Number = key("delayTime", 10.0, "Seconds to wait after an origin arrives.", ge=0)
    profile_time_alive_s: Number = key(
        "profileTimeAlive", 3600.0, "Seconds that an idle profile stays in memory. Negative: for ever."
    )
    waveform_timeout_s: Number = key(
        "waveformTimeout",
        10.0,
        "Seconds that the daemon spends on getting an origin's waveforms. It then goes on with what it has.",
        gt=0,
    )
    cache_waveforms: bool = key("cacheWaveforms", True, "Keep the reference catalog's waveforms on disk.")
    cache_directory: OptionalPath = key(
        "cacheDirectory", None, "Where they are kept. Within SeisComP, `@ROOTDIR@/var/lib/rtdd` if unset."
    )
    cached_waveform_length_s: Number = key(
        "cachedWaveformLength", 10.0, "The least length of a kept waveform, in s around the pick.", ge=0
    )
    tile_events: Integer = key(
        "tileEvents",
        0,
        "A cluster of more events is solved in tiles. 0: as memory and workers suggest.",
        ge=0,
    )
    max_memory_gb: Number = key(
        "maxMemory", 0.0, "The memory that a run on a catalog may take, in GB. 0: whatever is free.", ge=0
    )
    work_directory: OptionalPath = key(
        "workDirectory",
        None,
        "Where a run on a catalog keeps its finished parts and scratch data. Unset, the output folder.",
    )

    @field_validator("tile_events")
    @classmethod
    def _is_worth_a_border(cls, events: int) -> int:
        if 0 < events < _LEAST_TILE_EVENTS:
            raise ValueError(f"must be 0, or at least {_LEAST_TILE_EVENTS}")
        return events


class Connection(Section):
    """SeisComP's messaging."""

    server: Text = key("server", "localhost/production", "scmaster: `HOST[:PORT]/QUEUE`.", repr=False)


@dataclass
class Pending:
    """Entries that are validated only when asked for, so that a fault in an unused one stops nothing."""

    profiles: dict[str, dict[str, Entry]] = field(default_factory=dict)
    any_profile: dict[str, Entry] = field(default_factory=dict)
    homogeneous: dict[str, dict[str, Entry]] = field(default_factory=dict)
    grids: dict[str, dict[str, Entry]] = field(default_factory=dict)


class Settings(Section):
    """A whole configuration. Made by `load_settings`."""

    active_profiles: Names = key("activeProfiles", (), "The profiles to choose from, in order of preference.")
    accepted_origin_authors: Names = key(
        "acceptedOriginAuthors", (), "The daemon relocates only these authors' origins. Empty: anyone's."
    )
    automatic_origins: bool = key("automaticOrigins", True, "The daemon relocates automatic origins.")
    manual_origins: bool = key("manualOrigins", True, "The daemon relocates manual origins.")
    only_preferred_origins: bool = key(
        "onlyPreferredOrigins", True, "The daemon relocates only an event's preferred origin."
    )
    agency_id: OptionalText = key("agencyID", None, "The agency that new origins are labelled with.")
    author: OptionalText = key("author", None, "The author that new origins are labelled with.")
    # URLs may hold a password, so they stay out of reprs and messages.
    database: OptionalText = key("database", None, "The URL of SeisComP's database.", repr=False)
    recordstream: OptionalText = key("recordstream", None, "The URL of the waveform source.", repr=False)
    connection: Connection = group("connection", "SeisComP's messaging.")
    performance: Performance = group("performance", "The daemon's timing, the waveform cache and large runs.")
    fixed_hypocenter: FixedHypocenterSettings = group("FixedHypocenter", "The origin time at a known place.")

    _pending: Pending = PrivateAttr(default_factory=Pending)

    @classmethod
    def from_entries(cls, entries: Mapping[str, Entry], pending: Pending) -> Self:
        """Validate the top-level entries, and keep the others for later."""
        settings = bind(
            cls, _with_paths_found(entries, "performance.cacheDirectory", "performance.workDirectory")
        )
        settings._pending = pending
        return settings

    @property
    def profile_names(self) -> tuple[str, ...]:
        """The profiles for which any key is set."""
        return tuple(self._pending.profiles)

    def profile(self, name: str | None) -> Profile:
        """Return the profile of that name, or for None the default one, with the overrides applied.

        ``INTERFACE/MODEL``, such as ``libtau/ak135``, is the default one with those travel times.
        """
        if name is None or name in self._pending.profiles:
            own = {} if name is None else self._pending.profiles[name]
        elif "/" in name:
            own = _table_entries(name)
        else:
            raise _unknown("profile", name, self.profile_names, f"profile.{name}.tableType")
        own_overrides = {key: entry for key, entry in own.items() if entry.file is None}
        entries = own | self._pending.any_profile | own_overrides

        paths = ["catalog.eventFile", "catalog.phaFile", "catalog.stationFile"]
        kind, model = (
            str(entries[key].value).lower() if key in entries else "" for key in ("tableType", "tableModel")
        )
        if kind == "layered" or model.endswith((".tvel", ".nd")):
            paths.append("tableModel")
        prefix, named = ("", {}) if name is None else (f"profile.{name}.", {"name": name})
        found = _with_paths_found(entries, *paths)
        profile = bind(Profile, found, prefix, fixed_hypocenter=self.fixed_hypocenter, **named)
        _warn_of_unused_keys(profile, entries)
        return profile

    def homogeneous(self, model: str) -> HomogeneousModel:
        """Return the model ``ttt.homogeneous.MODEL``."""
        models, prefix = self._pending.homogeneous, f"ttt.homogeneous.{model}."
        if model not in models:
            raise _unknown("homogeneous model", model, tuple(models), f"{prefix}P-velocity")
        return bind(HomogeneousModel, models[model], prefix)

    def grids(self, model: str) -> GridModel:
        """Return the model ``ttt.NLLGrid.MODEL``."""
        models, prefix = self._pending.grids, f"ttt.NLLGrid.{model}."
        if model not in models:
            raise _unknown("NLLGrid model", model, tuple(models), f"{prefix}tablePath")
        return bind(GridModel, _with_paths_found(models[model], "tablePath", find=find_prefix), prefix)


def _table_entries(name: str) -> dict[str, Entry]:
    interface, _, model = map(str.strip, name.partition("/"))
    if interface.lower() not in TABLE_TYPES or not model:
        remedy = f"Write INTERFACE/MODEL, such as libtau/ak135, with one of {', '.join(TABLE_TYPES.values())}"
        raise InputError(f"there is no profile '{name}'", remedy=remedy)
    return {key: Entry(key, text, text) for key, text in (("tableType", interface), ("tableModel", model))}


def _unknown(kind: str, name: str, known: tuple[str, ...], example: str) -> InputError:
    remedy = (
        f"The configuration has: {', '.join(known)}"
        if known
        else f"None is configured: name a file with keys such as {example} in --config-file"
    )
    return InputError(f"there is no {kind} '{name}'", remedy=remedy)


def _with_paths_found(
    entries: Mapping[str, Entry], *keys: str, find: Callable[..., Path] = find_path
) -> dict[str, Entry]:
    """Look for each of these keys' paths from the working directory, then beside the file that gave it."""
    found = dict(entries)
    for name in keys:
        if (entry := entries.get(name)) and isinstance(entry.value, str | Path) and entry.value:
            beside = [] if entry.file is None else [entry.file.parent]
            found[name] = replace(entry, value=str(find(str(entry.value), Path(), *beside)))
    return found


def _warn_of_unused_keys(profile: Profile, entries: Mapping[str, Entry]) -> None:
    classic = {f"solver.{Solver.model_fields[name].validation_alias}" for name in CLASSIC_FIELDS}
    for name, entry in entries.items():
        notice = retirement(name)
        if name in classic and profile.solver.weighting == "adaptive":
            notice = "is not used with adaptive weighting. Set solver.weighting = classic to use it"
        if notice:
            logger.warning("%s", entry.error(f"{entry.key} {notice}"))
