"""Values as XML text. Every function returns text that is ready to be written."""

import re
from datetime import UTC, datetime

import numpy as np

from scrtdd_py._arrays import Floats, Texts, Times
from scrtdd_py._errors import OutputError
from scrtdd_py._formats.scml import schema
from scrtdd_py._formats.xml import XML_DECLARATION

_SCHEMA = f'xmlns="{schema.WRITTEN_NAMESPACE}" version="{schema.WRITTEN_VERSION}"'
DOCUMENT_START = f"{XML_DECLARATION}<{schema.ROOT_TAG} {_SCHEMA}>\n"
DOCUMENT_END = f"</{schema.ROOT_TAG}>\n"

# A parser would turn a bare tab or line end into a space or a line feed.
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)
_SPECIAL = re.compile('[&<>"\t\n\r]')
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check(noun: str, texts: list[str]) -> None:
    """Refuse text that XML has no way to hold."""
    if _FORBIDDEN.search("".join(texts)):
        text = next(filter(_FORBIDDEN.search, texts))
        cause = f"the {noun} {text!r} has a control character that XML cannot hold"
        raise OutputError(cause, remedy="Remove the character, or write CSV")


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def escaped(texts: Texts) -> list[str]:
    cells: list[str] = texts.tolist()
    return list(map(escape, cells)) if _SPECIAL.search("".join(cells)) else cells


def times(values: Times) -> list[str]:
    return [f"{text}Z" for text in np.datetime_as_string(values, "us").tolist()]


def text(tag: str, value: str) -> str:
    """Return an element, or nothing for an empty text."""
    return f"<{tag}>{escape(value)}</{tag}>" if value else ""


def number(tag: str, value: float, form: str = "") -> str:
    """Return an element, or nothing for NaN. With no `form`, the number reads back exactly."""
    return f"<{tag}>{value:{form}}</{tag}>" if value - value == 0 else ""


def numbers(tag: str, values: Floats) -> list[str]:
    """Return `number` of each value, spelling each distinct one once."""
    distinct, index = np.unique(values, return_inverse=True)
    cells: list[str] = np.array([number(tag, value) for value in distinct.tolist()], object)[index].tolist()
    return cells


def quantity(tag: str, value: str | float, errors: str = "") -> str:
    return f"<{tag}><value>{value}</value>{errors}</{tag}>"


def comment(comment_id: str, value: str) -> str:
    return f"<comment><text>{escape(value)}</text>{text('id', comment_id)}</comment>"


def now() -> np.datetime64:
    return np.datetime64(datetime.now(UTC).replace(tzinfo=None), "us")


def creation_info(agency_id: str, author: str, time: np.datetime64) -> str:
    who = text("agencyID", agency_id) + text("author", author)
    return f"<creationInfo>{who}<creationTime>{time}Z</creationTime></creationInfo>"
