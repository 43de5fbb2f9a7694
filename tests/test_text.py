import gzip
import os
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py import _text
from scrtdd_py._errors import InputError
from scrtdd_py._text import read_text

TEXT = "station,place\nZUR,Zürich – Höngg\n"


def saved(folder, data):
    path = folder / "file"
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    data = TEXT.replace("\n", line_end).encode(encoding)
    assert read_text(saved(tmp_path, data)) == TEXT
    assert read_text(saved(tmp_path, gzip.compress(data))) == TEXT


def test_a_guessed_code_page_is_announced_and_spoils_no_utf8(tmp_path, caplog):
    assert read_text(saved(tmp_path, "é".encode() + b" \xe9")) == "é é"
    assert "Windows-1252" in caplog.text


@given(
    lines=st.lists(st.text("aé,凋", max_size=12), max_size=30),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "utf-32"]),
    block_bytes=st.integers(4, 40),
)
def test_block_boundaries_change_nothing(tmp_path_factory, lines, line_end, encoding, block_bytes):
    path = saved(tmp_path_factory.mktemp("text"), line_end.join(lines).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_text, "BLOCK_BYTES", block_bytes)
        assert read_text(path) == "\n".join(lines)


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(tmp_path / "file")
    writer = threading.Thread(target=saved, args=(tmp_path, gzip.compress(TEXT.encode())), daemon=True)
    writer.start()
    assert read_text(tmp_path / "file") == TEXT


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"PK\x03\x04\x14\x00", "workbook"),
        (lambda: b"a\nb\nc\x00\x01", "line 3: holds binary data"),
        (lambda: b"a\n" + b"x" * (3 << 20), "line 2: the line is longer than 1 MiB"),
        (lambda: gzip.compress(TEXT.encode())[:-12], "cut short"),
        (lambda: TEXT.encode("utf-16")[:-1], "UTF-16 text but is damaged"),
        (lambda: gzip.compress(b"1\n" * (1 << 20)) * 60, "unpacks to over"),
    ],
)
def test_refusals(tmp_path, make, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(tmp_path, make()))


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="~nobody-here/model: no such file"):
        read_text("~nobody-here/model")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
