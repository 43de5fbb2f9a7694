"""Put the locator plugin and the init script into SeisComP, and change nothing that the user made."""

import hashlib
import logging
import os
import re
import shlex
import sys
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._config.places import folders
from scrtdd_py._config.syntax import Entry, read_file
from scrtdd_py._errors import InputError, OutputError
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._text import expanded

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has plugins/ and profiles/ inside the package, and a checkout beside it.
_SHIPPED = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parent
_LAUNCHER, _DESCRIPTION = "bin/scrtdd-py-locator", "etc/descriptions/scrtdd.xml"
_PROFILES = "ExternalLocator.profiles"


def install_plugin(arguments: Namespace) -> Outcome:
    root = _root(arguments.install_plugin)
    os.environ["SEISCOMP_ROOT"] = str(root)  # for @ROOTDIR@ in the files that its configuration includes
    configuration = root / "etc/global.cfg"
    addition, files = _missing_keys(root, configuration), _files(root)
    fates = {name: _fate(root / name, content) for name, content in files.items()}
    try:
        # Opened first, so that nothing is installed where the configuration may not be changed.
        with configuration.open("ab") if addition else nullcontext() as file:
            with OutputFolder(root) as output:
                for name in (name for name, fate in fates.items() if fate == "Written"):
                    path = output.path(name)
                    path.write_bytes(files[name])
                    path.chmod(0o755 if name == _LAUNCHER else 0o644)
            if file:
                file.write(addition.encode())
    except OSError as error:
        remedy = "Run this as the user who owns SeisComP"
        raise OutputError(
            f"cannot be written: {error.strerror}", file=configuration, remedy=remedy
        ) from error
    _warn_of_later_files(root)
    fates["etc/global.cfg"] = "Added to" if addition else "Current"
    notes = {"Kept": ", which is not ours or was edited"}
    lines = [f"{fate:<10} {root / name}{notes.get(fate, '')}" for name, fate in fates.items()]
    return Outcome(
        [*lines, "Start scolv again, and choose the locator External. The daemon: seiscomp start scrtdd-py"]
    )


def _root(given: str) -> Path:
    if not (given := given or os.environ.get("SEISCOMP_ROOT", "")):
        raise InputError("SEISCOMP_ROOT is not set", remedy="Give SeisComP's folder: --install-plugin FOLDER")
    root = expanded(given).absolute()
    if not os.path.isdir(root / "etc"):  # noqa: PTH112 (Path.is_dir raises where it may not look)
        remedy = "Give the folder that holds SeisComP's bin, etc and share"
        raise InputError("this is not a SeisComP installation", file=root, remedy=remedy)
    if " " in str(root):
        cause = "SeisComP splits a locator's command at spaces, and this path has one"
        raise InputError(cause, file=root, remedy="Move the installation to a path without spaces")
    return root


def _files(root: Path) -> dict[str, bytes]:
    plugins = _SHIPPED / "plugins"
    launcher = (plugins / "scrtdd-py-locator").read_bytes()
    for name, value in (("python", sys.executable), ("root", str(root))):
        line = os.fsencode(f"{name}={shlex.quote(value)}")
        launcher = re.sub(rb"(?m)^%b=.*" % name.encode(), line.replace(b"\\", b"\\\\"), launcher)
    init = (plugins / "scrtdd-py.py").read_bytes().replace(b'"python3"', ascii(sys.executable).encode())
    return {
        "etc/init/scrtdd-py.py": _signed(init, b"# %b\n"),
        "share/scrtdd-py/scrtdd-py.service": _signed((plugins / "scrtdd-py.service").read_bytes(), b"# %b\n"),
        _LAUNCHER: _signed(launcher, b"# %b\n"),
        _DESCRIPTION: _signed((plugins / "scrtdd.xml").read_bytes(), b"<!-- %b -->\n"),
        **{
            f"share/scrtdd-py/profiles/{path.name}": path.read_bytes()
            for path in sorted((_SHIPPED / "profiles").iterdir())
        },
    }


def _signature(content: bytes) -> bytes:
    return b"scrtdd-py updates this file unless it is edited: " + hashlib.sha256(content).hexdigest().encode()


def _signed(content: bytes, comment: bytes) -> bytes:
    return content + comment % _signature(content)


def _fate(path: Path, content: bytes) -> str:
    """Only a file that an earlier install wrote, and that nobody has touched since, may be replaced."""
    if not os.path.lexists(path):
        return "Written"
    try:
        present = path.read_bytes()
    except OSError:
        return "Kept"
    if present == content:
        return "Current"
    *lines, last = present.splitlines(keepends=True) or [b""]
    return "Written" if _signature(b"".join(lines)) in last and not path.is_symlink() else "Kept"


def _missing_keys(root: Path, configuration: Path) -> str:
    """Return the lines that add our plugin and profiles to whichever the installation has."""
    present = _entries(root / "etc/defaults/global.cfg", configuration)
    names = {item.partition(":")[0] for item in _items(present, _PROFILES)}
    wanted = (item.partition(":") for item in _items(_entries(_SHIPPED / "plugins/locext.cfg"), _PROFILES))
    profiles = [f'{name}:"{command}"' for name, _, command in wanted if name not in names]
    lines = [] if "locext" in _items(present, "plugins") else ["plugins = ${plugins}, locext"]
    if profiles:
        earlier = [f"${{{_PROFILES}}}"] if names else []
        lines.append(f"{_PROFILES} = " + ", \\\n    ".join([*earlier, *profiles]))
    if lines and configuration.exists() and configuration.read_bytes().rstrip().endswith(b"\\"):
        cause = "its last line ends in \\, and would run on into what is added"
        raise InputError(cause, file=configuration, remedy="Remove the \\")
    return "\n".join(["\n\n# The locators of scrtdd-py", *lines, ""]) if lines else ""


def _warn_of_later_files(root: Path) -> None:
    """A list that is set again without ${key} loses what was in it."""
    stages = [root / "etc", *filter(None, [folders().get("CONFIGDIR")])]
    later = [stage / name for stage in stages for name in ("global.cfg", "scolv.cfg", "screloc.cfg")][1:]
    for path in later:
        try:
            entries = _entries(path)
        except InputError:
            continue  # SeisComP will say what is wrong with it
        for key, ours in (("plugins", "locext"), (_PROFILES, Path(_LAUNCHER).name)):
            if key in entries and f"${{{key}}}" not in entries[key].text and ours not in entries[key].text:
                cause = f"{key} is set anew here, which hides scrtdd-py's locators"
                log.warning("%s", entries[key].error(cause, f"Start its list with ${{{key}}}"))


def _entries(*paths: Path) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for path in filter(os.path.exists, paths):
        read_file(path, entries)
    return entries


def _items(entries: dict[str, Entry], key: str) -> list[str]:
    if (entry := entries.get(key)) is None:
        return []
    if entry.fault:
        raise entry.error(f"{key}: {entry.fault}")
    return list(filter(None, entry.value if isinstance(entry.value, tuple) else [str(entry.value)]))
