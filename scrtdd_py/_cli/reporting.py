"""What the report says of the run that made it."""

import hashlib
import platform
import shlex
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from scrtdd_py import __version__
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._catalog import Relocation
from scrtdd_py._cli.files import REPORT_FILE, JobFiles
from scrtdd_py._cli.summary import label_and_text
from scrtdd_py._config import Profile
from scrtdd_py._config.fields import Section
from scrtdd_py._config.values import spelt
from scrtdd_py._errors.passwords import masked
from scrtdd_py._progress import report_progress
from scrtdd_py._report.page import Run, write_report

_MOST_HASHED_BYTES = 2**30


def report(
    relocation: Relocation, summary: Sequence[str], argv: Sequence[str], pool: LocatorPool, files: JobFiles
) -> None:
    report_progress("Writing the report")
    facts = [
        ("Command", shlex.join(["scrtdd-py", *map(masked, argv)])),
        ("Working directory", str(Path.cwd())),
        ("Version", f"scrtdd-py {__version__}, Python {platform.python_version()}"),
        ("Finished", f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"),
        ("Locator", pool.kind.__name__),
    ]
    changed: list[tuple[str, str]] = []
    unchanged: list[tuple[str, str]] = []
    for name, locator in pool.loaded.items():
        facts.append(("Profile", f"{name}, with the travel times of {locator.travel_times.name}"))
        prefix, defaults = (
            f"profile.{name}." if len(pool.loaded) > 1 else "",
            dict(_values(Profile(name=name))),
        )
        for key, text in _values(locator.profile):
            if key in ("tableType", "tableModel") and pool.velocity_model is not None:
                continue  # --velocity-model has overruled them
            (unchanged if text == defaults[key] else changed).append((prefix + key, masked(text)))
    for key in ("database", "recordstream"):
        if url := getattr(pool.settings, key):
            changed.append((key, masked(url)))
    run = Run(
        summary=[(label, text) for label, text in map(label_and_text, summary) if label != "Warning"],
        facts=facts,
        inputs=[(str(path), _fingerprint(path)) for path in dict.fromkeys(files.inputs) if path.is_file()],
        changed_settings=changed,
        default_settings=unchanged,
    )
    write_report(files.output.path(REPORT_FILE), relocation, run)


def _values(section: Section, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each key with its value, as a configuration file has it."""
    for name, field in type(section).model_fields.items():
        value, key = getattr(section, name), field.validation_alias
        if isinstance(value, Section):
            yield from _values(value, f"{prefix}{key or 'FixedHypocenter'}.")
        elif key:
            yield f"{prefix}{key}", spelt(value)


def _fingerprint(path: Path) -> str:
    size = path.stat().st_size
    if size > _MOST_HASHED_BYTES:
        return f"{size:,} bytes"
    with path.open("rb") as file:
        return f"{size:,} bytes, SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}"
