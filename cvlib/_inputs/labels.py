"""Labels, from any container. Two inputs that both carry them are matched or refused."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from cvlib._inputs.arguments import listing, shown
from cvlib._inputs.types import Array, Label

_PLAIN = (Real, str, list, Mapping, pd.Series, pd.DataFrame, pd.Index, sparse.sparray, type(None))


def as_pandas(data: Label, *, keyed: bool = False) -> Label:
    """Any other container of labels as pandas holds it, and all else as it is.

    A frame without an index, such as polars', is `keyed` by a first column of text or categories.
    The result has an index in any case, so ask `index_of` whether that means anything.
    """
    if isinstance(data, np.ndarray):
        return pd.DataFrame(data) if data.dtype.names else data
    if _is_xarray(data):  # first, since a Dataset is also a Mapping
        return _from_xarray(data)
    if isinstance(data, _PLAIN):
        return data
    if isinstance(data, tuple):
        return dict(zip(data._fields, data, strict=True)) if hasattr(data, "_fields") else data
    import narwhals  # only for the containers that need it

    found = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()

    def column(series: Label) -> Label:
        if series.dtype == narwhals.Struct:  # several columns of labels, held as one
            return pd.Series(
                [row and tuple(row.values()) for row in series.to_list()], dtype=object
            )
        return series.to_numpy()

    if isinstance(found, narwhals.Series):
        values = column(found)
        return values if np.ndim(values) > 1 else pd.Series(values, name=found.name or None)
    if not isinstance(found, narwhals.DataFrame):
        return data
    frame = pd.DataFrame({name: column(found[name]) for name in found.columns})
    words = (narwhals.String, narwhals.Categorical, narwhals.Enum)
    has_key = keyed and frame.shape[1] > 1 and isinstance(found.schema.dtypes()[0], words)
    return frame.set_index(frame.columns[0]) if has_key else frame


def _is_xarray(data: object) -> bool:
    return type(data).__module__.partition(".")[0] == "xarray"


def _from_xarray(data: Label) -> Label:
    if not hasattr(data, "data_vars"):
        return data.to_pandas() if data.ndim in (1, 2) else data.values
    # A Dataset's columns are its variables. Its other coordinates only describe the rows.
    variables = {name: _from_xarray(array) for name, array in data.data_vars.items()}
    if all(np.ndim(values) == 0 for values in variables.values()):  # such as its own mean()
        return pd.Series({name: values.item() for name, values in variables.items()})
    if len({array.dims for array in data.data_vars.values()}) > 1 or any(
        np.ndim(values) > 1 for values in variables.values()
    ):
        raise ValueError(
            f"A Dataset's variables must all lie along one dimension, not {listing(data.sizes)}. "
            "Select one, or stack them. Pass the chains of a stack as blocks=Batches(runs=labels)."
        )
    return pd.DataFrame(variables)


def spelling(label: Label) -> str:
    """One spelling for 0, 0.0, "0" and "0.0", which a CSV file does not tell apart."""
    if type(label) is int:
        return str(label)
    if isinstance(label, Real | Decimal) and not isinstance(label, bool) and _is_whole(label):
        return str(math.floor(label))
    if isinstance(label, tuple):
        return f"({', '.join(map(spelling, label))})"
    return re.sub(
        r"^(-?\d+)\.0$", r"\1", str(label).strip().lstrip("\N{ZERO WIDTH NO-BREAK SPACE}")
    )


def _is_whole(number: Label) -> bool:
    return math.isfinite(number) and number == math.floor(number)


def codes_of(labels: Label) -> Array:
    """Number the labels by first appearance, with one number for each spelling; −1 if missing.

    Labels of several parts are columns of a frame, levels of an index, or tuples.
    """
    if isinstance(labels, pd.MultiIndex):
        labels = labels.to_frame(index=False)
    if isinstance(labels, pd.DataFrame):
        parts = [codes_of(column) for _, column in labels.items()]
        codes = np.zeros(len(labels), np.int64)
        for part in parts:
            codes = pd.factorize(codes * (part.max(initial=0) + 2) + part)[0]
        return np.where(np.any(np.less(parts, 0), axis=0), -1, codes)
    if isinstance(labels, list | tuple):  # as objects, since pandas would round long numbers
        labels = [tuple(label) if isinstance(label, list) else label for label in labels]
        labels = pd.Series(labels, dtype=object)
    codes, distinct = pd.Series(labels).factorize()
    if distinct.dtype.kind in "biufmM":  # numbers of one type are spelt alike only if equal
        return codes
    names = [None if _is_blank(label) else spelling(label) for label in distinct]
    return np.append(pd.Series(names, dtype=object).factorize()[0], -1)[codes]


def _is_blank(label: Label) -> bool:
    if isinstance(label, tuple):
        return any(map(_is_blank, label))
    return not label.strip() if isinstance(label, str) else bool(pd.isna(label))


def is_default(index: pd.Index) -> bool:
    """Whether an index only counts its rows, so that it may be no one's choice of labels."""
    return index.equals(pd.RangeIndex(len(index)))


def own_labels(data: object, axis: int = 0) -> pd.Index | None:
    """The labels along an axis, unless it has only the default ones."""
    if isinstance(data, pd.Series | pd.DataFrame) and axis < data.ndim:
        return None if is_default(data.axes[axis]) else data.axes[axis]
    return None


def order_of(
    labels: Iterable[Label], wanted: Sequence[Label] | pd.Index, argument: str, noun: str
) -> Array:
    """Where each of `wanted` stands among `labels`, which must name each of them once."""
    known = {spelling(label): label for label in wanted}
    found: dict[str, int] = {}
    for place, label in enumerate(labels):
        if spelling(label) not in known:
            raise ValueError(
                f"{argument} names {shown(label)}, which is not a {noun}. "
                f"The {noun}s are {listing(wanted)}."
            )
        if found.setdefault(spelling(label), place) != place:
            raise ValueError(f"{argument} names {noun} {shown(label)} twice. Give it once.")
    if missing := [label for name, label in known.items() if name not in found]:
        raise ValueError(f"{argument} has no value for {noun} {listing(missing)}. Add it.")
    if len(known) < len(wanted):
        raise ValueError(f"Two {noun}s among {listing(wanted)} have one name. Rename one.")
    return np.array([found[name] for name in known], dtype=int)


def aligned(
    data: Label, wanted: Sequence[Label] | pd.Index | None, argument: str, noun: str, axis: int = 0
) -> Label:
    """`data` with one axis in the order of `wanted`, if both carry labels."""
    data = as_pandas(data)
    if wanted is None or not isinstance(data, pd.Series | pd.DataFrame) or axis >= data.ndim:
        return data
    labels = data.axes[axis]
    if labels.equals(wanted) or (
        is_default(labels) and {*map(spelling, labels)} != {*map(spelling, wanted)}
    ):
        return data
    order = order_of(labels, wanted, argument, noun)
    return data.iloc[:, order] if isinstance(data, pd.DataFrame) and axis else data.iloc[order]


def check_same_rows(first: pd.Index | None, second: pd.Index | None, names: str) -> None:
    """Rows have an order of their own, so two indexes that disagree are refused."""
    if first is None or second is None or len(first) != len(second) or first.equals(second):
        return
    for row, (a, b) in enumerate(zip(first, second, strict=True)):
        if spelling(a) != spelling(b):
            raise ValueError(
                f"The indexes of {names} disagree at position {row} ({shown(a)} against "
                f"{shown(b)}). Align them, or use .to_numpy() to pair the rows by position."
            )


def index_of(data: object) -> pd.Index | None:
    """The row labels of a user's data. A container that has none is given none."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.index
    if not _is_xarray(data) or not (indexes := getattr(data, "indexes", None)):
        return None
    held: Label = data
    arrays = list(held.data_vars.values()) if hasattr(held, "data_vars") else [held]
    return indexes.get(arrays[0].dims[0]) if arrays and arrays[0].ndim in (1, 2) else None
