"""Cheap stand-ins for a costly function, built from its values at a few points."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from cvlib._inputs.labels import aligned, as_pandas, index_of, own_labels
from cvlib._inputs.tables import read_table, read_vector
from cvlib._inputs.types import Array, Columns, Label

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
        self._points, self._names = read_rows(points, "points").copy(), column_names(points)
        self._metric: Any = metric  # SciPy checks the name
        if not len(self._points):
            raise ValueError("points is empty. Give at least one representative point.")
        given = values(points) if callable(values) else values
        # Drawn with replacement, points may repeat a label. Then the indexes must simply agree.
        by_point = aligned(given, index_of(points), "values", "point")
        self._values = read_vector(by_point, "values", len(self._points))
        options = {
            k: aligned(aligned(v, self._names, k, "coordinate"), self._names, k, "coordinate", 1)
            for k, v in options.items()
        }
        # SciPy would fit these scales to each batch, and the control would change between calls.
        if metric in ("seuclidean", "se", "s"):
            options.setdefault("V", self._points.var(axis=0, ddof=1))
        elif metric in ("mahalanobis", "mahal", "mah") and "VI" not in options:
            options["VI"] = np.linalg.pinv(np.atleast_2d(np.cov(self._points.T)))
        self._options = deepcopy(options)
        self(self._points[:1])

    def __call__(self, draws: Columns) -> Array:
        rows = read_rows(draws, "draws", self._points.shape[1], self._names)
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
    names: pd.Index | None = None

    def __call__(self, draws: Columns) -> Array:
        def greatest(rows: Array) -> Array:
            return (self.slopes @ rows.T + self.intercepts[:, None]).max(axis=0)

        return _in_slices(
            greatest, read_rows(draws, "draws", self.slopes.shape[1], self.names), len(self.slopes)
        )


def read_rows(
    data: Label, argument: str, columns: int | None = None, names: pd.Index | None = None
) -> Array:
    """A row for each draw, with the columns in the order of `names` if both have labels."""
    if isinstance(data, Mapping):
        data = pd.DataFrame(dict(data))
    data = aligned(data, names, argument, "coordinate", axis=1)
    given = data if isinstance(data, np.ndarray) else np.empty(0)
    ready = given.ndim == 2 and given.dtype == float and np.isfinite(given.sum())
    rows = given if ready else read_table(data, argument).matrix()
    if columns is not None and rows.shape[1] != columns:
        raise ValueError(
            f"{argument} has {rows.shape[1]} column(s) where {columns} are needed. "
            "Give one row for each draw."
        )
    return np.ascontiguousarray(rows)


def column_names(data: object) -> pd.Index | None:
    return pd.Index(list(data)) if isinstance(data, Mapping) else own_labels(as_pandas(data), 1)


def _in_slices(function: Callable[[Array], Array], rows: Array, points: int) -> Array:
    size = max(1, _CELLS // points)
    return np.concatenate([function(rows[i : i + size]) for i in range(0, len(rows) or 1, size)])
