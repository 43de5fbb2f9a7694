import pytest

from scrtdd_py._config import load_settings


@pytest.fixture
def load(tmp_path):
    """Load settings from the text of one file, my.cfg."""

    def load(text, overrides=None):
        (tmp_path / "my.cfg").write_text(text, encoding="utf-8")
        return load_settings([tmp_path / "my.cfg"], overrides or {})

    return load
