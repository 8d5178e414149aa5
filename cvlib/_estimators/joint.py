"""Several targets at once, and smooth functions of their means."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._blocks.layout import Blocks
from cvlib._blocks.regression import Regression
from cvlib._blocks.sums import BlockSums
from cvlib._estimators import delta_method
from cvlib._estimators.observations import Observations
from cvlib._inference.announce import announce_dropped, announced, warn
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer
from cvlib._inputs.arguments import function, listing
from cvlib._inputs.tables import read_table
from cvlib._inputs.types import Array, ByLabel, Columns
from cvlib._numerics.least_squares import lengths, triangular

Smooth = Callable[[pd.Series], float]


class JointEstimates(Mapping[Hashable, Estimate]):
    """An `Estimate` for each target, by name, from `joint_estimates`."""

    def __init__(
        self, data: Observations, sums: BlockSums, estimates: Mapping[Hashable, Estimate]
    ) -> None:
        # The caller's rows are not kept: they may be large, and may change.
        controls = replace(data.controls, columns=[], index=None)
        self._data = replace(data, controls=controls, durations=None, index=None, layout=None)
        self._sums, self._estimates = replace(sums.detached(), index=None), estimates

    def __getitem__(self, name: Hashable) -> Estimate:
        if name not in self._estimates:
            raise KeyError(f"{name!r} is not a target. The targets are {listing(self)}.")
        return self._estimates[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def __repr__(self) -> str:
        table = self.to_frame()[["value", "standard_error", "low", "high", "variance_reduction"]]
        return "\n".join([table.to_string(), *(f"warning  {w}" for w in self.warnings)])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each target's warnings, once each."""
        owners: dict[str, list[Hashable]] = {}
        for name, estimate in self.items():
            for message in estimate.warnings:
                owners.setdefault(message, []).append(name)
        return tuple(f"For {listing(names)}: {message}" for message, names in owners.items())

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the estimates. Its diagonal holds their squared standard errors."""
        errors = self._column("standard_error")
        return pd.DataFrame(self._correlation() * np.outer(errors, errors), list(self), list(self))

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each target."""
        return pd.DataFrame([e.to_row(level) for e in self.values()], index=list(self))

    def apply(self, f: Smooth) -> Estimate:
        """Estimate ``f(means)``, a smooth function of a Series of the means.

        The interval is that of the targets combined by f's gradient. If f bends within the
        estimates' errors, as a ratio does when its denominator may be zero, there is a warning.
        """
        function(f, "f", "a Series of the means")
        values, evaluate = self._column("value"), partial(self._evaluate, f)
        residuals = self._residuals()
        # Each row is a move of the means by one standard error, and the moves are uncorrelated.
        moves = triangular(residuals) * self._column("standard_error")
        value = evaluate(values, strict=True)
        gradient = delta_method.gradient(
            evaluate, values, moves, self._column("plain_standard_error")
        )
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            raise ValueError(
                "f is not finite at the estimated means, or just beside them. If it is a ratio, "
                "its denominator is zero: run longer, or estimate the parts."
            )
        found = self._data.linearise(self._sums.combined(gradient))
        doubts = [*found.warnings]
        if delta_method.bends(evaluate, values, moves, gradient):
            doubts.append(
                "f is far from straight within the errors of the means, so its interval may be "
                "wrong. If it is a ratio, the denominator may be zero. Run longer."
            )
        plain = evaluate(self._column("plain_value"))
        return announced(
            infer(replace(found, value=value, plain_value=plain, warnings=doubts)).estimate
        )

    def _column(self, field: str) -> Array:
        return np.array([getattr(estimate, field) for estimate in self.values()])

    def _evaluate(self, f: Smooth, values: Array, *, strict: bool = False) -> float:
        try:
            with np.errstate(all="ignore"):
                found = f(pd.Series(values, index=list(self), copy=True))
        except KeyError as error:
            raise ValueError(f"f asks for {error}, but the targets are {listing(self)}.") from None
        except (ArithmeticError, ValueError) as error:
            if strict and isinstance(error, ValueError):
                raise
            return np.nan
        if isinstance(found, np.ndarray) and not found.ndim:  # as np.where gives
            found = found[()]
        if not isinstance(found, Real) and strict:
            raise ValueError(f"f must return one real number, not {type(found).__name__}.")
        return float(found) if isinstance(found, Real) else np.nan

    def _residuals(self) -> Array:
        """A column for each target, of length 1, or of zeros where none is left but rounding."""
        fits = (Regression(self._data.with_target(self._sums, j)) for j in range(len(self)))
        residuals = np.column_stack(
            [np.zeros(fit.count) if fit.exact else fit.residuals() for fit in fits]
        )
        sizes = lengths(residuals)
        return residuals / np.where(sizes, sizes, 1.0)

    def _correlation(self) -> Array:
        residuals = self._residuals()
        products = residuals.T @ residuals
        if self._sums.one_dependent:
            lagged = residuals[1:].T @ residuals[:-1]
            # With the lag the matrix need not be a covariance, and then the plain one stands in.
            if np.linalg.eigvalsh(products + lagged + lagged.T).min() > -1e-12:
                products += lagged + lagged.T
        sizes = np.sqrt(products.diagonal().clip(min=1e-150))
        correlation = products / np.outer(sizes, sizes)
        np.fill_diagonal(correlation, 1.0)
        return correlation


def joint_estimates(
    x: Columns,
    controls: Columns | None = None,
    means: ArrayLike | ByLabel | None = None,
    *,
    blocks: Blocks = None,
    durations: ArrayLike | None = None,
) -> JointEstimates:
    """Estimate the means of several targets on the same blocks, with their covariance.

    Parameters
    ----------
    x
        One row for each observation and one column for each target.
    controls, means, blocks, durations
        As in `control_variates`. Each target gets its own coefficients.

    Returns
    -------
    JointEstimates
        ``joint[name]`` is a target's `Estimate`, and ``joint.apply(f)`` that of a function of the
        means, such as a ratio or a difference. It also has `covariance` and `to_frame`.

    Notes
    -----
    By the delta method, f(m̂) − f(m) is about ∇f·(m̂ − m). The regression is linear in the target, so
    that is the error of the one target ∇f·x.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> u = np.random.default_rng(1).random(10_000)
    >>> joint = cvlib.joint_estimates({"cost": u**3, "jobs": u**2}, controls=u, means=0.5)
    >>> ratio = joint.apply(lambda m: m["cost"] / m["jobs"])  # 3/4
    >>> print(f"{ratio.value:.3f} ± {ratio.standard_error:.3f}")
    0.751 ± 0.002
    """
    targets = read_table(x, "x")
    if not targets.columns:
        raise ValueError("x has no columns. Give one for each target.")
    data, sums = Observations.read(targets, controls, means, durations).cut(targets.columns, blocks)
    estimates = {}
    for j, name in enumerate(targets.names or range(len(targets.columns))):
        found = data.linearise(data.with_target(sums, j))
        estimates[name] = infer(found).estimate
    announce_dropped(found)  # the same controls are dropped for every target
    joint = JointEstimates(data, sums, estimates)
    for message in joint.warnings:
        warn(message)
    return joint
