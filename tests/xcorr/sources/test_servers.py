import shutil
import socket
import ssl
import subprocess

import numpy as np
import pytest

from scrtdd_py._xcorr.sources import fdsn as fdsn_module
from scrtdd_py._xcorr.sources import server
from scrtdd_py._xcorr.sources.base import Requests, Status, now
from scrtdd_py._xcorr.sources.opening import open_source
from tests.support import missing
from tests.xcorr.sources.recordings import archive, read, runs, trace, windows
from tests.xcorr.sources.servers import Fdsn, serving

ONE, ITS_DATA = windows((10, 20)), [(0, "HHZ", 10, 20)]


@pytest.fixture(params=["fdsnws", "slink"])
def either(request):
    running = request.getfixturevalue({"fdsnws": "fdsn", "slink": "seedlink"}[request.param])
    return running, f"{request.param}://{running.address}"


def test_windows_are_asked_in_bulk(either, caplog):
    running, url = either
    asked = [windows((10, 20), (15, 25), (400, 401)), windows((30, 31), channel="HH*")]
    asked += [windows((5, 6), station=name, location="00") for name in ("BBB", "NONE", "A B\nC")]
    raw = read(open_source(url), Requests.joined(asked))
    assert runs(raw) == [
        *((0, "HHZ", 10, 20), (1, "HHZ", 15, 25), (2, "HHZ", 400, 401)),
        *((3, "HHN", 30, 31), (3, "HHZ", 30, 31), (4, "HHZ", 5, 6)),
    ]
    assert not raw.status.any()
    assert len(running.asked) == (1 if url.startswith("fdsn") else 2)
    assert not caplog.messages


def test_no_data_is_an_answer(either, caplog):
    raw = read(open_source(either[1]), windows((9000, 9001)))
    assert (raw.status.tolist(), runs(raw), caplog.messages) == ([Status.ANSWERED], [], [])


def test_a_silent_server_times_out_and_is_then_left_alone_for_a_while(either, caplog, monkeypatch):
    running, url = either
    running.script = ["stall"] * 2
    source = open_source(f"{url}?timeout=0.3&retries=1")
    assert [read(source, ONE).status[0] for _ in range(5)] == [Status.FAILED] * 5
    assert len(running.asked) == 2
    assert ["timed out" in message for message in caplog.messages] == [True]
    monotonic = server.time.monotonic
    monkeypatch.setattr(server.time, "monotonic", lambda: monotonic() + 31)
    assert runs(read(source, ONE)) == ITS_DATA


def test_a_silent_server_does_not_outlast_the_budget(either):
    either[0].script = ["stall"]
    assert read(open_source(f"{either[1]}?timeout=9999"), ONE, 0.2).status.tolist() == [Status.LATE]


def test_another_service_is_not_asked_again(either, caplog):
    either[0].script = ["page"]
    assert read(open_source(either[1]), ONE).status.tolist() == [Status.FAILED]
    assert (len(either[0].asked), len(caplog.messages)) == (1, 1)


@pytest.mark.parametrize("kind", ["fdsnws", "fdsnwss", "slink"])
def test_a_closed_port(kind, caplog, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        source = open_source(f"{kind}://127.0.0.1:{unused.getsockname()[1]}?retries=0")
        assert [read(source, ONE).status[0] for _ in range(2)] == [Status.FAILED] * 2
    assert ["refused" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("script", [[500, 503, 429], ["break"], [301], [307]])
def test_fdsn_gets_past_passing_failures_and_redirections(fdsn, script, caplog):
    fdsn.script = list(script)
    assert runs(read(open_source(f"fdsnws://{fdsn.address}"), ONE)) == ITS_DATA
    assert (len(fdsn.asked), caplog.messages) == (len(script) + 1, [])
    line = "XX AAA -- HHZ 2021-01-01T00:00:09.000000 2021-01-01T00:00:21.000000"
    assert fdsn.asked[0] == ("/fdsnws/dataselect/1/query", [line])


@pytest.mark.parametrize(("code", "asked"), [(500, 3), (403, 9)])
def test_fdsn_errors_in_a_row_give_the_server_a_rest_but_restricted_data_does_not(fdsn, code, asked, caplog):
    fdsn.script = [code] * 9
    source = open_source(f"fdsnws://{fdsn.address}?retries=0")
    assert [read(source, ONE).status[0] for _ in range(9)] == [Status.FAILED] * 9
    assert (len(fdsn.asked), len(caplog.messages)) == (asked, 1)


def test_fdsn_404_is_no_data(fdsn, caplog):
    fdsn.script = [404]
    raw = read(open_source(f"fdsnws://{fdsn.address}/typo"), ONE)
    assert (raw.status.tolist(), runs(raw)) == ([Status.ANSWERED], [])
    assert "wrong path" in caplog.text


@pytest.mark.parametrize("limit", ["the server's", "ours"])
def test_fdsn_splits_what_is_too_large(fdsn, limit, monkeypatch):
    if limit == "ours":
        monkeypatch.setattr(fdsn_module, "_MOST_BYTES", 3000)
    else:
        fdsn.most_lines = 2
    asked = [(s, s + 1) for s in range(10, 80, 10)]
    raw = read(open_source(f"fdsnws://{fdsn.address}"), windows(*asked))
    assert runs(raw) == [(n, "HHZ", *span) for n, span in enumerate(asked)]
    assert len(fdsn.asked) > 3


def test_fdsn_gives_up_on_one_window_that_is_too_large(fdsn):
    fdsn.most_lines = 0
    assert read(open_source(f"fdsnws://{fdsn.address}"), ONE).status.tolist() == [Status.FAILED]


def test_fdsn_headers_that_never_end_do_not_outlast_the_budget(fdsn):
    fdsn.script = ["trickle"]
    assert read(open_source(f"fdsnws://{fdsn.address}"), ONE, 0.2).status.tolist() == [Status.LATE]


def test_fdsn_logs_in_and_keeps_the_password_to_itself(fdsn, caplog):
    fdsn.password = "s3/cret"
    assert runs(read(open_source(f"fdsnws://ann:s3%2Fcret@{fdsn.address}"), ONE)) == ITS_DATA
    assert fdsn.asked[0][0].endswith("/queryauth")
    assert read(open_source(f"fdsnws://ann:hunter2@{fdsn.address}"), ONE).status.tolist() == [Status.FAILED]
    assert "check the user and the password" in caplog.text
    assert "hunter2" not in caplog.text


def test_fdsn_sends_no_plain_password_unencrypted_and_knows_crlf(fdsn):
    read(open_source(f"fdsnws://ann:hunter2@{fdsn.address}?crlf"), ONE)
    assert "Authorization" not in fdsn.headers
    assert fdsn.body.endswith(b"\r\n")


def test_fdsn_over_tls_checks_the_certificate(tmp_path, monkeypatch, caplog):
    if not shutil.which("openssl"):
        missing("openssl is not installed")
    command = "openssl req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=test"
    subprocess.run([*command.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    monkeypatch.setenv("no_proxy", "*")
    with serving(Fdsn, tls) as running:
        running.stream.append(trace(0, 30))
        url = f"fdsnwss://Aladdin:open%20sesame@{running.address}?retries=0"
        assert read(open_source(url), ONE).status.tolist() == [Status.FAILED]
        assert "certificate" in caplog.text
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
        assert runs(read(open_source(url), ONE)) == ITS_DATA
        # The example of RFC 7617.
        assert running.headers["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


def test_seedlink_reconnects_and_needs_no_end_once_all_has_come(seedlink):
    seedlink.script = ["hang up", "linger"]
    assert runs(read(open_source(f"slink://{seedlink.address}?timeout=9999"), ONE)) == ITS_DATA


def test_seedlink_hands_over_what_came_in_time(seedlink):
    seedlink.script = ["linger"]
    raw = read(open_source(f"slink://{seedlink.address}"), windows((580, 590), (595, 605)), 1)
    assert raw.status.tolist() == [Status.ANSWERED, Status.LATE]
    assert runs(raw) == [(0, "HHZ", 580, 590), (1, "HHZ", 595, 599.99)]


def test_seedlink_may_still_owe_a_channel_to_a_wildcard(seedlink):
    seedlink.script = ["linger"]
    raw = read(open_source(f"slink://{seedlink.address}"), windows((10, 20), channel="HH?"), 0.4)
    assert raw.status.tolist() == [Status.LATE]


def test_combined_asks_by_age(seedlink, tmp_path):
    zero = now() - np.timedelta64(30, "m")
    seedlink.stream.traces = [trace(-5, 300, zero=zero)]
    archive(tmp_path, trace(-300, 60, zero=zero))
    source = open_source(f"combined://{seedlink.address};sdsarchive/{tmp_path}??rtMax=30m")
    assert runs(read(source, windows((-200, -190), zero=zero)), zero) == [(0, "HHZ", -200, -190)]
    assert not seedlink.asked
    raw = read(source, windows((200, 210), (-100, 100), zero=zero))
    assert runs(raw, zero) == [(0, "HHZ", 200, 210), (1, "HHZ", -100, 100)]


def test_combined_nests(seedlink, fdsn, tmp_path):
    archive(tmp_path, trace(-100, 0))
    inner = f"fdsnws/{fdsn.address};sdsarchive/{tmp_path}??splitTime=2021"
    source = open_source(f"combined://slink/{seedlink.address}?retries=0;combined/({inner})??1stMax=1h")
    assert runs(read(source, windows((-5, 5)))) == [(0, "HHZ", -5, 5)]
    assert not seedlink.asked
