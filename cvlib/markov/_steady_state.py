"""The steady-state mean of a finite chain, by simulation with controls."""

from collections.abc import Hashable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from cvlib._blocks.layout import cut, require_blocks
from cvlib._blocks.partitions import Batches
from cvlib._blocks.sums import BlockSums
from cvlib._execution.jobs import check_executor
from cvlib._inference.announce import announced
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer
from cvlib._influence.linearisation import Linearisation, Means
from cvlib._influence.regression import linearise
from cvlib._influence.remedies import OWN_SIMULATION
from cvlib._inputs.arguments import whole_number
from cvlib._inputs.types import Array, Seed, StateFunction
from cvlib.markov._chain import MarkovChain, process_of
from cvlib.markov._controls import per_visit
from cvlib.markov._reach import cycle_home, unseen_parts
from cvlib.markov._sampler import ChainSampler
from cvlib.markov._splice import spliced_run


def steady_state(
    chain: MarkovChain,
    f: StateFunction,
    *,
    steps: int | None = None,
    cycles: int | None = None,
    k: int = 3,
    method: str = "multiple",
    return_state: Hashable = None,
    initial: StateFunction | None = None,
    start: Hashable = None,
    warmup: int = 0,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the steady-state mean of `f` by simulation, with `k` controls.

    Parameters
    ----------
    chain, f
        A `MarkovChain`, and the cost in each state.
    steps, cycles
        Give one: the length of a path to be cut into batches, or a number of regenerative
        cycles between visits to `return_state`. By default they are at the first recurrent state,
        or at the most frequent if that is visited over 20 times as often.
    k, method, return_state, initial
        Which controls to build; see `cvlib.markov.controls`. With ``k=0`` there are none.
    start, warmup
        With `steps`: the first state, and a number of steps to take and discard first.
    executor
        Runs chunks of the work. The result is the same, bit for bit, with any or none.
    rng
        A seed or a `numpy.random.Generator`.
    progress
        Whether to show a bar. By default it is shown where a person is watching.

    Returns
    -------
    Estimate
        The time average of f, less its regression on the controls.

    Notes
    -----
    The estimate is (Σf·h − β·Σ(Pu − u))/Σh over the states visited, with h the mean stay.

    Each stay is replaced by its mean, which leaves the answer alone and lowers the variance.

    References
    ----------
    Heidelberger (1977), "Variance Reduction Techniques for the Simulation of Markov Processes".

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> queue = cvlib.MarkovChain.from_rates(0.9 * np.eye(15, k=1) + np.eye(15, k=-1))
    >>> estimate = cvlib.steady_state(queue, np.arange(15), steps=10**6, rng=1)
    >>> print(f"{estimate.value:.3f} ± {estimate.standard_error:.3f}")
    5.124 ± 0.012
    >>> round(queue.mean(np.arange(15)), 3)
    5.111
    """
    process = process_of(chain)
    if (steps is None) == (cycles is None):
        raise ValueError("Give the run length as either steps or cycles.")
    check_executor(executor)
    cost, h = process.states.vector(f), process.holding
    home = process.return_position(return_state)
    columns = per_visit(process, cost, k, method, return_state, initial)
    level = float(np.median(cost))
    values = np.ascontiguousarray(np.column_stack([(cost - level) * h, columns, h]))
    sampler = ChainSampler(process.alias, values)
    if cycles is None:
        steps = whole_number(steps, "steps", least=columns.shape[1] + 2)
        warmup = whole_number(warmup, "warmup", least=0)
        first = process.start_position(start)
        rows = spliced_run(sampler, first, steps, warmup, rng, executor, progress)
        sums = cut(BlockSums.of_rows(rows, steps, level), Batches())
    elif start is not None or warmup:
        raise ValueError("Cycles begin at return_state and need no warm-up. Omit start and warmup.")
    else:
        cycles = whole_number(cycles, "cycles", most=1e10)
        home = cycle_home(process, None if return_state is None else home, cycles)
        sums = BlockSums.of_rows(
            sampler.cycles(home, cycles, rng, executor, progress), cycles, level
        )
        require_blocks(sums, "cycles")
    labels = [str(j + 1) for j in range(columns.shape[1])]
    found = linearise(sums, labels, OWN_SIMULATION, means=Means.EXACT)
    found = _checked_in_every_state(found, values[process.exact.recurrent], level)
    estimate = infer(found).estimate
    doubts = unseen_parts(process, cost, estimate, steps or sums.observations)
    return announced(replace(estimate, warnings=(*estimate.warnings, *doubts)))


def _checked_in_every_state(found: Linearisation, values: Array, level: float) -> Linearisation:
    """Settle whether a perfect fit is luck: on a finite chain the residual is known everywhere."""
    if found.samples[0].fitted_exactly is None:
        return found
    target, columns, h = values[:, 0], values[:, 1:-1], values[:, -1]
    residual = (target - columns @ found.coefficients) / h - (found.value - level)
    if np.abs(residual).max() <= 1e-9 * np.abs(target / h).max():
        return replace(found, exact_error=0.0)
    doubt = (
        "The controls are perfect on the states visited but not on all, so the interval is too "
        "narrow. Run longer, or lower k."
    )
    return replace(found, warnings=[doubt])
