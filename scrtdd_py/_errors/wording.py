"""The phrases that many messages share."""

from collections.abc import Collection
from itertools import islice


def counted(number: int, noun: str) -> str:
    """Return "1 pick" or "1,200 picks"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def some_of(names: Collection[str], most: int = 5) -> str:
    """List the first few names, and show that there are others."""
    return ", ".join(islice(names, most)) + (", …" if len(names) > most else "")


def one_line(text: object) -> str:
    """Text from outside must not start a line of the log."""
    return " ".join(str(text).split())


def unexpected(error: BaseException) -> str:
    """Describe an error that has no message for the user."""
    first_line = str(error).strip().partition("\n")[0]
    return f"unexpected {type(error).__name__}: {first_line}"
