"""One warning for many objects."""

import logging
from collections.abc import Collection
from itertools import islice

_log = logging.getLogger(__name__)


def warn(start: str, noun: str, fault: str, names: Collection[str], examples: int = 5) -> None:
    """Say how many objects have a fault, if any has, and name the first few."""
    if names:
        some = ", ".join(islice(names, examples)) + (", …" if len(names) > examples else "")
        _log.warning(
            "%s: %s %s%s %s: %s", start, f"{len(names):,}", noun, "s" * (len(names) > 1), fault, some
        )
