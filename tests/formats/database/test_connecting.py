import socket
import sqlite3
import subprocess
import sys
import traceback
from contextlib import closing
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._errors import InputError
from scrtdd_py._formats.database import Database, connecting, is_database_url
from scrtdd_py._formats.database.address import parse_address

SECRET = "hunter2"


def _failure(url):
    with pytest.raises(InputError) as caught, Database(url) as database:
        database.read_origins(["A1"])
    assert SECRET not in "".join(traceback.format_exception(caught.value))
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("url", "parts"),
    [
        ("mysql://", ("mysql", "sysop", "sysop", "localhost", None, "seiscomp", "")),
        ("localhost", ("mysql", "sysop", "sysop", "localhost", None, "seiscomp", "")),
        ("me:a/b@db/sc", ("mysql", "me", "a/b", "db", None, "sc", "")),
        ("postgresql://me@[::1]:99/", ("postgresql", "me", "sysop", "::1", 99, "seiscomp", "m_")),
        (" MySQL://me:p%40@db/sc?column_prefix=x_&debug\n", ("mysql", "me", "p@", "db", None, "sc", "x_")),
        ("sqlite3:///a b/c.db?sync=off", ("sqlite3", "", "", "", None, "/a b/c.db", "")),
        ("data/c.db", ("sqlite3", "", "", "", None, "data/c.db", "")),
    ],
)
def test_urls_have_seiscomps_defaults(url, parts):
    a = parse_address(url)
    assert (a.scheme, a.user, a.password, a.host, a.port, a.name, a.column_prefix) == parts


@given(st.text(min_size=1) | st.text("@:/?#&=[] a", min_size=1))
def test_any_password_is_read_and_masked(password):
    for spelt in (quote(password, safe=""), password.replace("%", "%25")):
        address = parse_address(f"mysql://me:{spelt}@db:1/sc")
        assert (address.password, address.label) == (password, "mysql://me:***@db:1/sc")


@pytest.mark.parametrize(
    "url",
    [
        f"oracle://me:{SECRET}@db",
        f"mysql://me:{SECRET}",
        f"mysql://me:{SECRET}/sc",
        f"mysql:/me:{SECRET}@db",
        f"mysql//me:{SECRET}@db",
        f"mysql://me:{SECRET}@db:99999",
        f"mysql://me:{SECRET}@db?timeout=soon",
        f"mysql://me:{SECRET}@db?column_prefix=a;b",
        "",
    ],
)
def test_a_bad_url_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match=r"URL|kind of database") as caught:
        parse_address(url)
    assert SECRET not in str(caught.value)


def test_urls_are_told_from_files_without_sqlalchemy(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a")) as file:
        file.execute("CREATE TABLE t (a)")
    (tmp_path / "b").write_text("<xml/>")
    assert all(map(is_database_url, ["mysql://", "postgresql://db", "sqlite3://x", tmp_path / "a"]))
    assert not any(map(is_database_url, ["file://x", "mysql.xml", tmp_path / "b", tmp_path]))
    code = "import sys, scrtdd_py._formats.database; sys.exit('sqlalchemy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_files_that_are_not_seiscomps(tmp_path, shared):
    path = tmp_path / "a #1%20.db"
    assert "no such file" in _failure(f"sqlite3://{path}")
    assert not list(tmp_path.iterdir())
    path.touch()
    assert "not a SeisComP database" in _failure(path)
    path.write_text("origin\n" * 100)
    assert "not an SQLite database" in _failure(path)
    path.write_bytes((shared / "data/seiscomp/seiscomp.sqlite").read_bytes()[:100_000])
    assert "damaged" in _failure(path)


@pytest.mark.parametrize("scheme", ["mysql", "postgresql"])
@pytest.mark.parametrize("is_silent", [False, True])
def test_a_server_that_is_down_or_silent(scheme, is_silent, monkeypatch):
    monkeypatch.setattr(connecting, "CONNECT_TIMEOUT_S", 1)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{server.getsockname()[1]}/sc"
        server.listen() if is_silent else server.close()
        message = _failure(f"{scheme}://me:{SECRET}@{place}")
    assert message.startswith(f"{scheme}://me:***@{place}: the server does not answer")


@pytest.mark.parametrize("odd", ["mysql"], indirect=True)
def test_mysqls_refusals(odd):
    address = parse_address(odd.url)
    assert "access is denied" in _failure(f"mysql://{address.user}:{SECRET}@127.0.0.1/{address.name}")
    assert "not a SeisComP database" in _failure(f"{odd.url}?column_prefix=m_")
    odd.run(f"GRANT SELECT ON {address.name}x.* TO '{address.user}'@'127.0.0.1'")
    assert "no such database" in _failure(f"{odd.url}x")


@pytest.mark.parametrize("odd", ["postgresql"], indirect=True)
def test_postgresqls_refusals(odd):
    assert "access is denied" in _failure(f"postgresql://scrtdd_py_nobody:{SECRET}@127.0.0.1:5432/test")
    assert "no such database" in _failure(f"postgresql://postgres:{SECRET}@127.0.0.1:5432/scrtdd_py_none")
    assert "not a SeisComP database" in _failure(f"{odd.url}x")
