"""TauP's travel times, tabulated on first use and kept on disk. Only tabulating imports ObsPy."""

import hashlib
import logging
import tempfile
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scrtdd_py._cache import cache_folder
from scrtdd_py._errors import InputError
from scrtdd_py._formats.taup_model import is_taup_file, read_taup_model, tau_model_of
from scrtdd_py._text import FilePath
from scrtdd_py._traveltime.tabulated import Table, Tabulated

if TYPE_CHECKING:
    from scrtdd_py._traveltime.taup import Shooter

log = logging.getLogger(__name__)

STANDARD_MODELS = {"iasp91": "iasp91.tvel", "ak135": "ak135.tvel", "prem": "prem.nd"}
# Raise this with any change to what a table holds, or to how it is computed.
_VERSION = 3
# Most catalogs are crustal, and need not wait for the deep tables.
_BAND_EDGES_KM = (0.0, 50.0, 250.0, 800.0)
_ARRAYS = ("depth_km", "distance_km", "nodes", "reach_km")


def taup_travel_times(model: FilePath) -> Tabulated:
    """Return the travel times of a standard model, or of a .tvel or .nd file."""
    tables = _Tables(model)
    return Tabulated(f"libtau:{tables.name}", _BAND_EDGES_KM, cache(tables.table))


class _Tables:
    def __init__(self, model: FilePath) -> None:
        self._path = model
        if is_taup_file(model):
            self.name, self._profile = Path(model).name, read_taup_model(model)
            self._content = repr(self._profile).encode()
        elif str(model).lower() in STANDARD_MODELS:
            self.name = str(model).lower()
            self._content = (_obspy_models() / STANDARD_MODELS[self.name]).read_bytes()
        else:
            raise InputError(
                f"libtau has no model '{model}'",
                remedy=f"Name {', '.join(STANDARD_MODELS)} or a file that ends in .tvel or .nd",
            )

    def table(self, phase: str, band: int) -> Table:
        top_km, bottom_km = _BAND_EDGES_KM[band : band + 2]
        key = hashlib.sha256(repr((phase, top_km, bottom_km)).encode() + self._content).hexdigest()
        folder = cache_folder("travel-times")
        path = folder / f"v{_VERSION}-{key[:32]}.npz" if folder else None
        table = _load(path) if path else None
        if table is None:
            log.info("Tabulating %s of %s for depths of %g to %g km", phase, self.name, top_km, bottom_km)
            table = self._shooter.table(phase, top_km, bottom_km)
            if path:
                _store(table, path)
        if not len(table.nodes):
            log.warning("%s has no phase %r from depths of %g to %g km", self.name, phase, top_km, bottom_km)
        return table

    @cached_property
    def _shooter(self) -> "Shooter":
        log.warning(
            "Tabulating the travel times of %s. This takes some seconds, and only on first use.",
            self.name,
            extra={"notice": True},
        )
        from obspy.taup.tau_model import TauModel

        from scrtdd_py._traveltime.taup import Shooter

        if self.name in STANDARD_MODELS:
            return Shooter(TauModel.deserialize(str(_obspy_models() / f"{self.name}.npz"), cache=False))
        return Shooter(tau_model_of(self._profile, self._path))


def _obspy_models() -> Path:
    spec = find_spec("obspy")
    if spec is None or spec.origin is None:
        raise InputError("libtau's travel times need ObsPy", remedy="Install it: pip install obspy")
    return Path(spec.origin).parent / "taup" / "data"


def _load(path: Path) -> Table | None:
    """Return the stored table, or None if it is absent or damaged, which the archive's checksums show."""
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        depth_km, distance_km, nodes, reach_km = (stored[name] for name in _ARRAYS)
        shape = len(nodes), len(depth_km)
        if nodes.shape == (*shape, len(distance_km), 4) and reach_km.shape == (*shape, 2):
            return Table(depth_km, distance_km, nodes, reach_km, float(stored["top_speed_km_s"]))
    return None


def _store(table: Table, path: Path) -> None:
    """Write under another name first, so that no other process reads half a table."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            np.savez(draft, **vars(table))
            draft.replace(path)
    except OSError as error:
        log.warning("the travel times could not be kept in %s: %s", path.parent, error.strerror)
