"""Tables and arrays, nested in any way, as one .npz file. Reading one runs no code of the file's choosing.

The entry `layout` is JSON that mirrors the value, with `{"array": name}` where an array stands. A column
of one value is stored once, and one of texts as numbers into the list `texts`.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import NoneType, UnionType
from typing import Any, BinaryIO, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from scrtdd_py._arrays import categories, is_uniform

Value = TypeVar("Value")


def write_record(file: BinaryIO, value: object) -> None:
    layout, arrays = _flattened(value, share=True)
    entries: dict[str, Any] = {"layout": np.frombuffer(layout, np.uint8), **arrays}
    np.savez(file, **entries)


def read_record(file: BinaryIO, kind: type[Value]) -> Value:
    with np.load(file, allow_pickle=False) as entries:
        arrays = dict(entries)
    value: Value = _built(kind, json.loads(arrays["layout"].tobytes()), arrays)
    return value


def digest(*values: object) -> str:
    """Return a short text that differs if any of the values does."""
    layout, arrays = _flattened(values, share=False)
    state = hashlib.sha256(layout)
    for array in arrays.values():
        state.update(f"{array.dtype}{array.shape}".encode())
        state.update(np.ascontiguousarray(array).ravel().view(np.uint8).data)
    return state.hexdigest()[:16]


def _flattened(value: object, *, share: bool) -> tuple[bytes, dict[str, NDArray[Any]]]:
    layout = _Layout(share)
    return json.dumps(layout.node(value)).encode(), layout.arrays


class _Layout:
    """A class, because a closure that calls itself would hold the arrays until garbage is collected."""

    def __init__(self, share: bool) -> None:
        self.arrays: dict[str, NDArray[Any]] = {}
        self._share = share
        # Two tables often share a column. The array is held, lest another get its address.
        self._seen: dict[int, tuple[NDArray[Any], dict[str, Any]]] = {}

    def node(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if not self._share or id(value) not in self._seen:
                self._seen[id(value)] = value, self._array_node(value)
            return self._seen[id(value)][1]
        if is_dataclass(value):
            read = getattr(value, "peek", partial(getattr, value))
            return {"fields": {field.name: self.node(read(field.name)) for field in fields(value)}}
        if isinstance(value, Mapping) or hasattr(value, "_asdict"):
            named = value if isinstance(value, Mapping) else value._asdict()
            return {"fields": {name: self.node(item) for name, item in named.items()}}
        if isinstance(value, list | tuple):
            return [self.node(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    def _array_node(self, array: NDArray[Any]) -> dict[str, Any]:
        name, values = f"a{len(self.arrays)}", array[:1] if is_uniform(array) else array
        texts, values = categories(values) if array.dtype == object else (None, values)
        self.arrays[name] = values[:1] if _is_one_value(values) else values
        return {"array": name, "rows": len(array), "texts": texts}


def _is_one_value(values: NDArray[Any]) -> bool:
    """By the bits, so that NaN equals NaN."""
    if values.ndim != 1 or not len(values):
        return False
    bits = values.view(f"u{values.itemsize}")
    return bool((bits[:64] == bits[0]).all() and (bits == bits[0]).all())


def _built(kind: Any, node: Any, arrays: Mapping[str, NDArray[Any]]) -> Any:
    if isinstance(kind, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    if isinstance(node, list):
        return get_origin(kind)(_built(get_args(kind)[0], item, arrays) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        array = arrays[node["array"]]
        array = array if len(array) == node["rows"] else array.repeat(node["rows"])
        return array if node["texts"] is None else np.array(node["texts"], object)[array]
    if get_origin(kind) in (dict, Mapping):
        return {name: _built(get_args(kind)[1], item, arrays) for name, item in node["fields"].items()}
    kinds = get_type_hints(kind)
    return kind(**{name: _built(kinds[name], item, arrays) for name, item in node["fields"].items()})
