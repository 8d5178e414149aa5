"""The ways to cut one correlated run into (nearly) independent blocks."""

import math
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeGuard, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from cvlib._arguments import whole_number
from cvlib._inputs import as_array, read_vector
from cvlib._regression import Regression
from cvlib._sums import BlockSums
from cvlib._types import Array

FINE_BATCHES = 4096  # the resolution at which a run's memory is measured
_FEWEST_BATCHES = 20
_TIMES_PER_BATCH = 20  # leaves the variance about 2.5% low on an AR(1) process
_FEWEST_TIMES_PER_BATCH = 6


@runtime_checkable
class Partition(Protocol):
    """A way to join the rows of a run into blocks: `Batches` or `Cycles`."""

    def _cut(self, sums: BlockSums) -> BlockSums: ...


Blocks = Partition | None


@dataclass(frozen=True)
class Batches:
    """Cut one run into consecutive batches of nearly equal size.

    Parameters
    ----------
    count
        How many batches. By default each spans 20 autocorrelation times, taking the longest among
        the target, the controls and the controlled residual. That gives at most about 200 batches;
        there are at least 20, and at least four for each estimated quantity.

    Notes
    -----
    Batch means that span many autocorrelation times are nearly independent, so the variance of the
    run's mean is about var(batch means)/count. The autocorrelation time is 1 + 2Σρₖ, summed by
    Geyer's initial positive sequence.

    References
    ----------
    Kim and Henderson (2007), "Non-linear Control Variates for Regenerative Steady-State
    Simulation", which proposes batches in place of cycles in Section 7.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> from scipy.signal import lfilter
    >>> rng = np.random.default_rng(1)
    >>> x = lfilter([1], [1, -0.9], rng.standard_normal(10**6))  # standard error 0.01
    >>> estimate = cvlib.control_variates(x, blocks=cvlib.Batches())
    >>> print(f"{estimate.value:.3f} ± {estimate.standard_error:.3f}")
    -0.002 ± 0.009
    """

    count: int | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            object.__setattr__(self, "count", whole_number(self.count, "count", least=2))

    def _cut(self, sums: BlockSums) -> BlockSums:
        if self.count is not None and self.count > len(sums):
            raise ValueError(
                f"blocks asks for {self.count:,} batches of only {len(sums):,} rows. Ask for fewer."
            )
        require_blocks(sums, "rows")
        fine = sums.in_batches(min(len(sums), FINE_BATCHES))
        spans = len(fine) / _longest_memory(fine)  # the run, in autocorrelation times
        fewest = max(_FEWEST_BATCHES, 4 * len(sums.columns))
        count = self.count or min(max(fewest, int(spans / _TIMES_PER_BATCH)), len(sums))
        batches = sums.in_batches(count)
        correlated = spans < len(fine) / 1.5
        if correlated and spans / count < _FEWEST_TIMES_PER_BATCH:
            longer = math.ceil(_TIMES_PER_BATCH * count / spans)
            doubt = (
                f"The batches are too short: each spans {spans / count:.1f} autocorrelation "
                f"times, so the interval may be too narrow. Run at least {longer} times as long"
                + (", or use fewer batches." if self.count else ".")
            )
            return replace(batches, doubts=(*batches.doubts, doubt))
        return batches


@dataclass(frozen=True, eq=False)
class Cycles:
    """Cut one run at its regeneration times.

    Parameters
    ----------
    starts
        The position of each cycle's first observation, or a mask that is true there. What precedes
        the first start or follows the last is no whole cycle and is left out; end `starts` with the
        run's length if its last cycle is complete.
    one_dependent
        Whether the variance allows for correlation between adjacent cycles.

    Notes
    -----
    With Y the total over a cycle and τ its length, the mean is r = ΣY/Στ, and its variance is about
    Σ(Y − rτ)²/(Στ)².

    References
    ----------
    Kim and Henderson (2007), "Non-linear Control Variates for Regenerative Steady-State
    Simulation", Section 2.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> chain = cvlib.MarkovChain([[0.9, 0.1], [0.3, 0.7]])
    >>> path = chain.simulate(100_000, rng=1)  # a quarter of the time in state 1
    >>> estimate = cvlib.control_variates(path, blocks=cvlib.Cycles(path == 0))
    >>> print(f"{estimate.value:.3f} ± {estimate.standard_error:.3f}")
    0.253 ± 0.003
    """

    starts: ArrayLike
    one_dependent: bool = field(default=False, kw_only=True)

    def _positions(self, rows: int) -> Array:
        starts = read_vector(self.starts, "starts")
        if as_array(self.starts, "starts").dtype == bool:
            if len(starts) != rows:
                raise ValueError(f"starts is a mask of {len(starts):,} values for {rows:,} rows.")
            starts = np.flatnonzero(starts)
        faults = {
            "is not a whole number": starts % 1 != 0,
            f"is outside the run's positions, 0 to {rows:,}": (starts < 0) | (starts > rows),
            "does not exceed the one before it": np.diff(starts, prepend=-1) <= 0,
        }
        for fault, found in faults.items():
            if found.any():
                at = int(np.argmax(found))
                raise ValueError(
                    f"starts[{at}] = {starts[at]:g} {fault}. Give the increasing positions at "
                    "which cycles begin, or a boolean mask."
                )
        return starts.astype(np.int64)

    def _cut(self, sums: BlockSums) -> BlockSums:
        cycles = sums.merged(cycle_edges(self, len(sums)))
        return replace(cycles, one_dependent=self.one_dependent)


def is_partition(blocks: object) -> TypeGuard[Partition]:
    return isinstance(blocks, Partition) and not isinstance(blocks, type)


def count_cycles(cycles: Cycles, rows: int) -> int:
    return max(len(cycles._positions(rows)) - 1, 0)


def cycle_edges(cycles: Cycles, rows: int) -> Array:
    if len(starts := cycles._positions(rows)) < 3:
        raise ValueError(
            f"Too few cycles: starts marks {max(len(starts) - 1, 0)} complete, and at least "
            "2 are needed. Run longer, regenerate more often, or use Batches()."
        )
    return starts


def cut(sums: BlockSums, blocks: Blocks) -> BlockSums:
    """Apply the user's choice of blocks; None takes each row as an independent replication."""
    if blocks is not None and not is_partition(blocks):
        raise ValueError(f"blocks must be None, Batches() or Cycles(starts), not {blocks!r}.")
    sums = sums if blocks is None else blocks._cut(sums)
    require_blocks(sums, "rows" if blocks is None else type(blocks).__name__.lower())
    return sums


def require_blocks(sums: BlockSums, kind: str) -> None:
    controls = len(sums.columns) - 1
    if len(sums) < controls + 2:
        raise ValueError(
            f"Too few {kind}: {len(sums)}, where a standard error with {controls} control(s) "
            f"needs at least {controls + 2}. Simulate more, or use fewer controls."
        )


def autocorrelation_time(series: Array) -> float:
    """1 + 2 Σ ρ_k of a centred series, by Geyer's initial positive sequence; at least 1."""
    size = np.abs(series).max()
    if size == 0:
        return 1.0
    n = len(series)
    power = np.abs(np.fft.rfft(series / size, 2 * n)) ** 2
    covariances = np.fft.irfft(power)[: n - n % 2]
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    positive = np.minimum.accumulate(pairs).clip(min=0)
    return max(1.0, 2 * float(positive.sum()) - 1)


def _longest_memory(fine: BlockSums) -> float:
    fit = Regression(fine)
    (chunk,) = fine.chunks()
    series = list(fit.centred(chunk)[fit.varies])
    if not fit.exact:
        series.append(fit.combination @ fit.centred(chunk))
    return max(map(autocorrelation_time, series), default=1.0)
