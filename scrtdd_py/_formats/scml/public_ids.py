"""A public ID for every object of a document: the source's own where it has one, and never one twice."""

import hashlib
import secrets
from dataclasses import dataclass

import numpy as np

from scrtdd_py._arrays import Flags, Ints, Texts
from scrtdd_py._catalog import Catalog


@dataclass(frozen=True, eq=False)
class PublicIds:
    """`origin`, `magnitude` and `event` have a row per catalog event; rows of one event share its ID."""

    origin: Texts
    magnitude: Texts
    event: Texts
    pick: Texts
    # False for a pick that an earlier origin has too.
    first_use: Flags
    # Tells this catalog's made-up IDs from those of any other.
    token: str


def public_ids(start: Catalog, moved: Flags, now: np.datetime64) -> PublicIds:
    """Name the objects. A moved event gets an origin ID that no other run gives.

    Other made-up IDs depend on the catalog alone, so two runs on it name the same picks and events.
    """
    token = _digest(start)
    run = _run_token(now)
    pick, first_use = _pick_ids(start, token)
    taken = set(pick.tolist())
    origin, magnitude, event = np.empty((3, len(start)), object)
    for row, name in enumerate(start.events.origin_id.tolist()):
        suffix = f"{run if moved[row] else token}.{row + 1}"
        origin[row] = name if name and not moved[row] and name not in taken else f"Origin/{suffix}"
        magnitude[row] = f"Magnitude/{suffix}"
        taken.add(origin[row])
    renamed: dict[str, str] = {}
    for row, name in enumerate(start.events.event_id.tolist()):
        made_up = f"Event/{token}.{row + 1}"
        event[row] = renamed.setdefault(name, made_up if name in taken else name) if name else made_up
    return PublicIds(origin, magnitude, event, pick, first_use, token)


def addition_ids(start: Catalog, now: np.datetime64) -> PublicIds:
    """Name new origins for the document that the catalog came from, where all else has its ID already."""
    run, rows = _run_token(now), range(1, len(start) + 1)
    origin, magnitude = (
        np.array([f"{kind}/{run}.{row}" for row in rows], object) for kind in ("Origin", "Magnitude")
    )
    return PublicIds(
        origin, magnitude, start.events.event_id, start.picks.id, np.zeros(len(start.picks), bool), run
    )


def _run_token(now: np.datetime64) -> str:
    return "".join(filter(str.isdigit, str(now)))[:14] + "." + secrets.token_hex(4)


def _digest(catalog: Catalog) -> str:
    events, picks = catalog.events, catalog.picks
    digest = hashlib.blake2b(digest_size=6)
    for column in events.time, events.latitude, events.longitude, picks.time, picks.event, picks.station:
        digest.update(column.tobytes())
    for texts in events.id, events.origin_id, events.event_id, picks.id, catalog.stations.label:
        digest.update("\0".join(texts.tolist()).encode())
    return digest.hexdigest()


def _pick_ids(catalog: Catalog, token: str) -> tuple[Texts, Flags]:
    picks = catalog.picks
    rows = np.arange(len(picks))
    seen: dict[str, int] = {}
    first: Ints = np.fromiter(map(seen.setdefault, picks.id.tolist(), range(len(picks))), int, len(picks))
    keeps = picks.id != ""
    # An ID that stands for another pick already, as in merged catalogs, is replaced.
    for column in picks.time, picks.station, picks.channel:
        keeps &= column == column[first]
    for width_s in picks.lower_uncertainty_s, picks.upper_uncertainty_s:
        keeps &= np.isclose(width_s, width_s[first], rtol=0, atol=0, equal_nan=True)
    # The database takes one arrival for each pick of an origin.
    keeps &= np.isin(rows, np.unique(first * len(catalog) + picks.event, return_index=True)[1])
    ids = picks.id.copy()
    ids[~keeps] = [f"Pick/{token}.{row + 1}" for row in rows[~keeps].tolist()]
    return ids, ~keeps | (first == rows)
