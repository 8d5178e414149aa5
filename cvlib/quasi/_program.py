"""A linear program with a random right-hand side, solved by HiGHS.

HiGHS has absolute tolerances, and takes very large numbers for infinite. So a program in awkward
units is rescaled by powers of two, and each of its solutions is then checked.
"""

from typing import Any, cast

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from cvlib._inputs.labels import aligned, as_pandas, own_labels
from cvlib._inputs.tables import read_vector
from cvlib._inputs.types import Array, Columns, Label, Matrix
from cvlib.quasi._surrogates import DualBound, column_names, read_rows

_LEAST, _MOST = 1e-4, 1e7  # sizes that HiGHS's tolerances suit
_ACCURACY = 1e-6


class LinearProgram:
    """The least value of ``c @ x`` subject to ``A @ x >= b``, as a function of a random b.

    Call the program on an array with a row for each b.

    Parameters
    ----------
    c, A
        The costs, and the constraints whose right-hand side is random.
    fixed
        Constraints that never change, as a SciPy `LinearConstraint`.
    bounds
        A SciPy `Bounds`, by default x ≥ 0.

    Notes
    -----
    The value f is convex in b. So the dual solution yⱼ at a point bⱼ gives f(b) ≥ f(bⱼ) + yⱼ·(b −
    bⱼ), and `dual_bound` is the greatest of these.

    References
    ----------
    Emsermann and Simon (2002), "Improving Simulation Efficiency with Quasi Control Variates",
    Section 4.

    Examples
    --------
    >>> import cvlib
    >>> program = cvlib.quasi.LinearProgram(c=[2, 3, 4], A=[[1, 0, 1], [0, 1, 1]])
    >>> program([[1, 2], [2, 1]]).round(6).tolist()
    [7.0, 6.0]
    >>> program.dual_bound([[1, 2]])([[1, 2], [2, 1]]).round(6).tolist()
    [7.0, 5.0]
    """

    def __init__(
        self,
        c: ArrayLike,
        A: Matrix,
        *,
        fixed: LinearConstraint | None = None,
        bounds: Bounds | None = None,
    ) -> None:
        if not isinstance(fixed, LinearConstraint | None) or not isinstance(bounds, Bounds | None):
            raise ValueError(
                "fixed must be a scipy.optimize.LinearConstraint, and bounds a Bounds."
            )
        table = as_pandas(A, keyed=True)
        self._names, given = own_labels(table), read_vector(c, "c")
        self._c = read_vector(aligned(c, column_names(table), "c", "variable"), "c")
        if (fixed or bounds) and not np.array_equal(given, self._c):
            raise ValueError(
                "c and A list the variables in different orders, and fixed and bounds have no "
                "labels to choose between them. Put c in the order of A's columns."
            )
        fixed = fixed or LinearConstraint(np.empty((0, len(self._c))))
        blocks = [self._matrix(table, "A"), self._matrix(fixed.A, "fixed")]
        self._A, self._random = sparse.vstack(blocks, format="csr"), blocks[0].shape[0]
        open_side = np.full(self._random, np.inf)
        self._row_limits = np.array(
            [np.append(-open_side, fixed.lb), np.append(open_side, fixed.ub)]
        )
        bounds = bounds or Bounds(0, np.inf)
        self._limits = np.array(
            [np.broadcast_to(v, self._c.shape) for v in (bounds.lb, bounds.ub)], dtype=float
        )
        for name, limits in [("fixed", self._row_limits), ("bounds", self._limits)]:
            if np.isnan(limits).any():
                raise ValueError(f"{name} has a limit that is NaN. For no limit, give ±numpy.inf.")
        self._row_scale, self._column_scale, self._cost_scale = _equilibrate(self._A, self._c)

    def _matrix(self, data: Label, name: str) -> sparse.csr_array:
        entries: Label = data if sparse.issparse(data) else read_rows(data, name)
        matrix = cast("sparse.csr_array", sparse.csr_array(entries, dtype=float, copy=True))
        if matrix.shape[-1] != len(self._c) or not np.isfinite(matrix.data).all():
            raise ValueError(
                f"{name} must be finite, with a column for each of c's {len(self._c)} values."
            )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def __call__(self, draws: Columns) -> Array:
        return self._solve(read_rows(draws, "draws", self._random, self._names), duals=False)[0]

    def dual_bound(self, points: Columns) -> DualBound:
        """A surrogate: the dual solution at each of `points` bounds the value at every b."""
        rows = read_rows(points, "points", self._random, self._names)
        if not len(rows):
            raise ValueError("points is empty. Give at least one representative point.")
        values, slopes = self._solve(rows, duals=True)
        names = column_names(points) if self._names is None else self._names
        return DualBound(slopes, values - np.sum(slopes * rows, axis=1), names)

    def _solve(self, rows: Array, *, duals: bool) -> tuple[Array, Array]:
        """Each solve starts from the last one's basis. No call depends on an earlier call."""
        random, scale = np.arange(self._random, dtype=np.int32), self._row_scale[: self._random]
        values, slopes = np.empty(len(rows)), np.empty((len(rows) * duals, self._random))
        scaled, upper = rows * scale, self._row_limits[1, : self._random]
        units = self._units(np.abs(scaled).max(axis=1, initial=0))
        rescaled = (
            self._cost_scale != 1 or (self._row_scale != 1).any() or (self._column_scale != 1).any()
        )
        for unit in np.unique(units):
            solver, chosen = self._solver(unit), np.flatnonzero(units == unit)
            for i, b in zip(chosen.tolist(), scaled[chosen] / unit, strict=True):
                _require(
                    solver.changeRowsBounds(self._random, random, b, upper), f"the draw in row {i}"
                )
                ran, status = solver.run(), solver.getModelStatus()
                if status != highspy.HighsModelStatus.kOptimal:
                    raise ValueError(
                        f"The linear program is {solver.modelStatusToString(status).lower()} for "
                        f"the draw in row {i}, b = {np.array2string(rows[i], threshold=12)}. It "
                        "needs a finite optimum for every draw: add penalised slack variables, or "
                        "bounds."
                    )
                _require(ran, f"the draw in row {i}")
                values[i] = solver.getObjectiveValue() * unit / self._cost_scale
                if rescaled or unit != 1:
                    self._verify(solver.getSolution(), unit, rows[i], i)
                if duals:
                    slopes[i] = (
                        solver.getSolution().row_dual[: self._random] * scale / self._cost_scale
                    )
        return values, slopes

    def _units(self, sizes: Array) -> Array:
        """For each draw, a power of two that brings its size into range. Most need none."""
        fixed = np.abs(self._row_limits * self._row_scale)
        sizes = np.where(sizes > 0, sizes, fixed[np.isfinite(fixed)].max(initial=0))
        awkward = (sizes > _MOST) | ((sizes < _LEAST) & (sizes > 0))
        return np.where(awkward, 256 ** np.round(np.log2(np.where(awkward, sizes, 1)) / 8), 1.0)

    def _solver(self, unit: float) -> Any:  # highspy's own types lack some of its methods
        solver, A, count = highspy.Highs(), self._A, len(self._c)
        entries = (
            A.data * np.repeat(self._row_scale, np.diff(A.indptr)) * self._column_scale[A.indices]
        )
        costs = self._c * self._column_scale * self._cost_scale
        low, high = self._row_limits * self._row_scale / unit
        for status in (
            solver.setOptionValue("output_flag", False),
            solver.setOptionValue("presolve", "off"),
            solver.setOptionValue("small_matrix_value", 1e-12),
            solver.setOptionValue("infinite_bound", np.inf),
            solver.setOptionValue("infinite_cost", np.inf),
            solver.addVars(count, *(self._limits / self._column_scale / unit)),
            solver.changeColsCost(count, np.arange(count, dtype=np.int32), costs),
            solver.addRows(A.shape[0], low, high, A.nnz, A.indptr, A.indices, entries),
        ):
            _require(status, "the program")
        return solver

    def _verify(self, solution: Any, unit: float, b: Array, row: int) -> None:
        """In the user's units: x is feasible, and no move within the limits lowers the cost."""
        x = np.array(solution.col_value) * self._column_scale * unit
        y = np.array(solution.row_dual) * self._row_scale / self._cost_scale
        low, high = self._row_limits.copy()
        low[: self._random] = b
        sizes, activity, reduced = abs(self._A), self._A @ x, self._c - self._A.T @ y
        x_noise = (
            _ACCURACY * np.abs(x)
            + 1e-12 * np.abs(solution.col_value).max() * self._column_scale * unit
        )
        slack, noise = sizes @ x_noise, _ACCURACY * (np.abs(self._c) + sizes.T @ np.abs(y))
        noise += 1e-12 * np.abs(self._c * self._column_scale).max() / self._column_scale
        feasible = ((low - slack <= activity) & (activity <= high + slack)).all()
        above, below = x - x_noise > self._limits[0], x + x_noise < self._limits[1]
        inside = ((self._limits[0] <= x + x_noise) & (x - x_noise <= self._limits[1])).all()
        if (
            not (feasible and inside)
            or ((reduced > noise) & above).any()
            or ((reduced < -noise) & below).any()
        ):
            _require(None, f"the draw in row {row}")


def _require(status: object, what: str) -> None:
    if status != highspy.HighsStatus.kOk:
        raise ValueError(
            f"HiGHS cannot solve {what} accurately: its numbers span too many powers of ten, or a "
            "lower limit is above an upper one. Check the limits, and shrink any big-M constant."
        )


def _equilibrate(A: sparse.csr_array, c: Array) -> tuple[Array, Array, float]:
    """Factors for the rows, the columns and the costs, which are all 1 if the sizes suit."""
    table = abs(sparse.vstack([A, sparse.csr_array(c[None])], format="coo"))
    (rows, columns), (height, width) = table.coords, table.shape
    largest = np.concatenate([table.max(axis=0).data, table.max(axis=1).data, np.abs(c[c != 0])])
    if ((largest >= _LEAST) & (largest <= _MOST)).all() and table.data.min(initial=1) >= _LEAST**2:
        return np.ones(height - 1), np.ones(width), 1.0
    # Curtis and Reid's scaling: least squares on the logarithms of the entries.
    sizes, row_power, column_power = np.log2(table.data), np.zeros(height), np.zeros(width)
    for _ in range(50):
        for power, own, other in [
            (row_power, rows, column_power),
            (column_power, columns, row_power),
        ]:
            across = other[columns if own is rows else rows]
            power[:] = -np.bincount(own, sizes + across, len(power)) / np.bincount(
                own, minlength=len(power)
            ).clip(1)
    row_scale = 2 ** np.round(row_power)
    return row_scale[:-1], 2 ** np.round(column_power), float(row_scale[-1])
