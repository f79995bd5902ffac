"""What a user's function does, as JSON, so that editing it makes a new layer version."""

import functools
import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from seaflag.qc.registry import is_built_in


def describe_function(function: Any) -> Any:
    """Its bytecode and constants, and the values and functions of its own module that it refers to."""
    return _describe(function, getattr(function, "__module__", None), frozenset())


def _describe(value: Any, module: str | None, inside: frozenset[int]) -> Any:
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float | complex | bytes | np.generic):
        return repr(value)
    if id(value) in inside:
        return "..."
    describe = functools.partial(_describe, module=module, inside=inside | {id(value)})
    if isinstance(value, np.ndarray):
        return describe(value.tolist()) if value.dtype == object else _array_digest(value)
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((describe(item) for item in value), key=repr)
    if isinstance(value, dict):
        return [describe(item) for item in value.items()]
    if isinstance(value, functools.partial):
        return describe([value.func, value.args, value.keywords])
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), *describe([value.co_consts, value.co_names])]
    if callable(value) and not isinstance(value, types.FunctionType) and hasattr(value, "__wrapped__"):  # numba, caches
        return describe(value.__wrapped__)
    if isinstance(value, types.FunctionType) and value.__module__ == module and not is_built_in(value):
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return describe([value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used])
    return getattr(value, "__name__", type(value).__name__)


def _array_digest(array: np.ndarray) -> str:
    return hashlib.blake2b(array.tobytes(), digest_size=8).hexdigest()


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def texts_in(value: Any) -> Iterator[str]:
    """Every text in a JSON value, keys included."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from texts_in(item)
