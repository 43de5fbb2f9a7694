"""SeisComP's configuration syntax, read into entries that remember where they were written."""

import logging
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from scrtdd_py._config.places import find_path
from scrtdd_py._errors import InputError
from scrtdd_py._text import read_text

logger = logging.getLogger(__name__)

# Word processors and mail programs curl the quotes.
_QUOTED = r'"[^"]*"|[“„”][^“”"]*[“”"]'
_BEFORE_COMMENT = re.compile(rf'(?:{_QUOTED}|\\.|[^#"“„”])*(?P<unclosed>["“„”].*)?')
_PIECE = re.compile(
    rf"(?P<quoted>{_QUOTED})"
    r'|(?P<unclosed>["“„”])'
    r"|\\(?P<escaped>\W)"
    r"|\$(?:\{(?P<reference>[^{}]+)\}|(?P<bare_reference>[\w.]+))"
    r"|(?P<dollar>\$)"
    r"|(?P<comma>,)"
    r'|(?P<words>(?:\\(?!\W)|[^\s"“„”\\$,]|(?<=[^\s"“„”,}])\s+(?=[^\s"“„”\\$,]))+)'
)
_NAME = r"(?![^=]*?://)(?P<name>(?:\\.|[^\s=,\"$\\{}])+)"
_ASSIGNMENT = re.compile(rf"{_NAME}\s*=\s*(?P<value>.*)")
_GROUP = re.compile(rf"{_NAME}\s*\{{")
_COMMAND = re.compile(r"(?P<command>include|del)\s+(?P<value>.+)")


@dataclass(frozen=True)
class Entry:
    """A key's value and its source. An override has no file."""

    key: str
    value: object = field(repr=False)  # From a file: one string, or a tuple of several.
    text: str = field(repr=False)  # As it was written.
    file: Path | None = None
    line: int | None = None
    # Why the value cannot be read. It stops a run only if the key is used: most are other programs'.
    fault: str | None = None

    def error(self, cause: str, remedy: str | None = None) -> InputError:
        """Return an error that points at this entry."""
        return InputError(cause, file=self.file, line=self.line, remedy=remedy)


def read_file(path: Path, entries: dict[str, Entry]) -> None:
    """Add a file's keys to the entries, in place of earlier ones of the same name."""
    _read(path, entries, "", ())


def _read(path: Path, entries: dict[str, Entry], prefix: str, including: tuple[Path, ...]) -> None:
    groups: list[tuple[str, int]] = []
    for line, statement in _statements(read_text(path)):
        scope = groups[-1][0] if groups else prefix
        if match := _ASSIGNMENT.fullmatch(statement):
            key = scope + _unescape(match["name"])
            entries[key] = _entry(key, match["value"], entries, path, line)
        elif match := _GROUP.fullmatch(statement):
            groups.append((f"{scope}{_unescape(match['name'])}.", line))
        elif statement == "}":
            if not groups:
                raise InputError("this } closes no group", file=path, line=line)
            groups.pop()
        elif match := _COMMAND.fullmatch(statement):
            command = _entry(match["command"], match["value"], entries, path, line)
            if command.fault:
                raise command.error(f"{command.key}: {command.fault}")
            for operand in _items(command):
                if command.key == "del":
                    entries.pop(scope + operand, None)
                else:
                    included = find_path(operand, path.parent, Path())
                    _include(command, included, entries, scope, (*including, path))
        else:
            # The line is not quoted back, since it may hold a password.
            raise InputError(
                "this line is not of the form key = value",
                file=path,
                line=line,
                remedy="Start a comment with #, end a line that goes on with \\, "
                "and give a group's 'name {' and '}' a line each",
            )
    if groups:
        scope, line = groups[-1]
        raise InputError(f"the group {scope[:-1]} is never closed with }}", file=path, line=line)


def _include(
    command: Entry, path: Path, entries: dict[str, Entry], scope: str, including: tuple[Path, ...]
) -> None:
    if not os.access(path, os.R_OK):
        raise command.error(f"the included file {path} is missing or may not be read")
    if any(path.samefile(outer) for outer in including):
        logger.warning("%s", command.error(f"{path} would include itself, and is read only once"))
    else:
        _read(path, entries, scope, including)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement, joined and without comments, with the number of its first line."""
    statement, first = "", 0
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        # Joined files keep their byte-order marks, and web pages add zero-width spaces.
        line = re.sub("[\ufeff\u200b]", "", line).strip()
        if not line:
            continue
        if not statement:
            first = number
        code = _BEFORE_COMMENT.match(statement + line)
        assert code is not None
        if code[0] == statement:
            continue
        statement = code[0].rstrip()
        if statement.endswith("\\"):
            statement = statement[:-1] if code["unclosed"] else statement[:-1].rstrip()
        else:
            yield first, statement
            statement = ""
    if statement:
        yield first, statement


def _unescape(name: str) -> str:
    return re.sub(r"\\(.)", r"\1", name)


def _entry(key: str, text: str, entries: dict[str, Entry], file: Path, line: int) -> Entry:
    try:
        items = _evaluate(text, entries)
    except ValueError as fault:
        return Entry(key, None, text, file, line, str(fault))
    return Entry(key, items[0] if len(items) == 1 else tuple(items), text, file, line)


def _items(entry: Entry) -> list[str]:
    return list(entry.value) if isinstance(entry.value, tuple) else [str(entry.value)]


def _evaluate(text: str, entries: dict[str, Entry]) -> list[str]:
    """Split a value at its commas, and resolve quotes, escapes and references."""
    items = [""]
    for piece in _PIECE.finditer(text):
        kind = piece.lastgroup
        if kind == "unclosed":
            raise ValueError("a quote is never closed")
        if kind == "dollar":
            raise ValueError("a $ must start a reference, as in ${key}. Put a literal $ in double quotes")
        if kind == "comma":
            items.append("")
        elif name := piece["reference"] or piece["bare_reference"]:
            before, after = text[: piece.start()].rstrip()[-1:], text[piece.end() :].lstrip()[:1]
            is_list_item = before + after in (",", ",,") and bool(piece["reference"])
            first, *others = _look_up(name, entries, optional=is_list_item, is_secret="://" in text)
            items[-1] += first
            items += others
        else:
            items[-1] += piece["quoted"][1:-1] if kind == "quoted" else piece["escaped"] or piece[0]
    return [item for item in items if item] or [""]


def _look_up(name: str, entries: dict[str, Entry], *, optional: bool, is_secret: bool) -> list[str]:
    if name in entries:
        if entries[name].fault:
            raise ValueError(f"it refers to {name}, where {entries[name].fault}")
        return _items(entries[name])
    if name in os.environ:
        return [os.environ[name]]
    if optional:  # "plugins = ${plugins}, more" may be the first to set the key.
        return [""]
    # In a URL, what follows a $ may be the rest of a password.
    raise ValueError(
        f"{'what follows $' if is_secret else name} is neither an earlier key nor an environment variable. "
        "Put a literal $ in double quotes"
    )
