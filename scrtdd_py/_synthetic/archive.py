"""The made-up records as an SDS archive."""

from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._synthetic.catalog import Synthetic
from scrtdd_py._synthetic.files import refuse_other_data
from scrtdd_py._synthetic.waveforms import RATE_HZ, Record, Recording, as_trace, channel_records
from scrtdd_py._text import FilePath

_DAY = 86400 * RATE_HZ


def write_archive(synthetic: Synthetic, folder: FilePath, recording: Recording | None = None) -> list[Path]:
    """Write a Steim2 file for each channel and day. No file that holds anything else is replaced."""
    from obspy import Stream
    from obspy.io.mseed.core import _write_mseed

    with OutputFolder(folder) as output:
        for codes, records in channel_records(synthetic, recording or Recording()):
            for day, parts in _by_day(records).items():
                name = _file_name(codes, date(1970, 1, 1) + timedelta(day))
                traces = [as_trace(codes, part) for part in parts]
                _write_mseed(Stream(traces), str(path := output.path(name)), encoding="STEIM2", reclen=512)
                refuse_other_data(output.folder / name, path)
    return output.written


def _file_name(codes: tuple[str, ...], day: date) -> str:
    network, station, _, channel = codes
    return f"{day:%Y}/{network}/{station}/{channel}.D/{'.'.join(codes)}.D.{day:%Y.%j}"


def _by_day(records: list[Record]) -> dict[int, list[Record]]:
    days = defaultdict(list)
    for start, counts in records:
        for day in range(start // _DAY, (start + len(counts) - 1) // _DAY + 1):
            first = max(start, day * _DAY)
            days[day].append(Record(first, counts[first - start : (day + 1) * _DAY - start]))
    return days
