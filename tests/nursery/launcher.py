"""Has `server.py` run the program under whose name it is called, and ends with that one's status.

SIGTERM is passed on. SIGUSR1 is passed on as SIGKILL, so that the caller can wait for the program's death.
"""

import json
import os
import signal
import socket
import sys
from pathlib import Path

with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as nursery:
    nursery.connect(str(Path(__file__).with_name("nursery")))
    request = json.dumps([sys.argv, str(Path.cwd()), dict(os.environ)])
    socket.send_fds(nursery, [request.encode()], [0, 1, 2])
    signal.signal(signal.SIGTERM, lambda number, _: nursery.send(bytes([number])))
    signal.signal(signal.SIGUSR1, lambda *_: nursery.send(bytes([signal.SIGKILL])))
    sys.exit(nursery.recv(1)[0])
