"""A short text for each setting, which is the same in another process if the setting is."""

import dis
import functools
import hashlib
import numbers
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsense.operators.adapters import as_operator, is_operator_like

_DEPTH = 8


def name_of(value: Any) -> str:
    """Return what a report calls a setting."""
    if isinstance(value, functools.partial):
        return name_of(value.func)
    if isinstance(value, str):
        return value
    name = getattr(value, "__name__", type(value).__name__)
    return "custom" if name == "<lambda>" or not callable(value) else name


def fingerprint(value: Any) -> Any:
    """Return a plain value as it is, and anything else as its name and a digest of its contents."""
    if value is None or isinstance(value, str | int | float):
        return value
    digest = hashlib.sha256(repr(_contents(value, (), None)).encode()).hexdigest()
    return f"{name_of(value)} {digest[:16]}"


def _contents(value: Any, inside: tuple[int, ...], home: str | None) -> Any:
    """Describe a value. Functions are followed into others of the module `home` only."""
    if value is None or isinstance(value, str | bytes | numbers.Number | np.generic | range):
        return repr(value)
    if id(value) in inside or len(inside) > _DEPTH:
        return "..."
    if isinstance(value, types.FunctionType):
        home = home or value.__module__

    def each(*items: Any) -> list[Any]:
        return [_contents(item, (*inside, id(value)), home) for item in items]

    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        data = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
        return value.shape, value.dtype.str, hashlib.sha256(data.data).hexdigest()
    if isinstance(value, Mapping):
        return sorted(map(repr, each(*value.items())))
    if isinstance(value, set | frozenset):
        return sorted(map(repr, each(*value)))
    if isinstance(value, list | tuple):
        return each(*value)
    if isinstance(value, functools.partial):
        return each(value.func, value.args, value.keywords)
    if isinstance(value, types.MethodType):
        return each(value.__func__, value.__self__)
    if isinstance(value, types.CodeType):
        return value.co_code.hex(), value.co_names, each(*value.co_consts)
    if isinstance(value, types.FunctionType) and value.__module__ == home and not _is_ours(value):
        used = {k: value.__globals__[k] for k in _names(value.__code__) & value.__globals__.keys()}
        cells = [_held_by(cell) for cell in value.__closure__ or ()]
        return each(value.__code__, value.__defaults__, value.__kwdefaults__, cells, used)
    if hasattr(value, "__name__"):
        return str(value.__name__)
    if is_operator_like(value):
        operator = as_operator(value)
        image = operator @ np.random.default_rng(0).standard_normal(operator.shape[1])
        probes = np.random.default_rng(1).standard_normal((2, len(image)))
        return operator.shape, [f"{complex(number):.5g}" for number in probes @ image]
    state = getattr(value, "__dict__", None) if callable(value) or _is_record(value) else None
    return type(value).__name__, each(state)


def _is_ours(function: types.FunctionType) -> bool:
    return (function.__module__ or "").startswith("sparsense.")


def _is_record(value: Any) -> bool:
    """Return whether an object holds plain settings, like the options that argparse gives."""
    state = getattr(value, "__dict__", {})
    return not any(name.startswith("_") for name in state)


def _names(code: types.CodeType) -> set[str]:
    """Return the global names that a function, or one inside it, reads."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, type(code)))
    steps = dis.get_instructions(code)
    return {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}.union(*inner)


def _held_by(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # A variable that is assigned later.
        return None
