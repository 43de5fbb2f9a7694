"""A catalog or a relocation as one SCML document."""

from collections import defaultdict
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from scrtdd_py._arrays import Flags
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._formats.scml import markup, schema
from scrtdd_py._formats.scml.inventory_writer import inventory_xml
from scrtdd_py._formats.scml.notices import warn
from scrtdd_py._formats.scml.origins import Origins, picks_xml
from scrtdd_py._formats.scml.public_ids import PublicIds, public_ids


def write_scml(
    result: Catalog | Relocation, stream: BinaryIO, *, agency_id: str = "", author: str = ""
) -> None:
    """Write picks, origins and events, and for a catalog its stations too.

    Text that XML cannot hold is refused before the first byte is written.
    """
    check_texts(result, agency_id, author)
    for text in _document(result, agency_id, author):
        stream.write(text.encode())


def check_texts(result: Catalog | Relocation, agency_id: str, author: str) -> None:
    """Refuse what XML cannot hold, and warn of what SeisComP cannot."""
    catalog = result.catalog if isinstance(result, Relocation) else result
    events, picks, stations = catalog.events, catalog.picks, catalog.stations
    markup.check("event ID", events.id.tolist())
    codes = [*stations.network, *stations.code, *stations.location, *dict.fromkeys(picks.channel.tolist())]
    limited = {
        "public ID": (schema.ID_LENGTH, [*events.origin_id, *events.event_id, *picks.id.tolist()]),
        "code": (schema.CODE_LENGTH, codes),
        "phase": (schema.PHASE_LENGTH, list(dict.fromkeys(picks.phase.tolist()))),
        "agency": (schema.AGENCY_LENGTH, [agency_id]),
        "author": (schema.AUTHOR_LENGTH, [author]),
    }
    if isinstance(result, Relocation):
        outcomes = result.events
        markup.check("reason", outcomes.reason.tolist())
        markup.check("comment", [*outcomes.comment_id, *outcomes.comment_text, *outcomes.ground_truth_level])
        limited["method or model name"] = schema.ID_LENGTH, [*outcomes.method_id, *outcomes.earth_model_id]
    for noun, (length, texts) in limited.items():
        markup.check(noun, texts)
        too_long = dict.fromkeys(text for text in texts if len(text) > length)
        warn("SCML", noun, f"over the {length} characters that SeisComP's database takes", too_long)
    types = set(events.event_type) - schema.EVENT_TYPES - {"", *schema.EVENT_TYPE_SYNONYMS}
    warn("SCML", "event type", "left out, unknown to SeisComP", sorted(types))
    modes = set(events.evaluation_mode) - schema.EVALUATION_MODES - {""}
    warn("SCML", "evaluation mode", "left out, unknown to SeisComP", sorted(modes))


def _document(result: Catalog | Relocation, agency_id: str, author: str) -> Iterator[str]:
    if isinstance(result, Relocation):
        start, moved = result.start, result.events.relocated
    else:
        start, moved = result, np.zeros(len(result), bool)
    now = markup.now()
    ids, creation_info = public_ids(start, moved, now), markup.creation_info(agency_id, author, now)
    origins = Origins(result, ids, creation_info)

    yield markup.DOCUMENT_START
    yield "<EventParameters>\n"
    yield from picks_xml(start, ids.pick, ids.first_use)
    yield from map(origins.xml, range(len(start)))
    yield from _events_xml(result, ids, moved, creation_info)
    yield "</EventParameters>\n"
    if isinstance(result, Catalog):
        yield from inventory_xml(result, ids.token)
    yield markup.DOCUMENT_END


def _events_xml(
    result: Catalog | Relocation, ids: PublicIds, moved: Flags, creation_info: str
) -> Iterator[str]:
    events = result.catalog.events if isinstance(result, Relocation) else result.events
    members = defaultdict(list)
    for row, name in enumerate(ids.event.tolist()):
        members[name].append(row)
    for name, rows in members.items():
        # Of several origins, a new one comes first, and then one that an analyst made or that stems from one.
        best = max(rows, key=lambda row: (bool(moved[row]), events.evaluation_mode[row] == "manual"))
        sized = [row for row in (best, *rows) if np.isfinite(events.magnitude[row])]
        kind = schema.EVENT_TYPE_SYNONYMS.get(events.event_type[best], events.event_type[best])
        reason = ""
        if isinstance(result, Relocation) and not moved[best]:
            reason = markup.comment(schema.NOT_RELOCATED, result.events.reason[best])
        yield (
            f'<event publicID="{markup.escape(name)}">'
            + markup.text("preferredOriginID", ids.origin[best])
            + markup.text("preferredMagnitudeID", ids.magnitude[sized[0]] if sized else "")
            + markup.text("type", kind if kind in schema.EVENT_TYPES else "")
            + creation_info
            + reason
            + "".join(markup.text("originReference", ids.origin[row]) for row in rows)
            + "</event>\n"
        )
