"""A table as a frozen dataclass of equally long arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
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
        rows = len(self)
        for column in fields(self):
            given, dtype = getattr(self, column.name), column.metadata["dtype"]
            if given is None:
                values = np.full(rows, column.metadata["blank"], dtype)
            else:
                values = np.asarray(given, dtype)
                if not values.ndim:
                    values = np.full(rows, values, dtype)
            if len(values) != rows:
                raise InputError(f"{type(self).__name__}.{column.name} has {len(values)} rows, not {rows}")
            object.__setattr__(self, column.name, values)

    @classmethod
    def empty(cls) -> Self:
        return cls(**{column.name: () for column in fields(cls)})

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """Return the rows of one or more tables, in their order."""
        names = [column.name for column in fields(cls)]
        return cls(**{name: np.concatenate([getattr(table, name) for table in tables]) for name in names})

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __repr__(self) -> str:
        names = ", ".join(column.name for column in fields(self))
        return f"<{type(self).__name__}, {len(self)} rows: {names}>"

    def take(self, rows: Ints | Flags | slice) -> Self:
        """Return a table of the given rows."""
        return type(self)(**{column.name: getattr(self, column.name)[rows] for column in fields(self)})
