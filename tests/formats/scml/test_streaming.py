import gzip
import io
import re
import sys

import pytest

from scrtdd_py._errors import InputError
from scrtdd_py._formats import xml
from scrtdd_py._formats.scml import read_scml
from scrtdd_py._text import rereadable
from tests.formats.scml.documents import NAMESPACE, arrival, document, origin, pick, read

CLEAN = document(pick("p"), origin("o", arrival("p")))
SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("UTF-8", "UTF-16").encode("utf-16"),
    "utf-16 that says utf-8": ("\r\n" + CLEAN).encode("utf-16-be"),
    "utf-8 that says utf-16": CLEAN.replace("UTF-8", "UTF-16"),
    "latin-1": CLEAN.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "blank lines": "\n\n  " + CLEAN,
    "one long line": CLEAN.replace("\n", "").replace("<pick ", "<reading/>" * 150_000 + "<pick "),
    "prefix": re.sub(r"<(/?)(?=\w)", r"<\1sc:", CLEAN).replace("xmlns=", "xmlns:sc="),
    "no namespace": CLEAN.replace(f'xmlns="{NAMESPACE}"', ""),
    "schema 0.7": CLEAN.replace(NAMESPACE, "http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.7").replace(
        "0.14", "0.7"
    ),
    "comments": CLEAN.replace("46.5", "46<!-- <a> -->.5").replace("<seiscomp", "<!-- a --><?b c?><seiscomp"),
    "cdata": CLEAN.replace("46.5", "<![CDATA[46.5]]>"),
    "padded": re.sub(r">([^<>\n]+)</", r">\n  \1\n  </", CLEAN),
    "plain doctype": CLEAN.replace("<seiscomp", "<!DOCTYPE seiscomp><seiscomp"),
    "time zone": CLEAN.replace("T00:00:02.5Z", "T02:00:02.5+02:00"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_document_reads_the_same_however_it_was_saved(form):
    catalog = read(SAVED[form])
    assert (catalog.events.latitude[0], catalog.stations.code[0]) == (46.5, "ZÜR")
    assert (str(catalog.picks.time[0]), catalog.picks.phase[0]) == ("2020-01-01T00:00:02.500000", "Pg")


@pytest.mark.parametrize("size", [1, 7, 100])
def test_the_place_of_a_cut_makes_no_difference(size, monkeypatch):
    monkeypatch.setattr(xml, "_FEED_BYTES", size)
    catalog = read(document(*(pick(n) + origin(f"o{n}", arrival(n)) for n in range(5))))
    assert list(catalog.picks.id) == list("01234")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(SAVED["gzip"]))))
    assert list(read_scml(rereadable("-")).events.origin_id) == ["o"]


def test_the_root_is_sniffed_and_a_checked_document_is_plain_utf8():
    packed = xml.Document(gzip.compress(SAVED["latin-1"]), "x")
    assert xml.root_of(packed) == (NAMESPACE, "seiscomp")
    assert xml.read_checked(packed).decode() == CLEAN[CLEAN.index("\n") :]
    for other in b"", b"id,time\n", b"PAR1\0\0":
        assert xml.root_of(xml.Document(other, "x")) is None


REFUSED = {
    "is empty": b" \n",
    r"line 5: is not well-formed": CLEAN[: CLEAN.index("<latitude>")].encode(),
    "goes on after the end": (CLEAN * 2).encode(),
    "more than 256 deep": b"<seiscomp>" + b"<a>" * 100_000,
    "over 10 MB": b"<seiscomp><a>" + b"x" * 11_000_000 + b"</a></seiscomp>",
    "declares entities": b'<!DOCTYPE seiscomp [<!ENTITY a "b">]><seiscomp version="&a;"/>',
    "Entity 'nbsp'": b"<seiscomp>&nbsp;</seiscomp>",
    "is not UTF-8": CLEAN.encode("latin-1"),
    "cannot be read as zlib": CLEAN.replace("UTF-8", "zlib").encode(),
    "gzip data is damaged": SAVED["gzip"][:-20],
    "unpacks to over": gzip.compress(b"<seiscomp>") + gzip.compress(b"<a/>" + b" " * (1 << 20)) * 100,
}


@pytest.mark.parametrize("message", REFUSED)
@pytest.mark.parametrize("reader", [read_scml, xml.read_checked])
def test_a_bad_document_is_refused_with_its_cause(reader, message):
    with pytest.raises(InputError, match=message):
        reader(xml.Document(REFUSED[message], "test.xml"))


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY a SYSTEM "{}">]', 'SYSTEM "{}"', '[<!ENTITY % a SYSTEM "{}">%a;]']
)
def test_no_other_file_is_read(doctype, tmp_path):
    other = tmp_path / "other.txt"
    other.write_text("<not a DTD, so that reading it would give another error")
    with pytest.raises(InputError, match="declares entities or names another file"):
        read(f"<!DOCTYPE seiscomp {doctype.format(other.as_uri())}><seiscomp>&a;</seiscomp>")
