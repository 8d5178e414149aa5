"""The values that a user's function reads from outside itself.

numba fixes them when it compiles, and a worker process has its own copies. Either way the
function could mean something other than it does here and now.
"""

import dis
import sys
import zlib
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cache, partial
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

_LIBRARY = ("site-packages", "dist-packages")


def captured(*things: object) -> dict[str, int]:
    """A digest of each number, text and array that the functions among `things` read."""
    found: dict[str, int] = {}
    pending, seen = list(things), set()
    while pending:
        thing = pending.pop()
        if id(thing) in seen:
            continue
        seen.add(id(thing))
        pending += _parts(thing)
        if isinstance(thing, FunctionType) and _is_the_users(thing.__module__):
            for name, value in _read_by(thing):
                if (digest := _digest(value)) is not None:
                    found[f"{name} (in {thing.__qualname__})"] = digest
                elif callable(value):
                    pending.append(value)
    return found


def check_unchanged(expected: dict[str, int], *things: object) -> None:
    """In a worker: refuse to run functions that read other values than the caller's do."""
    here = captured(*things)
    if stale := [name for name, digest in expected.items() if here.get(name, digest) != digest]:
        raise ValueError(
            f"The global {stale[0]} has another value in a worker process than in the caller. "
            "Start a new pool after setting it, or pass it by functools.partial."
        )


def _parts(thing: object) -> list[object]:
    if isinstance(thing, partial):
        inner = [thing.func, *thing.args, *thing.keywords.values()]
    elif isinstance(thing, MethodType):
        inner = [thing.__func__, thing.__self__]
    elif is_dataclass(thing) and not isinstance(thing, type):
        inner = [*getattr(thing, "__dict__", {}).values(), type(thing).__call__]
    else:
        inner = [getattr(thing, "py_func", None), type(thing).__call__]  # numba's, or an object's
    inner += [f for part in inner if isinstance(part, list) and len(part) < 100 for f in part]
    return [
        part
        for part in inner
        if isinstance(part, FunctionType | MethodType | partial)
        or is_dataclass(part)
        or hasattr(part, "py_func")
    ]


def _is_the_users(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return top == "__main__" or not (
        top == "cvlib" or top in sys.stdlib_module_names or any(part in file for part in _LIBRARY)
    )


def _read_by(function: FunctionType) -> Iterator[tuple[str, object]]:
    loaded, attributes = _names(function.__code__)
    for name in loaded & function.__globals__.keys():
        yield name, (value := function.__globals__[name])
        if isinstance(value, ModuleType) and _is_the_users(value.__name__):
            yield from ((f"{name}.{a}", vars(value)[a]) for a in attributes & vars(value).keys())
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # not yet assigned
            continue


@cache
def _names(code: CodeType) -> tuple[frozenset[str], frozenset[str]]:
    """The globals that some code reads and never sets, and all the names in it."""
    steps = list(dis.get_instructions(code))
    loaded, stored = (
        {s.argval for s in steps if s.opname == op} for op in ("LOAD_GLOBAL", "STORE_GLOBAL")
    )
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return (
        frozenset(loaded.union(*(names for names, _ in inner)) - stored),
        frozenset(code.co_names).union(*(names for _, names in inner)),
    )


def _digest(value: object) -> int | None:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return zlib.crc32(value.tobytes())
    # A list or dictionary may be a log or a cache, which differs between processes with no harm.
    if isinstance(value, tuple):
        parts = [
            _digest(item) if isinstance(item, Number | str | np.ndarray) else None for item in value
        ]
        return None if None in parts else zlib.crc32(repr(parts).encode())
    return zlib.crc32(repr(value).encode()) if isinstance(value, Number | str) else None
