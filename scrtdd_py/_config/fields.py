"""What all groups of settings are built from: the base model and the kinds of value."""

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo


class Section(BaseModel):
    """A group of keys. A field's alias is its key's spelling in a configuration file."""

    # Validators are built on first use, so that a run pays only for the models that it needs.
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        populate_by_name=True,
        defer_build=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )

    @classmethod
    def by_name(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the given values with each key's spelling replaced by its field's name."""
        names = {field.validation_alias: name for name, field in cls.model_fields.items()}
        return {names.get(spelling, spelling): value for spelling, value in given.items()}

    @classmethod
    def over(cls, defaults: Mapping[str, Any], given: Any) -> Any:
        """Lay the given values over defaults that differ from the fields' own."""
        return {**defaults, **cls.by_name(given)} if isinstance(given, Mapping) else given


def key(name: str, default: object, description: str, **limits: Any) -> Any:
    """Declare the field for a key."""
    return Field(default, validation_alias=name, description=description, **limits)


def group(name: str, description: str) -> Any:
    """Declare the field for a nested group of keys."""
    # The parent's validator fills in the empty group: the group's own need never be built.
    return Field(default_factory=dict, validate_default=True, validation_alias=name, description=description)


def keys_of(section: type[Section], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yield the dotted name and the field of every key in a group and in the groups within it."""
    for field in section.model_fields.values():
        if field.validation_alias is None:
            continue
        name = f"{prefix}{field.validation_alias}"
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from keys_of(field.annotation, f"{name}.")
        else:
            yield name, field


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    if _is_list(value) or (isinstance(value, str) and "," in value):
        raise ValueError("one number is needed, and a comma makes a list. Write decimals with a point")
    return value.replace("−", "-") if isinstance(value, str) else value


def _text(value: Any) -> Any:
    if _is_list(value):
        raise ValueError("one value is needed, not a list. Put text that has a comma in double quotes")
    return value


def _items(value: Any) -> tuple[Any, ...]:
    if isinstance(value, str):
        value = [item.strip() for item in value.split(",")]
    return tuple(item for item in value if item != "") if _is_list(value) else (value,)


def _first_and_last(value: Any) -> tuple[Any, ...]:
    items = _items(value)
    if len(items) not in (1, 2):
        raise ValueError("one number is needed, or two for the first and the last iteration")
    return items[0], items[-1]


def _position(value: Any) -> tuple[Any, ...]:
    if len(items := _items(value)) != 2:
        raise ValueError("two numbers are needed: latitude, longitude")
    return items


def one_of(*choices: str) -> BeforeValidator:
    """Accept the choices in any letter case."""

    def spell(value: Any) -> str:
        for choice in choices:
            if str(value).lower() == choice.lower():
                return choice
        raise ValueError(f"it must be {', '.join(choices[:-1])} or {choices[-1]}")

    return BeforeValidator(spell)


def check_position(latitude: float, longitude: float) -> None:
    """Refuse degrees that are not on the globe."""
    if abs(latitude) > 90:
        raise ValueError(f"the latitude {latitude:g} is not between -90 and 90. The latitude comes first")
    if abs(longitude) > 360:
        raise ValueError(f"the longitude {longitude:g} is not between -360 and 360")


def _limit(value: float) -> float:
    if math.isnan(value):
        raise ValueError("a number is needed")
    return math.inf if value < 0 else value


Number = Annotated[float, BeforeValidator(_number)]
Integer = Annotated[int, BeforeValidator(_number)]
Text = Annotated[str, BeforeValidator(_text)]
OptionalText = Annotated[str | None, BeforeValidator(lambda value: _text(value) or None)]
OptionalPath = Annotated[Path | None, BeforeValidator(lambda value: value or None)]
Names = Annotated[tuple[str, ...], BeforeValidator(_items)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(_items)]
Position = Annotated[tuple[Number, Number], BeforeValidator(_position)]
_NotNegative = Annotated[float, Field(ge=0), BeforeValidator(_number)]
FirstAndLast = Annotated[tuple[_NotNegative, _NotNegative], BeforeValidator(_first_and_last)]
# An upper limit, which a negative value lifts.
Limit = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_number), AfterValidator(_limit)]
