"""Read simulation output as people hold it, without copying what is already numeric."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._inputs.arguments import listing, shown
from cvlib._inputs.labels import (
    as_pandas,
    check_same_rows,
    index_of,
    is_default,
    order_of,
    spelling,
)
from cvlib._inputs.types import Array, ByLabel, Label, Labelled

DROP_ROWS = "Supply the values, or drop those rows from every input."
_KEEP_ROWS = (
    "Dropping such rows would bias the result. If they mark a limit, such as a timeout, give the "
    "limit in their place, or estimate a quantile of x."
)
_CATEGORIES = (
    "If the column names categories, make an indicator column for each, as pandas.get_dummies does."
)


@dataclass(frozen=True)
class Table:
    """Finite numeric columns of one length, with the labels they came with."""

    argument: str
    columns: list[Array]
    rows: int
    names: list[Hashable] | None = None
    index: pd.Index | None = None

    def label(self, column: int) -> str:
        return shown(self.names[column] if self.names else column)

    def matrix(self) -> Array:
        return np.array(self.columns, dtype=float).reshape(len(self.columns), self.rows).T

    def named(self, values: Labelled, first: int = 0) -> Labelled:
        """`values`, one for each column from `first` on, as a Series if the columns have names."""
        return pd.Series(values, index=self.names[first:]) if self.names else values


def read_table(data: object, argument: str, *, infinite: bool = False) -> Table:
    """Read an array, list of rows, Series, DataFrame, list of Series or mapping of columns.

    Values must be finite, unless `infinite` ones have a meaning.
    """
    index, data = index_of(data), as_pandas(data)
    if isinstance(data, pd.Series):
        names = None if data.name is None else [data.name]
        return Table(argument, [_numeric(data, argument, infinite)], len(data), names, index)
    if isinstance(data, pd.DataFrame):
        table = _from_columns(list(data.items()), argument, infinite, len(data))
        return replace(table, index=index)
    if isinstance(data, Mapping):
        return _from_columns(list(data.items()), argument, infinite)
    if isinstance(data, list | tuple) and data and not isinstance(data[0], Real | list | tuple):
        series = [as_pandas(column) for column in data]
        if all(isinstance(column, pd.Series) for column in series):
            given = [j if column.name is None else column.name for j, column in enumerate(series)]
            return _from_columns(list(zip(given, data, strict=True)), argument, infinite)
    array = as_array(data, argument)
    if array.ndim == 1:
        return Table(argument, [_numeric(array, argument, infinite)], len(array))
    if array.ndim != 2:
        raise ValueError(
            f"{argument} must have one row for each observation, but its shape is {array.shape}."
        )
    if _all_finite(array):  # one pass in memory order, not one for each column
        return Table(argument, list(array.T), len(array))
    columns = [_numeric(c, f"{argument}, column {j}", infinite) for j, c in enumerate(array.T)]
    return Table(argument, columns, len(array))


def read_column(data: object, argument: str, *, infinite: bool = False) -> Table:
    table = read_table(data, argument, infinite=infinite)
    if len(table.columns) != 1:
        pool = (
            " If they are runs or chains, pass them end to end, with blocks=Batches(runs=labels)."
        )
        raise ValueError(
            f"{argument} must be one column, not {len(table.columns)}. Select "
            f"one.{pool if argument == 'x' else ''}"
        )
    return table


def read_vector(data: object, argument: str, length: int | None = None) -> Array:
    """One finite float column, of the given length if there is one. It is a copy."""
    # A simulation's usual output needs none of the conversions, and is read in every batch.
    plain = type(data) is np.ndarray and data.ndim == 1 and data.dtype == float
    ready = plain and np.isfinite(data).all()  # type: ignore[call-overload]
    values = np.array(data if ready else read_column(data, argument).columns[0], dtype=float)
    if length is not None and len(values) != length:
        raise ValueError(f"{argument} has {len(values):,} values where {length:,} are needed.")
    return values


def check_paired(first: Table, *others: Table) -> None:
    """Refuse tables whose rows do not belong together."""
    indexed = first
    for other in others:
        if other.rows != first.rows:
            turned = len(other.columns) == first.rows
            raise ValueError(
                f"{first.argument} has {first.rows:,} rows but {other.argument} has "
                f"{other.rows:,}; their lengths must match. "
                + ("Transpose it." if turned else "Give one row for each observation.")
            )
        if indexed.index is None:
            indexed = other
        else:
            check_same_rows(indexed.index, other.index, f"{indexed.argument} and {other.argument}")


def read_means(means: ArrayLike | ByLabel, controls: Table) -> Array:
    """The known mean of each control. Means that have names are matched by name."""
    count = len(controls.columns)
    means = as_pandas(means, keyed=True)
    if isinstance(means, pd.DataFrame) and 1 in means.shape:
        by_column = len(means) == 1 and (count > 1 or is_default(means.index))
        means = means.iloc[0] if by_column else means.iloc[:, 0]
    if isinstance(means, pd.Series):
        if means.index.has_duplicates:
            raise ValueError(f"means repeats a name among {listing(means.index)}. Give each once.")
        if not is_default(means.index) or {*map(spelling, means.index)} == {
            *map(spelling, controls.names or ())
        }:
            means = means.to_dict()
    if not isinstance(means, Mapping):
        return read_vector([means] * count if _is_scalar(means) else means, "means", count)
    if controls.names is None and len(means) == count == 1:
        return read_vector(pd.Series(means), "means")
    names = controls.names or list(range(count))
    given = {*map(spelling, means)}
    if missing := [name for name in names if spelling(name) not in given]:
        raise ValueError(
            f"means has no value for control {listing(missing)}; it names {listing(means)}. "
            "Give the controls and their means the same names, or give the means as a list."
        )
    values = read_vector(pd.Series(list(means.values()), index=list(means)), "means")
    return values[order_of(means, names, "means", "control")]


def read_durations(data: object) -> Table:
    """Time spans serve as they are, since their unit cancels in a time average."""
    index, data = index_of(data), as_pandas(data)
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    values = np.empty(0) if isinstance(data, Mapping) else as_array(data, "durations")
    if (
        values.ndim == 1
        and len(values)
        and (values.dtype.kind == "m" or isinstance(values[0], timedelta))
    ):
        seconds = np.asarray(pd.to_timedelta(values) / pd.Timedelta(seconds=1))
        data = pd.Series(seconds, data.index) if isinstance(data, pd.Series) else seconds
    table = read_column(data, "durations")
    return replace(table, index=index) if isinstance(data, pd.Series | pd.DataFrame) else table


def as_array(data: object, argument: str) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"The rows of {argument} differ in length. Make them equal.") from None
    # One text cell would turn a whole list into text and hide its own place.
    return np.asarray(data, dtype=object) if array.dtype.kind in "US" else array


def _is_scalar(value: ArrayLike) -> bool:
    return not isinstance(value, list | tuple) and np.ndim(value) == 0


def _from_columns(
    pairs: list[tuple[Hashable, object]], argument: str, infinite: bool, rows: int = 0
) -> Table:
    names = [name for name, _ in pairs]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{argument} has two columns named {listing(repeated)}. Rename one.")
    tables = [
        read_column(column, f"{argument}, column {shown(name)}", infinite=infinite)
        for name, column in pairs
    ]
    if not tables:
        return Table(argument, [], rows)
    check_paired(*tables)
    index = next((table.index for table in tables if table.index is not None), None)
    return Table(argument, [table.columns[0] for table in tables], tables[0].rows, names, index)


def _all_finite(array: Array) -> bool:
    if array.dtype.kind != "f":
        return array.dtype.kind in "biu"
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.isfinite(array.sum()))


def _unwrapped(cell: Label) -> Label:
    """A mean that NumPy or xarray computed may be an array of no dimensions."""
    is_array = not isinstance(cell, np.generic) and getattr(cell, "ndim", None) == 0
    return cell.item() if is_array else cell


def _remedy(cell: object, *, all_words: bool) -> str:
    if str(cell).strip().endswith("%"):
        return "Strip the percent signs, then convert the column with pandas.to_numeric."
    if re.fullmatch(r"\s*-?[\d.]*\d,\d[\d,.]*\s*", str(cell)):
        return "If it came from a file, read that with decimal=',' or thousands=','."
    if all_words:
        return _CATEGORIES
    return "Correct the cell, or convert the column with pandas.to_numeric."


def _numeric(column: Array | pd.Series, place: str, infinite: bool) -> Array:
    values = np.asarray(column)
    if _all_finite(values):
        return values

    def refuse(row: int, fault: str) -> ValueError:
        label = column.index[row] if isinstance(column, pd.Series) else row
        return ValueError(f"{place}, row {shown(label)}: {fault}")

    if values.dtype.kind != "f":
        cells = pd.Series([*map(_unwrapped, values)], dtype=object)
        blank = cells.isna() | cells.map(lambda cell: isinstance(cell, str) and not cell.strip())
        foreign = ~blank & ~cells.map(lambda cell: isinstance(cell, Real | Decimal | np.bool_))
        if values.dtype.kind in "mM":
            raise ValueError(f"{place} holds dates or time spans. Convert them to numbers.")
        if foreign.any():
            # One stray word makes pandas read a whole column as text: point at the word.
            words = foreign & pd.to_numeric(cells.astype(str), errors="coerce").isna()
            row = int(np.argmax(words if words.any() else blank if blank.any() else foreign))
            if not blank[row]:
                kind = "text" if isinstance(cells[row], str) else type(cells[row]).__name__
                remedy = _remedy(cells[row], all_words=bool((words | blank).all()))
                raise refuse(row, f"{shown(cells[row])} is {kind}, not a real number. {remedy}")
        values = cells.mask(blank, np.nan).to_numpy(dtype=float)
    faults = [("missing (blank or NaN)", np.isnan(values), DROP_ROWS)]
    if not infinite:
        faults.append(("infinite", np.isinf(values), _KEEP_ROWS))
    for fault, found, remedy in faults:
        if found.any():
            count = f"{np.count_nonzero(~np.isfinite(values)):,} of {len(values):,} are not finite"
            raise refuse(int(found.argmax()), f"the value is {fault}; {count}. {remedy}")
    return values
