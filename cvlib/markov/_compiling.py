"""Loops compiled around a user's functions, and kept only while those mean the same.

numba fixes every global that a function reads, at the moment when it compiles. So compiled loops
are filed under a fingerprint of the functions and of all that they read, and at the start of every
run they are also compared with Python.
"""

import threading
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numba

from cvlib._execution.pickling import fingerprint
from cvlib._inference.announce import warn
from cvlib.markov._meaning import Meaning, OfState, State

Functions = Mapping[str, Any]

_MOST_KEPT = 64
_COMPILING = threading.Lock()


class Model(Protocol):
    """What there is to compile. `functions` are the user's, by the names of their arguments."""

    @property
    def identity(self) -> Hashable: ...
    @property
    def start(self) -> State: ...
    @property
    def functions(self) -> Functions: ...

    def build(self, functions: Functions, jit: Callable[[Any], Any] | None) -> Any:
        """The loops around these functions. With a `jit`, they have been compiled by it."""

    def of_state(self, functions: Functions) -> Mapping[str, OfState]:
        """Each of these functions, as one of the state alone."""

    def following(self, functions: Functions, state: State) -> Iterable[State]:
        """The states that one move reaches."""


@dataclass(frozen=True)
class Program:
    loops: Any
    meaning: Meaning | None = None  # if they are compiled
    failure: str = ""  # why numba could not compile them

    def check(self, state: State) -> None:
        if self.meaning:
            self.meaning.check(state)


_PROGRAMS: dict[Hashable, Program] = {}


def identity_of(*parts: object) -> Hashable:
    """What cannot be fingerprinted is new each time."""
    return fingerprint(parts) or uuid.uuid4()


def prepare(model: Model) -> None:
    """At the start of a run. A library's own settings are in no fingerprint, but may have moved."""
    with _COMPILING:
        kept = _PROGRAMS.get(model.identity)
        if kept and kept.meaning and not kept.meaning.still_holds():
            del _PROGRAMS[model.identity]
    if failure := program_of(model).failure:
        *others, last = model.functions
        warn(
            f"numba cannot compile {', '.join(others)} or {last}, so they run as Python, about 100 "
            f"times slower. Use only numbers, NumPy arrays and loops. numba said: {failure}",
            UserWarning,
        )


def program_of(model: Model) -> Program:
    with _COMPILING:
        if model.identity not in _PROGRAMS:
            if len(_PROGRAMS) >= _MOST_KEPT:
                del _PROGRAMS[next(iter(_PROGRAMS))]
            _PROGRAMS[model.identity] = _compile(model)
        return _PROGRAMS[model.identity]


def _compile(model: Model) -> Program:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return Program(model.build(model.functions, None))
    # A function that the user compiled is compiled again, since it fixed its globals back then.
    python = {name: getattr(f, "py_func", f) for name, f in model.functions.items()}
    jit = partial(numba.njit, no_cfunc_wrapper=True)
    try:
        compiled = {name: jit(f, boundscheck=True, forceinline=True) for name, f in python.items()}
        loops = model.build(compiled, partial(jit, nogil=True, error_model="numpy"))
    except Exception as error:  # numba raises many kinds, and none of the user's code has run
        failure = " ".join(" ".join(str(error).splitlines()[:3]).split())[:300]
        return Program(model.build(model.functions, None), failure=failure or repr(error))
    meaning = Meaning(model.of_state(python), model.of_state(compiled))
    meaning.check_around(model.start, partial(model.following, compiled))
    return Program(loops, meaning)
