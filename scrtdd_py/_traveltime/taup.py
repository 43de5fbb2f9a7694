"""Shoot rays with ObsPy's TauP, and sort them into smooth branches."""

import re
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from obspy.taup.helper_classes import TauModelError
from obspy.taup.seismic_phase import SeismicPhase

from scrtdd_py._arrays import Flags, Floats
from scrtdd_py._catalog.geometry import EARTH_RADIUS_KM, KM_PER_DEGREE
from scrtdd_py._traveltime.branches import HALF_WAY_ROUND_KM, Fan, depth_nodes, tabulate
from scrtdd_py._traveltime.phase_names import Part, parts_of
from scrtdd_py._traveltime.tabulated import Table

# TauP's own rays are too sparse for millisecond times: more are shot within this many radians ...
_REGIONAL = np.radians(12)
# ... between neighbours whose tangents part by more than this.
_LOOSE_S = 0.005
# Crowded at the ends, where distance goes with the root of the ray parameter.
_BETWEEN = np.sin(np.linspace(0, np.pi / 2, 9)[1:-1]) ** 2


class Shooter:
    """Tabulates the phases of an `obspy.taup.tau_model.TauModel`."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._speeds = model.s_mod.v_mod
        self._at_depth: dict[float, Any] = {}
        self._shells = {wave: self._shells_of(wave) for wave in "PS"}

    def table(self, phase: str, top_km: float, bottom_km: float) -> Table:
        """Return a phase's table for sources between two depths. It has no branch if there is no such ray."""
        depths = depth_nodes(top_km, bottom_km, self._speeds.get_discontinuity_depths())
        parts = parts_of(phase)
        fans = [_joined(fan for part in parts for fan in self._fans(part, km)) for _, km in depths]
        arriving = "s" if re.search(r"[Ss][^Pp]*$", parts[0].taup_name) else "p"
        return tabulate(depths, fans, float(self._speeds.evaluate_below(0.0, arriving)[0]))

    def _shells_of(self, wave: str) -> Floats:
        """Return, for each shell between two jumps in speed above the core, its top (km) and the greatest
        and the least parameter of rays that bottom in it.
        """
        layers = self._speeds.layers[self._speeds.layers["top_depth"] < self._model.cmb_depth]
        upper, lower = (layers[f"{end}_{wave.lower()}_velocity"] for end in ("top", "bot"))
        radius = self._model.radius_of_planet
        slowness = [(radius - layers["top_depth"]) / upper, (radius - layers["bot_depth"]) / lower]
        passing = np.minimum.accumulate(np.column_stack(slowness).ravel()).reshape(-1, 2)
        first = np.flatnonzero(np.r_[True, upper[1:] != lower[:-1]])
        last = np.r_[first[1:], len(layers)] - 1
        return np.column_stack([layers["top_depth"][first], passing[first, 0], passing[last, 1]])

    def _fans(self, part: Part, depth_km: float) -> Iterator[tuple[Hashable, Fan]]:
        if depth_km not in self._at_depth:
            self._at_depth[depth_km] = self._model.depth_correct(depth_km)
        try:
            phase = SeismicPhase(part.taup_name, self._at_depth[depth_km])
        except (TauModelError, ValueError, IndexError):
            return
        if len(phase.dist) < 2:
            return
        parameter, angle, time = _rays(phase)
        dt_dz = self._depth_slowness(phase, parameter, depth_km)
        rays = np.column_stack([angle * EARTH_RADIUS_KM, time, parameter / EARTH_RADIUS_KM, dt_dz])
        pairs = np.stack([rays[:-1], rays[1:]], axis=1)
        # A ray that is listed twice marks a shadow, unless the wave runs along a boundary.
        real = (np.diff(parameter) != 0) | (len(parameter) == 2)
        # Rays that go more than half way round the Earth arrive from behind.
        laps = np.sort(pairs[..., 0]) / HALF_WAY_ROUND_KM
        limits_km = part.degrees[0] * KM_PER_DEGREE, part.degrees[1] * KM_PER_DEGREE
        for branch, chosen in self._branches(part, parameter, angle, depth_km):
            for number in range(int(laps.max()) + 1):
                folded = pairs[chosen & real & (laps[:, 0] < number + 1) & (laps[:, 1] > number * (1 + 1e-9))]
                if not len(folded):
                    continue
                folded[..., 0] -= (number + number % 2) * HALF_WAY_ROUND_KM
                folded[..., ::2] *= -1 if number % 2 else 1
                yield (part.taup_name.upper(), branch, number), Fan(folded, limits_km)

    def _depth_slowness(self, phase: Any, parameter: Floats, depth_km: float) -> Floats:
        if phase.name.endswith("kmps"):
            return np.zeros(len(parameter))
        # TauP's own slowness, which is not quite the model's, is what a level ray has.
        slownesses, is_p = phase.tau_model.s_mod, phase.wave_type[0]
        layer = slownesses.get_slowness_layer(slownesses.layer_number_below(depth_km, is_p), is_p)
        vertical = np.sqrt(np.maximum(layer["top_p"] ** 2 - parameter**2, 0))
        result: Floats = vertical / (self._model.radius_of_planet - depth_km)
        return -result if phase.down_going[0] else result

    def _branches(
        self, part: Part, parameter: Floats, angle: Floats, depth_km: float
    ) -> Iterator[tuple[Hashable, Flags]]:
        """Yield each branch's pairs of neighbouring rays."""
        if not re.fullmatch(r"[ps]|[ps]?(P+|S+)", part.taup_name):
            prograde = np.diff(angle) * np.diff(parameter) <= 0
            for side, chosen in (("prograde", prograde), ("retrograde", ~prograde)):
                if part.side in (None, side):
                    yield side, chosen
            return
        shells = self._shells[part.taup_name[-1].upper()]
        middle = (parameter[:-1] + parameter[1:]) / 2
        own = int(np.searchsorted(shells[:, 0], depth_km)) - 1
        for shell in self._shells_in(part.region, shells[:, 0]):
            if part.taup_name in ("p", "s"):
                yield shell, np.full(len(middle), shell == own)
            else:
                yield shell, (middle <= shells[shell, 1]) & (middle >= shells[shell, 2])

    def _shells_in(self, region: str | None, tops_km: Floats) -> range:
        crustal = int(np.searchsorted(tops_km, self._model.moho_depth))
        upper = max(crustal - 1, 1)
        regions = {"g": range(upper), "b": range(upper, crustal), "n": range(crustal, len(tops_km))[:1]}
        return regions[region] if region else range(len(tops_km))


def _joined(fans: Iterable[tuple[Hashable, Fan]]) -> dict[Hashable, Fan]:
    """Join the rays that leave upward to those that leave downward and bottom in the source's shell."""
    joined: dict[Hashable, Fan] = {}
    for branch, fan in fans:
        earlier = joined.get(branch)
        joined[branch] = Fan(np.concatenate([earlier.pairs, fan.pairs]), fan.limits_km) if earlier else fan
    return joined


def _rays(phase: Any) -> Floats:
    """Return the parameter (s/rad), distance (rad) and time (s) of a phase's rays."""
    rays = np.array([phase.ray_param, phase.dist, phase.time])
    steps = np.diff(rays)
    near = np.minimum(phase.dist[:-1], phase.dist[1:]) < _REGIONAL
    loose = np.flatnonzero(near & (np.abs(steps[0] * steps[1]) > _LOOSE_S))
    if not len(loose) or phase.head_or_diffract_seq:
        return rays
    added = np.zeros((3, len(loose) * len(_BETWEEN)))
    added[0] = (rays[0, loose, None] + steps[0, loose, None] * _BETWEEN).ravel()
    model = phase.tau_model
    passes = phase.calc_branch_mult(model)
    for wave, number in np.argwhere(passes).tolist():
        is_p = wave == 0
        branch = model.get_tau_branch(number, is_p)
        if (entering := added[0] <= branch.max_ray_param).any():
            top = model.s_mod.layer_number_below(branch.top_depth, is_p)
            bottom = model.s_mod.layer_number_above(branch.bot_depth, is_p)
            legs = branch.calc_time_dist(model.s_mod, top, bottom, added[0, entering], True)
            added[1:, entering] += passes[wave, number] * np.array([legs["dist"], legs["time"]])
    return np.insert(rays, np.repeat(loose + 1, len(_BETWEEN)), added, axis=1)
