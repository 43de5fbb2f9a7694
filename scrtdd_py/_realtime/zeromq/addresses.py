"""Addresses as users write them, and the rule that only loopback goes without keys."""

import re
from ipaddress import ip_address
from typing import NamedTuple

from scrtdd_py._errors import InputError

_FORM = re.compile(r"tcp://(?:\[([0-9a-f:.]+)\]|(\*|[a-z0-9][a-z0-9_.-]*)):([0-9]{1,5})/?", re.IGNORECASE)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://[{self.host}]:{self.port}" if self.is_ipv6 else f"tcp://{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def is_loopback(self) -> bool:
        """No name is looked up: what it stands for could change."""
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return False


def checked_address(text: str, flag: str, *, may_leave_host: bool) -> Address:
    """Read a flag's value. `may_leave_host` says that the user gave keys, or chose to do without."""
    match = _FORM.fullmatch(text.strip())
    if not match or not 0 < int(match[3]) < 1 << 16:
        remedy = "Write tcp://HOST:PORT with a port from 1 to 65535, such as tcp://127.0.0.1:5800"
        raise InputError(f"the value of {flag} is not a ZeroMQ address", remedy=remedy)
    host = match[1] or match[2]
    address = Address("127.0.0.1" if host.lower() == "localhost" else host, int(match[3]))
    if not (address.is_loopback or may_leave_host):
        raise InputError(
            f"{flag} {address} is not a loopback address, so it needs keys",
            remedy="Make them with --make-keys and name them with --keys, or do without by --no-keys",
        )
    return address
