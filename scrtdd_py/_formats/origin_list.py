"""A table with a column of origin IDs, such as sclistorg prints."""

import logging

from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Text
from scrtdd_py._formats.table import TableFile

log = logging.getLogger(__name__)

ORIGIN = Text("origin", ("originId",))


def read_origin_list(file: TableFile) -> list[str]:
    """Return the IDs in the file's order, each once."""
    table = file.read([ORIGIN])
    ids = table.coded(ORIGIN.name).names
    if not ids:
        remedy = "Check the filters of the command that wrote it"
        raise InputError("there is no origin ID below the header", file=file.path, remedy=remedy)
    if len(ids) < len(table):
        log.warning("%s: %d row(s) repeat an origin ID, which is read once", file.path, len(table) - len(ids))
    return ids
