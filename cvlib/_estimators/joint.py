"""Several targets at once, and smooth functions of their means."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._blocks.partitions import Blocks
from cvlib._blocks.regression import Regression
from cvlib._blocks.sums import BlockSums
from cvlib._estimators.observations import Observations
from cvlib._inference.estimate import Estimate, announced, warn
from cvlib._inputs.arguments import function, listing
from cvlib._inputs.tables import read_table
from cvlib._inputs.types import Array, ByLabel, Columns

_STEP, _CHECKING_STEP = 0.01, 0.037  # of a standard error, for derivatives
_ROUGHNESS = 0.002
_PROBE = 2.5  # standard errors, at which a function must still be nearly straight
_MOST_BEND = 0.5  # of the straight line's change at that distance

Smooth = Callable[[pd.Series], float]


class JointEstimates(Mapping[Hashable, Estimate]):
    """An `Estimate` for each target, by name, from `joint_estimates`."""

    def __init__(self, data: Observations, targets: Mapping[Hashable, Array]) -> None:
        self._data = replace(data, controls=replace(data.controls, columns=[]), durations=None)
        self._sums: dict[Hashable, BlockSums] = {}
        controls: Sequence[Array] = []
        for name, target in targets.items():
            sums = data.sums(target).detached()
            controls = controls or sums.columns[1:]  # one copy serves all the targets
            self._sums[name] = replace(sums, columns=[sums.columns[0], *controls])
        self._estimates = {name: data.estimate(part) for name, part in self._sums.items()}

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
        value, gradient = self._evaluate(f, self._column("value"), strict=True), self._gradient(f)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            raise ValueError(
                "f is not finite at the estimated means, or just beside them. If it is a ratio, "
                "its denominator is zero: run longer, or estimate the parts."
            )
        estimate = self._data.estimate(self._combined(gradient))
        doubts = estimate.warnings
        if self._bends(f, value, gradient, estimate.standard_error):
            doubts += (
                "f is far from straight within the errors of the means, so its interval may be "
                "wrong. If it is a ratio, the denominator may be zero. Run longer.",
            )
        plain = self._evaluate(f, self._column("plain_value"))
        return announced(replace(estimate, value=value, plain_value=plain, warnings=doubts))

    def _column(self, field: str) -> Array:
        return np.array([getattr(estimate, field) for estimate in self.values()])

    def _gradient(self, f: Smooth) -> Array:
        """By short steps, unless two lengths disagree, as they do if f rounds its result."""
        values, errors = self._column("value"), self._column("standard_error")

        def differences(size: float) -> Array:
            steps = np.diag(np.maximum(size * errors, 1e-10 * np.abs(values)))
            ends = zip(values + steps, values - steps, strict=True)
            return np.array(
                [
                    (self._evaluate(f, up) - self._evaluate(f, down)) / ((up - down).sum() or 1.0)
                    for up, down in ends
                ]
            )

        fine, longer = differences(_STEP), differences(_CHECKING_STEP)
        gap = np.abs(fine - longer) @ errors
        rough = gap > _ROUGHNESS * np.abs(longer) @ errors or not fine.any()
        return wide if rough and np.isfinite(wide := differences(1.0)).all() else fine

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

    def _combined(self, weights: Array) -> BlockSums:
        parts = list(self._sums.values())
        target = weights @ np.array([part.columns[0] for part in parts])
        size = np.abs(weights) @ np.abs([part.levels[0] for part in parts])
        controls, means = parts[0].columns[1:], parts[0].levels[1:]
        return replace(
            parts[0],
            columns=[target, *controls],
            levels=np.append(0.0, means),
            magnitude=np.append(size, 0 * means),
        )

    def _correlation(self) -> Array:
        residuals = np.array([Regression(part).residuals() for part in self._sums.values()])
        products = residuals @ residuals.T
        if next(iter(self._sums.values())).one_dependent:
            lagged = residuals[:, 1:] @ residuals[:, :-1].T
            # With the lag the matrix need not be a covariance, and then the plain one stands in.
            if np.linalg.eigvalsh(products + lagged + lagged.T).min() > -1e-12:
                products += lagged + lagged.T
        sizes = np.sqrt(products.diagonal().clip(min=1e-300))
        correlation = products / np.outer(sizes, sizes)
        np.fill_diagonal(correlation, 1.0)
        return correlation

    def _bends(self, f: Smooth, value: float, gradient: Array, error: float) -> bool:
        """Move each mean in turn, and then all the way that changes f most, with their company."""
        values, errors = self._column("value"), self._column("standard_error")
        moves = self._correlation() * errors
        slopes = gradient * errors / (error or 1.0)
        moves = np.vstack([moves, slopes @ moves]) * _PROBE
        rounding = 1e-9 * (abs(value) + np.abs(gradient) @ np.abs(values))
        for move in [*moves, *-moves]:
            bend = self._evaluate(f, values + move) - value - gradient @ move
            if not abs(bend) <= _MOST_BEND * _PROBE * error + rounding:
                return True
        return False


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
    data, _ = Observations.read(targets, controls, means, durations).fitted(targets.columns, blocks)
    names = targets.names or range(len(targets.columns))
    joint = JointEstimates(data, dict(zip(names, targets.columns, strict=True)))
    for message in joint.warnings:
        warn(message)
    return joint
