"""A user's function as bytes, with every value that it reads, however it reaches them.

pickle sends a function by its name, so another process reads its own copies of the globals.
cloudpickle sends those of `__main__` by value: their code, their closures and the globals that
they read. Here it is told to do so for all of the user's own modules too.
"""

import functools
import hashlib
import io
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

_REGISTERING = threading.Lock()  # cloudpickle's list of modules to send by value is global
_CACHED = type(functools.cache(len))


class Packed(NamedTuple):
    """The bytes of a pair: the object, and the `classes` in it."""

    payload: bytes
    classes: Sequence[type]

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.payload).hexdigest()


class _ByValue(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.classes: list[type] = []

    def reducer_override(self, obj: Any) -> Any:
        # By name, a function under functools.cache would bring its own module's globals along.
        if isinstance(obj, _CACHED) and is_users(sys.modules.get(obj.__module__)):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        if type(obj) is functools.cached_property:  # in Python 3.11 it holds a lock
            return functools.cached_property, (obj.func,), {"attrname": obj.attrname}
        reduced = super().reducer_override(obj)
        if isinstance(obj, type) and reduced is not NotImplemented:
            self.classes.append(obj)
        return reduced


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


def by_value(thing: object) -> Packed:
    file = io.BytesIO()
    pickler = _ByValue(file)
    with _users_modules_by_value():
        pickler.dump((thing, pickler.classes))  # the list is full by the time that it is reached
    return Packed(file.getvalue(), pickler.classes)


def by_name(thing: object) -> Packed:
    return Packed(pickle.dumps((thing, [])), [])


def fingerprint(thing: object) -> str | None:
    """It changes with any value that `thing` reads. None if one of them cannot be pickled."""
    try:
        return by_value(thing).digest
    except Exception:  # an object's own way of pickling may raise anything
        return None


def is_users(module: object) -> bool:
    """Whether it is `__main__`, or Python source that was not installed."""
    if not isinstance(module, ModuleType):
        return False
    name, file = (vars(module).get(key) for key in ("__name__", "__file__"))
    return name == "__main__" or (isinstance(file, str) and _is_users_file(file))


@functools.cache
def _is_users_file(file: str) -> bool:
    path = Path(file).resolve()
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return path.suffix == ".py" and not installed and _libraries().isdisjoint(path.parents)


@functools.cache
def _libraries() -> set[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    return {Path(__file__).resolve().parents[1], *(Path(folder).resolve() for folder in folders)}


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    with _REGISTERING:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [
            module
            for name, module in sys.modules.copy().items()
            if name not in already and is_users(module) and module.__name__ == name
        ]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def dump_result(result: object, classes: Sequence[type]) -> bytes:
    """A class that came by value goes back as its place in `classes`.

    Sent by value again, its copied methods would overwrite those of the caller's own class.
    """
    places = {id(kind): place for place, kind in enumerate(classes)}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, obj: object) -> int | None:
            return places.get(id(obj))

    file = io.BytesIO()
    Pickler(file).dump(result)
    return file.getvalue()


def load_result(data: bytes, classes: Sequence[type]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> type:
            return classes[place]

    return Unpickler(io.BytesIO(data)).load()
