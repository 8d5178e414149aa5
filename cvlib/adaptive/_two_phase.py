"""Tune θ on a pilot run, then estimate on an independent one."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cvlib._arguments import function, generator, one_of, whole_number
from cvlib._blocks import Batches, Blocks, Cycles, cut
from cvlib._estimate import announced, warn
from cvlib._inputs import read_vector
from cvlib._parallel import check_executor, chunk_sizes, map_chunks, seeds
from cvlib._sums import BlockSums
from cvlib._types import Array, Seed
from cvlib._variance_form import VarianceForm
from cvlib.adaptive._family import Control, Family, Sample, draw
from cvlib.adaptive._scoring import TunedEstimate, block_rows, scored
from cvlib.adaptive._search import METHODS, Search

_CHUNK = 1 << 14
_LONGEST_RUN = 10**8  # of a run that is held in memory whole
_MOST_GROWTH = 1024


@dataclass(frozen=True, eq=False)
class Tuning:
    """The best `theta` on a pilot, and the `variance` it left there, per observation.

    `plain_variance` is the pilot's without a control, and `blocks` counts its blocks.
    """

    theta: Array
    variance: float
    plain_variance: float
    blocks: int
    warnings: tuple[str, ...]
    _family: Family = field(repr=False)

    def estimate(self, x: Any, data: Any, *, blocks: Blocks = None) -> TunedEstimate:
        """Apply the tuned control to a run that is independent of the pilot."""
        target = read_vector(x, "x")
        columns = [target, self._family.values(data, self.theta, len(target))]
        return self._scored(cut(BlockSums.of_observations(columns, np.zeros(1)), blocks))

    def _scored(self, sums: BlockSums) -> TunedEstimate:
        exact = self._family.exact_variance(self.theta)
        return announced(TunedEstimate(**scored(sums, self.theta, exact, self.warnings)))


def tune(
    x: Any,
    data: Any,
    control: Control,
    theta0: Any,
    *,
    bounds: Any = None,
    blocks: Blocks = None,
    method: str = "least_squares",
    starts: int = 1,
    jacobian: Control | None = None,
    rng: Seed = None,
) -> Tuning:
    """Find the θ of least variance on output already in hand.

    `blocks` is as in `control_variates`, and the other options as in `sample_average`. Call
    ``.estimate(x, data, blocks=...)`` on the result with a second run.
    """
    family = Family.read(control, jacobian, theta0, bounds)
    tuning = _tune(family, read_vector(x, "x"), data, blocks, method, starts, generator(rng))
    for message in tuning.warnings:
        warn(message)
    return tuning


def sample_average(
    sample: Sample,
    control: Control,
    theta0: Any,
    *,
    bounds: Any = None,
    pilot: int = 100,
    n: int = 10_000,
    method: str = "least_squares",
    starts: int = 1,
    jacobian: Control | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> TunedEstimate:
    """Minimise the variance of `pilot` replications over θ, then average `n` fresh ones.

    Parameters
    ----------
    sample
        ``sample(n, rng)`` returns ``(x, data)``: n independent values of the target, and
        whatever the control needs of the same replications.
    control
        ``control(data, theta)`` returns n values whose mean is zero at every θ.
    theta0, bounds
        The start, and a (low, high) pair for each parameter. None leaves a side open.
    method
        "least_squares", or "quasi_newton" as in Kim and Henderson (2004).
    starts
        How many searches to try. Those after the first start at random points of the box.
    jacobian
        ``jacobian(data, theta)`` returns the control's derivatives, a column for each
        parameter. Without it, finite differences serve.
    """
    family = Family.read(control, jacobian, theta0, bounds)
    function(sample, "sample", "(n, rng)")
    pilot, n = (
        whole_number(pilot, "pilot", least=2, most=_LONGEST_RUN),
        whole_number(n, "n", least=3),
    )
    check_executor(executor)
    supply = seeds(rng)
    first = np.random.default_rng(next(supply))
    x, data = draw(sample, pilot, first)
    tuning, level = _tune(family, x, data, None, method, starts, first), float(np.median(x))
    sizes = chunk_sizes(n, max(min(_CHUNK, n // 8), 2048))
    tasks = ((sample, family, tuning.theta, level, size, n, next(supply)) for size in sizes)
    rows = map_chunks(_production, tasks, sizes, "draws", executor, progress)
    return tuning._scored(BlockSums.of_rows(np.vstack(rows), n, level))


def two_phase(
    simulate: Sample,
    control: Control,
    theta0: Any,
    *,
    bounds: Any = None,
    pilot: int = 1000,
    n: int = 100_000,
    min_cycles: int = 0,
    method: str = "least_squares",
    starts: int = 1,
    jacobian: Control | None = None,
    rng: Seed = None,
) -> TunedEstimate:
    """Estimate a steady-state mean: tune θ on a path of `pilot` steps, then run `n` more.

    ``simulate(n, rng)`` returns ``(x, data)`` for one path, which is then cut into batches,
    or ``(x, data, blocks)`` with its `Cycles` or `Batches`. The control must have
    steady-state mean zero, as u − Pu has. The pilot doubles, up to 1024 times its length,
    until it holds `min_cycles` cycles. The other options are as in `sample_average`.

    On 1-dependent cycles, "quasi_newton" minimises estimator (4) of Kim and Henderson (2007).
    "least_squares" leaves out the lag term, so its objective is never negative.
    """
    family = Family.read(control, jacobian, theta0, bounds)
    function(simulate, "simulate", "(n, rng)")
    pilot = whole_number(pilot, "pilot", least=2, most=_LONGEST_RUN)
    n = whole_number(n, "n", least=3, most=_LONGEST_RUN)
    min_cycles = whole_number(min_cycles, "min_cycles", least=0)
    supply = seeds(rng)
    seed, longest = next(supply), min(_MOST_GROWTH * pilot, _LONGEST_RUN)
    while True:
        x, data, blocks = _path(simulate, pilot, seed)
        if not isinstance(blocks, Cycles) or blocks._count(pilot) >= min_cycles:
            break
        if (pilot := 2 * pilot) > longest:
            raise ValueError(
                f"Too few cycles: {len(x):,} steps gave {blocks._count(len(x))}, and min_cycles "
                f"is {min_cycles}. Raise pilot, regenerate more often, or use batches."
            )
    tuning = _tune(family, x, data, blocks, method, starts, np.random.default_rng(next(supply)))
    x, data, blocks = _path(simulate, n, next(supply))
    return tuning.estimate(x, data, blocks=blocks)


def _tune(
    family: Family,
    x: Array,
    data: Any,
    blocks: Blocks,
    method: str,
    starts: int,
    rng: np.random.Generator,
) -> Tuning:
    one_of(method, "method", METHODS)
    form = VarianceForm(x, blocks)
    search = Search(family, x, data, form)
    found, doubts = search.best(method, whole_number(starts, "starts", most=1e4), rng)
    parameters = int(family.free.sum())
    if form.blocks < parameters + 2:
        kind = "replications" if blocks is None else type(blocks).__name__.lower()
        doubts.append(
            f"Too few {kind} in the pilot: {form.blocks} for {parameters} parameter(s), so theta "
            "may fit noise. Use a longer pilot."
        )
    variance, plain = found.variance * search.unit * search.unit, form.variance(form.scores(x))
    return Tuning(found.theta, variance, plain, form.blocks, tuple(doubts), family)


def _production(
    sample: Sample,
    family: Family,
    theta: Array,
    level: float,
    size: int,
    total: int,
    seed: np.random.SeedSequence,
) -> Array:
    x, data = draw(sample, size, np.random.default_rng(seed))
    return block_rows(x, family.values(data, theta, size), level, total)


def _path(simulate: Sample, steps: int, seed: np.random.SeedSequence) -> tuple[Array, Any, Blocks]:
    output = simulate(steps, np.random.default_rng(seed))
    if not isinstance(output, tuple | list) or len(output) not in (2, 3):
        raise ValueError("simulate(n, rng) must return (x, data) or (x, data, blocks).")
    blocks = output[2] if len(output) == 3 else Batches()
    if not isinstance(blocks, Batches | Cycles):
        raise ValueError("The third value from simulate must be Cycles(starts) or Batches().")
    return read_vector(output[0], "the x from simulate", steps), output[1], blocks
