import subprocess
import sys

KERNEL = """
from constants import FACTOR
from scrtdd_py._kernels import kernel

@kernel
def scaled(value):
    return FACTOR * value

print(scaled(1))
"""


def test_a_cached_kernel_follows_a_number_that_changes_in_another_file(tmp_path):
    """An upgrade leaves the cache behind, and may leave a kernel's own file as it was."""
    (tmp_path / "scaling.py").write_text(KERNEL)
    for factor in 2, 30:
        (tmp_path / "constants.py").write_text(f"FACTOR = {factor}")
        printed = subprocess.check_output([sys.executable, "-B", "scaling.py"], cwd=tmp_path, text=True)
        assert printed == f"{factor}\n"
