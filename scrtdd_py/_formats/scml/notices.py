"""One warning for many objects."""

import logging
from collections.abc import Collection

from scrtdd_py._errors.wording import counted, some_of

log = logging.getLogger(__name__)


def warn(start: str, noun: str, fault: str, names: Collection[str], examples: int = 5) -> None:
    """Say how many objects have a fault, if any has, and name the first few."""
    if names:
        log.warning("%s: %s %s: %s", start, counted(len(names), noun), fault, some_of(names, examples))
