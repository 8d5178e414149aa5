"""A check that a user's functions mean the same compiled as they do in Python."""

from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from cvlib._inputs.types import Array, Label

State = tuple[int, ...]

_NEAR_THE_START = 200  # states tried before a run
_MOST_STATES = 1000


class _Changed(Exception):
    """A function changed the state that it was given."""


class Meaning:
    """Compares each function's two forms at the states that it is shown."""

    def __init__(self, compiled: Mapping[str, Label]) -> None:
        self._compiled = {name: f for name, f in compiled.items() if f is not None}
        self._checked: set[State] = set()

    def check_around(self, start: State) -> None:
        """At the states that the fewest moves reach."""
        queue = deque([start])
        while queue and len(self._checked) < _NEAR_THE_START:
            if (state := queue.popleft()) in self._checked:
                continue
            self.check(state)
            moves = _outcome(self._compiled["moves"], state)
            if not isinstance(moves, Exception) and np.shape(moves[0]) == (
                len(moves[1]),
                len(state),
            ):
                following = np.add(state, moves[0][moves[1] > 0])
                whole = following[(following % 1 == 0).all(axis=1)].astype(np.int64)
                queue.extend(map(tuple, whole.tolist()))

    def check(self, state: State) -> None:
        if state in self._checked or len(self._checked) >= _MOST_STATES:
            return
        for name, function in self._compiled.items():
            python, compiled = _outcome(function.py_func, state), _outcome(function, state)
            if isinstance(python, _Changed):
                raise ValueError(
                    f"In state {list(state)}, {name} changed the state. Work on a copy."
                )
            # If the compiled form fails, the run will say so, should it ever come here.
            if isinstance(compiled, Exception) or _same(python, compiled):
                continue
            raise ValueError(
                f"In state {list(state)}, {name} gives {_show(compiled)} when numba compiles it, "
                f"and {_show(python)} in Python. Use floats for powers and large products, as in "
                "2.0 ** -x[0], and draw no random numbers."
            )
        self._checked.add(state)


def _outcome(function: Callable[[Array], object], state: State) -> list[Array] | Exception:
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
        a.shape == b.shape
        and np.allclose(
            a, b, 1e-6, 1e-12 * np.abs(a[np.isfinite(a)]).max(initial=0), equal_nan=True
        )
        for a, b in zip(python, compiled, strict=True)
    )


def _show(outcome: list[Array] | Exception) -> str:
    if isinstance(outcome, Exception):
        return f"the error “{outcome}”"
    return ", ".join(np.array2string(part, threshold=12) for part in outcome)
