"""Forks a daemon for each line that it reads, and prints its process ID and then its exit status.

It has relocated once before, which spares each of many daemons the imports and the loading of kernels.
"""

import contextlib
import io
import json
import os
import sys

import scrtdd_py._realtime.zeromq.server  # noqa: F401
from scrtdd_py._cli.main import main

with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
    assert main([*sys.argv[1:], "--threads", "1"]) == 0
for line in sys.stdin:
    if not (daemon := os.fork()):
        os._exit(main(json.loads(line)))
    print(daemon, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(daemon, 0)[1]), flush=True)
