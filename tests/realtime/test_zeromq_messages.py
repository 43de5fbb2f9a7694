"""Addresses, frames and keys. No socket is opened here."""

import stat

import pytest
import zmq.auth
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import InputError, OutputError
from scrtdd_py._realtime.zeromq.addresses import checked_address
from scrtdd_py._realtime.zeromq.frames import read_reply, read_request, split_envelope
from scrtdd_py._realtime.zeromq.keys import make_keys, read_client_keys, read_daemon_keys


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("tcp://127.0.0.1:5800", "tcp://127.0.0.1:5800"),
        (" TCP://LocalHost:5800/ ", "tcp://127.0.0.1:5800"),
        ("tcp://[::1]:65535", "tcp://[::1]:65535"),
    ],
)
def test_loopback_needs_no_keys(text, meant):
    assert str(checked_address(text, "--listen", may_leave_host=False)) == meant


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0", "127.0.0.1.example.org"])
def test_any_other_address_needs_keys_or_the_opt_out(host):
    text = f"tcp://{host}:5800"
    with pytest.raises(InputError, match=r"not a loopback address.*--no-keys"):
        checked_address(text, "--listen", may_leave_host=False)
    assert str(checked_address(text, "--listen", may_leave_host=True)) == text


@pytest.mark.parametrize(
    "text", ["", "5800", "tcp://127.0.0.1", "tcp://127.0.0.1:0", "tcp://127.0.0.1:65536", "tcp://a:1;b:2"]
)
def test_a_malformed_address_is_shown_the_form(text):
    with pytest.raises(InputError, match="Write tcp://HOST:PORT"):
        checked_address(text, "--listen", may_leave_host=True)


@given(st.lists(st.binary(min_size=1, max_size=8), max_size=3), st.binary())
def test_a_request_is_told_from_its_envelope(tags, body):
    request = [b"scrtdd-py/1", b"relocate", body]
    for envelope in ([b"peer", *tags, b""], [b"peer"]):
        assert split_envelope([*envelope, *request]) == (envelope, request)
    assert read_request(request) == (b"relocate", body)


@given(st.lists(st.binary(max_size=8), max_size=5))
def test_foreign_frames_are_refused_both_ways(frames):
    for read in (read_request, read_reply):
        with pytest.raises(InputError, match="scrtdd-py/1"):
            read(frames)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_keys_are_private_zeromq_certificates_that_match(tmp_path):
    make_keys(tmp_path, ["client"])
    secrets = [tmp_path / f"{role}/{role}.key_secret" for role in ("daemon", "client")]
    assert [stat.S_IMODE(path.stat().st_mode) for path in secrets] == [0o600, 0o600]
    (daemon_public, daemon_secret), (client_public, _) = map(zmq.auth.load_certificate, secrets)
    daemon, client = read_daemon_keys(tmp_path / "daemon"), read_client_keys(tmp_path / "client")
    assert (daemon.secret, client.daemon_public) == (daemon_secret, daemon_public)
    assert daemon.allowed() == {client_public}
    assert repr(daemon_secret) not in repr(daemon)


def test_a_client_is_added_and_no_key_is_overwritten(tmp_path):
    make_keys(tmp_path, ["first"])
    before = contents(tmp_path)
    with pytest.raises(OutputError, match="none is overwritten"):
        make_keys(tmp_path, ["second", "first"])
    assert contents(tmp_path) == before
    make_keys(tmp_path, ["second"])
    assert contents(tmp_path).items() > before.items()
    assert len(read_daemon_keys(tmp_path / "daemon").allowed()) == 2
    assert len({read_client_keys(tmp_path / name).daemon_public for name in ("first", "second")}) == 1


@pytest.mark.parametrize("name", ["daemon", "../up", ".."])
def test_a_clients_name_is_a_plain_word(tmp_path, name):
    with pytest.raises(InputError, match="cannot be a client's name"):
        make_keys(tmp_path / "keys", [name])
    assert not contents(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_saved_by_an_editor_is_the_same_key(tmp_path, encoding):
    make_keys(tmp_path, ["client"])
    expected = read_client_keys(tmp_path / "client")
    for path in (tmp_path / "client").iterdir():
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read_client_keys(tmp_path / "client") == expected


def test_a_damaged_key_is_named_and_not_shown(tmp_path):
    make_keys(tmp_path, ["client"])
    path = tmp_path / "client/client.key_secret"
    secret = zmq.auth.load_certificate(path)[1].decode()
    path.write_text(path.read_text().replace(secret, secret[:-1]))
    with pytest.raises(InputError, match=r"client\.key_secret: holds no secret CURVE key") as refusal:
        read_client_keys(path.parent)
    assert secret[:10] not in str(refusal.value)
