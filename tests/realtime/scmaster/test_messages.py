import gzip
import struct
import zlib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from scrtdd_py._errors import InputError
from scrtdd_py._realtime.scmaster.address import Server
from scrtdd_py._realtime.scmaster.assembly import Assembly
from scrtdd_py._realtime.scmaster.frames import BINARY, MAX_BODY_BYTES, XML, Frame, UnreadableError
from scrtdd_py._realtime.scmaster.messages import announcements, read_message
from tests.realtime.scmaster.bus import notifier, recorded

NEW_ID = "Origin/20261221121056.001066.386"


def read(body, kind=BINARY, **headers):
    return list(read_message(Frame("RECV", {"T": kind, **headers}, body)))


def facts(element):
    text = element.text
    with suppress(TypeError, ValueError):
        text = pytest.approx(float(text), rel=1e-14)
    if isinstance(text, str) and text.endswith("Z"):
        text = text.rstrip("0Z")
    return element.tag, dict(element.attrib), text, [facts(child) for child in element]


def text(value):
    return struct.pack("<i", len(value)) + value.encode()


def new_class(name):
    return b"\xff\xff\xff\xff" + text(name)


def message(objects, minor=14, magic=b"SCBB"):
    start = magic + struct.pack("<HH", minor, 0) + new_class("notifier_message") + b"\1"
    openings = [new_class("notifier") + b"\1"] + [struct.pack("<i", 1)] * len(objects)
    parts = [opening + text("parent") + text("add") + one for opening, one in zip(openings, objects)]  # noqa: B905
    return start + struct.pack("<i", len(objects)) + b"".join(parts)


def test_binary_messages_say_what_their_xml_twins_say(shared):
    binary, xml = (
        [facts(part) for frame in recorded(shared, name, "RECV") for part in read_message(Frame.parse(frame))]
        for name in ("binary", "xml")
    )
    assert len(xml) >= 29
    assert binary[:29] == xml[:29]


def test_an_origin_is_announced_as_rtdd_announces_it(shared):
    theirs = read_message(Frame.parse(recorded(shared, "binary", "SEND")[0]))
    (ours,) = announcements((shared / "data/seiscomp/bus/relocated.xml").read_bytes(), {NEW_ID})
    assert len(ours) == 15
    assert [facts(part) for part in ours] == [facts(part) for part in theirs]


def test_rtdds_reload_request_is_understood(shared):
    (request,) = read_message(Frame.parse(recorded(shared, "binary", "RECV")[-1]))
    assert (request.tag, request.get("profile")) == ("rtdd_reload_profile_request_message", "calaveras")


@pytest.mark.parametrize(("minor", "magic"), [(11, b"SCBA"), (12, b"SCBA"), (13, b"SCBA"), (14, b"SCBB")])
def test_each_schema_has_its_fields_and_its_times(minor, magic):
    time = struct.pack("<ii", 86400, 250000) if magic == b"SCBA" else struct.pack("<q", 86400250000)
    number = struct.Struct("<i").pack
    origin = b"".join([
        new_class("Origin"), b"\1", text("o"), new_class("TimeQuantity"), time, bytes(4),
        new_class("TimePDF1D"), b"\0",
        new_class("RealQuantity"), struct.pack("<d", 46.5), bytes(4), new_class("RealPDF1D"), b"\0",
        number(5), struct.pack("<d", 7.25), bytes(4), number(6), b"\0", number(5), b"\0",
        bytes(3), text("") * 3, new_class("OriginQuality"), b"\0",
        new_class("OriginUncertainty"), b"\1", bytes(4), new_class("ConfidenceEllipsoid"), b"\0", b"\0",
        b"\1" + struct.pack("<d", 68.0) if minor >= 12 else b"",
        b"\0", b"\1", text("manual"), b"\0", new_class("CreationInfo"), b"\0",
    ])  # fmt: skip
    ((found,),) = read(message([origin], minor, magic))
    assert found.findtext("time/value") == "1970-01-02T00:00:00.250000Z"
    assert found.findtext("uncertainty/confidenceLevel") == ("68.0" if minor >= 12 else None)
    assert (found.findtext("longitude/value"), found.findtext("evaluationMode")) == ("7.25", "manual")


def test_what_precedes_an_unknown_class_is_kept():
    body = message([new_class("OriginReference") + b"\1" + text("o"), new_class("Network") + b"\1"])
    parts = read_message(Frame("RECV", {"T": BINARY}, body))
    assert next(parts)[0].text == "o"
    with pytest.raises(UnreadableError, match="Network"):
        next(parts)


@pytest.mark.parametrize(
    ("encoding", "pack"), [("identity", bytes), ("deflate", zlib.compress), ("gzip", gzip.compress)]
)
def test_encodings(encoding, pack):
    ((pick,),) = read(pack(notifier('<Pick publicID="p"/>')), XML, E=encoding)
    assert etree.tostring(pick) == b'<Pick publicID="p"/>'


@pytest.mark.parametrize(
    ("body", "headers", "cause"),
    [
        (b"x", {"E": "lz4"}, "encoding 'lz4'"),
        (b"x", {"kind": "text/json"}, "type 'text/json'"),
        (zlib.compress(bytes(MAX_BODY_BYTES + 1)), {"E": "deflate"}, "inflates"),
        (zlib.compress(b"SCBB" * 9)[:-5], {"E": "deflate"}, "cut short"),
        (gzip.compress(notifier("")), {"kind": XML}, "not XML"),
        (notifier("<Pick>"), {"kind": XML}, "XML"),
    ],
    ids=range(6),
)
def test_an_unreadable_body_has_its_cause_named(body, headers, cause):
    with pytest.raises(UnreadableError, match=cause):
        read(body, **headers)


@settings(max_examples=600)
@given(st.sampled_from(["binary", "xml"]), st.integers(0, 28), st.data())
def test_damage_is_only_ever_unreadable(shared, encoding, number, data):
    frame = Frame.parse(recorded(shared, encoding, "RECV")[number])
    body = bytearray(frame.unpacked())
    extremes = st.sampled_from([b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\1", b"\0"])
    for _ in range(data.draw(st.integers(1, 3))):
        place = data.draw(st.integers(0, len(body)))
        body[place : place + data.draw(st.integers(0, 8))] = data.draw(st.binary(max_size=8) | extremes)
    assembly = Assembly()
    with suppress(UnreadableError):
        for part in read(bytes(body), frame.headers["T"]):
            assembly.take(part, only_preferred=False)
    for origin_id in assembly.due(1):
        assert etree.fromstring(assembly.document(origin_id, None)).find(".//{*}origin") is not None


@given(st.sampled_from([b"", b"SCBB\x0e\0\0\0", b"<"]), st.binary(), st.sampled_from([BINARY, XML]))
def test_garbage_is_unreadable(start, rest, kind):
    Frame.parse(rest).number("N")
    with pytest.raises(UnreadableError):
        read(start + b"\x80" + rest, kind)


@pytest.mark.parametrize(
    ("given_text", "url"),
    [
        ("proc", "ws://proc:18180/production"),
        ("proc:99/playback", "ws://proc:99/playback"),
        ("scmps://me:secret@proc/a/b", "wss://proc:18181/a/b"),
        ("scmp://[::1]/", "ws://[::1]:18180/production"),
    ],
)
def test_addresses(given_text, url):
    assert Server.parse(given_text).url == url


@pytest.mark.parametrize("given_text", ["", "me:secret@proc:99999", "http://proc", "a b"])
def test_a_bad_address_is_not_repeated(given_text):
    with pytest.raises(InputError, match="HOST") as error:
        Server.parse(given_text)
    assert "secret" not in str(error.value)
