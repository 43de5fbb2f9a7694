"""How much more memory this process can have."""

import ctypes
import math
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from scrtdd_py._errors import InputError
from scrtdd_py._work.resources import resources

# Less than this is not worth asking the system about.
_SMALL_BYTES = 300e6
_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def free_bytes(wanted: float) -> float:
    """Return the least that the machine, a container or batch system, and the user's own limits leave."""
    allowed = resources().memory_bytes
    if wanted < _SMALL_BYTES and allowed is None:
        return math.inf
    if (free := _least_free(allowed)) >= wanted:
        return free
    # The C library keeps what earlier steps have freed, and the system counts that as used.
    with suppress(AttributeError):  # only glibc has this
        ctypes.CDLL(None).malloc_trim(0)
    return _least_free(allowed)


def require(needed: float, purpose: str, remedy: str) -> None:
    """Refuse at once what would run out of memory later."""
    free = free_bytes(needed)
    if needed > free:
        limit = "" if resources().memory_bytes is None else ", raise performance.maxMemory"
        raise InputError(
            f"{purpose} needs about {in_words(needed)} more memory, and {in_words(free)} is left",
            remedy=f"{remedy}{limit}, or use a machine with more memory",
        )


def in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _least_free(allowed: float | None) -> float:
    import psutil

    used, address_space = psutil.Process().memory_info(), resource.getrlimit(resource.RLIMIT_AS)[0]
    limits = [psutil.virtual_memory().available, *_free_in_control_groups()]
    limits += [] if allowed is None else [allowed - used.rss]
    limits += [] if address_space == resource.RLIM_INFINITY else [address_space - used.vms]
    return max(min(limits), 0)


def _free_in_control_groups() -> Iterator[float]:
    """Docker, systemd and SLURM limit memory so. The kernel gives up cached files before it kills."""
    lines = []
    with suppress(OSError):
        lines = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    for _, controllers, group in lines:
        if not controllers:
            root, names = _GROUPS, ("memory.max", "memory.current", "")
        elif "memory" in controllers.split(","):
            root, names = _GROUPS / "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            with suppress(OSError, ValueError, KeyError):  # no such file, or "max"
                limit, used = (int((folder / name).read_text()) for name in names[:2])
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield (
                    limit - used + sum(int(counts[f"{names[2]}{age}_file"]) for age in ("active", "inactive"))
                )
