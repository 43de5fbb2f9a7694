"""Three-component records of the made-up events, with their onsets at the true arrival times."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scrtdd_py._arrays import Floats, Ints, Singles
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._synthetic.catalog import Synthetic

RATE_HZ = 100
SAMPLE_US = 1_000_000 // RATE_HZ
_CHANNELS = ("HHZ", "HHN", "HHE")
_BEFORE_P_S, _AFTER_S_S = 4.0, 5.0
# For P and for S.
_PEAK_HZ, _STRENGTH = (8.0, 6.0), (1.0, 2.5)
_CODA_DECAY_S, _CODA_LEVEL, _CODA_PATTERNS = 0.8, 0.3, 24
# The codas of two events this far apart correlate at 0.6.
_LIKENESS_KM = 0.7
# The direct P wave of magnitude 1 at 10 km.
_REFERENCE_COUNTS = 1500.0
# Steim2 holds differences of 30 bits.
_LARGEST_COUNTS = 2**27


@dataclass(frozen=True, kw_only=True)
class Recording:
    """How the events are recorded."""

    seed: int = 0
    # Only so many stations record, from the network's centre outwards. None: all.
    station_count: int | None = None
    noise_counts: float = 4.0
    # The share of traces that are missing, have gaps at both onsets or are reversed: a third each.
    spoilt_share: float = 0.0


class Record(NamedTuple):
    """Samples without a gap, at `RATE_HZ`. `start` counts samples since 1970."""

    start: int
    counts: Ints


def channel_records(
    synthetic: Synthetic, recording: Recording
) -> Iterator[tuple[tuple[str, ...], list[Record]]]:
    """Yield each channel's four codes and its records in order of time: of all events, picked or not."""
    stations = synthetic.catalog.stations
    for station in range(len(stations))[: recording.station_count]:
        random = np.random.default_rng([recording.seed, station])
        arrival_us = synthetic.truth.time.view(np.int64)[:, None] + np.round(
            synthetic.travel_s(station) * 1e6
        ).astype(np.int64)
        start = arrival_us[:, 0] // SAMPLE_US - round(_BEFORE_P_S * RATE_HZ)
        onset = (arrival_us - start[:, None] * SAMPLE_US) / SAMPLE_US
        motions = _ground_motions(synthetic, station, onset, random)
        for channel, motion in zip(_CHANNELS, motions, strict=True):
            motion += recording.noise_counts * random.standard_normal(motion.shape, np.float32)
            counts = np.rint(motion).clip(-_LARGEST_COUNTS, _LARGEST_COUNTS).astype(np.int32)
            records = _spoilt(start, counts, onset, recording.spoilt_share, random)
            codes = stations.network[station], stations.code[station], stations.location[station], channel
            yield codes, _joined(records)


def synthetic_stream(synthetic: Synthetic, recording: Recording | None = None) -> Any:
    """Return the records as an ObsPy Stream."""
    from obspy import Stream

    channels = channel_records(synthetic, recording or Recording())
    return Stream([as_trace(codes, record) for codes, records in channels for record in records])


def as_trace(codes: tuple[str, ...], record: Record) -> Any:
    from obspy import Trace, UTCDateTime

    header = dict(zip(("network", "station", "location", "channel"), codes, strict=True))
    timing = {"starttime": UTCDateTime(ns=record.start * SAMPLE_US * 1000), "sampling_rate": RATE_HZ}
    return Trace(record.counts, header | timing)


def _ground_motions(
    synthetic: Synthetic, station: int, onset: Floats, random: np.random.Generator
) -> Iterator[Singles]:
    """Yield the motion up, north and east, a row for each event. `onset` is in samples, for P and S.

    Each wave is a pulse and a coda. The coda mixes fixed patterns, by weights that change smoothly with the
    source's place. Both are delayed in the spectrum, which is exact for any fraction of a sample.
    """
    from scipy import fft

    sources = Places.of_events(synthetic.truth)
    offset_km = (
        Places.of_stations(synthetic.catalog.stations).take(np.full(len(sources), station)).offset_to(sources)
    )
    size = _REFERENCE_COUNTS * 10 ** (synthetic.truth.magnitude - 1) * 10 / np.linalg.norm(offset_km, axis=1)
    length = fft.next_fast_len(int(onset.max() + _AFTER_S_S * RATE_HZ), real=True)
    time_s, frequency_hz = np.arange(length) / RATE_HZ, fft.rfftfreq(length, 1 / RATE_HZ)
    envelope = (1 - np.exp(-time_s / 0.1)) * np.exp(-time_s / _CODA_DECAY_S)
    spectra = np.zeros((3, len(sources), len(frequency_hz)), np.complex64)
    for wave, polarisation in enumerate(_polarisations(offset_km)):
        pulse = _pulse(frequency_hz, _PEAK_HZ[wave], length)
        wave_number = random.normal(0, 1 / _LIKENESS_KM, (3, _CODA_PATTERNS))
        weights = np.cos(offset_km @ wave_number + random.uniform(0, 2 * np.pi, _CODA_PATTERNS))
        weights *= _CODA_LEVEL * np.sqrt(2 / _CODA_PATTERNS)
        delay = np.exp(-2j * np.pi * np.outer(onset[:, wave], frequency_hz / RATE_HZ))
        arrival = (_STRENGTH[wave] * size[:, None] * pulse * delay).astype(np.complex64)
        for spectrum, direct in zip(spectra, polarisation, strict=True):
            patterns = fft.rfft(envelope * random.normal(size=(_CODA_PATTERNS, length))).astype(np.complex64)
            spectrum += arrival * (direct[:, None] + weights.astype(np.float32) @ patterns)
    for spectrum in spectra:
        yield fft.irfft(spectrum, length)


def _polarisations(offset_km: Floats) -> Floats:
    """Return the direct waves' motion, shape (P and S, up north east, events). Rays arrive steeply."""
    east, north = -offset_km[:, :2].T / np.hypot(*offset_km[:, :2].T)
    up = np.ones_like(east)
    return np.array(
        [[0.9 * up, 0.4 * north, 0.4 * east], [-0.2 * up, 0.5 * north - 0.8 * east, 0.5 * east + 0.8 * north]]
    )


def _pulse(frequency_hz: Floats, peak_hz: float, length: int) -> Any:
    """Return the spectrum of a causal pulse of height 1, which has nothing left at the Nyquist frequency."""
    s = 1j * frequency_hz / peak_hz
    spectrum = s / (s**2 + 0.9 * s + 1) ** 2 * np.exp(-((frequency_hz / (0.35 * RATE_HZ)) ** 6))
    return spectrum / np.abs(np.fft.irfft(spectrum, length)).max()


def _spoilt(
    start: Ints, counts: Ints, onset: Floats, share: float, random: np.random.Generator
) -> Iterator[Record]:
    fault = np.where(
        random.random(len(start)) < share, random.choice(["missing", "gaps", "reversed"], len(start)), ""
    )
    for first, row, (p, s), kind in zip(
        start.tolist(), counts, onset.astype(int).tolist(), fault, strict=True
    ):
        if kind == "gaps":
            for begin, end in (0, p), (p + RATE_HZ // 5, s), (s + RATE_HZ // 5, len(row)):
                if end > begin:
                    yield Record(first + begin, row[begin:end])
        elif kind != "missing":
            yield Record(first, -row if kind == "reversed" else row)


def _joined(records: Iterator[Record]) -> list[Record]:
    """Add up the records of events that follow each other so closely that they overlap."""
    joined: list[Record] = []
    for record in sorted(records, key=lambda record: record.start):
        if not joined or (lead := record.start - joined[-1].start) > len(joined[-1].counts):
            joined.append(record)
            continue
        start, earlier = joined.pop()
        counts = np.pad(earlier, (0, max(0, lead + len(record.counts) - len(earlier))))
        counts[lead : lead + len(record.counts)] += record.counts
        joined.append(Record(start, counts))
    return joined
