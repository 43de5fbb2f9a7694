"""From one journalled origin to its answer."""

from dataclasses import replace

from scrtdd_py._api.formats import Credit
from scrtdd_py._config import Settings
from scrtdd_py._formats.journal import stations_text
from scrtdd_py._formats.scml import read_scml
from scrtdd_py._formats.scml.additions import with_new_origins
from scrtdd_py._formats.xml import Document
from scrtdd_py._locators.base import Constraints
from scrtdd_py._locators.regions import NO_REGION
from scrtdd_py._realtime.answers import DOCUMENT_NAME, Answer
from scrtdd_py._realtime.profiles import Profiles
from scrtdd_py._realtime.submissions import Submission


def why_unwanted(origin: Submission, settings: Settings, *, journal_made_it: bool) -> str | None:
    # The author and comment still tell when the journal is new, or has been pruned.
    if journal_made_it or (origin.derived and origin.author == Credit.of(settings).author):
        return "it is the daemon's own output"
    if origin.manual and not settings.manual_origins:
        return "it is manual, and manualOrigins is false"
    if not origin.manual and not settings.automatic_origins:
        return "it is automatic, and automaticOrigins is false"
    if settings.accepted_origin_authors and origin.author not in settings.accepted_origin_authors:
        return f"its author '{origin.author}' is not in acceptedOriginAuthors"
    if settings.only_preferred_origins and not origin.preferred:
        return "it is not its event's preferred origin, and onlyPreferredOrigins is true"
    return None


def relocate(origin: Submission, profiles: Profiles, constraints: Constraints) -> tuple[Answer, str | None]:
    """Return the answer and, if it has a new origin, the stations as the journal stores them."""
    catalog = read_scml(origin.contents or Document(origin.scml, DOCUMENT_NAME), every_origin=True)
    if not len(catalog.picks):
        return Answer(origin.source_id, "not relocated", "no picks"), None
    catalog = replace(catalog, events=replace(catalog.events, id=catalog.events.origin_id))
    relocation = profiles.pool.locate(profiles.completed(catalog, DOCUMENT_NAME), constraints)
    if not relocation.events.relocated[0]:
        reason = relocation.events.reason[0]
        return Answer(origin.source_id, "filtered" if reason == NO_REGION else "not relocated", reason), None
    scml, (new_id,) = with_new_origins(origin.scml, relocation, *Credit.of(profiles.pool.settings))
    return Answer(origin.source_id, "relocated", "", new_id, scml), stations_text(relocation.catalog.stations)
