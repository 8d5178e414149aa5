"""The ways to join rows into (nearly) independent blocks."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._blocks.batching import batch_edges
from cvlib._blocks.layout import Layout, require_blocks
from cvlib._blocks.runs import Runs
from cvlib._blocks.sums import BlockSums
from cvlib._blocks.warmup import rows_to_drop
from cvlib._inputs.arguments import one_of, whole_number
from cvlib._inputs.labels import as_pandas, check_same_rows, codes_of, index_of, is_default
from cvlib._inputs.tables import as_array, read_vector
from cvlib._inputs.types import Array, Label


@dataclass(frozen=True)
class Batches:
    """Cut a run into consecutive batches of nearly equal size.

    Parameters
    ----------
    count
        How many batches. By default each spans 20 autocorrelation times, taking the longest among
        the target, the controls and the controlled residual, or 20 times the memory of any slow
        drift under the noise. That gives from 20 to about 200 batches. With four controls or more
        there are at least 16 for each column, and the variance allows for their correlation.
    runs
        For several independent runs, a label for each row. The runs may be of any lengths and in
        any interleaving, and no batch straddles two. Runs that disagree, or that copy one
        another, draw a warning.
    warmup
        The rows to drop from the start of each run, or "auto" to drop them until the runs' average
        has left its start behind and crossed its later mean, up to half. A run that has not
        settled draws a warning.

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
    runs: ArrayLike | None = field(default=None, kw_only=True, repr=False, compare=False)
    warmup: int | str = field(default=0, kw_only=True)
    # Stands for `runs` in == and hash, which arrays lack: labelled batches equal only themselves.
    _identity: object = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.count is not None:
            object.__setattr__(self, "count", whole_number(self.count, "count", least=2))
        if isinstance(self.warmup, str):
            one_of(self.warmup, "warmup, if it is not a number of rows,", ["auto"])
        else:
            object.__setattr__(self, "warmup", whole_number(self.warmup, "warmup", least=0))
        if self.runs is not None:
            object.__setattr__(self, "runs", _kept(self.runs))
            object.__setattr__(self, "_identity", object())

    def _layout(self, sums: BlockSums, targets: int) -> Layout:
        require_blocks(sums, "rows", targets)
        runs = Layout(np.array([0, len(sums)]))
        if self.runs is not None:
            runs = _by_label(self.runs, "runs", sums)
        ordered, lengths = sums.in_order(runs.order), np.diff(runs.edges)
        if isinstance(self.warmup, str):
            warmup = rows_to_drop(Runs.of(ordered, runs.edges))
        elif (warmup := self.warmup) >= lengths.min():
            raise ValueError(
                f"warmup is {warmup:,} rows, but a run has only {lengths.min():,}. Shorten the "
                "warm-up, or run longer."
            )
        if warmup:
            kept = np.flatnonzero(
                np.arange(len(sums)) >= np.repeat(runs.edges[:-1] + warmup, lengths)
            )
            order = kept if runs.order is None else runs.order[kept]
            runs = Layout(np.append(0, (lengths[lengths > warmup] - warmup).cumsum()), order)
            require_blocks(ordered := ordered.in_order(kept), "rows after the warm-up", targets)
        if self.count is not None and self.count > len(ordered):
            raise ValueError(
                f"blocks asks for {self.count:,} batches of only {len(ordered):,} rows. "
                "Ask for fewer."
            )
        detail = Runs.of(ordered, runs.edges)
        edges, correlated = batch_edges(detail, self.count, targets)
        return Layout(edges, runs.order, warmup=warmup, correlated=correlated, runs=detail)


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "starts", _kept(self.starts))

    def _positions(self, rows: int, index: pd.Index | None) -> Array:
        given = self.starts
        if (
            isinstance(given, pd.Index)
            and given.dtype != bool
            and index is not None
            and not is_default(index)
        ):
            if not index.is_unique or not given.isin(index).all():
                raise ValueError(
                    "starts is an Index, so it must hold labels that each name one row of the "
                    "data. Give positions as an array, or give a mask."
                )
            given = index.get_indexer(given)
        starts = read_vector(given, "starts")
        if pd.api.types.infer_dtype(as_array(given, "starts").ravel()) == "boolean":
            check_same_rows(index, index_of(given), "the data and starts")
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

    def _layout(self, sums: BlockSums, targets: int) -> Layout:
        return Layout(cycle_edges(self, len(sums), sums.index), one_dependent=self.one_dependent)


@dataclass(frozen=True, eq=False)
class Groups:
    """Join rows that belong together, such as antithetic pairs, into one block.

    Parameters
    ----------
    labels
        One for each row, in one column or several. Rows with the same label form a block, wherever
        they stand; 7, 7.0 and "7" are the same label. Different groups must be independent.

    Notes
    -----
    With Y the total of a group and τ its size, the mean is r = ΣY/Στ, and its variance is about
    Σ(Y − rτ)²/(Στ)². So every row has the same weight, whatever its group's size.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> u = np.random.default_rng(1).random(5000)
    >>> pairs = cvlib.Groups(np.tile(np.arange(5000), 2))
    >>> estimate = cvlib.control_variates(np.exp(np.append(u, 1 - u)), blocks=pairs)
    >>> print(f"{estimate.value:.4f} ± {estimate.standard_error:.4f}")
    1.7184 ± 0.0009
    """

    labels: ArrayLike = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "labels", _kept(self.labels))

    def _layout(self, sums: BlockSums, targets: int) -> Layout:
        return _by_label(self.labels, "labels", sums)


def _kept(given: Label) -> Label:
    """A copy, which the caller cannot change. It has an index only if the original had one."""
    converted = as_pandas(given)
    if isinstance(converted, pd.Series | pd.DataFrame) and index_of(given) is None:
        if isinstance(converted, pd.DataFrame) and converted.shape[1] > 1:
            return pd.MultiIndex.from_frame(converted)
        return converted.to_numpy(copy=True).ravel()
    return converted.copy() if hasattr(converted, "copy") else converted


def _by_label(labels: Label, argument: str, sums: BlockSums) -> Layout:
    if isinstance(labels, Mapping):
        labels = pd.MultiIndex.from_arrays([as_pandas(column) for column in labels.values()])
    elif isinstance(labels, np.ndarray) and labels.ndim == 2:
        labels = pd.MultiIndex.from_arrays(list(labels.T))
    if not isinstance(labels, list | tuple | range | pd.DataFrame) and np.ndim(labels) != 1:
        raise ValueError(f"{argument} must hold one label for each row, in one column or several.")
    if len(labels) != len(sums):
        raise ValueError(
            f"{argument} has {len(labels):,} labels for {len(sums):,} rows. Give one for each."
        )
    check_same_rows(sums.index, index_of(labels), f"the data and {argument}")
    codes = codes_of(labels)
    if (codes < 0).any():
        raise ValueError(
            f"{argument}, row {np.argmax(codes < 0)}: the label is missing. Supply it."
        )
    order = np.argsort(codes, kind="stable") if (np.diff(codes) < 0).any() else None
    return Layout(np.append(0, np.bincount(codes).cumsum()), order)


def count_cycles(cycles: Cycles, rows: int, index: pd.Index | None) -> int:
    return max(len(cycles._positions(rows, index)) - 1, 0)


def cycle_edges(cycles: Cycles, rows: int, index: pd.Index | None) -> Array:
    if len(starts := cycles._positions(rows, index)) < 3:
        raise ValueError(
            f"Too few cycles: starts marks {max(len(starts) - 1, 0)} complete, and at least "
            "2 are needed. Run longer, regenerate more often, or use Batches()."
        )
    return starts
