"""The errors that a user can cause and mend."""

from os import PathLike


class ScrtddError(Exception):
    """A failure with a message meant for the user: where, the cause and the remedy."""

    def __init__(
        self,
        cause: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause, self.file, self.line, self.remedy = cause, file, line, remedy

    def __str__(self) -> str:
        place = "" if self.file is None else f"{self.file}: "
        if self.line is not None:
            place = f"{self.file}, line {self.line}: "
        return f"{place}{self.cause}" + (f". {self.remedy}" if self.remedy else "")


class InputError(ScrtddError, ValueError):
    """A file, setting or argument cannot be used."""


class OutputError(ScrtddError):
    """A result could not be written."""
