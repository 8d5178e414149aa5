"""Markov models too large to list, given by the moves out of each state.

For any function u, Qu(x) = Σ rate × (u(x + change) − u(x)) has steady-state mean zero, and it
needs only the moves from x. So the controls are built along the path, one for each basis function.
"""

import math
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numpy.typing import ArrayLike

from cvlib._arguments import function, real_number, whole_number
from cvlib._blocks import Batches, cut
from cvlib._captured import captured
from cvlib._estimate import Estimate, announced, warn
from cvlib._inference import infer
from cvlib._inputs import read_table, read_vector
from cvlib._parallel import check_executor
from cvlib._sums import BlockSums
from cvlib._types import Array, Moves, Seed
from cvlib.markov._meaning import Meaning, State
from cvlib.markov._splice import Pieces, spliced_run
from cvlib.markov._stepper import FAULTS, Stepper, build, compile_function, monomials

_MOST_CONTROLS = 500
_SLAB = 1 << 15  # steps between returns to Python
# So that a worker compiles each model once.
_STEPPERS: dict[uuid.UUID, tuple[Stepper, Meaning | None]] = {}


class TransitionModel:
    """A Markov model on vectors of integers, with a cost that accrues in each state.

    Parameters
    ----------
    moves
        ``moves(x)`` returns ``(changes, rates)``: an integer array with a row for each possible
        change to the state, and the rate of each. A rate may be zero. In discrete time, give
        the probabilities as rates.
    cost
        ``cost(x)`` returns the number whose steady-state mean is wanted.
    start
        The first state.
    degree, basis
        The controls come from all monomials up to `degree`; 0 gives the plain average. Or
        ``basis(x)`` returns an array of other functions of the state.

    Notes
    -----
    For each basis function u, the control is

        Qu(x) = Σ rate × (u(x + change) − u(x)),

    whose steady-state mean is zero. It needs only the moves out of x.

    The functions must not change `x`. numba compiles them at the first run, and again if a
    global number or array that they read has changed. If it cannot, they run as Python, with a
    warning. A function that gives other values compiled than in Python is refused; the two are
    compared at up to 1,000 states.

    References
    ----------
    Kim and Henderson (2007), "Non-linear Control Variates for Regenerative Steady-State
    Simulation", Section 5.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> def moves(x):  # an arrival or a service, at load 1/2
    ...     return np.array([[1], [-1]]), np.array([0.5, 1.0 * (x[0] > 0)])
    >>> model = cvlib.TransitionModel(moves, cost=lambda x: min(x[0], 3), start=[0])
    >>> estimate = model.steady_state(10**6, rng=1)  # 7/8
    >>> print(f"{estimate.value:.4f} ± {estimate.standard_error:.4f}")
    0.8755 ± 0.0004
    """

    def __init__(
        self,
        moves: Moves,
        cost: Callable[[Array], float],
        start: ArrayLike,
        *,
        degree: int = 2,
        basis: Callable[[Array], ArrayLike] | None = None,
    ) -> None:
        first = _integers(read_vector([start] if np.isscalar(start) else start, "start"), "start")
        _check_moves(function(moves, "moves", "the state"), first)
        level = real_number(1.0 * function(cost, "cost", "the state")(first.copy()), "cost(start)")
        if basis is None:
            degree = whole_number(degree, "degree", least=0, most=10)
            count = math.comb(len(first) + degree, degree) - 1
        else:
            count = len(read_vector(function(basis, "basis", "the state")(first.copy()), "basis"))
        if count > _MOST_CONTROLS:
            raise ValueError(
                f"The basis has {count:,} functions, past the limit of {_MOST_CONTROLS}. "
                "Lower degree, or give a smaller basis."
            )
        terms = [] if basis else monomials(len(first), degree)
        self._names = ["*".join(f"x[{i}]" for i in term) for term in terms]
        self._sampler = _Sampler(moves, cost, basis, terms, count, level, tuple(first.tolist()))
        self._captured: dict[str, int] = {}

    def steady_state(
        self,
        steps: int,
        *,
        warmup: int = 0,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate the mean cost from `steps` transitions, after `warmup` that are discarded.

        An `executor` speeds up runs of over 8 million steps, if the model often returns to `start`.
        """
        sampler = self._sampler
        if (values := captured(sampler.moves, sampler.cost, sampler.basis)) != self._captured:
            sampler = self._sampler = replace(sampler, identity=uuid.uuid4())
            self._captured = values
        steps = whole_number(steps, "steps", least=sampler.controls + 2)
        warmup = whole_number(warmup, "warmup", least=0)
        check_executor(executor)
        rows = spliced_run(sampler, sampler.start, steps, warmup, rng, executor, progress)
        sums = cut(BlockSums.of_rows(rows, steps, sampler.level), Batches())
        estimate = infer(sums, self._names, check_dependence=False)
        if self._names:
            estimate = replace(estimate, coefficients=pd.Series(estimate.coefficients, self._names))
        return announced(estimate)


@dataclass(frozen=True)
class _Sampler:
    moves: Moves
    cost: Callable[[Array], float]
    basis: Callable[[Array], ArrayLike] | None
    terms: list[tuple[int, ...]]
    controls: int
    level: float
    start: State
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    lanes_per_chunk = 1
    head_steps = 1 << 20
    lane_steps = 1 << 22

    def stepper(self) -> tuple[Stepper, Meaning | None]:
        if (found := _STEPPERS.get(self.identity)) is None:
            x, nothing = np.array(self.start, np.int64), np.empty(0)
            try:
                moves, cost, basis = map(compile_function, (self.moves, self.cost, self.basis))
                stepper = build(moves, cost, basis, self.terms, compiled=True)
                stepper(x, nothing, x[:0], self.level, np.zeros(self.controls + 2))
            except (NumbaError, UnsupportedBytecodeError, TypeError, ValueError) as error:
                reason = " ".join(" ".join(str(error).splitlines()[:3]).split())[:300]
                warn(
                    "numba cannot compile moves, cost or basis, so they run as Python, about 100 "
                    f"times slower. Use only numbers, NumPy arrays and loops. numba said: {reason}",
                    UserWarning,
                )
                found = build(self.moves, self.cost, self.basis, self.terms, compiled=False), None
            else:
                meaning = Meaning({"moves": moves, "cost": cost, "basis": basis})
                meaning.check_around(self.start)
                found = stepper, meaning
            if len(_STEPPERS) >= 64:
                _STEPPERS.clear()
            _STEPPERS[self.identity] = found
        return found

    def walk(
        self,
        state: State,
        steps: int,
        piece: int,
        rng: np.random.Generator,
        until: State | None = None,
    ) -> Iterator[Pieces[State]]:
        (advance, meaning), x, goal = (
            self.stepper(),
            np.array(state, np.int64),
            np.array(until or (), np.int64),
        )
        while steps > 0 and state != until:
            sums, size, taken = np.zeros(self.controls + 2), min(piece, steps), 0
            while taken < size and state != until:
                made = advance(x, rng.random(min(size - taken, _SLAB)), goal, self.level, sums)
                if made < 0 or not np.isfinite(sums).all():
                    place = "In state" if made < 0 else "Shortly before state"
                    raise ValueError(f"{place} {x.tolist()}, {FAULTS.get(made, FAULTS[-4])}.")
                taken, state = taken + made, tuple(x.tolist())
                if meaning:
                    meaning.check(state)
            steps -= taken
            yield Pieces(sums[None], np.array([taken]), [state])

    def choose_hub(self, start: State, reached: State, rng: np.random.Generator) -> State:
        return start

    def lanes(
        self, hub: State, pieces: int, piece: int, seed: np.random.SeedSequence
    ) -> list[Pieces[State]]:
        sums, steps, ends = zip(
            *self.walk(hub, pieces * piece, piece, np.random.default_rng(seed)), strict=True
        )
        return [Pieces(np.vstack(sums), np.concatenate(steps), [end for (end,) in ends])]


def _integers(values: Array, name: str) -> Array:
    if not values.size or (values % 1 != 0).any():
        raise ValueError(f"{name} must hold whole numbers, not {values.tolist()}.")
    return values.astype(np.int64)


def _check_moves(moves: Moves, start: Array) -> None:
    output = moves(state := start.copy())
    if (state != start).any():
        raise ValueError("moves changed the state that it was given. Work on a copy.")
    if not isinstance(output, tuple | list) or len(output) != 2:
        raise ValueError("moves(x) must return the pair (changes, rates).")
    rates = read_vector(output[1], "the rates from moves")
    _integers(read_table(output[0], "the changes from moves").matrix(), "the changes from moves")
    if np.shape(output[0]) != (len(rates), len(start)):
        raise ValueError(
            f"At start, {FAULTS[-3]}: the changes have shape {np.shape(output[0])}, not "
            f"{(len(rates), len(start))}."
        )
