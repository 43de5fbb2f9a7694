"""Facts of SeisComP's data model."""

import re

ROOT_TAG = "seiscomp"
OLDEST_VERSION = (0, 7)
# The first whose origin uncertainty has a confidence level.
CONFIDENCE_LEVEL_VERSION = (0, 12)
# SeisComP skips the objects of a schema newer than its own. 0.13 is SeisComP 6's, and 7 reads it too.
WRITTEN_VERSION = "0.13"
WRITTEN_NAMESPACE = f"http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/{WRITTEN_VERSION}"

# The IDs of comments.
SOURCE_ORIGIN = "relocation::sourceOrigin"
NOT_RELOCATED = "relocation::notRelocated"
CATALOG_ID = "relocation::catalogID"
PASSED_OVER = "relocation::passedOver"

# An epoch must have a start. This one, the earliest year of a 32-bit clock, stands for none.
OPEN_START = "1902-01-01T00:00:00"

# The widths of the database's columns.
ID_LENGTH, AUTHOR_LENGTH, AGENCY_LENGTH, PHASE_LENGTH, CODE_LENGTH = 255, 128, 64, 32, 8

EVALUATION_MODES = frozenset({"manual", "automatic"})
# QuakeML's spelling, where it differs.
EVENT_TYPE_SYNONYMS = {"other event": "other"}
EVENT_TYPES = frozenset(
    {
        "accidental explosion", "acoustic noise", "anthropogenic event", "artillery strike",
        "atmospheric event", "atmospheric meteor explosion", "avalanche", "blasting levee", "boat crash",
        "bomb detonation", "building collapse", "calving", "cavity collapse", "chemical explosion",
        "collapse", "controlled explosion", "crash", "debris avalanche", "duplicate", "earthquake",
        "experimental explosion", "explosion", "fluid extraction", "fluid injection", "frost quake",
        "hydroacoustic event", "ice quake", "induced earthquake", "induced or triggered event",
        "industrial explosion", "lahar", "landslide", "meteor impact", "meteorite", "mine collapse",
        "mining explosion", "moving aircraft", "not existing", "not locatable", "not reported",
        "nuclear explosion", "other", "outside of network interest", "plane crash", "pyroclastic flow",
        "quarry blast", "reservoir loading", "road cut", "rock burst", "rocket", "rocket impact",
        "rocket launch", "rockslide", "slide", "snow avalanche", "sonic blast", "sonic boom",
        "submarine landslide", "thunder", "train crash", "tremor pulse", "volcanic eruption",
        "volcanic hybrid", "volcanic long-period", "volcanic rockfall", "volcanic tremor",
        "volcanic very-long-period", "volcano-tectonic",
    }
)  # fmt: skip


def version_of(text: str) -> tuple[int, int] | None:
    """Return the version at the end of a root's `version` or namespace, if there is one."""
    found = re.search(r"(\d{1,9})\.(\d{1,9})[.\d]*$", text)
    return (int(found[1]), int(found[2])) if found else None
