import pytest

from scrtdd_py import InputError, read_catalog
from scrtdd_py._formats.detection import detect
from scrtdd_py._formats.origin_list import read_origin_list

IDS = 'Origin/1\n\'=2\n"a""b"\nOrigin/1\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", [f"origin\n{IDS}", IDS, IDS.strip(), IDS.replace("\n", " \r\n\r\n"), f"# checked, in May\n{IDS}"]
)
def test_a_list_needs_no_header(tmp_path, caplog, text, encoding):
    (tmp_path / "ids").write_bytes(text.encode(encoding))
    source = detect(tmp_path / "ids")
    assert (source.content, read_origin_list(source.table)) == ("origins", ["Origin/1", "=2", 'a"b'])
    assert "1 row(s) repeat" in caplog.text


def test_an_empty_list_is_not_taken_for_a_station_file(tmp_path):
    (tmp_path / "ids").touch()
    with pytest.raises(InputError, match=r"is empty\. Check the command that wrote it"):
        read_catalog(tmp_path / "ids")
