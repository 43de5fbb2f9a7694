import subprocess
import sys

import pytest


def test_neither_a_test_nor_its_processes_can_reach_scmaster():
    # The event that comes before a connection, with no socket behind it.
    event = "socket.connect", None, ("127.0.0.1", 18180)
    with pytest.raises(RuntimeError, match="scmaster"):
        sys.audit(*event)
    command = [sys.executable, "-c", f"import sys; sys.audit{event}"]
    assert (
        "must not reach scmaster"
        in subprocess.run(command, capture_output=True, text=True, check=False).stderr
    )
