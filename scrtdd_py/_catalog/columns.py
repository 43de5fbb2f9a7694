"""A table as a frozen dataclass of equally long arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from scrtdd_py._arrays import Flags, Ints, is_uniform
from scrtdd_py._errors import InputError

TIME = "datetime64[us]"


def required(dtype: DTypeLike) -> Any:
    """Declare a column that has to be given."""
    return field(metadata={"dtype": dtype})


def optional(dtype: DTypeLike, blank: object) -> Any:
    """Declare a column that holds `blank` in every row unless it is given."""
    # A plain default would become a class attribute, and so hide a column that is not yet an array.
    return field(default_factory=lambda: None, metadata={"dtype": dtype, "blank": blank})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Columns:
    """Converts each column to its declared type. The first sets the length; one value fills any other.

    An optional column of one value takes no memory until it is used as an attribute, which makes it an
    array like the others. `peek`, `take`, `joined` and `replaced` leave it as it is.
    """

    def __post_init__(self) -> None:
        rows, columns, single = len(self), vars(self), {}
        for name, (dtype, blank) in self._declared().items():
            given = columns[name]
            values = np.asarray(blank if given is None else given, dtype)
            if values.ndim and len(values) != rows:
                raise InputError(f"{type(self).__name__}.{name} has {len(values)} rows, not {rows}")
            if values.ndim and not is_uniform(values):
                columns[name] = values
            elif blank is None:
                columns[name] = values.flat[:1].repeat(rows)
            else:
                single[name] = values.flat[:1].reshape(())
                del columns[name]
        if single:
            columns["_single"] = single

    if not TYPE_CHECKING:  # or a misspelt column would pass

        def __getattr__(self, name: str) -> NDArray[Any]:
            if name not in vars(self).get("_single", ()):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return vars(self).setdefault(name, self._single[name].repeat(len(self)))

    def peek(self, name: str) -> NDArray[Any]:
        """Return a column for reading only, which spares one of a single value its memory."""
        values = self._stored(name)
        return values if values.ndim else np.broadcast_to(values, len(self))

    def _stored(self, name: str) -> NDArray[Any]:
        """Return a column, or its single value."""
        columns = vars(self)
        values: NDArray[Any] = columns[name] if name in columns else columns["_single"][name]
        return values

    @classmethod
    @cache
    def _declared(cls) -> dict[str, tuple[np.dtype[Any], Any]]:
        """Return each column's type and blank, by its name."""
        return {c.name: (np.dtype(c.metadata["dtype"]), c.metadata.get("blank")) for c in fields(cls)}

    @classmethod
    def empty(cls) -> Self:
        return cls(**dict.fromkeys(cls._declared(), ()))

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """Return the rows of one or more tables, in their order."""

        def column(name: str) -> NDArray[Any]:
            parts = [table._stored(name) for table in tables]
            if not any(part.ndim for part in parts) and len({part.tobytes() for part in parts}) == 1:
                return parts[0]
            return np.concatenate([table.peek(name) for table in tables])

        return cls(**{name: column(name) for name in cls._declared()})

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __repr__(self) -> str:
        names = ", ".join(self._declared())
        return f"<{type(self).__name__}, {len(self)} rows: {names}>"

    def take(self, rows: Ints | Flags | slice) -> Self:
        """Return a table of the given rows."""
        columns = {name: self._stored(name) for name in self._declared()}
        return type(self)(**{name: cells[rows] if cells.ndim else cells for name, cells in columns.items()})

    def replaced(self, **columns: Any) -> Self:
        """Return a table that has these columns in place of its own, and shares the other arrays."""
        return type(self)(**{name: self._stored(name) for name in self._declared()} | columns)

    def where(self, kept: Flags, otherwise: Self) -> Self:
        """Return a table that has these rows of this one, and the rest of the other."""
        if kept.all():
            return self
        columns = {name: (self._stored(name), otherwise._stored(name)) for name in self._declared()}
        return type(self)(**{name: np.where(kept, *both) for name, both in columns.items()})
