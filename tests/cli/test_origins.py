import csv
import io
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from lxml import etree
from obspy import UTCDateTime
from obspy.geodetics import gps2dist_azimuth

from scrtdd_py._cli.main import main
from tests.formats.scml.documents import SCHEMAS

CONFIGURED = "--config-file global.cfg --config-file scrtdd.cfg"
EP = f"--ep incoming.xml {CONFIGURED}"
LOCEXT = f"--locext {CONFIGURED}"
FIXED = "--locator FixedHypocenter --profile homogeneous/bay"
SOURCES = ["Origin/25096", "Origin/25305", "Origin/25937", "Origin/26238"]


@pytest.fixture
def cli(shared, monkeypatch, capsysbinary):
    """Run a command line beside SeisComP's data. Return the status, the output and standard error."""

    def run(line, *more, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(stdin))))
        status = main([*line.split(), *map(str, more)])
        out, err = capsysbinary.readouterr()
        return status, out, err.decode()

    monkeypatch.chdir(shared / "data/seiscomp")
    return run


@pytest.fixture
def request_xml(cli):
    return Path("external-locator/stdin.xml").read_bytes()


def new_origins(document):
    """Return the new origins by the IDs of their sources."""
    comments = etree.fromstring(document).iter("{*}comment")
    named = (comment for comment in comments if comment.findtext("{*}id") == "relocation::sourceOrigin")
    return {comment.findtext("{*}text"): comment.getparent() for comment in named}


def value(origin, name):
    return float(origin.findtext(f"{{*}}{name}/{{*}}value"))


def apart_m(first, second):
    across_m = gps2dist_azimuth(
        *(value(o, name) for o in (first, second) for name in ("latitude", "longitude"))
    )
    return np.hypot(across_m[0], 1000 * (value(first, "depth") - value(second, "depth")))


def assert_valid(document, version="0.14"):
    (file,) = SCHEMAS.glob(f"sc*ml_{version}.xsd")
    etree.XMLSchema(file=file).assertValid(etree.fromstring(document))


def used_picks(origin):
    arrivals = origin.findall("{*}arrival")
    return {a.findtext("{*}pickID"): a for a in arrivals if a.findtext("{*}timeUsed") == "true"}


def test_each_origin_lands_near_rtdds(cli):
    status, out, _ = cli(EP)
    ours, theirs = new_origins(out), new_origins(Path("single-event/relocated.xml").read_bytes())
    assert (status, list(ours)) == (0, SOURCES)
    assert max(apart_m(ours[name], theirs[name]) for name in SOURCES) < 250
    assert {origin.findtext("*/{*}author") for origin in ours.values()} == {"scrtdd"}


def test_fixed_hypocenter_gives_seiscomps_times(cli):
    line = "--ep incoming.xml --inventory-db inventory.xml --locator FixedHypocenter --profile libtau/ak135"
    status, out, _ = cli(line)
    ours, theirs = (
        new_origins(out),
        etree.parse("fixed-hypocenter/libtau-ak135.xml").iter("{*}origin", "{*}Origin"),
    )
    ours_s, theirs_s = (
        sorted(UTCDateTime(origin.findtext("{*}time/{*}value")).timestamp for origin in origins)
        for origins in (ours.values(), theirs)
    )
    assert status == 0
    np.testing.assert_allclose(ours_s, theirs_s, rtol=0, atol=0.005)
    first = ours["Origin/25096"]
    assert float(first.findtext("*/{*}standardError")) == pytest.approx(0.188, abs=0.002)
    assert float(first.findtext("{*}time/{*}uncertainty")) == pytest.approx(0.185, abs=0.002)
    assert first.findtext("*/{*}author") == "scrtdd-py"


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1", "UTF-16"])
@pytest.mark.parametrize("prefix", ["", "s:"])
def test_nothing_of_the_document_is_lost(cli, encoding, prefix):
    text = Path("incoming.xml").read_text().partition("\n")[2]
    strange = '<!-- Zürich --><?note é?><x:own xmlns:x="urn:x" a="&lt;"> <![CDATA[<&>]]></x:own>\n'
    text = re.sub(r"<(/?)(?=\w)", rf"<\1{prefix}", text).replace("xmlns=", "xmlns:s=" if prefix else "xmlns=")
    text = "<!-- first -->" + text.replace(f"<{prefix}arrival>", f"{strange}<{prefix}arrival>", 1)
    given = f'<?xml version="1.0" encoding="{encoding}"?>\n{text}'.encode(encoding)
    status, out, _ = cli(f"--ep - {CONFIGURED} {FIXED}", stdin=given)
    assert status == 0

    new = new_origins(out)
    tree = new[SOURCES[0]].getroottree()
    for source, origin in new.items():
        (reference,) = tree.xpath("//*[text() = $name]", name=origin.get("publicID"))
        assert reference.getparent().findtext("{*}preferredOriginID") == source
        for added in (origin, reference):
            added.getprevious().tail = added.tail
            added.getparent().remove(added)
    assert etree.tostring(tree, method="c14n") == etree.tostring(
        etree.parse(io.BytesIO(given)), method="c14n"
    )


@pytest.mark.parametrize("version", ["0.7", "0.9", "0.11", "0.13", "0.14"])
def test_the_result_is_valid_in_the_documents_own_schema(cli, version):
    (file,) = SCHEMAS.glob(f"sc*ml_{version}.xsd")
    head = f'<seiscomp xmlns="{etree.parse(file).getroot().get("targetNamespace")}" version="{version}">'
    given = re.sub("<seiscomp .*>", head, Path("incoming.xml").read_text())
    last = "<originReference>Origin/25096</originReference>"
    given = given.replace(last, "<focalMechanismReference>Mechanism/1</focalMechanismReference>").encode()
    assert_valid(given, version)
    for flags in (FIXED, "--fixed-depth 3"):
        out = cli(f"--ep - {CONFIGURED} {flags}", stdin=given)[1]
        assert out.count(b"<originReference>") == 3 + 4
        assert_valid(out, version)


def test_each_origin_gets_the_profile_of_its_region_or_a_reason(cli, tmp_path):
    origins = etree.parse("incoming.xml").findall("*/{*}origin")
    own = Path("scrtdd.cfg").read_text()
    lines = [own, own.replace("profile.calaveras", "profile.other"), "activeProfiles = calaveras, other"]
    for name, origin in (("calaveras", origins[2]), ("other", origins[0])):
        lines.append(
            f"profile.{name}.region = {value(origin, 'latitude')}, {value(origin, 'longitude')}, 0.001"
        )
        lines.append(f"profile.{name}.methodID = {name}")
    (tmp_path / "two.cfg").write_text("\n".join(lines))
    status, out, err = cli("--ep incoming.xml --config-file global.cfg --config-file", tmp_path / "two.cfg")
    new, together = new_origins(out), new_origins(cli(EP)[1])
    assert status == 0
    assert {name: o.findtext("{*}methodID") for name, o in new.items()} == {
        SOURCES[0]: "other",
        SOURCES[2]: "calaveras",
    }
    for name, origin in new.items():
        assert apart_m(origin, together[name]) < 1
        ours, theirs = (
            [(n, a.findtext("{*}azimuth")) for n, a in used_picks(o).items()]
            for o in (origin, together[name])
        )
        assert ours == theirs
    for name in SOURCES[1::2]:
        assert f"{name} is not relocated: in the region of no active profile" in err


def test_an_origin_without_arrivals_stops_no_other(cli):
    given = re.sub(r"(?s)<arrival>\s*<pickID>Pick/25305.*?</arrival>", "", Path("incoming.xml").read_text())
    status, out, err = cli(f"--ep - {CONFIGURED}", stdin=given.encode())
    assert (status, list(new_origins(out))) == (0, [SOURCES[0], *SOURCES[2:]])
    assert "Origin/25305 is not relocated: too few picks" in err


def test_with_no_new_origin_the_document_is_still_printed(cli):
    status, out, _ = cli(EP, "--region=0,0,1")
    assert (status, out) == (3, Path("incoming.xml").read_bytes())


def test_origins_and_reference_from_the_database(cli):
    names = [row["origin"] for row in csv.DictReader(Path("origins.csv").read_text().splitlines())][:2]
    line = f"-O {','.join(names)} -d seiscomp.sqlite {CONFIGURED}"
    no_scmaster = f"-O {','.join(names)} -d seiscomp.sqlite --config-file scrtdd.cfg"
    speeds = "--ttt.homogeneous.bay.P-velocity=5 --ttt.homogeneous.bay.S-velocity=2.9"
    with pytest.MonkeyPatch.context() as outside_seiscomp:
        outside_seiscomp.delenv("SEISCOMP_ROOT")
        status, out, err = cli(f"{no_scmaster} {speeds}")
    assert (status, list(new_origins(out)), "only printed" in err) == (0, names, True)
    assert_valid(out, "0.13")
    listed = "--catalog.eventFile=origins.csv --catalog.phaFile= --catalog.stationFile="
    status, out, err = cli(f"{line} --test {listed}")
    assert (status, list(new_origins(out)), "only printed" in err) == (0, names, False)


def test_some_origins_of_a_file_against_a_reference_in_one_file(cli):
    line = "--ep incoming.xml -O Origin/25305 --config-file global.cfg --profile homogeneous/bay"
    status, out, _ = cli(line, "--catalog.eventFile=events.xml", "--inventory-db=inventory.xml")
    assert (status, list(new_origins(out))) == (0, ["Origin/25305"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{EP} --profile defaults", "Set profile.defaults.catalog.eventFile"),
        (f"{EP} --catalog.phaFile=nowhere.csv", "Check profile.calaveras.catalog.phaFile"),
        (f"{EP} --locator nonlinloc", "Choose one of MultiEvent, SingleEvent, FixedHypocenter"),
        (f"{EP} --locator multievent --fixed-depth 3", "MultiEvent cannot fix the depth"),
        (f"{EP} {FIXED} --ignore-initial-location", "Leave out --ignore-initial-location"),
        (f"{EP} --fixed-depth 5000", "Give it in km"),
        (f"{EP} --max-dist 0", "is not above 0"),
        (f"--ep incoming.xml --config-file global.cfg {FIXED}", "Give --inventory-db"),
        ("--ep incoming.xml", "no velocity model and no active profile"),
        (f"--ep inventory.xml {CONFIGURED}", "inventory.xml: holds no origins"),
        (f"--ep mysql://user:secret@host/db {CONFIGURED}", "a URL is given"),
        (LOCEXT, "standard input: is empty"),
    ],
)
def test_a_fault_gets_one_line_and_no_output(cli, line, message):
    status, out, err = cli(line)
    assert message in err
    assert (status, out, err.count("\n")) == (1, b"", 1)


def test_locext_answers_with_a_lone_origin_and_leaves_a_switched_off_pick_out(cli, request_xml):
    status, out, _ = cli(LOCEXT, stdin=request_xml)
    root = etree.fromstring(out)
    (origin,) = root
    assert (status, root.get("version"), origin.tag) == (0, "0.14", f"{{{root.nsmap[None]}}}Origin")
    assert apart_m(origin, new_origins(Path("single-event/relocated.xml").read_bytes())[SOURCES[3]]) < 250
    asked = [part.text for part in etree.fromstring(request_xml).iter("{*}pickID")]
    assert [part.text for part in origin.iter("{*}pickID")] == asked
    assert (
        list(used_picks(etree.fromstring(cli(f"{LOCEXT} {FIXED}", stdin=request_xml)[1]).find("*")))
        == asked[:-1]
    )


def test_locext_honours_what_scolv_appends(cli, request_xml):
    def origin(flags, given=request_xml):
        return etree.fromstring(cli(f"{LOCEXT} {flags}", stdin=given)[1])[0]

    fixed = origin("--fixed-depth=4.5")
    assert (value(fixed, "depth"), fixed.findtext("{*}depthType")) == (4.5, "operator assigned")
    near = used_picks(origin(f"{FIXED} --max-dist=15")).values()
    assert 10 < max(111.2 * float(arrival.findtext("{*}distance")) for arrival in near) <= 15
    astray = re.sub(rb"<latitude><value>[\d.]+", b"<latitude><value>37.45", request_xml)
    assert apart_m(origin("--ignore-initial-location", astray), origin("")) < 250


@pytest.mark.parametrize("locator", ["GridSearch", "Bayesian"])
def test_locext_searches_to_where_least_squares_lead(cli, request_xml, locator):
    found, least = (
        etree.fromstring(cli(f"{LOCEXT} --locator={name}", stdin=request_xml)[1])[0]
        for name in (locator, "StationPair")
    )
    assert found.findtext("{*}methodID") == locator
    # The error of this depth is 1.6 km, and a posterior's mean need not be at its peak.
    assert abs(value(found, "depth") - value(least, "depth")) < (0.05 if locator == "GridSearch" else 0.5)


def test_locext_prints_nothing_unless_it_has_one_new_origin(cli, request_xml):
    status, out, err = cli(f"{LOCEXT} --max-dist=1", stdin=request_xml)
    assert (status, out) == (3, b"")
    assert "error: Origin/26238 is not relocated" in err
    status, out, err = cli(LOCEXT, stdin=Path("incoming.xml").read_bytes())
    assert (status, out, "holds 4 origins" in err) == (1, b"", True)


def test_fixed_hypocenter_takes_stations_from_an_active_profile(cli, request_xml):
    line = f"{LOCEXT} --locator fixedhypocenter --FixedHypocenter.profiles=homogeneous/bay"
    runs = [cli(line, *more, stdin=request_xml)[1] for more in ([], ["--inventory-db=inventory.xml"])]
    first, second = (UTCDateTime(etree.fromstring(out).findtext("*/{*}time/{*}value")) for out in runs)
    assert abs(first - second) < 0.001


def test_any_locator_writes_tables_but_never_over_its_reference(cli, tmp_path):
    line = f"--reloc-catalog incoming.xml {CONFIGURED} --locator singleevent --output-dir {tmp_path}"
    assert cli(line)[0] == 0
    rows = list(csv.DictReader((tmp_path / "reloc-event.csv").read_text().splitlines()))
    expected = [value(origin, "depth") for origin in new_origins(cli(EP)[1]).values()]
    np.testing.assert_allclose([float(row["depth"]) for row in rows], expected, atol=0.001)
    assert "takes no --dt-cc, --clusters or --dump-diagnostics" in cli(line, "--dump-diagnostics")[2]

    shutil.copyfile("reloc-catalog/reloc-event.csv", tmp_path / "reloc-event.csv")
    status, _, err = cli(line, f"--catalog.eventFile={tmp_path}/reloc-event.csv")
    assert (status, "input would be overwritten" in err) == (1, True)


def test_multi_event_takes_a_document(cli):
    status, out, _ = cli(f"--ep events.xml {CONFIGURED} --locator MultiEvent")
    assert (status, len(new_origins(out)) > 50) == (0, True)
    assert_valid(out)
