import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from scrtdd_py._config import Solver, load_settings

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("path", sorted(ROOT.glob("profiles/*.cfg")), ids=lambda path: path.stem)
def test_profile_loads_with_its_velocity_model(path, caplog):
    settings = load_settings([path])
    profile = settings.profile(path.stem)
    if profile.table_type == "homogeneous":
        assert settings.homogeneous(profile.table_model).vp_km_s == 5.8
    else:
        assert Path(profile.table_model).read_text().startswith("depth,vp,vs\n")
    assert profile.solver == Solver(weighting="classic" if path.stem == "classic" else "adaptive")
    assert not caplog.text


def test_key_reference_is_current(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["make-key-reference", str(tmp_path / "keys.md")])
    runpy.run_path(str(ROOT / "scripts/make-key-reference"), run_name="__main__")
    written, shipped = (path.read_text("utf-8") for path in (tmp_path / "keys.md", ROOT / "docs/keys.md"))
    assert shipped == written, "run scripts/make-key-reference"


def test_settings_need_no_numpy():
    code = (
        "import sys, scrtdd_py._config as c; c.load_settings().profile(None); print('numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
