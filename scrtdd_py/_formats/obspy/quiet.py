"""ObsPy warns and prints as it goes, and fails with errors of every kind."""

import contextlib
import io
import logging
import re
import warnings
from collections.abc import Iterator

from scrtdd_py._errors import InputError
from scrtdd_py._errors.wording import one_line
from scrtdd_py._text import FilePath

log = logging.getLogger(__name__)

# How ObsPy says that it has left out an event, a pick or a channel.
_LOSS = re.compile(r"will be ignored|will not be part of|skipping", re.IGNORECASE)


@contextlib.contextmanager
def quietly(source: FilePath) -> Iterator[None]:
    """Send ObsPy's remarks to the log: as one warning where data is lost, and otherwise as information."""
    printed = io.StringIO()
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(printed):
        warnings.simplefilter("always", UserWarning)
        yield
    remarks = [_brief(remark.message) for remark in caught] + printed.getvalue().splitlines()
    if losses := [remark for remark in remarks if _LOSS.search(remark)]:
        log.warning("%s: ObsPy leaves out %d item(s); the first: %s", source, len(losses), losses[0])
    for remark in dict.fromkeys(remarks):
        log.info("%s: ObsPy: %s", source, remark)


def unreadable(source: FilePath, what: str, error: Exception) -> InputError:
    cause = f"ObsPy cannot read it as {what}: {_brief(error) or type(error).__name__}"
    return InputError(cause, file=source, remedy="Check that it is complete, or export it again")


def _brief(message: object) -> str:
    return one_line(message)[:300].rstrip(".")
