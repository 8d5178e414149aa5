"""Least squares on block sums: the one regression under every method.

With block sums Y (target), C (controls, mean zero) and durations τ, let r and c be the
ratios ΣY/Στ and ΣC/Στ. The coefficients β regress Y − rτ on C − cτ, and the estimate is
r − β·c. When every τ is 1 this is the intercept of ordinary least squares.

No covariance matrix is formed. The R factors of chunks are merged, and the work is done
on the centred, scaled columns of the merged factor.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from cvlib._blocks.sums import BlockSums, even_edges
from cvlib._diagnostics.tails import Shape, power_sums
from cvlib._influence.trace import Recorder, Trace
from cvlib._inputs.types import EPSILON, Array
from cvlib._numerics.dependence import Sketch

_COLLINEAR = 1e-11  # of a column's length; less that is new in it is rounding error


def triangular(*factors: Array) -> Array:
    """The square R factor of the stacked rows: RᵀR = Σ AᵀA."""
    return _factor_in_place(np.asfortranarray(np.vstack(factors)))


def _factor_in_place(rows: Array) -> Array:
    width = rows.shape[1]
    factor = np.zeros((width, width))
    if rows.size:
        factor[: len(rows)] = lapack.dgeqrf(rows, overwrite_a=True)[0][:width]
        factor[_below_diagonal(width)] = 0.0
    return factor


@lru_cache(16)
def _below_diagonal(width: int) -> Array:
    return np.tri(width, k=-1, dtype=bool)


def lengths(columns: Array) -> Array:
    """Euclidean column lengths that neither overflow nor underflow."""
    if columns.size <= 256:
        return np.hypot.reduce(columns, axis=0, initial=0.0)
    largest = np.abs(columns).max(axis=0)
    scaled = columns / np.where((largest > 0) & (largest < np.inf), largest, 1.0)
    return largest * np.sqrt(np.einsum("i...,i...->...", scaled, scaled))


def least_squares(factor: Array, target: Array) -> Array:
    """The coefficients of `target` on the columns of `factor`."""
    scales = lengths(factor)
    scales[scales == 0] = 1.0
    return np.linalg.lstsq(factor / scales, target, rcond=EPSILON)[0] / scales


def independent_columns(factor: Array, noise: Array) -> list[int]:
    """The columns that add more than rounding `noise` to those before them."""
    sizes = lengths(factor)
    kept = np.flatnonzero(sizes)
    while len(kept):
        triangle = triangular(factor[:, kept] / sizes[kept])
        new, blur = np.abs(triangle.diagonal()), noise[kept] / sizes[kept]
        lead = int(np.argmin(np.append(new > _COLLINEAR + blur, False)))
        if lead:
            # Times its new part, a column of the inverse is the weights on the earlier columns.
            inverse = lapack.dtrtri(triangle[:lead, :lead])[0]
            sound = new[:lead] * (1 - blur[:lead] @ np.abs(inverse)) > _COLLINEAR
            lead = int(np.argmin(np.append(sound, False)))
        if lead == len(kept):
            break
        kept = np.delete(kept, lead)
    return kept.tolist()


@dataclass(frozen=True)
class Influence:
    """What leaving out one block at a time reveals, in the regression's scaled units."""

    variance: float  # the jackknife's
    lag_term: float  # twice the sum of products of adjacent blocks' influence
    freedom: float  # Satterthwaite's count for a sum of squares whose terms are this uneven
    shape: Shape
    plain_shape: Shape
    plain_lag_term: float
    sketch: Sketch  # of the residual and the target
    trace: Trace


class Regression:
    """The fit of the target on the controls, or its residual under `fixed` coefficients."""

    def __init__(self, sums: BlockSums, fixed: Array | None = None) -> None:
        self.sums, self.count = sums, len(sums)
        factor, totals = _summarise(sums)
        self.time = totals[-1]
        self.ratios = totals[:-1] / self.time
        # Each input is known only to its last bit, offset included.
        rounding = 4 * EPSILON * lengths(factor[:, :-1])
        rounding += (
            4 * EPSILON * np.maximum(abs(sums.levels), sums.magnitude) * lengths(factor[:, -1])
        )
        centred = factor[:, :-1] - np.outer(factor[:, -1], self.ratios)
        self.varies = lengths(centred) > rounding * np.sqrt(len(factor))
        self.scales = np.where(self.varies, lengths(centred), np.where(rounding, rounding, 1.0))
        self.factor = centred / self.scales * self.varies
        self.noise = rounding / self.scales
        self.errors = totals[:-1] / self.scales  # of the scaled totals; 0 is expected of a control

        self.independent = [j + 1 for j in independent_columns(self.factor[:, 1:], self.noise[1:])]
        self.fitted = self.independent if fixed is None else []
        self.combination = np.zeros(len(self.scales))
        self.combination[0] = 1.0
        self._whiten = np.zeros((len(self.fitted), len(self.scales)))
        if fixed is not None:
            self.combination[1:] = -fixed * self.scales[1:] / self.scales[0]
        elif self.fitted:
            triangle = triangular(self.factor[:, [*self.fitted, 0]])[:-1]
            self.combination[self.fitted] = -lapack.dtrtrs(triangle[:, :-1], triangle[:, -1])[0]
            self._whiten[:, self.fitted] = lapack.dtrtri(triangle[:, :-1])[0].T
        self.residual = float(lengths(self.factor @ self.combination))
        self.rounding = float(np.abs(self.combination) @ self.noise)
        self.exact = self.residual <= 8 * self.rounding
        self._lagged = self._whiten @ (self.factor.T @ factor[:, -1]) / self.time

    @property
    def coefficients(self) -> Array:
        return 0.0 - self.combination[1:] * self.scales[0] / self.scales[1:]

    @property
    def unit(self) -> float:
        """Turns a scaled total into the units of the estimate."""
        return float(self.scales[0] / self.time)

    @property
    def value(self) -> float:
        return float(self.sums.levels[0] + self.combination @ self.errors * self.unit)

    @property
    def degrees_of_freedom(self) -> int:
        return self.count - len(self.fitted) - 1

    @property
    def variance(self) -> float:
        """The textbook variance of the scaled total, estimated coefficients allowed for."""
        distance = float(np.sum((self._whiten @ self.errors) ** 2))
        return self.residual**2 / self.degrees_of_freedom * (self.count + distance)

    def whitening(self, columns: list[int]) -> Array:
        """The map from scaled columns to an orthonormal basis of the chosen ones."""
        whiten = np.zeros((len(columns), len(self.scales)))
        if columns:
            whiten[:, columns] = lapack.dtrtri(triangular(self.factor[:, columns]))[0].T
        return whiten

    def _centring(self) -> Array:
        shift = np.column_stack([np.eye(len(self.scales)), -self.ratios])
        return shift * self.varies[:, None] / self.scales[:, None]

    def weights(self) -> tuple[Array, Array]:
        """For each block: its weight in the estimate, which is Σ weight × Y, and its leverage."""
        tilt, weights, leverages = self._whiten @ self.errors, [], []
        rows = self._whiten @ self._centring()
        for chunk in self.sums.chunks():
            white = rows @ chunk
            weights.append((1 + tilt @ self._lagged - tilt @ white) / self.time)
            leverages.append(
                chunk[-1] / self.time + np.sum(white * white, 0) - self._lagged @ white
            )
        return np.concatenate(weights), np.concatenate(leverages)

    def series(self, combinations: Array) -> Array:
        """For each row of weights on the scaled, centred columns: its value in each block."""
        rows = combinations @ self._centring()
        return np.hstack([rows @ chunk for chunk in self.sums.chunks()])

    def residuals(self) -> Array:
        """Of each block, in the scaled units."""
        return self.series(self.combination)

    def gap_to_cross_fit(self, folds: int) -> float:
        """How far the scaled total moves if each part of a run gets coefficients from the others.

        Coefficients fitted on the same correlated batches bias it, which the jackknife cannot see.
        """
        white, durations = self.series(self._whiten), self.sums.durations
        assert durations is not None  # batches have them
        # The durations stand in for the intercept, which each refit has too.
        basis, residuals = np.vstack([white, durations / lengths(durations)]), self.residuals()
        drift = self._whiten @ self.errors / self.time  # what centring took from the controls
        parts = [slice(*ends) for ends in pairwise(even_edges(self.count, folds))]
        grams = [basis[:, part] @ basis[:, part].T for part in parts]
        total, gap = sum(grams) + _COLLINEAR * np.eye(len(basis)), 0.0
        whole_pull = basis @ residuals
        for part, gram in zip(parts, grams, strict=True):
            pull = whole_pull - basis[:, part] @ residuals[part]
            controls = white[:, part].sum(axis=1) + drift * durations[part].sum()
            gap += np.linalg.solve(total - gram, pull)[:-1] @ controls
        return float(gap)

    def influence(self) -> Influence:
        """A second pass over the blocks; the delete-one jackknife, exact for equal durations."""
        tilt = self._whiten @ self.errors
        target = np.eye(len(self.scales))[0]
        rows = np.vstack([self.combination, target, tilt @ self._whiten, self._whiten])
        rows = rows @ self._centring()
        # The part of a block's leverage that is linear in its sums.
        linear = -self._lagged @ rows[3:]
        linear[-1] += 1 / self.time
        rows = np.vstack([linear, rows])
        base = 1 + tilt @ self._lagged
        total, last = 0.0, np.zeros(2)
        powers, lags = np.zeros((4, 2)), np.zeros(2)
        sketch, recorder = Sketch(self.count), Recorder(self.count)
        for chunk in self.sums.chunks():
            mapped = rows @ chunk
            sketch.add(mapped[1:3])
            recorder.add(mapped[1:3], chunk[-1])
            leverage = mapped[0] + np.einsum("ij,ij->j", mapped[4:], mapped[4:])
            mapped[1] *= (base - mapped[3]) / np.maximum(1 - leverage, 0.01)
            pulls = mapped[1:3]
            total += pulls[0].sum()
            lags += last * pulls[:, 0] + np.vecdot(pulls[:, 1:], pulls[:, :-1])
            last = pulls[:, -1].copy()
            powers += power_sums(pulls)
        _, squares, _, fourths = powers[:, 0]
        variance = (squares - total**2 / self.count) * (self.count - 1) / self.count
        freedom = 2 / max(fourths / max(squares**2, 1e-300) - 1 / self.count, 1e-300)
        shape, plain = (Shape.of_sums(self.count, sums) for sums in powers.T)
        trace = recorder.trace(self.scales[0])
        return Influence(variance, 2 * lags[0], freedom, shape, plain, 2 * lags[1], sketch, trace)


def _summarise(sums: BlockSums) -> tuple[Array, Array]:
    factors, totals = [], np.zeros(len(sums.columns) + 1)
    for chunk in sums.chunks():
        totals += chunk.sum(axis=1)
        factors.append(_factor_in_place(chunk.T))
        if len(factors) == 64:
            factors = [triangular(*factors)]
    factor = factors[0] if len(factors) == 1 else triangular(*factors)
    if not (np.isfinite(factor).all() and np.isfinite(totals).all()):
        raise ValueError("The data overflow when summed. Divide them by a constant.")
    if totals[-1] <= 0:
        raise ValueError("durations sum to zero over the blocks. Some must be positive.")
    return factor, totals
