"""Read a transition or rate matrix, and refuse one that is not what it claims to be."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cvlib._arguments import listing
from cvlib._inputs import as_array, read_table
from cvlib._types import Array, Matrix
from cvlib.markov._states import States, spelling


def read_transitions(matrix: Matrix, normalize: bool) -> tuple[sparse.csr_array, States]:
    P, states, tolerance = _read_square(matrix, "P")
    _refuse_negative(P, states, "P", "For a matrix of rates, use MarkovChain.from_rates.")
    sums = P.sum(axis=1)
    wrong = np.abs(sums - 1) > tolerance
    if wrong.any() and _sums_by_column(P, sums, normalize):
        raise ValueError(
            "P looks transposed: its columns sum to "
            f"{P.sum() / states.count:.3g} and its rows do not. Row i must hold the "
            "probabilities of leaving state i, so pass P.T."
        )
    if (sums == 0).any():
        raise ValueError(
            f"P, row {states.show(np.flatnonzero(sums == 0))}: the sum is 0, which not even "
            "normalize=True can rescale. If the state is absorbing, put 1 on its diagonal."
        )
    if wrong.any() and not normalize:
        row = int(np.argmax(wrong))
        raise ValueError(
            f"P, row {states.show([row])}: the sum is {sums[row]:.12g}, not 1. For rounded "
            "probabilities, percentages or counts, pass normalize=True."
        )
    return _divide_rows(P, sums), states


def read_rates(matrix: Matrix) -> tuple[sparse.csr_array, Array, States]:
    """The jump chain, and the rate of leaving each state."""
    Q, states, tolerance = _read_square(matrix, "Q")
    diagonal, moves = Q.diagonal(), off_diagonal(Q)
    _refuse_negative(moves, states, "Q", "Only the diagonal of a rate matrix may be negative.")
    leaving = moves.sum(axis=1)
    wrong = np.abs(diagonal + leaving) > tolerance * leaving
    if diagonal.any() and wrong.any():
        if (np.abs(diagonal + moves.sum(axis=0)) <= -tolerance * diagonal).all():
            raise ValueError(
                "Q looks transposed: its columns sum to 0 and its rows do not. Pass Q.T."
            )
        row = int(np.argmax(wrong))
        raise ValueError(
            f"Q, row {states.show([row])}: the sum is {diagonal[row] + leaving[row]:.6g}, not 0. "
            "Correct the diagonal, or set it all to 0 to have it filled in."
        )
    stuck = leaving == 0
    jumps = sparse.csr_array(moves + sparse.diags_array(stuck * 1.0))
    # An absorbing state loops on itself; how fast does not matter.
    rates = np.where(stuck, leaving.max() or 1.0, leaving)
    return _divide_rows(jumps, leaving + stuck), rates, states


def off_diagonal(matrix: sparse.csr_array) -> sparse.csr_array:
    moves = matrix.copy()
    moves.data[moves.indices == row_of_entries(moves)] = 0
    moves.eliminate_zeros()
    return moves


def row_of_entries(matrix: sparse.csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _read_square(matrix: Any, name: str) -> tuple[sparse.csr_array, States, float]:
    if not (is_sparse := bool(sparse.issparse(matrix))) and not isinstance(matrix, pd.DataFrame):
        matrix = as_array(matrix, name)
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        labelled = isinstance(matrix, pd.DataFrame) and shape[1] == shape[0] + 1
        hint = " If its first column names the states, read it with index_col=0." * labelled
        raise ValueError(f"{name} must be a square matrix, but its shape is {shape}.{hint}")
    states = States(shape[0])
    types = matrix.dtypes if isinstance(matrix, pd.DataFrame) else [matrix.dtype]
    single = any(str(kind).lower() == "float32" for kind in types)
    if isinstance(matrix, pd.DataFrame):
        states = _frame_states(matrix, name)
        order = states.order_of(matrix.columns, f"A column of {name}")
        matrix = read_table(matrix, name).matrix()[:, order]
    elif not is_sparse:
        matrix = read_table(matrix, name).matrix()
    elif matrix.dtype.kind == "c":
        raise ValueError(f"{name} holds complex numbers. Give real ones.")
    result = sparse.csr_array(matrix, dtype=float, copy=True)
    result.check_format(full_check=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    _refuse(result, ~np.isfinite(result.data), states, name, "is not finite. Correct it.")
    return result, states, 1e-6 if single else 1e-8


def _frame_states(frame: pd.DataFrame, name: str) -> States:
    labels = frame.index
    unnamed = labels.equals(pd.RangeIndex(len(labels)))
    if unnamed and {*map(spelling, frame.columns)} != {*map(spelling, labels)}:
        labels = frame.columns  # a file with a header but no column of row names
    repeated = labels[pd.Index(map(spelling, labels)).duplicated()]
    if len(repeated):
        raise ValueError(f"{name} has two states named {listing(repeated)}. Rename one.")
    return States(len(labels), labels)


def _sums_by_column(P: sparse.csr_array, row_sums: Array, normalize: bool) -> bool:
    """Whether the columns, and not the rows, hold probabilities or percentages."""
    column_sums = P.sum(axis=0)
    for whole in (1, 100):
        rows, columns = (np.abs(sums / whole - 1).max() for sums in (row_sums, column_sums))
        # Rounding can leave the rows a little off and the columns right by chance.
        if columns < 0.005 and rows > 4 * columns + (0.02 if normalize else 0.002):
            return True
    return False


def _refuse_negative(matrix: sparse.csr_array, states: States, name: str, remedy: str) -> None:
    _refuse(matrix, matrix.data < 0, states, name, f"is negative. {remedy}")


def _refuse(matrix: sparse.csr_array, bad: Array, states: States, name: str, fault: str) -> None:
    if bad.any():
        entry = int(np.argmax(bad))
        row, column = row_of_entries(matrix)[entry], matrix.indices[entry]
        raise ValueError(
            f"{name}, row {states.show([row])}, column {states.show([column])}: "
            f"{matrix.data[entry]:g} {fault}"
        )


def _divide_rows(matrix: sparse.csr_array, sums: Array) -> sparse.csr_array:
    if not np.isfinite(sums).all():
        raise ValueError("The matrix overflows when its rows are summed. Scale it down.")
    matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    matrix.eliminate_zeros()
    return matrix
