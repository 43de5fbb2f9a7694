"""Where SeisComP keeps its files, and what a path in a configuration file means."""

import glob
import logging
import os
import re
from pathlib import Path

from scrtdd_py._text import expanded

logger = logging.getLogger(__name__)

_UNDER_ROOT = {
    "ROOTDIR": "",
    "DATADIR": "share",
    "DEFAULTCONFIGDIR": "etc/defaults",
    "SYSTEMCONFIGDIR": "etc",
    "KEYDIR": "etc/key",
}


def folders() -> dict[str, Path]:
    """Return the folder behind each ``@NAME@`` that has a meaning on this machine."""
    known = {}
    if root := os.environ.get("SEISCOMP_ROOT"):
        known = {name: Path(root, below) for name, below in _UNDER_ROOT.items()}
    try:
        known["HOMEDIR"] = Path.home()
        known["CONFIGDIR"] = known["HOMEDIR"] / ".seiscomp"
    except RuntimeError:
        pass  # A container's or a service's user may have no home.
    if local := os.environ.get("SEISCOMP_LOCAL_CONFIG"):
        known["CONFIGDIR"] = Path(local)
    if "CONFIGDIR" in known:
        known["LOGDIR"] = known["CONFIGDIR"] / "log"
    return known


def usual_files() -> list[Path]:
    """Return those of SeisComP's own configuration files that exist, in the order of reading."""
    known = folders()
    stages = [known[name] for name in ("DEFAULTCONFIGDIR", "SYSTEMCONFIGDIR", "CONFIGDIR") if name in known]
    paths = [stage / name for stage in stages for name in ("global.cfg", "scrtdd.cfg")]
    return [path for path in paths if _exists(path)]


def find_path(text: str, *bases: Path) -> Path:
    """Expand ``@NAME@`` and ``~``, and look for a relative path in each base. The first is the fallback."""
    known = folders()

    def expand(match: re.Match[str]) -> str:
        if match[1] in _UNDER_ROOT and match[1] not in known:
            logger.warning("%s has no meaning while SEISCOMP_ROOT is not set", match[0])
        return str(known.get(match[1], match[0]))

    path = expanded(re.sub(r"@([A-Z]+)@", expand, re.sub(r"^~(?=/|$)", "@HOMEDIR@", text)))
    return next((base / path for base in bases if _exists(base / path)), bases[0] / path)


def find_prefix(text: str, *bases: Path) -> Path:
    """As `find_path`, for a folder and the start of the names of files in it."""
    path = find_path(text, Path())
    prefixes = [base / path for base in bases]
    with_files = (
        prefix for prefix in prefixes if any(prefix.parent.glob(f"{glob.escape(prefix.name)}.*.hdr"))
    )
    return next(
        with_files, next((prefix for prefix in prefixes[::-1] if _exists(prefix.parent)), prefixes[0])
    )


def _exists(path: Path) -> bool:
    # Path.exists raises where a folder may not be searched, as another user's home.
    return os.path.exists(path)  # noqa: PTH110
