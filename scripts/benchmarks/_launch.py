"""Run a command, and write its time, processor time (s) and peak memory (bytes) to a file.

    _launch.py FILE COMMAND...

A child's peak starts at its parent's size, so the parent has to be this small a process.
"""

import os
import sys
import time
from pathlib import Path

_, report, *words = sys.argv
start = time.perf_counter()
_, status, resources = os.wait4(os.posix_spawnp(words[0], words, os.environ), 0)
peak_bytes = resources.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
Path(report).write_text(
    f"{time.perf_counter() - start} {resources.ru_utime + resources.ru_stime} {peak_bytes}"
)
sys.exit(os.waitstatus_to_exitcode(status))
