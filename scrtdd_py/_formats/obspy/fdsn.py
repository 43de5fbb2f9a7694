"""An inventory from the web: a file, or the answer of an FDSN station service."""

import base64
import io
import time
from typing import BinaryIO
from urllib.parse import SplitResult, parse_qsl, unquote, urlencode, urlsplit

from scrtdd_py._catalog import Catalog, Stations
from scrtdd_py._catalog.orientations import Orientations
from scrtdd_py._errors import InputError
from scrtdd_py._errors.passwords import masked
from scrtdd_py._formats.obspy.stations import orientations_from_obspy, parse_stationxml, read_stationxml
from scrtdd_py._formats.xml import Document, root_of

SILENCE_S = 60.0
LONGEST_S = 900.0
MAX_BYTES = 1 << 30

_SCHEMES = {"http": "http", "https": "https", "fdsnws": "http", "fdsnwss": "https"}
_SERVICE = "/fdsnws/station/1"
# Servers refuse addresses of more than about 2,000 characters.
_LONGEST_LIST = 1500
_REMEDY = "Check the address, or download the inventory and give the file"


def is_inventory_url(text: str) -> bool:
    return "://" in text and text.partition("://")[0].lower() in _SCHEMES


def fetch_inventory(url: str, catalog: Catalog | None = None) -> Stations:
    """Fetch StationXML or SCML. A station service is asked only for the stations of the catalog."""
    document = _fetch(url, catalog)
    if _is_scml(document):
        from scrtdd_py._formats.scml import read_scml_inventory

        return read_scml_inventory(document)
    return read_stationxml(document)


def fetch_orientations(url: str, catalog: Catalog | None = None) -> Orientations:
    document = _fetch(url, catalog)
    if _is_scml(document):
        from scrtdd_py._formats.scml import read_scml_orientations

        return read_scml_orientations(document)
    return orientations_from_obspy(parse_stationxml(document))


def _is_scml(document: Document) -> bool:
    root = root_of(document)
    return root is not None and root[1] == "seiscomp"


def _fetch(url: str, catalog: Catalog | None) -> Document:
    label = masked(url)
    try:
        parts = urlsplit(url)
        valid = is_inventory_url(url) and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        remedy = "Write it like https://host/inventory.xml or fdsnws://host:8080"
        raise InputError("this is not the address of an inventory", file=label, remedy=remedy)
    answer = io.BytesIO()
    try:
        _download(parts, _address(parts, None if catalog is None else catalog.stations), answer)
    except InputError as error:
        raise InputError(error.cause, file=label, remedy=error.remedy) from None
    return Document(answer.getvalue(), label)


def _address(parts: SplitResult, wanted: Stations | None) -> str:
    """Return what to ask for, without the user and the password."""
    path, query = parts.path.rstrip("/"), parts.query
    if parts.scheme.startswith("fdsnws") and not path.endswith((_SERVICE, "/query")):
        path += _SERVICE
    if path.endswith(_SERVICE):
        path += "/query"
    if parts.scheme.startswith("fdsnws") or path.endswith(f"{_SERVICE}/query"):
        given = dict(parse_qsl(query))
        added = {"level": "channel"}
        if wanted is not None:
            for key, codes in (("network", set(wanted.network)), ("station", set(wanted.code))):
                listing = ",".join(sorted(codes))
                if codes and all(map(str.isalnum, codes)) and len(listing) <= _LONGEST_LIST:
                    added[key] = listing
        added = {key: value for key, value in added.items() if key not in given and key[:3] not in given}
        query = "&".join(filter(None, [query, urlencode(added, safe=",")]))
    else:
        path = parts.path
    return SplitResult(_SCHEMES[parts.scheme], parts.netloc.rpartition("@")[2], path, query, "").geturl()


def _download(parts: SplitResult, address: str, file: BinaryIO) -> None:
    from http.client import HTTPException, InvalidURL
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    request = Request(address, headers={"User-Agent": "scrtdd-py"})
    if parts.username:
        login = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
        # A redirection may lead to another host, which must not get the password.
        request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(login).decode()}")
    deadline = time.monotonic() + LONGEST_S
    try:
        with urlopen(request, timeout=SILENCE_S) as response:
            while block := response.read1(1 << 20):
                file.write(block)
                if file.tell() > MAX_BYTES:
                    raise InputError(f"the answer is larger than {MAX_BYTES >> 20} MiB", remedy=_REMEDY)
                if time.monotonic() > deadline:
                    raise InputError(f"the answer takes longer than {LONGEST_S:g} s", remedy=_REMEDY)
    except HTTPError as error:
        error.close()
        remedy = "Check the user and the password" if error.code in (401, 403) else _REMEDY
        raise InputError(f"the server answers {error.code} {error.reason}", remedy=remedy) from None
    except (InvalidURL, UnicodeError):  # their messages would repeat the address, unmasked
        raise InputError("the address holds a blank or another odd character", remedy=_REMEDY) from None
    except (OSError, HTTPException) as error:
        reason = getattr(error, "reason", error)
        cause = f"cannot be fetched: {getattr(reason, 'strerror', None) or reason}"
        raise InputError(cause, remedy=_REMEDY) from None
    if not file.tell():
        raise InputError("the server has no such stations", remedy="Check that it serves these networks")
