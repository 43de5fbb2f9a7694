"""Keeps the tests, and each Python process that they start, off a real scmaster.

A developer's machine may run one, and would pass a test's origins on to its network.
"""

import sys

SCMASTER_PORTS = (18180, 18181)


def _refuse_scmaster(event, arguments):
    if event == "socket.connect" and isinstance(to := arguments[1], tuple) and to[1] in SCMASTER_PORTS:
        # Not an OSError, after which a daemon would just try again.
        raise RuntimeError(f"a test must not reach scmaster's port {to[1]}: give it --listen or its own -H")


sys.addaudithook(_refuse_scmaster)
