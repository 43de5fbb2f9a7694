"""Small documents, spelt by hand."""

import io
from pathlib import Path

import obspy.io.seiscomp
from lxml import etree

from scrtdd_py._formats.scml import read_scml, write_scml
from scrtdd_py._formats.xml import Document

NAMESPACE = "http://geofon.gfz.de/ns/seiscomp-schema/0.14"
SCHEMAS = Path(obspy.io.seiscomp.__file__).parent / "data"
XSD = {
    "0.13": etree.XMLSchema(file=SCHEMAS / "sc3ml_0.13.xsd"),
    "0.14": etree.XMLSchema(file=SCHEMAS / "scml_0.14.xsd"),
}


def pick(name, time="2020-01-01T00:00:02.5Z", widths="", mode="automatic"):
    return (
        f'<pick publicID="{name}"><time><value>{time}</value>{widths}</time>'
        '<waveformID networkCode="CH" stationCode="ZÜR" channelCode="HHZ"/>'
        f"<phaseHint>X</phaseHint><evaluationMode>{mode}</evaluationMode></pick>\n"
    )


def arrival(name, more=""):
    return f"<arrival><pickID>{name}</pickID><phase>Pg</phase>{more}</arrival>"


def origin(name, inside="", depth="<depth><value>7.5</value></depth>"):
    return (
        f'<origin publicID="{name}"><time><value>2020-01-01T00:00:00Z</value></time>'
        f"<latitude><value>46.5</value></latitude><longitude><value>8</value></longitude>"
        f"{depth}{inside}</origin>\n"
    )


def event(name, preferred, *others, more=""):
    references = "".join(f"<originReference>{other}</originReference>" for other in (preferred, *others))
    return (
        f'<event publicID="{name}"><preferredOriginID>{preferred}</preferredOriginID>'
        + f"{more}{references}</event>\n"
    )


def document(*objects, after=""):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<seiscomp xmlns="{NAMESPACE}" version="0.14">\n'
        f"<EventParameters>\n{''.join(objects)}</EventParameters>{after}</seiscomp>\n"
    )


def read(text, *arguments, **options):
    data = text.encode() if isinstance(text, str) else text
    return read_scml(Document(data, "test.xml"), *arguments, **options)


def written(result, **options):
    """Return the document, after checking it against the schema and the database's unique keys."""
    stream = io.BytesIO()
    write_scml(result, stream, **options)
    data = stream.getvalue()
    root = etree.fromstring(data)
    XSD["0.13"].assertValid(root)
    XSD["0.14"].assertValid(etree.fromstring(data.replace(root.nsmap[None].encode(), NAMESPACE.encode())))
    ids = root.xpath("//@publicID")
    assert len(set(ids)) == len(ids)
    for element in root.iter("{*}origin"):
        picks = [part.text for part in element.iter("{*}pickID")]
        assert len(set(picks)) == len(picks)
    return data
