"""A table as a frozen dataclass of equally long arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from scrtdd_py._arrays import Flags, Ints
from scrtdd_py._errors import InputError

TIME = "datetime64[us]"


def required(dtype: DTypeLike) -> Any:
    """Declare a column that has to be given."""
    return field(metadata={"dtype": dtype})


def optional(dtype: DTypeLike, blank: object) -> Any:
    """Declare a column that holds `blank` in every row unless it is given."""
    return field(default=None, metadata={"dtype": dtype, "blank": blank})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Columns:
    """Converts each column to its declared type. The first sets the length; one value fills any other."""

    def __post_init__(self) -> None:
        rows, columns = len(self), vars(self)
        for name, (dtype, blank) in self._declared().items():
            given = columns[name]
            values = np.asarray(blank if given is None else given, dtype)
            if not values.ndim:
                values = values.repeat(rows)
            elif len(values) != rows:
                raise InputError(f"{type(self).__name__}.{name} has {len(values)} rows, not {rows}")
            columns[name] = values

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
        names = cls._declared()
        return cls(**{name: np.concatenate([getattr(table, name) for table in tables]) for name in names})

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __repr__(self) -> str:
        names = ", ".join(self._declared())
        return f"<{type(self).__name__}, {len(self)} rows: {names}>"

    def take(self, rows: Ints | Flags | slice) -> Self:
        """Return a table of the given rows."""
        return type(self)(**{name: getattr(self, name)[rows] for name in self._declared()})

    def where(self, kept: Flags, otherwise: Self) -> Self:
        """Return a table that has these rows of this one, and the rest of the other."""
        if kept.all():
            return self
        columns = {name: (getattr(self, name), getattr(otherwise, name)) for name in self._declared()}
        return type(self)(**{name: np.where(kept, *both) for name, both in columns.items()})
