"""The search for the θ of least variance on a fixed sample."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Generic

import numpy as np
from scipy import optimize

from cvlib._blocks.variance_form import VarianceForm
from cvlib._inputs.arguments import one_of, real_number, whole_number
from cvlib._inputs.types import Array
from cvlib._numerics.least_squares import lengths
from cvlib.adaptive._family import Data, Family, show

_SOLVERS = {"quasi_newton": "L-BFGS-B", "slsqp": "SLSQP"}
_NEGLIGIBLE = 1e-12  # of the plain variance: a search that stalls here has not failed
_PERFECT = 1e-22  # of the plain variance: no further start could do better
_TOO_LARGE = 1e60  # of the plain standard deviation: squares and products stay finite


class Plan:
    """How to search, checked."""

    def __init__(self, method: str, tolerance: float | None, starts: int) -> None:
        self.method = one_of(method, "method", ["least_squares", *_SOLVERS])
        self.starts = whole_number(starts, "starts", most=1e4)
        self.options: dict[str, float] = {}
        if tolerance is not None:
            if method not in _SOLVERS:
                raise ValueError(
                    "tolerance stops a quasi-Newton search, and method='least_squares' solves to "
                    "full precision. Omit it, or choose another method."
                )
            self.options["ftol"] = real_number(tolerance, "tolerance", above=0)


@dataclass(frozen=True)
class Found:
    theta: Array
    variance: float  # as a fraction of the search's unit
    failure: str = ""


class Search(Generic[Data]):
    """The variance of x − control as a function of the free parameters.

    It is measured in units of the plain variance, so no tolerance depends on the data's scale.
    The exception is "slsqp", whose stopping rule is on the variance itself.
    """

    def __init__(self, family: Family[Data], x: Array, data: Data, form: VarianceForm) -> None:
        self._family, self._data, self._form = family, data, form
        self._x = x - np.median(x)
        self.unit = float(lengths(form.scores(self._x))) or 1.0
        self._undefined_at: Array | None = None

    def best(self, plan: Plan, rng: np.random.Generator) -> tuple[Found, list[str]]:
        """The best of the plan's searches, and the reasons to doubt it."""
        family, free, starts = self._family, self._family.free, plan.starts
        family.values(self._data, family.start, len(self._x))
        origins = [family.start[free]]
        if starts > 1:
            if not np.isfinite((family.high - family.low)[free]).all():
                raise ValueError("starts above 1 are drawn from the box, so give finite bounds.")
            origins += list(rng.uniform(family.low, family.high, (starts - 1, len(free)))[:, free])
        descend = (
            partial(self._quasi_newton, plan) if plan.method in _SOLVERS else self._least_squares
        )
        usable = [origin for origin in origins if np.isfinite(self._residuals(origin)).all()]
        if not usable:
            raise ValueError(
                f"control is over {_TOO_LARGE:g} times the size of x at theta0. Start nearer."
            )
        results = []
        for origin in usable:
            results.append(descend(origin) if free.any() else self._stay(origin))
            if abs(results[-1].variance) < _PERFECT:
                break
        found = min(results, key=lambda result: result.variance)
        return found, self._doubts(found)

    def _doubts(self, found: Found) -> list[str]:
        doubts = self._family.edge_doubts(found.theta)
        if found.variance < -_NEGLIGIBLE:
            doubts.append(
                "The pilot's variance estimate went negative, so the search chased noise. Use "
                "method='least_squares', which leaves out the lag term, or a longer pilot."
            )
        elif found.failure and found.variance > _NEGLIGIBLE:
            doubts.append(
                f"The optimisation failed ({found.failure}), so theta may be far from the best. "
                "Try another theta0, tighter bounds or more starts, and check any jacobian."
            )
        if self._undefined_at is not None:
            doubts.append(
                f"control returned NaN at theta = {show(self._undefined_at)}, which the search "
                "then avoided. Set bounds within which it is defined."
            )
        return doubts

    def _theta(self, point: Array) -> Array:
        if len(point) == len(self._family.start):
            return point.copy()
        theta = self._family.start.copy()
        theta[self._family.free] = point
        return theta

    def _residuals(self, point: Array) -> Array:
        values = self._family.trial(self._data, self._theta(point), len(self._x))
        if not np.abs(values).max() < _TOO_LARGE * self.unit:
            if np.isnan(values).any():
                self._undefined_at = self._theta(point)
            return np.full(self._form.blocks, np.inf)
        return self._form.scores(self._x - values) / self.unit

    def _jacobian(self, point: Array) -> Array:
        slopes = self._family.derivatives(self._data, self._theta(point), len(self._x))
        free = slopes if len(point) == slopes.shape[1] else slopes[:, self._family.free]
        return self._form.scores(free) / -self.unit

    def _stay(self, origin: Array) -> Found:
        return Found(self._theta(origin), self._form.variance(self._residuals(origin)))

    def _least_squares(self, origin: Array) -> Found:
        free = self._family.free
        # The solver sizes its first step by the length of its starting point, so a start near
        # zero would crawl. It works on the offset from the start, in units of effect.
        reach = lengths(self._jacobian(origin))
        scale = 1 / np.where(reach > 0, reach, 1.0)
        scale = np.minimum(scale, (self._family.high - self._family.low)[free])
        low, high = self._family.low[free], self._family.high[free]

        def point(offset: Array) -> Array:
            return np.clip(origin + scale * (offset - 1), low, high)

        def residuals(offset: Array) -> Array:
            return self._residuals(point(offset))

        def slopes(offset: Array) -> Array:
            return self._jacobian(point(offset)) * scale

        with np.errstate(all="ignore"):
            result = optimize.least_squares(
                residuals,
                np.ones(len(origin)),
                slopes,
                bounds=(1 + (low - origin) / scale, 1 + (high - origin) / scale),
                ftol=1e-12,
                xtol=1e-15,
                gtol=None if reach.any() else 1e-8,
                max_nfev=200 * len(origin),
                callback=_stop_at_rounding,
            )
        theta, failure = self._theta(point(result.x)), ""
        steep = np.abs(result.grad) > 0.05 * lengths(np.asarray(result.jac)) * lengths(result.fun)
        if not reach.any():
            failure = "the control does not change with theta there"
        elif result.status == 0:
            failure = "it ran out of steps"
        elif (steep & ~self._family.on_edge(theta)[free]).any():
            failure = "it stalled on a slope"
        return Found(theta, 2 * result.cost, failure)

    def _quasi_newton(self, plan: Plan, origin: Array) -> Found:
        unit = self.unit * self.unit if plan.method == "slsqp" else 1.0
        if not 1e-150 < unit < 1e150:
            raise ValueError("x is too large or too small for method='slsqp'. Rescale it.")
        ceiling = 1e3 * (1 + float(np.sum(self._residuals(origin) ** 2)))

        @lru_cache(1)  # the gradient is asked for only where a line search ends
        def scores(point: bytes) -> Array | None:
            found = self._residuals(np.frombuffer(point))
            return found if found[0] < np.inf else None  # all are infinite, or none

        def objective(point: Array) -> float:
            found = scores(point.tobytes())  # an infinity would end the search
            return unit * (ceiling if found is None else self._form.variance(found))

        def gradient(point: Array) -> Array:
            if (found := scores(point.tobytes())) is None:
                return np.zeros(len(point))
            return unit * self._form.gradient(found, self._jacobian(point))

        box = optimize.Bounds(
            self._family.low[self._family.free], self._family.high[self._family.free]
        )
        solver: Any = {"method": _SOLVERS[plan.method], "options": plan.options}
        result = optimize.minimize(objective, origin, jac=gradient, bounds=box, **solver)
        failure = "" if result.success else "the quasi-Newton method stopped short"
        return Found(self._theta(result.x.clip(box.lb, box.ub)), float(result.fun) / unit, failure)


def _stop_at_rounding(intermediate_result: optimize.OptimizeResult) -> None:
    if intermediate_result.cost < 1e-30:
        raise StopIteration
