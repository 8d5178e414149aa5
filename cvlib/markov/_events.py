"""A model's events, laid out so that a step costs the same however many there are.

This is uniformisation. Each step draws event k with a chance in proportion to its bound Bₖ, and
lets it happen with the chance rate(x, k)/Bₖ. The states after such steps have the model's steady
state, with no holding times to weight them by.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from cvlib._inputs.arguments import shown
from cvlib._inputs.labels import aligned, as_pandas, own_labels
from cvlib._inputs.tables import read_column, read_table
from cvlib._inputs.types import Array, ByLabel, Label, Matrix
from cvlib.markov._alias import pair_up

_IDLE = 1 / 128  # the share of steps at which nothing may happen, so that the chain is aperiodic
_ROUNDING = 1e-9  # of a bound: a rate of 3 × 0.1 is within a bound of 0.3
_MOST_INLINE = 4  # coordinates that an event changes with no branch
_RARELY_WIDER = 0.03  # the share of steps that may need the branch
_LARGEST_CHANGE = 2**31 - 1
_OUTCOME = np.dtype(
    [
        ("event", np.uint32),
        ("wider", np.bool_),  # whether it changes more than the coordinates in `at`
        ("offset", np.float64),
        ("scale", np.float64),
        ("limit", np.float64),
        ("at", np.uint32, _MOST_INLINE),
        ("by", np.int32, _MOST_INLINE),
    ],
    align=True,
)


class Lottery(NamedTuple):
    """Walker's alias table: each slot has two outcomes, and the chance of the first.

    One uniform number picks a slot and an outcome. What is left of it, times the outcome's `scale`
    and plus its `offset`, is uniform between 0 and the event's bound.
    """

    thresholds: Array
    outcomes: Array
    limits: Array  # the largest rate allowed, for each event
    # The changes as a sparse matrix, for the events that are wider.
    starts: Array
    coordinates: Array
    amounts: Array


@dataclass(frozen=True, eq=False)
class Events:
    changes: sparse.csr_array  # a row for each event
    bounds: Array
    names: pd.Index | None = None
    coordinates: pd.Index | None = None

    @classmethod
    def read(cls, changes: Matrix, bounds: ArrayLike | ByLabel) -> Self:
        given = as_pandas(changes, keyed=True)
        matrix = _read_changes(given)
        names, count = own_labels(given), matrix.shape[0]
        limits = _by_name(bounds, names, count, "bounds", "event")
        events = cls(matrix, limits, names, own_labels(given, axis=1))
        for k in np.flatnonzero(limits < 0).tolist():
            raise ValueError(f"The bound of {events.name(k)} is {limits[k]:g}. Make it 0 or more.")
        if not limits.any():
            raise ValueError("bounds are all zero, so no event can happen.")
        return events

    def state(self, start: ArrayLike | ByLabel) -> Array:
        """In the order of the columns of the changes. One number stands for every coordinate."""
        return _by_name(start, self.coordinates, self.changes.shape[1], "start", "coordinate")

    def name(self, event: int) -> str:
        return f"event {event}" + ("" if self.names is None else f" ({shown(self.names[event])})")

    @property
    def limits(self) -> Array:
        return self.bounds * (1 + _ROUNDING)

    def fault(self, event: int, state: Label, rate: float) -> ValueError:
        place = f"In state {list(map(int, state))}, the rate of {self.name(event)} is {rate:.10g}"
        if not rate > self.bounds[event]:
            return ValueError(f"{place}. A rate must be a number, and 0 or more.")
        return ValueError(
            f"{place}, above its bound of {self.bounds[event]:.10g}. Raise the bound. If the rate "
            "has none, as with infinitely many servers, use TransitionModel(moves, cost, start)."
        )

    @cached_property
    def width(self) -> int:
        """How many coordinates it takes to hold nearly every step's change."""
        sizes, shares = np.diff(self.changes.indptr), self.bounds / self.bounds.sum()
        enough = (w for w in range(1, _MOST_INLINE) if shares[sizes > w].sum() <= _RARELY_WIDER)
        return next(enough, _MOST_INLINE)

    @cached_property
    def lottery(self) -> Lottery:
        count, changes = len(self.bounds), self.changes
        shares = np.append(self.bounds / self.bounds.sum() * (1 - _IDLE), _IDLE)
        thresholds, aliases = pair_up(shares)
        thresholds = thresholds.clip(0, 1)
        drawn = np.column_stack([np.arange(len(shares)), aliases]).ravel()
        events = np.where(drawn < count, drawn, 0)  # an idle step tries the first, and always fails
        lows = np.column_stack([np.zeros(len(thresholds)), thresholds]).ravel()
        spans = np.column_stack([thresholds, 1 - thresholds]).ravel()

        outcomes = np.zeros(len(events), _OUTCOME)
        outcomes["event"], outcomes["limit"] = events, self.limits[events]
        outcomes["scale"] = self.bounds[events] / np.where(spans, spans, 1.0)
        outcomes["offset"] = np.where(drawn < count, -lows * outcomes["scale"], np.inf)
        first, sizes = changes.indptr[events], np.diff(changes.indptr)[events]
        outcomes["wider"] = sizes > self.width
        for j in range(self.width):
            has = sizes > j
            outcomes["at"][has, j] = changes.indices[first[has] + j]
            outcomes["by"][has, j] = changes.data[first[has] + j]
        parts = (changes.indptr, changes.indices, changes.data)
        return Lottery(thresholds, outcomes, self.limits, *(p.astype(np.int64) for p in parts))


def _read_changes(given: Label) -> sparse.csr_array:
    rows: Any = given if sparse.issparse(given) else read_table(given, "changes").matrix()
    matrix: Any = sparse.csr_array(
        rows.reshape(-1, 1) if rows.ndim == 1 else rows, dtype=float, copy=True
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not matrix.nnz:
        raise ValueError("changes holds no change. Give a row for each event.")
    whole = (np.abs(matrix.data) <= _LARGEST_CHANGE) & (np.round(matrix.data) == matrix.data)
    for entry in np.flatnonzero(~whole):
        row = matrix.indptr.searchsorted(entry, "right") - 1
        raise ValueError(
            f"changes, row {row}: {matrix.data[entry]:g} is not a whole number of at most "
            f"{_LARGEST_CHANGE:,}. Keep the state in whole units."
        )
    return matrix


def _by_name(given: Label, names: pd.Index | None, count: int, argument: str, noun: str) -> Array:
    given = as_pandas(given, keyed=True)
    given = pd.Series(given) if isinstance(given, dict) else given
    if np.ndim(given) == 0:
        given = [given] * count
    wanted = pd.RangeIndex(count) if names is None else names
    if names is not None or (own := own_labels(given)) is None or own.dtype.kind in "iu":
        given = aligned(given, wanted, argument, noun)
    values = _finite(given, argument)
    if len(values) != count:
        raise ValueError(
            f"{argument} has {len(values):,} values, and changes has {count:,} {noun}s."
        )
    return values


def _finite(given: Label, argument: str) -> Array:
    values = np.array(read_column(given, argument, infinite=True).columns[0], dtype=float)
    if np.isinf(values).any():
        raise ValueError(
            f"{argument} must be finite. For rates with no bound, use TransitionModel(moves, cost, "
            "start)."
        )
    return values
