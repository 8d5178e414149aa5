"""Markov models too large to list, given by the moves out of each state.

For any function u, Qu(x) = Σ rate × (u(x + change) − u(x)) has steady-state mean zero, and it
needs only the moves from x. So the controls are built along the path, one for each basis function.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from cvlib._blocks.layout import cut
from cvlib._blocks.partitions import Batches
from cvlib._blocks.sums import BlockSums
from cvlib._execution.jobs import check_executor
from cvlib._execution.parallel import progress_bar, seeds
from cvlib._inference.announce import announced
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer
from cvlib._influence.linearisation import Linearisation, Means
from cvlib._influence.regression import linearise
from cvlib._influence.remedies import OWN_SIMULATION
from cvlib._inputs.arguments import function, real_number, whole_number
from cvlib._inputs.tables import read_table, read_vector
from cvlib._inputs.types import Array, ByLabel, Matrix, Moves, Seed
from cvlib.markov._branching import branching_run, warmed_up
from cvlib.markov._compiling import identity_of, prepare
from cvlib.markov._event_run import FEWEST_STEPS, run_events
from cvlib.markov._event_sampler import EventSampler
from cvlib.markov._events import Events
from cvlib.markov._monomials import terms
from cvlib.markov._stepper import FAULTS, Stop
from cvlib.markov._walker import Walker

Seeds = Iterator[np.random.SeedSequence]

_MOST_CONTROLS = 500
# For each degree, in all and for each control. Higher ones have heavier tails, and cost more.
_STEPS_NEEDED = ((0, 0), (0, 0), (0, 0), (300_000, 5000), (10_000_000, 80_000))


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
        ``basis(x)`` returns an array of other functions of the state. The default degree is the
        highest that gives at most 500 controls and that the run can fit: 2 for any run, 3 from
        300,000 steps and 5,000 a control, and 4 from 10⁷ steps and 80,000 a control.

    Notes
    -----
    For each basis function u, the control is

        Qu(x) = Σ rate × (u(x + change) − u(x)),

    whose steady-state mean is zero. It needs only the moves out of x. The run is fastest if `moves`
    always returns the same global array of changes. A step evaluates every rate, so for a network
    of more than about ten stations use `from_events`.

    The functions must not change `x`. numba compiles them at the first run, and again if any value
    that they read has changed. If it cannot, they run as Python, with a warning. A function that
    gives other values compiled than in Python is refused; the two are compared at up to 1,000
    states.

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
    0.8751 ± 0.0002
    """

    _sampler: EventSampler | None = None  # only a model from `from_events` has one

    def __init__(
        self,
        moves: Moves,
        cost: Callable[[Array], float],
        start: ArrayLike,
        *,
        degree: int | None = None,
        basis: Callable[[Array], ArrayLike] | None = None,
    ) -> None:
        if basis is None and degree is not None:
            degree = whole_number(degree, "degree", least=0, most=10)
        self._degree = degree if basis is None else 0
        self._walker = _read_walker(moves, cost, basis, start, self._degree)

    @classmethod
    def from_events(
        cls,
        changes: Matrix,
        rate: Callable[[Array, int], float],
        cost: Callable[[Array], float],
        start: ArrayLike | ByLabel,
        *,
        bounds: ArrayLike | ByLabel,
    ) -> Self:
        """A model given event by event, whose step costs the same whatever its size.

        Parameters
        ----------
        changes
            A row for each event, with the whole number that it adds to each coordinate of the
            state. It may be dense, sparse, or a table with names.
        rate
            ``rate(x, k)`` is the rate of event k, counted from 0, in state x. It may be zero.
        cost
            ``cost(x)`` returns the number whose steady-state mean is wanted.
        start
            The first state, or one number for every coordinate.
        bounds
            The most that each event's rate can be, or one number for all. The tighter they are,
            the fewer steps are wasted.

        Notes
        -----
        A step draws event k with a chance in proportion to its bound, and lets it happen with the
        chance rate(x, k)/bounds[k]. This is uniformisation. A rate that is negative, NaN or above
        its bound is refused whenever it is evaluated.

        The cost and the controls are evaluated only once in some tens of steps, or hundreds on a
        large model. There are two families of controls Qu:

        - *polynomials*: u is each monomial up to degree 2, in at most 30 dimensions, or up to
          degree 3 on a long run in at most 7. They are fitted by least squares.
        - *separable*: u is each coordinate, its square, and its product with the cost's linear
          part. They are fitted by temporal differences.

        Each quarter of the run is given the coefficients fitted on the rest. The estimate's
        `coefficients` are the weights with which the two families are then combined. The first
        1/32 of the steps finds the cost's linear part, and is left out of the average.

        Examples
        --------
        >>> import numpy as np
        >>> import cvlib
        >>> def rate(x, k):  # an arrival, or a service at station k − 1
        ...     return 0.5 if k == 0 else 1.0 * (x[k - 1] > 0)
        >>> changes = np.eye(11, 10) - np.eye(11, 10, k=-1)
        >>> model = cvlib.TransitionModel.from_events(
        ...     changes, rate, cost=lambda x: x.sum(), start=0, bounds=[0.5] + [1] * 10
        ... )
        >>> estimate = model.steady_state(10**7, rng=1)  # ten queues of mean 1
        >>> print(f"{estimate.value:.1f}")
        10.0
        """
        events, model = Events.read(changes, bounds), cls.__new__(cls)
        first = _integers(events.state(start), "start")
        function(rate, "rate", "(state, event)")
        function(cost, "cost", "the state")
        model._sampler = EventSampler(events, rate, cost, tuple(first.tolist()))
        model._sampler.check_start()
        return model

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

        A long run forks into 16 branches, which an `executor` can walk at once. The result is the
        same, bit for bit, with any or none. Long means over 2²² steps. For a model from
        `from_events` it means over 2²⁴, and over 2¹⁸ times the dimension squared.
        """
        warmup = whole_number(warmup, "warmup", least=0)
        check_executor(executor)
        steps = whole_number(steps, "steps", least=FEWEST_STEPS if self._sampler else 2)
        with progress_bar(steps + warmup, "steps", progress) as bar:
            run = self._run_events if self._sampler else self._run_moves
            found = run(steps, warmup, seeds(rng), executor, bar)
        return announced(infer(found).estimate)

    def _run_events(
        self, steps: int, warmup: int, supply: Seeds, executor: Executor | None, bar: tqdm
    ) -> Linearisation:
        sampler = self._sampler
        assert sampler is not None
        shape = sampler.events.changes.shape, sampler.events.width
        sampler = replace(sampler, identity=identity_of(sampler.functions, sampler.start, shape))
        prepare(sampler)
        return run_events(sampler, steps, warmup, supply, executor, bar)

    def _run_moves(
        self, steps: int, warmup: int, supply: Seeds, executor: Executor | None, bar: tqdm
    ) -> Linearisation:
        given = self._walker
        # Read again, since a global that the functions read may have changed.
        walker = _read_walker(given.moves, given.cost, given.basis, given.start, self._degree)
        walker = replace(walker, identity=identity_of(walker.functions, walker.start))
        whole_number(steps, "steps", least=walker.controls + 2)
        dimension, names = len(walker.start), []
        if walker.basis is None:
            degree = _default_degree(dimension, steps) if self._degree is None else self._degree
            names = ["*".join(f"x[{i}]" for i in term) for term in terms(dimension, degree)[1:]]
            walker = replace(walker, degree=degree, controls=len(names))
        prepare(walker)
        state = warmed_up(walker.walk, walker.start, warmup, supply, bar)
        rows = branching_run(walker.walk, state, steps, supply, executor, bar)
        sums = cut(BlockSums.of_rows(rows, steps, walker.level), Batches())
        labels = names or [str(j) for j in range(walker.controls)]
        found = linearise(sums, labels, OWN_SIMULATION, means=Means.EXACT)
        return replace(found, coefficients=pd.Series(found.coefficients, names)) if names else found


def _read_walker(
    moves: Moves,
    cost: Callable[[Array], float],
    basis: Callable[[Array], ArrayLike] | None,
    start: ArrayLike,
    degree: int | None,
) -> Walker:
    first = _integers(read_vector([start] if np.isscalar(start) else start, "start"), "start")
    choices = _check_moves(function(moves, "moves", "the state"), first)
    level = real_number(1.0 * function(cost, "cost", "the state")(first.copy()), "cost(start)")
    count = 0
    if basis is not None:
        count = len(read_vector(function(basis, "basis", "the state")(first.copy()), "basis"))
    elif degree is not None:
        count = _count(len(first), degree)
    if count > _MOST_CONTROLS:
        raise ValueError(
            f"The basis has {count:,} functions, past the limit of {_MOST_CONTROLS}. "
            "Lower degree, or give a smaller basis."
        )
    return Walker(moves, cost, basis, tuple(first.tolist()), level, choices, count)


def _default_degree(dimension: int, steps: int) -> int:
    return max(
        degree
        for degree, (least, each) in enumerate(_STEPS_NEEDED)
        if (count := _count(dimension, degree)) <= min(_MOST_CONTROLS, steps - 2)
        and steps >= max(least, each * count)
    )


def _count(dimension: int, degree: int) -> int:
    return math.comb(dimension + degree, degree) - 1


def _integers(values: Array, name: str) -> Array:
    if not values.size or (values % 1 != 0).any():
        raise ValueError(f"{name} must hold whole numbers, not {values.tolist()}.")
    return values.astype(np.int64)


def _check_moves(moves: Moves, start: Array) -> int:
    """Returns how many moves there are."""
    output = moves(state := start.copy())
    if (state != start).any():
        raise ValueError("moves changed the state that it was given. Work on a copy.")
    if not isinstance(output, tuple | list) or len(output) != 2:
        raise ValueError("moves(x) must return the pair (changes, rates).")
    rates = read_vector(output[1], "the rates from moves")
    _integers(read_table(output[0], "the changes from moves").matrix(), "the changes from moves")
    if np.shape(output[0]) != (len(rates), len(start)):
        raise ValueError(
            f"At start, {FAULTS[Stop.BAD_SHAPE]}: the changes have shape {np.shape(output[0])}, "
            f"not {(len(rates), len(start))}."
        )
    return len(rates)
