import os
import subprocess
import sys

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._kernels import in_parallel, using_threads

PROGRAM = """
import numpy as np
from scrtdd_py._dd.blocks import apply_blocks
print(apply_blocks(np.ones((1, 4, 4)), np.ones((1, 4))).sum())
"""


@given(st.integers(0, 100), st.integers(1, 5))
def test_every_item_is_visited_once(count, threads):
    visits = np.zeros(count, int)

    def visit(start, stop):
        visits[start:stop] += 1

    with using_threads(threads):
        in_parallel(visit, count, 10**9)
    assert (visits == 1).all()


def test_only_a_run_without_a_sound_cache_compiles_and_says_so(tmp_path):
    def compiles():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        run = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True)
        assert run.stdout == "16.0\n"
        return "Compiling" in run.stderr

    assert [compiles(), compiles()] == [True, False]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [compiles(), compiles()] == [True, False]
