import os
import subprocess
import sys
from pathlib import Path

import pytest
from lxml import etree

from scrtdd_py._cli.main import main
from scrtdd_py._config import Profile, load_settings
from scrtdd_py._config.fields import keys_of
from scrtdd_py._config.syntax import read_file

PROJECT = Path(__file__).parents[2]


@pytest.fixture
def root(tmp_path, monkeypatch):
    (tmp_path / "seiscomp/etc").mkdir(parents=True)
    monkeypatch.setenv("SEISCOMP_ROOT", str(tmp_path / "seiscomp"))
    monkeypatch.setenv("SEISCOMP_LOCAL_CONFIG", str(tmp_path))
    return tmp_path / "seiscomp"


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def configured(root, key):
    read_file(root / "etc/global.cfg", entries := {})
    return entries[key].value


def test_the_configured_command_answers_as_locext_expects(root, shared):
    data = shared / "data/seiscomp"
    (root / "etc/global.cfg").write_bytes((data / "global.cfg").read_bytes())
    profile = (data / "scrtdd.cfg").read_text().replace("reloc-catalog", str(data / "reloc-catalog"))
    (root / "etc/scrtdd.cfg").write_text(profile + "FixedHypocenter.profiles = homogeneous/bay")
    assert main(["--install-plugin"]) == 0
    methods = []
    for entry in configured(root, "ExternalLocator.profiles"):
        command = entry.partition(":")[2].replace("@ROOTDIR@", str(root)).split(" ")
        answer = subprocess.run(
            [*command, "--max-dist=100", "--fixed-depth=3"],
            input=(data / "external-locator/stdin.xml").read_bytes(),
            env={name: text for name, text in os.environ.items() if name != "SEISCOMP_ROOT"},
            capture_output=True,
            check=True,
        )
        origin = etree.fromstring(answer.stdout).find("{*}Origin")
        methods.append((origin.findtext("{*}methodID"), float(origin.findtext("{*}depth/{*}value"))))
    assert methods == [("RTDD", 3), ("FixedHypocenter", 3)]


def test_nothing_of_the_users_is_lost_and_a_second_run_changes_nothing(root):
    (root / "etc/descriptions").mkdir()
    (root / "etc/descriptions/scrtdd.xml").write_text("<seiscomp>rtDD's</seiscomp>")
    own = b'# Z\xfcrich\nplugins = hypo71\nExternalLocator.profiles = a:"b c", scrtdd-py-fixed:mine'
    (root / "etc/global.cfg").write_bytes(own)
    assert main(["--install-plugin", str(root)]) == 0
    assert (root / "etc/descriptions/scrtdd.xml").read_text() == "<seiscomp>rtDD's</seiscomp>"
    assert (root / "etc/global.cfg").read_bytes().startswith(own)
    assert configured(root, "plugins") == ("hypo71", "locext")
    ours = "scrtdd-py:@ROOTDIR@/bin/scrtdd-py-locator"
    assert configured(root, "ExternalLocator.profiles") == ("a:b c", "scrtdd-py-fixed:mine", ours)
    before = contents(root)
    assert main(["--install-plugin"]) == 0
    assert contents(root) == before


def test_the_launcher_is_renewed_unless_it_was_edited(root, monkeypatch):
    launcher = root / "bin/scrtdd-py-locator"
    main(["--install-plugin"])
    assert etree.parse(root / "etc/descriptions/scrtdd.xml").find("module").get("name") == "scrtdd"
    monkeypatch.setattr(sys, "executable", "/new place/python")
    main(["--install-plugin"])
    assert "python='/new place/python'\n" in launcher.read_text()
    launcher.write_text(edited := launcher.read_text().replace("--locext", "--locext -q"))
    monkeypatch.setattr(sys, "executable", "/third/python")
    main(["--install-plugin"])
    assert launcher.read_text() == edited


def test_a_later_file_that_hides_the_locators_is_named(root, capsys):
    (root.parent / "scolv.cfg").write_text("plugins = hypo71\n")
    assert main(["--install-plugin"]) == 0
    assert "scolv.cfg, line 1: plugins is set anew" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("folder", "text", "message"),
    [
        ("etc", "", "not a SeisComP installation"),
        ("", "a = b, \\\n", "would run on"),
        ("", "a {", "never closed"),
    ],
)
def test_a_refusal_leaves_all_as_it_was(root, capsys, folder, text, message):
    (root / "etc/global.cfg").write_text(text)
    before = contents(root)
    assert main(["--install-plugin", str(root / folder)]) == 1
    assert message in capsys.readouterr().err
    assert contents(root) == before


def test_the_description_is_current_and_its_defaults_are_the_programs(tmp_path):
    subprocess.run([sys.executable, PROJECT / "scripts/make-description", tmp_path / "new.xml"], check=True)
    shipped = PROJECT / "plugins/scrtdd.xml"
    assert shipped.read_text() == (tmp_path / "new.xml").read_text(), "run scripts/make-description"

    defaults = {}
    for parameter in etree.parse(shipped).find(".//struct").iter("parameter"):
        groups = [group.get("name") for group in parameter.iterancestors("group")][-2::-1]
        defaults[".".join([*groups, parameter.get("name")])] = parameter.get("default")
    assert list(defaults) == list(dict(keys_of(Profile)))
    given = {key: text for key, text in defaults.items() if text} | {"solver.weighting": "classic"}
    usual = load_settings(overrides={"solver.weighting": "classic"}).profile(None)
    assert load_settings(overrides=given).profile(None).model_dump() == usual.model_dump()
