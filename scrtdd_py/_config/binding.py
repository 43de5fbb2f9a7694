"""From entries to a typed group of settings, with errors that point at the entry to blame."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import ValidationError

from scrtdd_py._config.fields import Section, keys_of
from scrtdd_py._config.syntax import Entry
from scrtdd_py._errors import InputError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

SectionT = TypeVar("SectionT", bound=Section)

_CAUSES = {
    "bool": "it must be true or false",
    "int": "a whole number is needed",
    "float": "a number is needed, with no unit, with a point for decimals and with commas between several",
    "finite": "a finite number is needed",
    "string": "text is needed",
    "path": "one path is needed. Put a path that has a comma in double quotes",
}


def bind(
    section: type[SectionT], entries: Mapping[str, Entry], prefix: str = "", **fields: object
) -> SectionT:
    """Validate entries, which are keyed without the prefix, as a section."""
    values: dict[str, Any] = dict(fields)
    for key, field in keys_of(section):
        if key not in entries:
            continue
        entry = entries[key]
        if entry.fault:
            raise entry.error(f"{entry.key}: {entry.fault}")
        is_empty = isinstance(entry.value, str | None) and not entry.value
        if is_empty and field.annotation != tuple[str, ...]:
            continue  # As in rtDD, an empty value means the default, unless it can be an empty list of names.
        if isinstance(field.default, tuple) and len(field.default) == 2:
            _refuse_decimal_comma(entry)
        *groups, name = key.split(".")
        target = values
        for group in groups:
            target = target.setdefault(group, {})
        target[name] = "" if is_empty else entry.value
    try:
        return section.model_validate(values)
    except ValidationError as error:
        raise _explain(error.errors()[0], section, entries, prefix) from None


def _refuse_decimal_comma(entry: Entry) -> None:
    """Where two numbers are allowed, "0,3" would pass as 0 and 3."""
    match = re.fullmatch(r'"?(\d+),(\d+)"?', entry.text)
    if match and int(match[2]) and (match[1] == "0" or match[2].startswith("0")):
        raise entry.error(
            f"{entry.key} = {entry.text}: the comma looks like a decimal comma",
            f"Write {match[1]}.{match[2]} for one number, or '{match[1]}, {int(match[2])}' for two",
        )


def _explain(
    problem: "ErrorDetails", section: type[Section], entries: Mapping[str, Entry], prefix: str
) -> InputError:
    key = _key_at(problem["loc"], section)
    cause = _CAUSES.get(problem["type"].split("_")[0]) or problem["msg"]
    cause = cause.removeprefix("Value error, ").replace("Input should be", "it must be")
    if key in entries and problem["type"] != "missing":
        entry = entries[key]
        is_secret = "://" in entry.text or "@" in entry.text or not dict(keys_of(section))[key].repr
        return entry.error(f"{entry.key}: {cause}" if is_secret else f"{entry.key} = {entry.text}: {cause}")
    if problem["type"] == "missing":
        return next(iter(entries.values())).error(f"{prefix}{key} is not set")
    # Keys are at odds with each other: point at one that the cause names.
    named = [e for k, e in entries.items() if k.startswith(key) and k.rpartition(".")[2] in cause]
    where = f"{prefix}{key}".rstrip(".")
    return named[-1].error(f"{where}: {cause}") if named else InputError(f"{where}: {cause}")


def _key_at(location: tuple[int | str, ...], section: Any) -> str:
    """Spell an error's location, which may mix field names and aliases, as a key."""
    parts = []
    for part in location:
        for name, field in getattr(section, "model_fields", {}).items():
            if part in (name, field.validation_alias):
                parts.append(str(field.validation_alias))
                section = field.annotation
                break
    return ".".join(parts)
