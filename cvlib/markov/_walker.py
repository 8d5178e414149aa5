"""Sums along a path of a model given by its transitions."""

import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numpy.typing import ArrayLike

from cvlib._inference.announce import warn
from cvlib._inputs.types import Array, Moves
from cvlib.markov._meaning import Meaning, State
from cvlib.markov._monomials import Monomials, add_controls
from cvlib.markov._stepper import FAULTS, Stepper, Trail, build, compile_function

_TRAIL = 1 << 18  # numbers that the stepper leaves between returns to Python
# So that a worker compiles each model once.
_STEPPERS: dict[uuid.UUID, tuple[Stepper, Meaning | None]] = {}
_COMPILING = threading.Lock()
_monomials = lru_cache(16)(Monomials.up_to)


@dataclass(frozen=True)
class Walker:
    moves: Moves
    cost: Callable[[Array], float]
    basis: Callable[[Array], ArrayLike] | None
    start: State
    level: float
    first_moves: int  # how many there are at the start
    controls: int = 0
    degree: int = 0
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    def walk(self, state: State, edges: Array, seed: np.random.SeedSequence) -> tuple[Array, State]:
        """The sums over the steps between each edge and the next, and the state after the last."""
        (advance, meaning), rng = self._stepper(), np.random.default_rng(seed)
        x, monomials = np.array(state, np.int64), _monomials(len(state), self.degree)
        trail, sums = self._trail(int(edges[-1])), np.zeros((len(edges) - 1, self.controls + 2))
        for done in range(0, edges[-1], slab := trail.states.shape[1]):
            size = min(slab, edges[-1] - done)
            first, last = edges.searchsorted(done, "right") - 1, edges.searchsorted(done + size)
            cuts, rows = np.clip(edges[first : last + 1] - done, 0, size), sums[first:last]
            if fault := advance(x, rng.random(size), cuts, self.level, monomials, trail, rows):
                raise ValueError(f"In state {x.tolist()}, {FAULTS[fault]}.")
            if self.degree and len(changes := trail.changes[: trail.listed[0]]):
                add_controls(monomials, changes, trail.states, trail.chances, cuts, rows)
            if not np.isfinite(rows).all():
                raise ValueError(f"Shortly before state {x.tolist()}, {FAULTS[-4]}.")
            if meaning:
                meaning.check(tuple(x.tolist()))
        return sums, tuple(x.tolist())

    def _trail(self, steps: int) -> Trail:
        dimension = len(self.start)
        room = 0 if self.basis else self.first_moves + 2 * dimension + 8
        # An odd multiple of 8, so that the rows do not compete for the same lines of the cache.
        slab = max(min(steps, _TRAIL // (dimension + self.first_moves)), 256) // 16 * 16 + 8
        return Trail(
            np.zeros((room, dimension)),
            np.zeros(1, np.int64),
            np.zeros((room + 1, slab)),
            np.empty((dimension, slab)),
        )

    def _stepper(self) -> tuple[Stepper, Meaning | None]:
        with _COMPILING:
            if self.identity not in _STEPPERS:
                if len(_STEPPERS) >= 64:
                    _STEPPERS.clear()
                _STEPPERS[self.identity] = self._compiled()
            return _STEPPERS[self.identity]

    def _compiled(self) -> tuple[Stepper, Meaning | None]:
        x, monomials = np.array(self.start, np.int64), _monomials(len(self.start), self.degree)
        try:
            moves, cost, basis = map(compile_function, (self.moves, self.cost, self.basis))
            stepper = build(moves, cost, basis, compiled=True)
            stepper(x, np.empty(0), x[:0], self.level, monomials, self._trail(0), np.zeros((0, 2)))
        except (NumbaError, UnsupportedBytecodeError, TypeError, ValueError) as error:
            reason = " ".join(" ".join(str(error).splitlines()[:3]).split())[:300]
            warn(
                "numba cannot compile moves, cost or basis, so they run as Python, about 100 "
                f"times slower. Use only numbers, NumPy arrays and loops. numba said: {reason}",
                UserWarning,
            )
            return build(self.moves, self.cost, self.basis, compiled=False), None
        meaning = Meaning({"moves": moves, "cost": cost, "basis": basis})
        meaning.check_around(self.start)
        return stepper, meaning
