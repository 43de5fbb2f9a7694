"""What a job hands back."""

from typing import NamedTuple


class Outcome(NamedTuple):
    """`failure` says why a job that ran to its end was of no use."""

    summary: list[str]
    failure: str | None = None
