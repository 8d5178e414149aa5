"""A labelled table of moves, as a crosstab, a pivot, a spreadsheet or a CSV file hands it over."""

import re

import numpy as np
import pandas as pd

from cvlib._inputs.arguments import listing, shown
from cvlib._inputs.labels import is_default, spelling
from cvlib._inputs.tables import DROP_ROWS, read_table
from cvlib._inputs.types import Array
from cvlib.markov._states import States

_TOTAL = re.compile(r"all|sum|σ|(row |column |grand )?totals?", re.IGNORECASE)
_ROW_NAMES = re.compile(r"unnamed: 0|from|state|index|row_0|from\W+to|", re.IGNORECASE)
_EDGE_ENDS = [
    ("from", "to"),
    ("source", "target"),
    ("src", "dst"),
    ("origin", "destination"),
    ("i", "j"),
    ("row", "col"),
]


def read_frame(frame: pd.DataFrame, name: str) -> tuple[Array, States]:
    """The square matrix, with its columns in the order of its rows."""
    if frame.columns.nlevels == frame.index.nlevels + 1 and len(frame.columns.unique(0)) == 1:
        frame = frame.droplevel(0, axis=1)  # a pivot's name for its values
    rows, columns = ([spelling(label) for label in axis] for axis in frame.axes)
    _refuse_other_layouts(frame, rows, columns, name)
    labels = frame.index
    if _has_no_row_names(frame, rows, columns):
        require_square(frame.shape, name, _hint(frame, columns))
        labels, rows = frame.columns, columns
    for axis, spelt in [(labels, rows), (frame.columns, columns)]:
        if len(repeated := axis[pd.Index(spelt).duplicated()]):
            raise ValueError(f"{name} has two states named {listing(repeated)}. Rename one.")
    place = {label: position for position, label in enumerate(rows)}
    if stray := [
        label for label, spelt in zip(frame.columns, columns, strict=True) if spelt not in place
    ]:
        raise ValueError(
            f"A column of {name} names {listing(stray)}, which is not a state: it has no row. The "
            f"states are {listing(labels)}. If it is a state that was never left, add its row; "
            "an absorbing state's is 0 off the diagonal, and in P it is 1 on it."
        )
    matrix = np.zeros((len(rows), len(rows)))
    # A state with no column was never entered.
    matrix[:, [place[label] for label in columns]] = numbers(frame, name)
    return matrix, States(len(rows), labels)


def numbers(table: object, name: str) -> Array:
    try:
        return read_table(table, name).matrix()
    except ValueError as error:
        remedy = "If a blank means no such move, fill it with 0, as .fillna(0) does."
        raise ValueError(str(error).replace(DROP_ROWS, remedy)) from None


def require_square(shape: tuple[int, ...], name: str, hint: str = "") -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"{name} must be a square matrix, but its shape is {shape}.{hint}")


def ends_in_totals(matrix: Array) -> bool:
    """Whether the last row and the last column hold the sums of the others."""
    return all(
        np.allclose(m[:-1].sum(axis=0), m[-1], rtol=1e-9, atol=0) for m in (matrix, matrix.T)
    )


def totals(name: str) -> ValueError:
    return ValueError(
        f"{name} ends in a row or column of totals, which is no state. Drop it, or make the "
        "crosstab with margins=False."
    )


def _has_no_row_names(frame: pd.DataFrame, rows: list[str], columns: list[str]) -> bool:
    if not is_default(frame.index) or set(rows) == set(columns):
        return not len(frame)
    # Rows 0, 1, 2 against columns 1, 2, 3 are labels, unless pandas itself numbered the rows.
    numbered = isinstance(frame.index, pd.RangeIndex) and not (
        frame.index.name or frame.columns.name
    )
    return numbered or set(rows).isdisjoint(columns)


def _hint(frame: pd.DataFrame, columns: list[str]) -> str:
    if frame.shape[1] != len(frame) + 1:
        return ""
    if any(re.match(r"\d*\.\d", label) for label in columns):
        return " If its first row was taken for a header, read it with header=None."
    return " If its first column names the states, read it with index_col=0."


def _refuse_other_layouts(
    frame: pd.DataFrame, rows: list[str], columns: list[str], name: str
) -> None:
    for own, other in [(rows, columns), (columns, rows)]:
        named = own and _TOTAL.fullmatch(own[-1]) and not is_default(frame.index)
        square = len(rows) == len(columns)
        if named and (own[-1] not in other or (square and ends_in_totals(numbers(frame, name)))):
            raise totals(name)
    if not is_default(frame.index) or not columns:
        return
    if len(columns) == 3 and tuple(label.lower() for label in columns[:2]) in _EDGE_ENDS:
        raise ValueError(
            f"{name} looks like a list of moves, one in each row. Make a table of it with "
            f".pivot(index={shown(frame.columns[0])}, columns={shown(frame.columns[1])}).fillna(0)."
        )
    if _ROW_NAMES.fullmatch(columns[0]):
        raise ValueError(
            f"{name} must be a square matrix, and its first column, {shown(frame.columns[0])}, "
            "seems to name the rows. Read it with index_col=0, or use .set_index."
        )
