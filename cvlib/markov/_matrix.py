"""Read a transition or rate matrix, and refuse one that is not what it claims to be."""

from typing import cast

import numpy as np
import pandas as pd
from scipy import sparse

from cvlib._inputs.labels import as_pandas
from cvlib._inputs.tables import as_array
from cvlib._inputs.types import Array, Label, Matrix
from cvlib.markov._frames import ends_in_totals, numbers, read_frame, require_square, totals
from cvlib.markov._states import States


def read_transitions(matrix: Matrix, normalize: bool) -> tuple[sparse.csr_array, States]:
    P, states, tolerance = _read_square(matrix, "P")
    _refuse_negative(
        P, states, "P", "For a matrix of rates, use MarkovChain.from_rates.", tolerance
    )
    sums = P.sum(axis=1)
    wrong = np.abs(sums - 1) > tolerance
    if wrong.any() and _sums_by_column(P, sums, normalize):
        raise ValueError(
            "P looks transposed: its columns sum to "
            f"{P.sum() / states.count:.3g} and its rows do not. Row i must hold the "
            "probabilities of leaving state i, so pass P.T. If it is not transposed, divide each "
            "row by its sum yourself."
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
    _refuse_negative(
        moves, states, "Q", "Only the diagonal of a rate matrix may be negative.", tolerance
    )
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


def _read_square(matrix: Label, name: str) -> tuple[sparse.csr_array, States, float]:
    matrix = as_pandas(matrix, keyed=True)
    if isinstance(matrix, pd.DataFrame):
        types, (matrix, states) = list(matrix.dtypes), read_frame(matrix, name)
    else:
        matrix = matrix if sparse.issparse(matrix) else as_array(matrix, name)
        require_square(matrix.shape, name)
        types, states = [matrix.dtype], States(matrix.shape[0])
        if isinstance(matrix, np.ndarray):
            matrix = numbers(matrix, name)
        elif matrix.dtype.kind == "c":
            raise ValueError(f"{name} holds complex numbers. Give real ones.")
    # Three states could have such sums by chance.
    if (
        isinstance(matrix, np.ndarray)
        and len(matrix) > 3
        and matrix[-1, -1] > 1
        and ends_in_totals(matrix)
    ):
        raise totals(name)
    single = any(str(kind).lower() == "float32" for kind in types)
    result = cast("sparse.csr_array", sparse.csr_array(matrix, dtype=float, copy=True))
    result.check_format(full_check=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    _refuse(result, ~np.isfinite(result.data), states, name, "is not finite. Correct it.")
    return result, states, 1e-6 if single else 1e-8


def _sums_by_column(P: sparse.csr_array, row_sums: Array, normalize: bool) -> bool:
    """Whether the columns, and not the rows, hold probabilities, percentages or the like."""
    column_sums = P.sum(axis=0)
    for whole in (1, 100, 1000, 10_000):
        rows, columns = (np.abs(sums / whole - 1).max() for sums in (row_sums, column_sums))
        if columns < 0.005:
            # Rounding can leave the rows a little off and the columns right by chance.
            slack = np.diff(P.indptr).max() * _last_digit(P.data) / 2 / whole + 1e-9
            return rows > 4 * columns + min(slack, 0.02 if normalize else 0.002)
    return False


def _last_digit(values: Array) -> float:
    """The unit to which all the values seem to be rounded."""
    units = (10.0**-digits for digits in range(8))
    return next((u for u in units if np.allclose(values / u, np.round(values / u), 0, 1e-6)), 0.0)


def _refuse_negative(
    matrix: sparse.csr_array, states: States, name: str, remedy: str, tolerance: float
) -> None:
    """An entry made as 1 − the rest may be a last bit below 0, and that much is cleared."""
    if (matrix.data >= 0).all():
        return
    noise = tolerance if tolerance > 1e-8 else 1e-13  # in single precision, or in double
    sizes = abs(matrix).sum(axis=1)[row_of_entries(matrix)]
    matrix.data[(matrix.data < 0) & (matrix.data > -noise * sizes)] = 0
    if (matrix.data > -0.005 * sizes).all():
        remedy = "If that comes of rounding, clip the matrix at 0."
    _refuse(matrix, matrix.data < 0, states, name, f"is negative. {remedy}")
    matrix.eliminate_zeros()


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
    matrix.eliminate_zeros()
    matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    if not matrix.data.all():
        raise ValueError(
            "Some move has a probability below 1e-308, too small for a double to hold. If it "
            "does not matter, set it to 0."
        )
    return matrix
