"""SeisComP's archive of day files: YEAR/NET/STA/CHA.D/NET.STA.LOC.CHA.D.YEAR.DAY."""

import os
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from time import gmtime

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._errors import InputError
from scrtdd_py._xcorr.sources.base import Codes, Requests, Status, has_wildcards, is_plain
from scrtdd_py._xcorr.sources.local import LocalSource, Visit

_DAY_US = 86_400_000_000
# How far the records in a day's file may reach into the next day, and back into the one before.
_OVERHANG_US, _LEAD_US = 1_800_000_000, 60_000_000


def is_archive(folder: Path) -> bool:
    return any(folder.glob("[12][0-9][0-9][0-9]/*/*/*.D/*.D.[12][0-9][0-9][0-9].[0-3][0-9][0-9]"))


class SdsSource(LocalSource):
    """One or more archives, whose data is merged."""

    def __init__(self, roots: Sequence[Path]) -> None:
        super().__init__(f"sdsarchive://{','.join(map(str, roots))}")
        self._roots = [str(root) for root in roots]
        for root in roots:
            remedy = "Name the folder that holds the archive's years"
            try:
                names = [
                    entry.name
                    for entry in root.iterdir()
                    if entry.name[0] != "." and entry.name != "lost+found"
                ]
            except OSError as error:
                raise InputError(
                    f"cannot open the SDS archive: {error.strerror}", file=root, remedy=remedy
                ) from None
            if names and not any(len(name) == 4 and name.isdigit() for name in names):
                raise InputError("this is not an SDS archive", file=root, remedy=remedy)

    def _visits(self, requests: Requests, codes: Codes, rows: Ints, status: Ints) -> Iterator[Visit]:
        if not is_plain(codes):
            return
        from_us, to_us, first = requests.spans(rows)
        first = np.append(first, len(rows))
        first_day, last_day = (from_us - _OVERHANG_US) // _DAY_US, (to_us + _LEAD_US) // _DAY_US
        days = sorted(
            {
                day
                for a, b in zip(first_day.tolist(), last_day.tolist(), strict=True)
                for day in range(a, b + 1)
            }
        )
        lows, highs = (
            np.searchsorted(last_day, days).tolist(),
            np.searchsorted(first_day, days, "right").tolist(),
        )
        spans = np.column_stack([from_us, to_us, from_us, to_us])
        stems: dict[int, list[str]] = {}
        for day, low, high in zip(days, lows, highs, strict=True):
            windows, touched = spans[low:high].copy(), rows[first[low] : first[high]]
            np.maximum(windows[:, 2], day * _DAY_US, out=windows[:, 2])
            np.minimum(windows[:, 3], (day + 1) * _DAY_US, out=windows[:, 3])
            date = gmtime(day * 86_400)
            try:
                if date.tm_year not in stems:
                    stems[date.tm_year] = [
                        s for root in self._roots for s in _stems(root, date.tm_year, codes)
                    ]
            except OSError as error:
                status[touched] = Status.FAILED
                self._report(error.filename, str(error.strerror))
                continue
            for stem in stems[date.tm_year]:
                yield Visit(f"{stem}.{date.tm_yday:03d}", windows, touched)


def _stems(root: str, year: int, codes: Codes) -> list[str]:
    """Return the paths of a year's files, less the day, for each channel that the codes match."""
    network, station, location, channel = codes
    folder = f"{root}/{year}/{network}/{station}"
    channels = [f"{channel}.D"]
    if has_wildcards(codes):
        channels = [name for name in _names(folder) if fnmatchcase(name, f"{channel}.D")]
    stems = []
    for name in channels:
        stem = f"{network}.{station}.{location}.{name}.{year}"
        found = {stem}
        if "?" in location or "*" in location:
            found = {file[:-4] for file in _names(f"{folder}/{name}")}
        stems += [f"{folder}/{name}/{match}" for match in sorted(found) if fnmatchcase(match, stem)]
    return stems


def _names(folder: str) -> list[str]:
    try:
        return sorted(os.listdir(folder))  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []
