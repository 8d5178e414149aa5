"""The steady-state mean of a finite chain, by simulation with controls."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from cvlib._arguments import whole_number
from cvlib._blocks import Batches, cut, require_blocks
from cvlib._estimate import Estimate, announced
from cvlib._inference import infer
from cvlib._parallel import check_executor
from cvlib._sums import BlockSums
from cvlib._types import Array, Seed
from cvlib.markov._chain import MarkovChain, require_chain
from cvlib.markov._controls import per_visit
from cvlib.markov._sampler import ChainSampler
from cvlib.markov._splice import spliced_run


def steady_state(
    chain: MarkovChain,
    f: Any,
    *,
    steps: int | None = None,
    cycles: int | None = None,
    k: int = 3,
    method: str = "multiple",
    return_state: Any = None,
    initial: Any = None,
    start: Any = None,
    warmup: int = 0,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the steady-state mean of `f` by simulation, with `k` controls.

    Parameters
    ----------
    steps, cycles
        Give one: the length of a path to be cut into batches, or a number of regenerative
        cycles between visits to `return_state`.
    k, method, return_state, initial
        Which controls to build; see `cvlib.markov.controls`. With ``k=0`` there are none.
    start, warmup
        With `steps`: the first state, and a number of steps to take and discard first.
    executor
        Runs chunks of the work. The result is the same, bit for bit, with any or none.

    Each stay is replaced by its mean, which leaves the answer alone and lowers the variance.
    """
    require_chain(chain)
    if (steps is None) == (cycles is None):
        raise ValueError("Give the run length as either steps or cycles.")
    check_executor(executor)
    cost, h = chain._states.vector(f), chain._holding
    home = chain._return_position(return_state)
    columns = per_visit(chain, cost, k, method, return_state, initial)
    level = float(np.median(cost))
    values = np.ascontiguousarray(np.column_stack([(cost - level) * h, columns, h]))
    sampler = ChainSampler(chain._alias, values)
    if cycles is None:
        steps = whole_number(steps, "steps", least=columns.shape[1] + 2)
        warmup = whole_number(warmup, "warmup", least=0)
        first = chain._start_position(start)
        rows = spliced_run(sampler, first, steps, warmup, rng, executor, progress)
        sums = cut(BlockSums.of_rows(rows, steps, level), Batches())
    elif start is not None or warmup:
        raise ValueError("Cycles begin at return_state and need no warm-up. Omit start and warmup.")
    else:
        cycles = whole_number(cycles, "cycles", most=1e10)
        sums = BlockSums.of_rows(
            sampler.cycles(home, cycles, rng, executor, progress), cycles, level
        )
        require_blocks(sums, "cycles")
    estimate = infer(sums, [str(j + 1) for j in range(columns.shape[1])])
    return announced(_checked_in_every_state(estimate, values[chain._exact.recurrent], level))


def _checked_in_every_state(estimate: Estimate, values: Array, level: float) -> Estimate:
    """Settle whether a perfect fit is luck: on a finite chain the residual is known everywhere."""
    if not any("whole sample" in note for note in estimate.notes):
        return estimate
    target, columns, h = values[:, 0], values[:, 1:-1], values[:, -1]
    residual = (target - columns @ estimate.coefficients) / h - (estimate.value - level)
    if np.abs(residual).max() <= 1e-9 * np.abs(target / h).max():
        return replace(estimate, warnings=())
    doubt = (
        "The controls are perfect on the states visited but not on all, so the interval is too "
        "narrow. Run longer, or lower k."
    )
    return replace(estimate, warnings=(*estimate.warnings, doubt))
