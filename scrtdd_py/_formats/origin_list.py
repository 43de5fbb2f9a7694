"""A table with a column of origin IDs, or the IDs alone: what sclistorg prints."""

import logging

from scrtdd_py._errors import InputError
from scrtdd_py._formats.column_types import Text
from scrtdd_py._formats.spellings import parse_text
from scrtdd_py._formats.table import DelimitedFile, TableFile

log = logging.getLogger(__name__)

ORIGIN = Text("origin", ("originId",))


def read_origin_list(file: TableFile) -> list[str]:
    """Return the IDs in the file's order, each once."""
    if isinstance(file, DelimitedFile) and not file.names([ORIGIN]):
        listed = _bare_ids(file)
    else:
        listed = file.read([ORIGIN]).texts(ORIGIN.name).tolist()
    ids = list(dict.fromkeys(listed))
    if not ids:
        remedy = "Check the filters of the command that wrote it"
        raise InputError("there is no origin ID below the header", file=file.path, remedy=remedy)
    if repeats := len(listed) - len(ids):
        log.warning("%s: %d row(s) repeat an origin ID, which is read once", file.path, repeats)
    return ids


def _bare_ids(file: DelimitedFile) -> list[str]:
    lines = (line.strip() for block in file.text for line in block.decode().split("\n"))
    return [parse_text(_unquoted(line)) for line in lines if line and not line.startswith("#")]


def _unquoted(line: str) -> str:
    return line[1:-1].replace('""', '"') if line[0] == line[-1] == '"' else line
