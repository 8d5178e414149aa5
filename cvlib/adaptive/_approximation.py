"""Stochastic approximation: θ takes one projected gradient step after each batch."""

from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cvlib._blocks.sums import BlockSums, even_edges
from cvlib._execution.parallel import progress_bar
from cvlib._inference.announce import announced
from cvlib._influence.remedies import REPLICATIONS
from cvlib._inputs.arguments import function, generator, real_number, whole_number
from cvlib._inputs.tables import read_vector
from cvlib._inputs.types import Array, Control, Seed
from cvlib._numerics.least_squares import lengths, triangular
from cvlib.adaptive._family import Box, Data, Family, Sample, draw
from cvlib.adaptive._scoring import TunedEstimate, block_rows, scored
from cvlib.adaptive._settling import Slope, unsettled

_MOST_BATCHES = 10**6
_NEWTON_GAINS = (2.0, 1.0, 0.75)  # the first step is a whole Gauss-Newton step
_WARMUP = 10
_CHECKED_BATCHES = 25


class Variances(NamedTuple):
    """The three estimates of the variance per observation in Kim and Henderson (2004)."""

    pooled: float  # S²: of all observations about their mean
    within: float  # Ŝ²: the mean of the batches' variances
    between: float  # S̃²: from the batch means


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ApproximationEstimate(TunedEstimate):
    """A `TunedEstimate` with the `path` of θ, from theta0 on, and all three `variances`."""

    path: Array
    variances: Variances


class _Batch(Generic[Data]):
    """One batch, with its residuals and their slopes scaled so that squares sum to a variance."""

    def __init__(self, family: Family[Data], x: Array, data: Data, theta: Array) -> None:
        self._family, self.x, self._data, self.theta = family, x, data, theta
        self.control = family.values(data, theta, len(x))
        self.scores = self._scaled(x - self.control)
        self.slopes = self._scaled(family.derivatives(data, theta, len(x)))
        self.spread = float(lengths(self.scores))

    @property
    def gradient(self) -> Array:
        """Of the sample variance, and so unbiased for the gradient of the variance."""
        return -2 * self.scores @ self.slopes

    @property
    def movable(self) -> Array:
        """The parameters that no bound holds back."""
        descent = self.scores / (self.spread or 1.0) @ self.slopes
        return np.where(descent > 0, self.theta < self._family.high, self.theta > self._family.low)

    def newton_step(self, curvature: Array, gain: float) -> Array:
        """A step in the metric curvatureᵀ·curvature, halved until it helps this batch."""
        movable, step = self.movable, np.zeros(len(self.theta))
        sizes = lengths(curvature)[movable]
        sizes[sizes == 0] = 1.0
        inverse = np.linalg.pinv(curvature[:, movable] / sizes, rcond=1e-7)
        descent = self.scores @ (self.slopes[:, movable] / sizes)
        step[movable] = gain * inverse @ (inverse.T @ descent) / sizes
        for halvings in range(30):
            theta = np.clip(self.theta + step / 2**halvings, self._family.low, self._family.high)
            values = self._family.trial(self._data, theta, len(self.x))
            if np.isnan(values).any():
                self._family.values(self._data, theta, len(self.x))  # raises, naming the row
            with np.errstate(all="ignore"):
                if lengths(self._scaled(self.x - values)) <= self.spread:
                    return theta
        return self.theta

    @staticmethod
    def _scaled(values: Array) -> Array:
        return (values - values.sum(axis=0) / len(values)) / (len(values) - 1) ** 0.5


def stochastic_approximation(
    sample: Sample[Data],
    control: Control[Data],
    theta0: ArrayLike,
    *,
    bounds: Box = None,
    n: int = 10_000,
    batch: int = 100,
    gains: tuple[float, float, float] | None = None,
    first_index: int = 1,
    jacobian: Control[Data] | None = None,
    rng: Seed = None,
    progress: bool | None = None,
) -> ApproximationEstimate:
    """Average `n` replications, improving θ after each `batch` of them.

    Parameters
    ----------
    sample, control, theta0, bounds, jacobian
        As in `sample_average`.
    n, batch
        The replications in all, and between steps.
    gains
        ``(e, C, alpha)`` for the paper's steps. With none, the steps are scaled by the curvature
        seen so far, and ten extra batches at the start move θ without entering the estimate.
    first_index
        With `gains`, the k of the first step: 1, or 0 as in the paper, whose first gain is e/C.
    rng
        A seed or a `numpy.random.Generator`.
    progress
        Whether to show a bar. By default it is shown where a person is watching.

    Returns
    -------
    ApproximationEstimate
        An `Estimate` with the `path` of θ.

    Notes
    -----
    With gains, and gₖ the gradient of batch k's sample variance, the step is

        θ ← θ − e/(C + k^alpha) × gₖ,

    projected onto the box. Each batch is scored with the θ from before it, so there is no bias.

    References
    ----------
    Kim and Henderson (2004), "Adaptive Control Variates", Section 5.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> def sample(n, rng):
    ...     u = rng.random(n)
    ...     return np.sin(2 * u), u  # the mean is 0.7081
    >>> def control(u, theta):
    ...     return u ** theta[0] - 1 / (1 + theta[0])
    >>> from cvlib.adaptive import stochastic_approximation
    >>> estimate = stochastic_approximation(sample, control, [1], bounds=[(0.1, 3)], rng=1)
    >>> print(f"{estimate.value:.3f} ± {estimate.standard_error:.3f}")
    0.708 ± 0.001
    """
    family = Family.read(control, jacobian, theta0, bounds)
    function(sample, "sample", "(n, rng)")
    batch = whole_number(batch, "batch", least=2, most=1e8)
    n = whole_number(n, f"n, with batches of {batch},", least=2 * batch, most=_MOST_BATCHES * batch)
    scale, offset, power = _NEWTON_GAINS if gains is None else _read_gains(gains)
    skipped = 1 - whole_number(first_index, "first_index", least=0, most=1)
    if skipped and (gains is None or not offset):
        raise ValueError("first_index=0 makes the first gain e/C, so give gains with C above 0.")
    sizes = np.diff(even_edges(n, n // batch))
    warmup = _WARMUP if gains is None else 0
    checked_from = warmup + len(sizes) - min(_CHECKED_BATCHES, -(-len(sizes) // 4))
    source, curvature, level = generator(rng), np.zeros((0, len(family.start))), 0.0
    path, rows, moments, exact, last = [family.start], [], [], [], []
    with progress_bar(n + warmup * batch, "draws", progress) as bar:
        for k, size in enumerate([batch] * warmup + sizes.tolist(), 1):
            now = _Batch(family, *draw(sample, size, source), path[-1])
            level = float(np.median(now.x)) if k == 1 else level
            if k > warmup:
                rows.append(block_rows(now.x, now.control, level, n))
                moments.append((np.sum(now.x - level - now.control) / size, now.spread))
                exact.append(family.exact_variance(now.theta))
            if k > checked_from:
                last.append(Slope.of(now.scores, now.slopes, now.movable))
            gain = scale / (offset + (k - skipped) ** power)
            if gains is None:
                curvature = triangular((1 - gain) ** 0.5 * curvature, gain**0.5 * now.slopes)
                path.append(now.newton_step(curvature, gain))
            else:
                path.append(np.clip(now.theta - gain * now.gradient, family.low, family.high))
            bar.update(size)
    means, spreads = np.array(moments).T
    doubts = [*family.edge_doubts(path[-1]), *unsettled(spreads, last)]
    known = None if exact[0] is None else float(np.average(np.array(exact), weights=sizes))
    fields = scored(
        BlockSums.of_rows(np.vstack(rows), n, level),
        path[-1],
        known,
        doubts,
        REPLICATIONS,
        theta_moved=True,
    )
    variances = _variances(sizes, means, spreads)
    return announced(ApproximationEstimate(**fields, path=np.array(path), variances=variances))


def _read_gains(gains: ArrayLike) -> tuple[float, float, float]:
    scale, offset, power = read_vector(gains, "gains = (e, C, alpha)", 3)
    if not 0.5 < power <= 1:
        raise ValueError(f"alpha in gains must be above 0.5 and at most 1, not {power:g}.")
    scale = real_number(scale, "e in gains", above=0)
    return scale, real_number(offset, "C in gains", least=0), power


def _variances(sizes: Array, means: Array, spreads: Array) -> Variances:
    with np.errstate(over="ignore"):
        within = float((sizes - 1) @ spreads**2)
        between = float(sizes @ (means - np.average(means, weights=sizes)) ** 2)
    n, batches = int(sizes.sum()), len(sizes)
    return Variances((within + between) / (n - 1), within / (n - batches), between / (batches - 1))
