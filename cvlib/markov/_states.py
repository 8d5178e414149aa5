"""The names of a chain's states, and functions given in those names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real

import numpy as np
import pandas as pd

from cvlib._inputs.arguments import listing, shown
from cvlib._inputs.labels import aligned, as_pandas, index_of, is_default, order_of, spelling
from cvlib._inputs.tables import read_table, read_vector
from cvlib._inputs.types import Array, Label, Labelled, StateFunction, StateFunctions


@dataclass(frozen=True)
class States:
    count: int
    labels: pd.Index | None = None

    @property
    def names(self) -> pd.Index:
        return pd.RangeIndex(self.count) if self.labels is None else self.labels

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {spelling(label): position for position, label in enumerate(self.names)}

    def show(self, positions: Iterable[int]) -> str:
        return listing(self.names[position] for position in positions)

    def position(self, state: Label, argument: str) -> int:
        """Find a state by label; where no label is a number, also by position."""
        if self.labels is not None and spelling(state) in self._positions:
            return self._positions[spelling(state)]
        numbered = self.labels is not None and any(
            name.lstrip("-").isdigit() for name in self._positions
        )
        whole = isinstance(state, Integral) or spelling(state).isdigit()
        if whole and not numbered and not isinstance(state, bool) and 0 <= int(state) < self.count:
            return int(state)
        raise ValueError(
            f"{argument} = {shown(state)} is not a state. The states are {listing(self.names)}."
        )

    def order_of(self, labels: Iterable[object], argument: str) -> Array:
        """Where each state stands among `labels`, which must name every state once."""
        if isinstance(labels, pd.Index) and labels.equals(self.names):
            return np.arange(self.count)
        return order_of(labels, self.names, argument, "state")

    def vector(self, f: StateFunction, argument: str = "f") -> Array:
        """One value a state, from a number, array, Series, mapping or function of the label."""
        given, f = f, as_pandas(f, keyed=True)
        if isinstance(f, pd.DataFrame):
            return read_vector(aligned(f, self.names, argument, "state"), argument, self.count)
        if isinstance(f, Mapping):
            f = pd.Series(list(f.values()), index=pd.Index(list(f), tupleize_cols=False))
        elif callable(f):
            f = pd.Series([f(label) for label in self.names], index=self.names)
        elif isinstance(f, Real):
            f = np.full(self.count, f)
        if isinstance(f, pd.Series) and not _only_counts(f, given):
            return read_vector(f, argument)[self.order_of(f.index, argument)]
        return read_vector(f, argument, self.count)

    def matrix(self, functions: StateFunctions, argument: str) -> Array:
        """One row for each state and one column for each function."""
        if isinstance(functions, list | tuple) and functions and all(map(callable, functions)):
            return np.column_stack([self.vector(f, argument) for f in functions])
        if callable(functions) or isinstance(functions, Mapping | Real):
            return self.vector(functions, argument)[:, None]
        converted = as_pandas(functions, keyed=True)
        table = read_table(converted, argument)
        if table.index is not None and not _only_counts(converted, functions):
            return table.matrix()[self.order_of(table.index, argument)]
        if table.rows != self.count:
            raise ValueError(f"{argument} has {table.rows:,} rows for {self.count:,} states.")
        return table.matrix()

    def law(self, start: Label, argument: str = "start") -> Array:
        """An initial law, from one state or from a probability for each."""
        is_label = isinstance(start, tuple) and spelling(start) in self._positions
        if is_label or (np.ndim(start) == 0 and not isinstance(start, Mapping)):
            return np.eye(1, self.count, self.position(start, argument))[0]
        law = self.vector(start, argument)
        if law.min() < 0 or abs(law.sum() - 1) > 1e-9:
            raise ValueError(
                f"{argument} must be a state, or probabilities that sum to 1; its least value "
                f"is {law.min():g} and its sum {law.sum():g}."
            )
        return law / law.sum()

    def labelled(self, values: Array) -> Labelled:
        """A value for each state, under the user's labels if there are any."""
        return values.copy() if self.labels is None else pd.Series(values.copy(), index=self.labels)

    def labelled_rows(self, rows: Array) -> Array | pd.DataFrame:
        return rows.copy() if self.labels is None else pd.DataFrame(rows, index=self.labels)


def _only_counts(converted: Label, given: object) -> bool:
    """Whether the index was made up for a container that has no row labels of its own."""
    foreign = as_pandas(given) is not given
    return foreign and index_of(given) is None and is_default(converted.index)
