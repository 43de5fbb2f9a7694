import errno
from pathlib import Path

import pytest

from scrtdd_py._errors import OutputError
from scrtdd_py._formats.output import OutputFolder


def contents(folder):
    return {str(path.relative_to(folder)): path.is_dir() or path.read_text() for path in folder.rglob("*")}


def write_results(folder, failure=None):
    with OutputFolder(folder) as output:
        for name in ("a.csv", "sub/b.csv", "c.csv"):
            output.path(name).write_text("new")
        assert not (folder / "c.csv").exists()
        if failure:
            raise failure
    return output


def test_files_appear_together_with_normal_permissions(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    mode = (tmp_path / "a.csv").stat().st_mode
    output = write_results(tmp_path)
    assert contents(tmp_path) == {"a.csv": "new", "sub": True, "sub/b.csv": "new", "c.csv": "new"}
    assert output.written == [tmp_path / name for name in ("a.csv", "sub/b.csv", "c.csv")]
    assert (tmp_path / "c.csv").stat().st_mode == mode


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (
            OSError(errno.ENOSPC, "No space left on device"),
            OutputError,
            r"c\.csv: .*No space left.*Free some",
        ),
        (OSError(errno.EFBIG, "File too large"), OutputError, "too large.*ulimit -f"),
    ],
)
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, failure, raised, message):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(raised, match=message):
        write_results(tmp_path, failure)
    assert contents(tmp_path) == {"a.csv": "old"}


def test_an_interrupt_between_renames_brings_earlier_results_back(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("old")
    replace = Path.replace

    def interrupted(source, target):
        if target.name == "c.csv":
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_results(tmp_path)
    assert contents(tmp_path) == {"a.csv": "old"}


def test_an_input_is_protected_under_any_name(tmp_path):
    (tmp_path / "a.csv").write_text("input")
    (tmp_path / "link").symlink_to("a.csv")
    output = OutputFolder(tmp_path, protected=[tmp_path / "link"])
    with pytest.raises(OutputError, match="input would be overwritten"):
        output.check(["b.csv", "a.csv"])
    assert contents(tmp_path) == {"a.csv": "input", "link": "input"}


def test_check_finds_a_bad_folder_and_leaves_nothing(tmp_path):
    OutputFolder(tmp_path / "new" / "out").check(["sub/a.csv"])
    assert contents(tmp_path) == {}
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="a file, not a folder"):
        OutputFolder(tmp_path / "file" / "out").check(["a.csv"])
