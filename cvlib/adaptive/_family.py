"""A user's family of controls, the box its parameter lies in, and checked calls to both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from cvlib._inputs.arguments import function
from cvlib._inputs.labels import aligned, as_pandas, check_same_rows, index_of, own_labels
from cvlib._inputs.tables import as_array, read_vector
from cvlib._inputs.types import EPSILON, Array, Control, Label, Simulation
from cvlib.adaptive._martingale import known_variance

Data = TypeVar("Data")  # whatever a user's control needs of the replications
Sample: TypeAlias = Simulation[tuple[ArrayLike, Data]]
Box: TypeAlias = Bounds | ArrayLike | Sequence[tuple[float | None, float | None]] | None

_STEP = EPSILON ** (1 / 3)  # balances truncation and rounding in a central difference


@dataclass(frozen=True)
class Family(Generic[Data]):
    control: Control[Data]
    jacobian: Control[Data] | None
    start: Array
    low: Array
    high: Array
    names: pd.Index | None = None

    @classmethod
    def read(
        cls, control: Control[Data], jacobian: Control[Data] | None, theta0: ArrayLike, bounds: Box
    ) -> Self:
        function(control, "control", "(data, theta)")
        if jacobian is not None:
            function(jacobian, "jacobian", "(data, theta)")
        start = read_vector([theta0] if np.isscalar(theta0) else theta0, "theta0")
        if not len(start):
            raise ValueError("theta0 is empty. Give a starting value for each parameter.")
        names = own_labels(as_pandas(theta0))
        low, high = _read_bounds(_by_parameter(bounds, names), len(start))
        for j in np.flatnonzero(~((low <= start) & (start <= high))):
            raise ValueError(
                f"theta0[{j}] = {start[j]:g} is outside its bounds, {low[j]:g} to {high[j]:g}. "
                "Give bounds as one (low, high) pair for each parameter, around theta0."
            )
        return cls(control, jacobian, start, low, high, names)

    @cached_property
    def free(self) -> Array:
        return self.low < self.high

    @np.errstate(all="ignore")
    def trial(self, data: Data, theta: Array, rows: int) -> Array:
        """The control's values, which need not be finite."""
        values = np.array(self.control(data, theta.copy()), dtype=float)
        if values.shape not in ((rows,), (rows, 1)):
            raise ValueError(
                f"control returned shape {values.shape} for {rows:,} observations. "
                "It must return one value for each."
            )
        return values.ravel()

    def values(self, data: Data, theta: Array, rows: int) -> Array:
        return _finite(self.trial(data, theta, rows), "control", theta)

    def derivatives(self, data: Data, theta: Array, rows: int) -> Array:
        """A column for each parameter. Finite differences never leave the box."""
        if self.jacobian is not None:
            slopes = self.jacobian(data, theta.copy())
            given = np.array(aligned(slopes, self.names, "jacobian", "parameter", 1), dtype=float)
            if given.shape != (rows, len(theta)) and (given.shape, len(theta)) != ((rows,), 1):
                raise ValueError(
                    f"jacobian returned shape {given.shape}, not {(rows, len(theta))}. It must "
                    "return a row for each observation and a column for each parameter."
                )
            return _finite(given.reshape(rows, -1), "jacobian", theta)
        steps = _STEP * np.maximum(np.abs(theta), self._typical())
        uppers, lowers = np.minimum(theta + steps, self.high), np.maximum(theta - steps, self.low)
        columns = np.zeros((len(theta), rows))
        for j in np.flatnonzero(uppers > lowers):
            up, down = theta.copy(), theta.copy()
            up[j], down[j] = uppers[j], lowers[j]
            rise = self.values(data, up, rows) - self.values(data, down, rows)
            columns[j] = rise / (up[j] - down[j])
        return columns.T

    def exact_variance(self, theta: Array) -> float | None:
        """The variance of x − control, if the control can tell it."""
        return known_variance(self.control, theta)

    def on_edge(self, theta: Array) -> Array:
        sizes = np.minimum(self.high - self.low, np.maximum(np.abs(theta), self._typical()))
        return np.minimum(theta - self.low, self.high - theta) <= 1e-6 * sizes

    def edge_doubts(self, theta: Array) -> list[str]:
        return [
            f"theta[{j}] = {theta[j]:.6g} is on the edge of its bounds, so a better control may "
            "lie beyond them. Widen the bounds if the control is defined there."
            for j in np.flatnonzero(self.on_edge(theta) & self.free)
        ]

    def _typical(self) -> Array:
        return np.minimum(self.high - self.low, np.where(self.start, np.abs(self.start), 1.0))


def draw(sample: Sample[Data], n: int, rng: np.random.Generator) -> tuple[Array, Data]:
    output = sample(n, rng)
    if not isinstance(output, tuple | list) or len(output) != 2:
        raise ValueError("sample(n, rng) must return the pair (x, data).")
    return read_target(output[0], output[1], "the x from sample", n), output[1]


def read_target(x: object, data: object, argument: str, length: int | None = None) -> Array:
    check_same_rows(index_of(x), index_of(data), f"{argument} and its data")
    return read_vector(x, argument, length)


def _by_parameter(bounds: Label, names: pd.Index | None) -> Label:
    if isinstance(bounds, Mapping) and names is not None:
        bounds = pd.DataFrame.from_dict(dict(bounds), orient="index")
    if isinstance(bounds := as_pandas(bounds), pd.DataFrame):
        in_columns = names is not None and bounds.columns.isin(names).all()
        bounds = bounds.T if in_columns else bounds
    return aligned(bounds, names, "bounds", "parameter")


def show(theta: Array) -> str:
    return f"({', '.join(f'{value:.6g}' for value in theta)})"


def _finite(values: Array, name: str, theta: Array) -> Array:
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        found = "NaN" if np.isnan(values[place]) else "an infinite value"
        raise ValueError(
            f"{name} returned {found} in row {place[0]} at theta = {show(theta)}. "
            "Correct it, or set bounds within which it is finite."
        )
    return values


def _read_bounds(bounds: Box, count: int) -> tuple[Array, Array]:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    pairs = as_array((None, None) if bounds is None else bounds, "bounds").astype(object)
    if pairs.shape == (2, count) and count != 2:
        pairs = pairs.T
    try:
        if pairs.shape[-1:] != (2,):
            raise ValueError
        filled = np.where(pairs == None, [-np.inf, np.inf], pairs)  # noqa: E711
        low, high = np.broadcast_to(filled.astype(float), (count, 2)).T
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must hold one (low, high) pair of numbers for each of the {count} "
            f"parameter(s) in theta0, not {bounds!r}."
        ) from None
    return low, high
