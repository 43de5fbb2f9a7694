"""Turn records and traces, in any order and with any overlap, into the segments that were asked for."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints, categories, offsets
from scrtdd_py._catalog.columns import TIME
from scrtdd_py._kernels import kernel
from scrtdd_py._xcorr.sources.base import Raw, Requests, Segments, Status, has_wildcards

# Pieces of waveform, and the samples that they point into.
Pieces = tuple[Segments, Floats]

# Times are rounded to this, so a sample so close to a window's edge lies on it.
_ROUNDING_US = 1


def pieces_of(raw: Raw, rows: Ints) -> Pieces:
    """Return the answer to some rows of a larger table as pieces for that table."""
    return replace(raw.segments, request=rows[raw.segments.request]), raw.samples


def joined(requests: Requests, status: Ints, parts: Sequence[Pieces]) -> Raw:
    """Trim the pieces to their requests, and join those that are less than half a sample apart.

    Where two overlap, the one that starts first is kept.
    """
    parts = [part for part in parts if len(part[0])]
    if not parts:
        return Raw(status=status, segments=Segments.empty(), samples=np.zeros(0))
    pieces, samples = parts[0]
    if len(parts) > 1:
        shifts = offsets(np.array([len(values) for _, values in parts]))[:-1]
        pieces = Segments.joined([table for table, _ in parts])
        pieces = replace(pieces, first=pieces.first + np.repeat(shifts, [len(table) for table, _ in parts]))
        samples = np.concatenate([values for _, values in parts])
    keys = np.stack(
        [pieces.rate_hz, categories(pieces.channel)[1], categories(pieces.location)[1], pieces.request]
    )
    order = np.lexsort((pieces.start.view(np.int64), *keys))
    pieces = pieces.take(order)
    new_channel = np.asarray(np.diff(keys[:, order], prepend=-1).any(axis=0))
    start_us = pieces.start.view(np.int64)
    skipped, kept = np.zeros((2, len(pieces)), np.int64)
    opens = np.zeros(len(pieces), bool)
    _trim(
        new_channel,
        requests.start[pieces.request].view(np.int64) - start_us,
        requests.end[pieces.request].view(np.int64) - start_us,
        start_us,
        pieces.rate_hz,
        pieces.count,
        skipped,
        kept,
        opens,
    )
    places = offsets(kept)
    result = np.empty(places[-1])
    _gather(samples, pieces.first + skipped, places, result)
    heads, first = pieces.take(opens), places[:-1][opens]
    start = start_us[opens] + np.round(skipped[opens] * 1e6 / heads.rate_hz).astype(np.int64)
    segments = replace(heads, start=start.view(TIME), first=first, count=np.diff(first, append=places[-1]))
    return Raw(status=status, segments=segments, samples=result)


def finished(requests: Requests, status: Ints, parts: Sequence[Pieces]) -> Raw:
    """As `joined`, but a request that came whole is answered, whatever went wrong around it.

    Not so one with wildcards, which may lack a whole channel.
    """
    raw = joined(requests, status, parts)
    if status.any():
        whole = coverage(requests, raw)[1]
        for codes, rows in requests.by_codes().items():
            if not has_wildcards(codes):
                status[rows[whole[rows]]] = Status.ANSWERED
    return raw


def coverage(requests: Requests, raw: Raw) -> tuple[Flags, Flags]:
    """Return whether each request has data up to its end, and throughout, on all the channels that came."""
    segments = raw.segments
    last = np.ones(len(segments), bool)
    last[:-1] = np.any(
        [c[1:] != c[:-1] for c in (segments.request, segments.location, segments.channel)], axis=0
    )
    late = (segments.start - requests.start[segments.request]).view(np.int64) > 2 * _ROUNDING_US
    wanted_us = (requests.end[segments.request] - segments.start).view(np.int64)
    short = wanted_us - (segments.count - 1) * 1e6 / segments.rate_hz > 2 * _ROUNDING_US
    ended, whole = np.zeros((2, len(requests)), bool)
    ended[segments.request] = whole[segments.request] = True
    ended[segments.request[last & short]] = False
    whole[segments.request[late | short]] = False
    return ended, whole


@kernel
def _trim(
    new_channel: Flags,
    from_us: Ints,
    to_us: Ints,
    start_us: Ints,
    rate_hz: Floats,
    count: Ints,
    skipped: Ints,
    kept: Ints,
    opens: Flags,
) -> None:
    """Find how many samples of each piece to skip and to keep, and which pieces open a segment."""
    head, reached, wanted = -1, 0, 0
    for piece in range(len(count)):
        per_us = rate_hz[piece] * 1e-6
        if new_channel[piece]:
            head = -1
        # Places are counted in samples from the start of the piece that opened the segment.
        place = math.floor((start_us[piece] - start_us[head]) * per_us + 0.5)
        if head >= 0 and place <= reached:
            skipped[piece] = reached - place
            kept[piece] = max(0, min(place + count[piece], wanted) - reached)
            reached += kept[piece]
        elif head < 0 or reached < wanted:
            first = max(0, math.floor((from_us[piece] + _ROUNDING_US) * per_us))
            stop = math.ceil((to_us[piece] - _ROUNDING_US) * per_us) + 1
            if min(stop, count[piece]) > first:
                head, reached, wanted = piece, min(stop, count[piece]), stop
                skipped[piece], kept[piece], opens[piece] = first, reached - first, True


@kernel
def _gather(samples: Floats, first: Ints, places: Ints, result: Floats) -> None:
    for piece in range(len(first)):
        for sample in range(places[piece + 1] - places[piece]):
            result[places[piece] + sample] = samples[first[piece] + sample]
