"""QuakeML allows few characters in an ID. Any other ID is escaped, under an authority of our own."""

import re
from urllib.parse import quote, unquote

_AUTHORITY = "smi:scrtdd-py/"
# The schema's pattern, within ASCII. A URI may hold one "#".
_VALID = re.compile(
    r"(smi|quakeml):[A-Za-z0-9][\w.*()~'-]{2,}/[\w.*()~'-][\w.*()+?~'=,;/&-]*(#[\w.*()+?~'=,;/&-]*)?",
    re.ASCII,
)
_ESCAPED = "id"


def own_id(kind: str, text: str) -> str:
    """Return a valid ID that holds any text. `own_text` gets it back."""
    escaped = quote(text, safe="/").replace("~", "%7E").replace("%", "~")
    return f"{_AUTHORITY}{kind}/{escaped}"


def own_text(kind: str, resource_id: object) -> str | None:
    name, prefix = str(resource_id), f"{_AUTHORITY}{kind}/"
    return unquote(name.removeprefix(prefix).replace("~", "%")) if name.startswith(prefix) else None


def quakeml_id(public_id: str, kind: str, stand_in: str) -> str:
    """Return a public ID as QuakeML can hold it, or make one of `stand_in` for an object that has none."""
    if not public_id:
        return own_id(kind, stand_in)
    fits = _VALID.fullmatch(public_id) and not public_id.startswith(_AUTHORITY)
    return public_id if fits else own_id(_ESCAPED, public_id)


def public_id(resource_id: object) -> str:
    """Undo `quakeml_id`."""
    name = str(resource_id or "")
    return (own_text(_ESCAPED, name) or "") if name.startswith(_AUTHORITY) else name
