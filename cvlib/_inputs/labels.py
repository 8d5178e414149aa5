"""Labels, from any container. Two inputs that both carry them are matched or refused."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from cvlib._inputs.arguments import listing, shown
from cvlib._inputs.types import Array, Label

_PLAIN = (Real, str, list, Mapping, pd.Series, pd.DataFrame, pd.Index, sparse.sparray, type(None))


def as_pandas(data: Label, *, keyed: bool = False) -> Label:
    """Any other container of labels as pandas holds it, and all else as it is.

    A frame without an index, such as polars', is `keyed` by a first column of text.
    """
    if isinstance(data, np.ndarray):
        return pd.DataFrame(data) if data.dtype.names else data
    if isinstance(data, _PLAIN):
        return data
    if isinstance(data, tuple):
        return dict(zip(data._fields, data, strict=True)) if hasattr(data, "_fields") else data
    if type(data).__module__.partition(".")[0] == "xarray":
        return data.to_pandas() if len(data.dims) in (1, 2) else data.values
    import narwhals  # only for the containers that need it

    found = narwhals.from_native(data, pass_through=True, allow_series=True, eager_only=True)
    if isinstance(found, narwhals.Series):
        return pd.Series(found.to_numpy(), name=found.name or None)
    if not isinstance(found, narwhals.DataFrame):
        return data
    frame = pd.DataFrame({name: found[name].to_numpy() for name in found.columns})
    has_key = keyed and frame.shape[1] > 1 and found.schema.dtypes()[0] == narwhals.String
    return frame.set_index(frame.columns[0]) if has_key else frame


def spelling(label: Label) -> str:
    """One spelling for 0, 0.0, "0" and "0.0", which a CSV file does not tell apart."""
    if isinstance(label, Real) and not isinstance(label, bool) and label % 1 == 0:
        return str(int(label))  # type: ignore[call-overload]
    if isinstance(label, tuple):
        return f"({', '.join(map(spelling, label))})"
    return re.sub(
        r"^(-?\d+)\.0$", r"\1", str(label).strip().lstrip("\N{ZERO WIDTH NO-BREAK SPACE}")
    )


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
    """The row labels of a user's data, which is otherwise none of the library's business."""
    if type(data).__module__.partition(".")[0] not in ("pandas", "xarray"):
        return None
    converted = as_pandas(data)
    return converted.index if isinstance(converted, pd.Series | pd.DataFrame) else None
