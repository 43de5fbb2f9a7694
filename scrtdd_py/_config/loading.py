"""Read the configuration from all its sources, and sort its keys by whose they are."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from types import MappingProxyType

from scrtdd_py._config.fields import keys_of
from scrtdd_py._config.grids import GridModel
from scrtdd_py._config.places import folders, usual_files
from scrtdd_py._config.profile import Profile
from scrtdd_py._config.settings import HomogeneousModel, Pending, Settings
from scrtdd_py._config.spelling import GENERAL_GROUPS, nearest, retirement
from scrtdd_py._config.syntax import Entry, read_file
from scrtdd_py._errors import InputError

logger = logging.getLogger(__name__)

_TOP_KEYS = tuple(dict(keys_of(Settings)))
_LOCATOR_KEYS = tuple(key for key in _TOP_KEYS if key.startswith("FixedHypocenter."))
_PROFILE_KEYS = tuple(dict(keys_of(Profile)))
_PROFILE_GROUPS = {key.partition(".")[0].lower() for key in _PROFILE_KEYS if "." in key}
_MODEL_KEYS = tuple(dict(keys_of(HomogeneousModel)))
_PROFILE = "profile."
_MODEL = "ttt.homogeneous."
_GRID_KEYS = tuple(dict(keys_of(GridModel)))
_GRIDS = "ttt.NLLGrid."


def load_settings(
    config_files: Sequence[str | PathLike[str]] = (), overrides: Mapping[str, object] = MappingProxyType({})
) -> Settings:
    """Read SeisComP's usual files, then the given ones, then the overrides. The last to set a key wins.

    An override is a key with its text, as on the command line, or with a Python value. A profile's key
    without ``profile.NAME.`` applies to whichever profile is used.
    """
    entries: dict[str, Entry] = {}
    for path in (*usual_files(), *map(Path, config_files)):
        logger.info("Reading the configuration in %s", path)
        read_file(path, entries)
    for key, value in overrides.items():
        value = value.strip() if isinstance(value, str) else value
        entries[key] = Entry(key, value, str(value))
    if "ROOTDIR" in folders():
        key, default = "performance.cacheDirectory", "@ROOTDIR@/var/lib/rtdd"
        entries.setdefault(key, Entry(key, default, default))

    pending = Pending()
    dotted_names = _dotted_profile_names(entries)
    for key, entry in entries.items():
        if key.lower().startswith(_PROFILE):
            name, own_key = _split_profile_key(entry, dotted_names)
            pending.profiles.setdefault(name, {})[own_key] = entry
        elif key.lower().startswith(_MODEL) and key != f"{_MODEL}tables":
            name, own_key = _split_model_key(entry, _MODEL, _MODEL_KEYS)
            pending.homogeneous.setdefault(name, {})[own_key] = entry
        elif key.lower().startswith(_GRIDS.lower()) and key != f"{_GRIDS}tables":
            name, own_key = _split_model_key(entry, _GRIDS, _GRID_KEYS)
            pending.grids.setdefault(name, {})[own_key] = entry
        elif entry.file is None and (key in _PROFILE_KEYS or retirement(key)):
            pending.any_profile[key] = entry
        elif key not in _TOP_KEYS:
            _check_foreign_key(entry)
    return Settings.from_entries(entries, pending)


def _dotted_profile_names(keys: Iterable[str]) -> list[str]:
    """Find names such as "v1.2" by their tableType, which tells them from a name and a misspelt group."""
    names = [
        key.removeprefix(_PROFILE).removesuffix(".tableType")
        for key in keys
        if key.startswith(_PROFILE) and key.endswith(".tableType")
    ]
    dotted = [name for name in names if "." in name and _PROFILE_GROUPS.isdisjoint(name.lower().split("."))]
    return sorted(dotted, key=len, reverse=True)


def _split_profile_key(entry: Entry, dotted_names: list[str]) -> tuple[str, str]:
    rest = entry.key[len(_PROFILE) :]
    name = next((name for name in dotted_names if rest.startswith(f"{name}.")), rest.partition(".")[0])
    key = rest[len(name) + 1 :]
    if entry.key.startswith(_PROFILE) and name and (key in _PROFILE_KEYS or retirement(key)):
        return name, key
    if rest in _PROFILE_KEYS or not name or not key:
        raise entry.error(
            f"{entry.key} lacks the profile's name or the key",
            f"Write {_PROFILE}NAME.{nearest(rest, _PROFILE_KEYS)}",
        )
    raise _misspelt(entry, f"{_PROFILE}{name}.{nearest(key, _PROFILE_KEYS)}")


def _split_model_key(entry: Entry, prefix: str, keys: tuple[str, ...]) -> tuple[str, str]:
    name, _, key = entry.key[len(prefix) :].rpartition(".")
    if entry.key.startswith(prefix) and name and key in keys:
        return name, key
    if not name and nearest(key, ["tables"], likeness=0.8):
        raise _misspelt(entry, f"{prefix}tables")
    meant = nearest({"vp": "P-velocity", "vs": "S-velocity"}.get(key.lower(), key), keys)
    raise _misspelt(entry, f"{prefix}{name or 'MODEL'}.{meant}")


def _misspelt(entry: Entry, meant: str) -> InputError:
    return entry.error(f"{entry.key} is not a key", f"The nearest one is {meant}")


def _check_foreign_key(entry: Entry) -> None:
    """Pass over another program's key, but not over a slip of the hand in one of ours."""
    if entry.key.lower().startswith("fixedhyp"):
        raise _misspelt(entry, str(nearest(f"FixedHypocenter.{entry.key.partition('.')[2]}", _LOCATOR_KEYS)))
    if entry.file is not None and entry.file.name == "global.cfg":
        return
    first, _, rest = entry.key.partition(".")
    if rest.partition(".")[2] in _PROFILE_KEYS and nearest(first, ["profile"], likeness=0.8):
        raise _misspelt(entry, f"{_PROFILE}{rest}")
    if entry.file is None:
        if first in GENERAL_GROUPS:
            meant = nearest(entry.key, ["connection.server"], likeness=0.9)
        elif first.lower() in _PROFILE_GROUPS:
            meant = nearest(entry.key, _PROFILE_KEYS)
        elif not (meant := nearest(entry.key, _TOP_KEYS + _PROFILE_KEYS, likeness=0.8)):
            logger.warning("%s is not a key of scrtdd-py, and is not used", entry.key)
        if meant:
            raise _misspelt(entry, meant)
    elif first not in GENERAL_GROUPS:
        if entry.key in _PROFILE_KEYS:
            logger.warning("%s", entry.error(f"{entry.key} is not used", f"Write {_PROFILE}NAME.{entry.key}"))
        elif meant := nearest(entry.key, _TOP_KEYS, likeness=0.9):
            logger.warning("%s", _misspelt(entry, meant))
