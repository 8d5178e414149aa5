"""Sums along a path of a model given by its moves."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cvlib._inputs.types import Array, Moves
from cvlib.markov._compiling import Functions, program_of
from cvlib.markov._meaning import OfState, State, outcome
from cvlib.markov._monomials import Monomials
from cvlib.markov._regrouping import add_polynomials
from cvlib.markov._stepper import FAULTS, Stop, Trail, differencing, walking


class _Loops(NamedTuple):
    walk: Callable[..., tuple[Stop, int]]
    add_differences: Callable[..., tuple[Stop, int]] | None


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
    identity: Hashable = None

    @property
    def functions(self) -> Functions:
        named = {"moves": self.moves, "cost": self.cost, "basis": self.basis}
        return {name: function for name, function in named.items() if function is not None}

    def build(self, functions: Functions, jit: Callable[[Any], Any] | None) -> _Loops:
        walk = walking(functions["moves"], functions["cost"])
        add = differencing(functions["basis"]) if self.basis else None
        if jit is None:
            return _Loops(walk, add)
        loops = _Loops(jit(walk), add and jit(add))
        # Calls with no steps, which only compile.
        x, trail = np.array(self.start, np.int64), Trail.empty(len(self.start), 1, 0)
        loops.walk(x, np.empty(0), trail)
        if loops.add_differences:
            loops.add_differences(x, trail, x[:0], np.zeros((1, 1)))
        return loops

    def of_state(self, functions: Functions) -> Mapping[str, OfState]:
        return functions

    def following(self, functions: Functions, state: State) -> Iterable[State]:
        found = outcome(functions["moves"], state)
        if isinstance(found, Exception) or np.shape(found[0]) != (len(found[1]), len(state)):
            return []
        reached = np.add(state, found[0][found[1] > 0])
        return map(tuple, reached[(reached % 1 == 0).all(axis=1)].astype(np.int64).tolist())

    def walk(
        self, state: State, edges: Array, total: int, seed: np.random.SeedSequence
    ) -> tuple[Array, State]:
        """Take `total` steps. Returns a row for each piece between two edges, and the last state.

        A row holds the sums of (cost − level, Qu..., 1) × the mean stay.
        """
        program, rng = program_of(self), np.random.default_rng(seed)
        x, done = np.array(state, np.int64), 0
        trail, uniforms = Trail.empty(len(x), self.first_moves, total), np.empty(0)
        sums = np.zeros((len(edges) - 1, self.controls + 2))
        while done < total:
            room = len(trail.stays)
            if not len(uniforms):
                uniforms = rng.random(min(room, total - done))
            stop, taken = program.loops.walk(x, uniforms[:room], trail)
            if stop in FAULTS:
                raise ValueError(f"In state {x.tolist()}, {FAULTS[stop]}.")
            if taken:
                first, last = (
                    edges.searchsorted(done, "right") - 1,
                    edges.searchsorted(done + taken),
                )
                cuts = np.clip(edges[first : last + 1] - done, 0, taken)
                sums[first:last] += self._sums(program.loops, trail, cuts, x)
                done, uniforms = done + taken, uniforms[taken:]
            if stop is Stop.MORE_MOVES:
                trail = Trail.empty(len(x), 2 * len(trail.chances), total)
            program.check(tuple(x.tolist()))
        return sums, tuple(x.tolist())

    def _sums(self, loops: _Loops, trail: Trail, cuts: Array, x: Array) -> Array:
        controls = np.zeros((len(cuts), self.controls))  # with a spare row
        if loops.add_differences:
            stop, step = loops.add_differences(x.copy(), trail, cuts, controls)
            if stop in FAULTS:
                state = trail.states[:, step].astype(np.int64).tolist()
                raise ValueError(f"In or beside state {state}, {FAULTS[stop]}.")
        elif self.degree:
            add_polynomials(Monomials.up_to(len(x), self.degree), trail, cuts, controls)
        stays = trail.stays[: cuts[-1]]
        accrued = np.add.reduceat((trail.costs[: cuts[-1]] - self.level) * stays, cuts[:-1])
        rows = np.column_stack([accrued, controls[:-1], np.add.reduceat(stays, cuts[:-1])])
        if not np.isfinite(rows).all():
            raise ValueError(f"Shortly before state {x.tolist()}, {FAULTS[Stop.BAD_VALUE]}.")
        return rows
