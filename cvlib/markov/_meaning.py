"""A check that a user's functions mean the same compiled as they do in Python."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from itertools import islice

import numpy as np

from cvlib._inputs.types import Array

State = tuple[int, ...]
OfState = Callable[[Array], object]

# Limits on the states that are compared. A state of many coordinates counts as several.
_NEAR_THE_START = 200
_IN_ALL = 1000
_AT_EACH_RUN = 20
_COORDINATES, _FEWEST = 10, 4


class _Changed(Exception):
    """A function changed the state that it was given."""


class Meaning:
    """Compares each function's two forms at the states that it is shown."""

    def __init__(self, python: Mapping[str, OfState], compiled: Mapping[str, OfState]) -> None:
        self._pairs = {name: (python[name], compiled[name]) for name in python}
        self._checked: dict[State, None] = {}  # in the order of checking

    def check_around(self, start: State, following: Callable[[State], Iterable[State]]) -> None:
        """At the states that the fewest moves reach."""
        queue, most = deque([start]), _scaled(_NEAR_THE_START, start)
        while queue and len(self._checked) < most:
            if (state := queue.popleft()) not in self._checked:
                self.check(state)
                queue.extend(islice(following(state), most))

    def check(self, state: State) -> None:
        if state not in self._checked and len(self._checked) < _scaled(_IN_ALL, state):
            if difference := self._difference(state):
                raise ValueError(f"In state {list(state)}, {difference}")
            self._checked[state] = None

    def still_holds(self) -> bool:
        """At some of the states where it held before, from the first to the latest."""
        states = list(self._checked)
        stride = -(-len(states) // _scaled(_AT_EACH_RUN, states[0]))
        return not any(map(self._difference, states[::stride]))

    def _difference(self, state: State) -> str:
        for name, forms in self._pairs.items():
            python, compiled = (outcome(form, state) for form in forms)
            if isinstance(python, _Changed):
                return f"{name} changed the state. Work on a copy."
            # If the compiled form fails, the run will say so, should it ever come here.
            if not isinstance(compiled, Exception) and not _same(python, compiled):
                return (
                    f"{name} gives {_show(compiled)} when numba compiles it, and {_show(python)} "
                    "in Python. Use floats for powers and large products, as in 2.0 ** -x[0], and "
                    "draw no random numbers."
                )
        return ""


def _scaled(limit: int, state: State) -> int:
    return max(limit * _COORDINATES // max(len(state), _COORDINATES), _FEWEST)


def outcome(function: OfState, state: State) -> list[Array] | Exception:
    """What it returns, as a list of arrays, or what it raises."""
    x = np.array(state, dtype=np.int64)
    try:
        with np.errstate(all="ignore"):
            output = function(x)
        parts = output if isinstance(output, tuple | list) else [output]
        values = [np.array(part, dtype=float) for part in parts]
    except Exception as error:
        return error
    return values if x.tolist() == list(state) else _Changed()


def _same(python: list[Array] | Exception, compiled: list[Array]) -> bool:
    if isinstance(python, Exception):
        return not all(np.isfinite(part).all() for part in compiled)
    return len(python) == len(compiled) and all(
        np.array_equal(a, b) or _close(a, b) for a, b in zip(python, compiled, strict=True)
    )


def _close(a: Array, b: Array) -> bool:
    rounding = 1e-12 * np.abs(a[np.isfinite(a)]).max(initial=0)
    return a.shape == b.shape and np.allclose(a, b, 1e-6, rounding, equal_nan=True)


def _show(outcome: list[Array] | Exception) -> str:
    if isinstance(outcome, Exception):
        return f"the error “{outcome}”"
    return ", ".join(np.array2string(part, threshold=12) for part in outcome)
