"""Calling a function in other processes, and sending it to each of them once.

A task names the function by its digest, and a worker keeps what it has loaded. A small function
goes with every task. A large one is left in a file; a worker on another machine cannot read that,
says so, and is then sent the function itself.
"""

import hashlib
import pickle
import tempfile
import threading
import traceback
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cvlib._execution import pickling
from cvlib._inference.announce import warn

_SMALL = 1 << 16  # bytes
_KEPT = 2  # functions, by each thread of a worker
# Each thread has its own copy, so that two never share a function's work arrays.
_LOADED = threading.local()


class Status(Enum):
    RETURNED = auto()
    RAISED = auto()
    MISSING = auto()  # the worker does not have the function
    UNREADABLE = auto()  # it cannot unpickle it


class Reply(NamedTuple):
    status: Status
    data: bytes = b""
    trace: str = ""


class WorkerTraceback(Exception):
    """Where an exception was raised in a worker. It is shown as that exception's cause."""


class Shipment:
    """A function as it is now, packed for workers."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function, self.is_by_value = function, True
        try:
            self._store(pickling.by_value(function))
        except Exception as error:  # an object's own way of pickling may raise anything
            self.send_by_name(f"{type(error).__name__}: {error}")

    def send_by_name(self, reason: str) -> None:
        try:
            self._store(pickling.by_name(self._function))
        except Exception:
            raise ValueError(
                f"The function cannot be sent to the executor's workers ({reason}). Create such "
                "objects inside the function, or use a ThreadPoolExecutor."
            ) from None
        self.is_by_value = False
        warn(
            f"The function reads something that cannot be copied to a worker ({reason}). So each "
            "worker imports the function, and does not see globals that were changed since.",
            UserWarning,
        )

    def _store(self, packed: pickling.Packed) -> None:
        self._packed, self._digest, self._file = packed, packed.digest, None
        if len(packed.payload) > _SMALL:
            with suppress(OSError), tempfile.NamedTemporaryFile(prefix="cvlib-", delete=False) as f:
                weakref.finalize(self, Path(f.name).unlink, missing_ok=True)
                f.write(packed.payload)
                self._file = f.name

    def call(self, task: Sequence[object], *, enclosed: bool = False) -> Callable[[], Reply]:
        """What to run in a worker. With `enclosed`, it holds the function whatever its size."""
        payload = self._packed.payload
        attached = payload if enclosed or len(payload) <= _SMALL else None
        return partial(_serve, self._digest, self._file, attached, task)

    def result(self, reply: Reply) -> Any:
        if reply.status is Status.UNREADABLE:
            raise ValueError(
                "A worker cannot load the function. It needs the same packages as this process."
            ) from WorkerTraceback(reply.trace)
        outcome = pickling.load_result(reply.data, self._packed.classes)
        if reply.status is Status.RAISED:
            raise outcome from WorkerTraceback(reply.trace)
        return outcome


def _serve(digest: str, file: str | None, payload: bytes | None, task: Sequence[object]) -> Reply:
    loaded = vars(_LOADED).setdefault("functions", {})
    if digest not in loaded:
        if (payload := payload or _read(file, digest)) is None:
            return Reply(Status.MISSING)
        if len(loaded) >= _KEPT:
            del loaded[next(iter(loaded))]
        try:
            loaded[digest] = pickle.loads(payload)
        except Exception:
            return Reply(Status.UNREADABLE, trace=traceback.format_exc())
    function, classes = loaded[digest]
    try:
        result = function(*task)
    except Exception as error:
        return Reply(Status.RAISED, pickling.dump_result(error, classes), traceback.format_exc())
    return Reply(Status.RETURNED, pickling.dump_result(result, classes))


def _read(file: str | None, digest: str) -> bytes | None:
    """On another machine, a file of that name is missing or is some other file."""
    try:
        payload = Path(file).read_bytes() if file else b""
    except OSError:
        return None
    return payload if hashlib.sha256(payload).hexdigest() == digest else None
