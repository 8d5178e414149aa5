"""Tune θ on a pilot run, then estimate on an independent one."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from cvlib._blocks.layout import Blocks, Partition, cut, is_partition
from cvlib._blocks.partitions import Batches, Cycles, count_cycles
from cvlib._blocks.sums import BlockSums
from cvlib._blocks.variance_form import VarianceForm
from cvlib._execution.jobs import check_executor
from cvlib._execution.parallel import chunk_sizes, map_chunks, seeds
from cvlib._inference.announce import announced, warn
from cvlib._influence.remedies import PATH_WITH_BLOCKS, REPLICATIONS, WITH_BLOCKS, Remedies
from cvlib._inputs.arguments import function, generator, whole_number
from cvlib._inputs.labels import index_of
from cvlib._inputs.types import Array, Control, Seed, Simulation
from cvlib.adaptive._family import Box, Data, Family, Sample, draw, read_target
from cvlib.adaptive._scoring import TunedEstimate, block_rows, scored
from cvlib.adaptive._search import Plan, Search

PathSimulation: TypeAlias = Simulation[tuple[ArrayLike, Data] | tuple[ArrayLike, Data, Partition]]

_CHUNK, _CHUNK_BYTES = 1 << 14, 1 << 25
_LONGEST_RUN = 10**8  # of a run that is held in memory whole
_MOST_GROWTH = 1024


@dataclass(frozen=True, eq=False)
class Tuning(Generic[Data]):
    """The best `theta` on a pilot, and the `variance` it left there, per observation.

    `plain_variance` is the pilot's without a control, and `blocks` counts its blocks.
    """

    theta: Array
    variance: float
    plain_variance: float
    blocks: int
    warnings: tuple[str, ...]
    _family: Family[Data] = field(repr=False)
    _remedies: Remedies = field(default=WITH_BLOCKS, repr=False)

    def estimate(self, x: ArrayLike, data: Data, *, blocks: Blocks = None) -> TunedEstimate:
        """Apply the tuned control to a run that is independent of the pilot."""
        target = read_target(x, data, "x")
        columns = [target, self._family.values(data, self.theta, len(target))]
        return self._scored(
            cut(BlockSums.of_observations(columns, np.zeros(1), index=index_of(x)), blocks),
            self._remedies,
        )

    def _scored(self, sums: BlockSums, remedies: Remedies) -> TunedEstimate:
        exact = self._family.exact_variance(self.theta)
        return announced(TunedEstimate(**scored(sums, self.theta, exact, self.warnings, remedies)))


def tune(
    x: ArrayLike,
    data: Data,
    control: Control[Data],
    theta0: ArrayLike,
    *,
    bounds: Box = None,
    blocks: Blocks = None,
    method: str = "least_squares",
    tolerance: float | None = None,
    starts: int = 1,
    jacobian: Control[Data] | None = None,
    rng: Seed = None,
) -> Tuning[Data]:
    """Find the θ of least variance on output already in hand.

    Parameters
    ----------
    x, data
        The target on a pilot run, and what `control` needs of the same run.
    blocks
        As in `control_variates`.
    control, theta0, bounds, method, tolerance, starts, jacobian, rng
        As in `sample_average`.

    Returns
    -------
    Tuning
        Call ``.estimate(x, data, blocks=...)`` on it with a second run.

    Notes
    -----
    θ minimises ΣZₖ(θ)², where Zₖ is the centred sum of x − control(data, θ) over block k.

    References
    ----------
    Kim and Henderson (2007), "Non-linear Control Variates for Regenerative Steady-State
    Simulation", Section 4.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> def sample(n, rng):
    ...     z = rng.standard_normal(n)
    ...     return np.log1p(np.exp(z)), z  # the mean is 0.8061
    >>> def control(z, theta):
    ...     return theta[0] * (np.exp(theta[1] * z) - np.exp(theta[1] ** 2 / 2))
    >>> options = {"theta0": [1, 0.3], "bounds": [(0, 9), (0.1, 1)]}
    >>> rng = np.random.default_rng(1)
    >>> tuning = cvlib.adaptive.tune(*sample(500, rng), control, **options)
    >>> estimate = tuning.estimate(*sample(10_000, rng))
    >>> print(f"{estimate.value:.4f} ± {estimate.standard_error:.4f}")
    0.8061 ± 0.0004
    """
    family = Family.read(control, jacobian, theta0, bounds)
    plan, target = Plan(method, tolerance, starts), read_target(x, data, "x")
    tuning = _tune(family, target, data, blocks, plan, generator(rng), index_of(x))
    for message in tuning.warnings:
        warn(message)
    return tuning


def sample_average(
    sample: Sample[Data],
    control: Control[Data],
    theta0: ArrayLike,
    *,
    bounds: Box = None,
    pilot: int = 100,
    n: int = 10_000,
    method: str = "least_squares",
    tolerance: float | None = None,
    starts: int = 1,
    jacobian: Control[Data] | None = None,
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
    pilot, n
        The replications that choose θ, and the fresh ones that are averaged.
    method
        "least_squares" solves to full precision, and is the one to use. "quasi_newton" is
        L-BFGS-B on the variance as a fraction of the plain one. "slsqp" is SLSQP on the variance
        itself, which regenerates the tables of Kim and Henderson (2004 and 2007).
    tolerance
        For those two, the change in their objective at which they stop: SciPy's ``ftol``.
    starts
        How many searches to try. Those after the first start at random points of the box.
    jacobian
        ``jacobian(data, theta)`` returns the control's derivatives, a column for each
        parameter. Without it, finite differences serve.
    rng
        A seed or a `numpy.random.Generator`.
    executor
        Runs chunks of the work. The result is the same, bit for bit, with any or none.
    progress
        Whether to show a bar. By default it is shown where a person is watching.

    Returns
    -------
    TunedEstimate
        An `Estimate` with the chosen `theta`.

    Notes
    -----
    θ minimises the sample variance of x − control(data, θ) on the pilot. The estimate is the mean
    of that difference on fresh replications, so the tuning adds no bias.

    References
    ----------
    Kim and Henderson (2004), "Adaptive Control Variates", Section 6.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> def sample(n, rng):
    ...     z = rng.standard_normal(n)
    ...     return np.log1p(np.exp(z)), z  # the mean is 0.8061
    >>> def control(z, theta):
    ...     return theta[0] * (np.exp(theta[1] * z) - np.exp(theta[1] ** 2 / 2))
    >>> options = {"theta0": [1, 0.3], "bounds": [(0, 9), (0.1, 1)]}
    >>> estimate = cvlib.adaptive.sample_average(sample, control, **options, rng=1)
    >>> print(f"{estimate.value:.4f} ± {estimate.standard_error:.4f}")
    0.8060 ± 0.0005
    """
    family = Family.read(control, jacobian, theta0, bounds)
    function(sample, "sample", "(n, rng)")
    pilot = whole_number(pilot, "pilot", least=2, most=_LONGEST_RUN)
    n = whole_number(n, "n", least=3)
    check_executor(executor)
    supply = seeds(rng)
    first = np.random.default_rng(next(supply))
    x, data = draw(sample, pilot, first)
    tuning = _tune(family, x, data, None, Plan(method, tolerance, starts), first)
    level = float(np.median(x))
    sizes = chunk_sizes(n, min(max(min(_CHUNK, n // 8), 2048), _rows_that_fit(data, pilot)))
    tasks = ((size, n, next(supply)) for size in sizes)
    production = partial(_production, sample, family, tuning.theta, level)
    rows = map_chunks(production, tasks, sizes, "draws", executor, progress)
    return tuning._scored(BlockSums.of_rows(np.vstack(rows), n, level), REPLICATIONS)


def two_phase(
    simulate: PathSimulation[Data],
    control: Control[Data],
    theta0: ArrayLike,
    *,
    bounds: Box = None,
    pilot: int = 1000,
    n: int = 100_000,
    min_cycles: int = 0,
    method: str = "least_squares",
    tolerance: float | None = None,
    starts: int = 1,
    jacobian: Control[Data] | None = None,
    rng: Seed = None,
) -> TunedEstimate:
    """Estimate a steady-state mean: tune θ on a path of `pilot` steps, then run `n` more.

    Parameters
    ----------
    simulate
        ``simulate(n, rng)`` returns ``(x, data)`` for one path, which is then cut into batches, or
        ``(x, data, blocks)`` with its `Cycles` or `Batches`.
    control
        ``control(data, theta)`` must have steady-state mean zero, as u − Pu has.
    pilot, n
        The steps of the two independent paths.
    min_cycles
        The pilot doubles, up to 1024 times its length, until it holds this many cycles.
    theta0, bounds, method, tolerance, starts, jacobian, rng
        As in `sample_average`.

    Returns
    -------
    TunedEstimate
        An `Estimate` with the chosen `theta`.

    Notes
    -----
    With Zₖ(θ) the centred sum of x − control over block k, "least_squares" minimises ΣZₖ², which is
    never negative. On 1-dependent cycles the other methods minimise Σ(Zₖ² + 2 Zₖ Zₖ₊₁), the paper's
    estimator (4).

    References
    ----------
    Kim and Henderson (2007), "Non-linear Control Variates for Regenerative Steady-State
    Simulation", Section 4.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> from scipy.signal import lfilter
    >>> def simulate(n, rng):
    ...     x = lfilter([1], [1, -0.7], rng.standard_normal(n))
    ...     return np.exp(-(x**2) / 2), x  # the mean is 0.5812
    >>> def control(x, theta):
    ...     a, b = theta  # u = a·cos(bx)
    ...     return a * (np.cos(b * x) - np.exp(-(b**2) / 2) * np.cos(0.7 * b * x))
    >>> estimate = cvlib.adaptive.two_phase(simulate, control, [1, 1], pilot=5000, rng=1)
    >>> print(f"{estimate.value:.4f} ± {estimate.standard_error:.4f}")
    0.5814 ± 0.0003
    """
    family = Family.read(control, jacobian, theta0, bounds)
    function(simulate, "simulate", "(n, rng)")
    pilot = whole_number(pilot, "pilot", least=2, most=_LONGEST_RUN)
    n = whole_number(n, "n", least=3, most=_LONGEST_RUN)
    min_cycles = whole_number(min_cycles, "min_cycles", least=0)
    supply = seeds(rng)
    seed, longest = next(supply), min(_MOST_GROWTH * pilot, _LONGEST_RUN)
    while True:
        x, data, blocks, index = _path(simulate, pilot, seed)
        found = count_cycles(blocks, pilot, index) if isinstance(blocks, Cycles) else min_cycles
        if found >= min_cycles:
            break
        if (pilot := 2 * pilot) > longest:
            raise ValueError(
                f"Too few cycles: {len(x):,} steps gave {found}, and "
                f"min_cycles is {min_cycles}. Raise pilot, regenerate more often, or use batches."
            )
    plan, searching = Plan(method, tolerance, starts), np.random.default_rng(next(supply))
    tuning = _tune(family, x, data, blocks, plan, searching, index)
    tuning = replace(tuning, _remedies=PATH_WITH_BLOCKS)
    x, data, blocks, index = _path(simulate, n, next(supply))
    return tuning.estimate(x if index is None else pd.Series(x, index), data, blocks=blocks)


def _tune(
    family: Family[Data],
    x: Array,
    data: Data,
    blocks: Blocks,
    plan: Plan,
    rng: np.random.Generator,
    index: pd.Index | None = None,
) -> Tuning[Data]:
    form = VarianceForm(x, blocks, index)
    search = Search(family, x, data, form)
    found, doubts = search.best(plan, rng)
    parameters = int(family.free.sum())
    if form.blocks < parameters + 2:
        kind = "replications" if blocks is None else type(blocks).__name__.lower()
        doubts.append(
            f"Too few {kind} in the pilot: {form.blocks} for {parameters} parameter(s), so theta "
            "may fit noise. Use a longer pilot."
        )
    variance, plain = found.variance * search.unit * search.unit, form.variance(form.scores(x))
    return Tuning(found.theta, variance, plain, form.blocks, tuple(doubts), family)


def _rows_that_fit(data: object, rows: int) -> int:
    """How many replications to draw at once, if `rows` of them gave this much `data`."""
    parts = data if isinstance(data, tuple) else [data]
    size = sum(
        2 * p.data.nbytes if isinstance(p, sparse.csr_array) else getattr(p, "nbytes", 0)
        for p in parts
    )
    return max(1, _CHUNK_BYTES * rows // (size or 1))


def _production(
    sample: Sample[Data],
    family: Family[Data],
    theta: Array,
    level: float,
    size: int,
    total: int,
    seed: np.random.SeedSequence,
) -> Array:
    x, data = draw(sample, size, np.random.default_rng(seed))
    return block_rows(x, family.values(data, theta, size), level, total)


def _path(
    simulate: PathSimulation[Data], steps: int, seed: np.random.SeedSequence
) -> tuple[Array, Data, Blocks, pd.Index | None]:
    output = simulate(steps, np.random.default_rng(seed))
    if not isinstance(output, tuple | list) or len(output) not in (2, 3):
        raise ValueError("simulate(n, rng) must return (x, data) or (x, data, blocks).")
    blocks = output[2] if len(output) == 3 else Batches()
    if not is_partition(blocks):
        raise ValueError("The third value from simulate must be Cycles(starts) or Batches().")
    x = read_target(output[0], output[1], "the x from simulate", steps)
    return x, output[1], blocks, index_of(output[0])
