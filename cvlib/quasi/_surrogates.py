"""Cheap stand-ins for a costly function, built from its values at a few points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from scipy.spatial.distance import cdist

from cvlib._inputs import read_table, read_vector
from cvlib._types import Array, Columns, Matrix

_CELLS = 1 << 18  # of a table of draws against points, held at one time


class NearestPoint:
    """Maps each draw to the value at the nearest of `points`; a tie goes to the first.

    Parameters
    ----------
    points
        A row for each representative draw.
    values
        The costly function at the points, or that function, to be called once on all of them.
    metric, options
        A function of two rows, or a name and options for `scipy.spatial.distance.cdist`.

    Notes
    -----
    The surrogate is y(z) = values[argminⱼ metric(z, points[j])].

    References
    ----------
    Emsermann and Simon (2002), "Improving Simulation Efficiency with Quasi Control Variates",
    Section 4.

    Examples
    --------
    >>> import cvlib
    >>> nearest = cvlib.quasi.NearestPoint([[0, 0], [1, 1]], values=[10, 20])
    >>> nearest([[0.2, 0.1], [0.9, 0.4]]).tolist()
    [10.0, 20.0]
    """

    def __init__(
        self,
        points: Columns,
        values: ArrayLike | Callable[..., ArrayLike],
        *,
        metric: str | Callable[..., float] = "euclidean",
        **options: Any,
    ) -> None:
        self._points = _rows(points, "points")
        self._metric: Any = metric  # SciPy checks the name
        if not len(self._points):
            raise ValueError("points is empty. Give at least one representative point.")
        self._values = read_vector(
            values(points) if callable(values) else values, "values", len(self._points)
        )
        # SciPy would fit these scales to each batch, and the control would change between calls.
        if metric in ("seuclidean", "se", "s"):
            options.setdefault("V", self._points.var(axis=0, ddof=1))
        elif metric in ("mahalanobis", "mahal", "mah") and "VI" not in options:
            options["VI"] = np.linalg.pinv(np.atleast_2d(np.cov(self._points.T)))
        self._options = options
        self(self._points[:1])

    def __call__(self, draws: Columns) -> Array:
        rows = _rows(draws, "draws", self._points.shape[1])
        return _in_slices(self._nearest, rows, len(self._points))

    def _nearest(self, rows: Array) -> Array:
        distances = cdist(rows, self._points, self._metric, **self._options)
        if np.isnan(distances).any():
            raise ValueError(f"metric {self._metric!r} gave NaN. Choose one that suits the points.")
        return self._values[distances.argmin(axis=1)]


@dataclass(frozen=True, eq=False)
class DualBound:
    """The greatest of some affine lower bounds on a linear program's value."""

    slopes: Array
    intercepts: Array

    def __call__(self, draws: Columns) -> Array:
        def greatest(rows: Array) -> Array:
            return (self.slopes @ rows.T + self.intercepts[:, None]).max(axis=0)

        return _in_slices(greatest, _rows(draws, "draws", self.slopes.shape[1]), len(self.slopes))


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
        self._c = read_vector(c, "c")
        if not isinstance(fixed, LinearConstraint | None) or not isinstance(bounds, Bounds | None):
            raise ValueError(
                "fixed must be a scipy.optimize.LinearConstraint, and bounds a Bounds."
            )
        fixed = fixed or LinearConstraint(np.empty((0, len(self._c))))
        blocks = [self._matrix(A, "A"), self._matrix(fixed.A, "fixed")]
        self._A, self._random = sparse.vstack(blocks, format="csr"), blocks[0].shape[0]
        open_side = np.full(self._random, np.inf)
        self._row_limits = np.append(-open_side, fixed.lb), np.append(open_side, fixed.ub)
        bounds = bounds or Bounds(0, np.inf)
        self._limits = [np.broadcast_to(v, self._c.shape) * 1.0 for v in (bounds.lb, bounds.ub)]

    def _matrix(self, data: object, name: str) -> sparse.csr_array:
        rows: Any = data if sparse.issparse(data) else _rows(data, name)
        matrix = sparse.csr_array(rows, dtype=float)
        if matrix.shape[1] != len(self._c) or not np.isfinite(matrix.data).all():
            raise ValueError(
                f"{name} must be finite, with a column for each of c's {len(self._c)} values."
            )
        return matrix

    def __call__(self, draws: Columns) -> Array:
        return self._solve(_rows(draws, "draws", self._random), duals=False)[0]

    def dual_bound(self, points: Columns) -> DualBound:
        """A surrogate: the dual solution at each of `points` bounds the value at every b."""
        rows = _rows(points, "points", self._random)
        if not len(rows):
            raise ValueError("points is empty. Give at least one representative point.")
        values, slopes = self._solve(rows, duals=True)
        return DualBound(slopes, values - np.sum(slopes * rows, axis=1))

    def _solve(self, rows: Array, *, duals: bool) -> tuple[Array, Array]:
        """Each solve starts from the last one's basis. No call depends on an earlier call."""
        solver, random = self._solver(), np.arange(self._random, dtype=np.int32)
        values, slopes = np.empty(len(rows)), np.empty((len(rows) * duals, self._random))
        for i, b in enumerate(rows):
            solver.changeRowsBounds(self._random, random, b, self._row_limits[1][: self._random])
            solver.run()
            if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise ValueError(
                    f"The linear program is {solver.modelStatusToString(status).lower()} for the "
                    f"draw in row {i}, b = {np.array2string(b, threshold=12)}. It needs a finite "
                    "optimum for every draw: add penalised slack variables, or bounds."
                )
            values[i] = solver.getObjectiveValue()
            if duals:
                slopes[i] = solver.getSolution().row_dual[: self._random]
        return values, slopes

    def _solver(self) -> Any:  # highspy's own types lack some of its methods
        solver, A = highspy.Highs(), self._A
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("presolve", "off")
        solver.addVars(len(self._c), *self._limits)
        solver.changeColsCost(len(self._c), np.arange(len(self._c), dtype=np.int32), self._c)
        solver.addRows(A.shape[0], *self._row_limits, A.nnz, A.indptr, A.indices, A.data)
        return solver


def _rows(data: object, argument: str, columns: int | None = None) -> Array:
    given = data if isinstance(data, np.ndarray) else np.empty(0)
    ready = given.ndim == 2 and given.dtype == float and np.isfinite(given.sum())
    rows = given if ready else read_table(data, argument).matrix()
    if columns is not None and rows.shape[1] != columns:
        raise ValueError(
            f"{argument} has {rows.shape[1]} column(s) where {columns} are needed. "
            "Give one row for each draw."
        )
    return np.ascontiguousarray(rows)


def _in_slices(function: Callable[[Array], Array], rows: Array, points: int) -> Array:
    size = max(1, _CELLS // points)
    return np.concatenate([function(rows[i : i + size]) for i in range(0, len(rows) or 1, size)])
