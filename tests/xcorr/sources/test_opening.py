"""Opening contacts no server, and nothing here reads."""

import pytest

from scrtdd_py._errors import InputError
from scrtdd_py._xcorr.sources.opening import open_source


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("caps://ann:hunter2@127.0.0.1", "the kinds are"),
        ("fdsnws:/ann:hunter2@127.0.0.1", "followed by ://"),
        ("combined://127.0.0.1;fdsnws/ann:1??hunter2@127.0.0.1", "%3F"),
        ("fdsnws://", "host is missing"),
        ("fdsnws://ann:hunter2@127.0.0.1:port", "malformed"),
        ("fdsnws://ann:12/hunter2@127.0.0.1", "%2F"),
        ("fdsnws://ann:1;hunter2@/x", "host is missing"),
        ("slink://127.0.0.1?timeout=soon", "number of seconds"),
        ("combined://fdsnws/ann:hunter2@127.0.0.1", "two sources"),
        ("combined://slink/(127.0.0.1;x", "parenthesis"),
        ("combined://127.0.0.1;fdsnws/ann:hunter2@127.0.0.1??rtMax=1y", "rtMax must be"),
        ("combined://127.0.0.1;127.0.0.1??splitTime=June", "splitTime must be"),
        ("sdsarchive://{}/absent", "absent: cannot open the SDS archive"),
        ("sdsarchive://{}", "not an SDS archive"),
        ("{}/absent.mseed", "No such file"),
        ("{}/notes.txt", "no waveforms"),
        ("file://{}", "no waveforms"),
        ("file://-", "standard input"),
    ],
)
def test_a_wrong_source_is_one_clear_error(url, cause, tmp_path):
    (tmp_path / "notes.txt").write_text("Fetched on Monday\n")
    with pytest.raises(InputError, match=cause) as raised:
        open_source(url.format(tmp_path))
    assert "hunter2" not in str(raised.value)


def test_the_usual_archive_is_seiscomps(tmp_path, monkeypatch):
    (tmp_path / "var/lib/archive").mkdir(parents=True)
    monkeypatch.setenv("SEISCOMP_ROOT", str(tmp_path))
    assert open_source("sdsarchive://").name == f"sdsarchive://{tmp_path}/var/lib/archive"


def test_an_unknown_option_is_named(caplog):
    open_source("slink://127.0.0.1:9?timout=5")
    assert "'timout' is ignored" in caplog.text
