"""What the daemon says of an error that it outlives."""

import logging

from scrtdd_py._errors import ScrtddError
from scrtdd_py._errors.wording import unexpected

log = logging.getLogger(__name__)


def explained(error: Exception) -> str:
    """Return the error's message. The traceback of one that nobody foresaw goes to the debugging log."""
    if isinstance(error, ScrtddError):
        return str(error)
    log.debug("Where it happened:", exc_info=error)
    return unexpected(error)
