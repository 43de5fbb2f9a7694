"""Hypocentres, as the phase file, event.dat and hypoDD.reloc each spell them."""

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Times, add_seconds
from scrtdd_py._catalog import Events
from scrtdd_py._formats.hypodd.lines import Lines

_HEADER = "# YR MO DY HR MN SC LAT LON DEPTH MAG EH EZ RMS ID"
_LISTED = "DATE TIME LAT LON DEPTH MAG EH EZ RMS ID"
_RELOCATED = "ID LAT LON DEPTH X Y Z EX EY EZ YR MO DY HR MN SC MAG and so on"
# Two-digit years from this one on are of the 1900s.
_CENTURY_PIVOT = 60


def header_events(lines: Lines) -> Events:
    """Read the lines of a phase file that start with "#"."""
    lines.expect(lines.count >= 15, _HEADER)
    return _events(lines, _spelt_out_times(lines, 1), id_at=14, latitude_at=7, magnitude_at=10)


def listed_events(lines: Lines) -> Events:
    """Read event.dat or event.sel, or else hypoDD.reloc or hypoDD.loc."""
    if len(lines) and np.median(lines.count) >= 18:
        lines.expect(lines.count >= 18, _RELOCATED)
        return _events(lines, _spelt_out_times(lines, 10), id_at=0, latitude_at=1, magnitude_at=16)
    lines.expect((lines.count == 10) | (lines.count == 11), _LISTED)
    date = lines.numbers(0, "date (YYYYMMDD)", 101, 99991231).astype(int)
    clock = lines.numbers(1, "time (HHMMSSss)", 0, 24_000_000)
    hour, minute = (clock // 1_000_000).astype(int), (clock // 10_000 % 100).astype(int)
    if np.any(wrong := (minute > 60) | (clock % 10_000 > 6100)):
        row = int(np.argmax(wrong))
        raise lines.error(row, f"time {clock[row]:.0f} does not exist", "Write it as HHMMSSss")
    midnight = _midnights(lines, date // 10_000, date // 100 % 100, date % 100)
    time = add_seconds(midnight, 3600 * hour + 60 * minute + clock % 10_000 / 100)
    return _events(lines, time, id_at=9, latitude_at=2, magnitude_at=5)


def latitudes(lines: Lines, position: int) -> Floats:
    latitude = lines.numbers(position, "latitude")
    if np.any(wrong := np.abs(latitude) > 90):
        row = int(np.argmax(wrong))
        remedy = "Check the value, and that latitude and longitude are not swapped"
        raise lines.error(row, f"latitude {latitude[row]:g} is not between -90 and 90", remedy)
    return latitude


def _events(lines: Lines, time: Times, *, id_at: int, latitude_at: int, magnitude_at: int) -> Events:
    return Events(
        id=lines.ids(id_at),
        time=time,
        latitude=latitudes(lines, latitude_at),
        longitude=lines.numbers(latitude_at + 1, "longitude", -360, 360),
        depth_km=lines.numbers(latitude_at + 2, "depth in km", -100, 1000),
        magnitude=lines.numbers_or_nan(magnitude_at),
    )


def _spelt_out_times(lines: Lines, position: int) -> Times:
    limits = ("year", 0, 9999), ("month", 1, 12), ("day", 1, 31), ("hour", 0, 24), ("minute", 0, 60)
    year, month, day, hour, minute = (
        lines.numbers(position + offset, *limit).astype(int) for offset, limit in enumerate(limits)
    )
    # Locators round up to 60.0, and some shift the seconds without carrying into the minute.
    second = lines.numbers(position + 5, "second", -60, 120)
    return add_seconds(_midnights(lines, year, month, day), 3600 * hour + 60 * minute + second)


def _midnights(lines: Lines, year: Ints, month: Ints, day: Ints) -> Times:
    year = np.where(year < 100, year + np.where(year < _CENTURY_PIVOT, 2000, 1900), year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    if np.any(wrong := (days.astype("datetime64[M]") != months) | (month < 1) | (month > 12)):
        row = int(np.argmax(wrong))
        cause = f"the date {year[row]}-{month[row]:02}-{day[row]:02} does not exist"
        raise lines.error(row, cause, "Write year, month and day in this order")
    midnights: Times = days.astype("datetime64[us]")
    return midnights
