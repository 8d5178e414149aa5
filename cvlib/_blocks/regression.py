"""Least squares on block sums: the one regression under every method.

With block sums Y (target), C (controls, mean zero) and durations τ, let r and c be the
ratios ΣY/Στ and ΣC/Στ. The coefficients β regress Y − rτ on C − cτ, and the estimate is
r − β·c. When every τ is 1 this is the intercept of ordinary least squares.

No covariance matrix is formed. The R factors of chunks are merged, and the work is done
on the centred, scaled columns of the merged factor.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from cvlib._blocks.sums import BlockSums, even_edges
from cvlib._inputs.types import EPSILON, Array
from cvlib._numerics.least_squares import (
    COLLINEAR,
    factor_in_place,
    independent_columns,
    lengths,
    triangular,
)

MOST_LEVERAGE = 0.99  # a block that alone fixes a coefficient has 1, and no estimate without it


class Regression:
    """The fit of the target on the controls, or its residual under `fixed` coefficients.

    Columns are held centred and scaled to length 1. `combination` weights them to give the
    residual, and `whiten` maps them to an orthonormal basis of the `fitted` controls.
    """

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
        self.factor = np.where(self.varies, centred / self.scales, 0.0)
        self.noise = rounding / self.scales
        self.errors = totals[:-1] / self.scales  # of the scaled totals; 0 is expected of a control

        self.independent = [j + 1 for j in independent_columns(self.factor[:, 1:], self.noise[1:])]
        self.fitted = self.independent if fixed is None else []
        self.combination = np.zeros(len(self.scales))
        self.combination[0] = 1.0
        self.whiten = np.zeros((len(self.fitted), len(self.scales)))
        if fixed is not None:
            self.combination[1:] = -fixed * self.scales[1:] / self.scales[0]
        elif self.fitted:
            triangle = triangular(self.factor[:, [*self.fitted, 0]])[:-1]
            self.combination[self.fitted] = -lapack.dtrtrs(triangle[:, :-1], triangle[:, -1])[0]
            self.whiten[:, self.fitted] = lapack.dtrtri(triangle[:, :-1])[0].T
        self.residual = float(lengths(self.factor @ self.combination))
        self.rounding = float(np.abs(self.combination) @ self.noise)
        self.exact = self.residual <= 8 * self.rounding
        # How each whitened control varies with the blocks' durations; zero if those are equal.
        self.with_duration = self.whiten @ (self.factor.T @ factor[:, -1]) / self.time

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
        distance = float(np.sum((self.whiten @ self.errors) ** 2))
        return self.residual**2 / self.degrees_of_freedom * (self.count + distance)

    def whitening(self, columns: list[int]) -> Array:
        """The map from scaled columns to an orthonormal basis of the chosen ones."""
        whiten = np.zeros((len(columns), len(self.scales)))
        if columns:
            whiten[:, columns] = lapack.dtrtri(triangular(self.factor[:, columns]))[0].T
        return whiten

    def centring(self) -> Array:
        """The map from a chunk of block sums to the centred, scaled columns."""
        shift = np.column_stack([np.eye(len(self.scales)), -self.ratios])
        return np.where(self.varies[:, None], shift / self.scales[:, None], 0.0)

    def weights(self) -> tuple[Array, Array]:
        """For each block: its weight in the estimate, which is Σ weight × Y, and its leverage."""
        offset, weights, leverages = self.whiten @ self.errors, [], []
        rows = self.whiten @ self.centring()
        for chunk in self.sums.chunks():
            white = rows @ chunk
            weights.append((1 + offset @ self.with_duration - offset @ white) / self.time)
            leverages.append(
                chunk[-1] / self.time + np.sum(white * white, 0) - self.with_duration @ white
            )
        return np.concatenate(weights), np.concatenate(leverages)

    def leave_one_out(self) -> Array:
        """Each block's influence: the estimate with it, less the estimate without it."""
        if self.exact:
            return np.zeros(self.count)
        weights, leverages = self.weights()
        inflation = 1 / (1 - leverages.clip(max=MOST_LEVERAGE))
        return self.residuals() * self.scales[0] * weights * inflation

    def series(self, combinations: Array) -> Array:
        """For each row of weights on the scaled, centred columns: its value in each block."""
        rows = combinations @ self.centring()
        return np.hstack([rows @ chunk for chunk in self.sums.chunks()])

    def residuals(self) -> Array:
        """Of each block, in the scaled units."""
        return self.series(self.combination)

    def gap_to_cross_fit(self, folds: int) -> float:
        """How far the scaled total moves if each part of a run gets coefficients from the others.

        Coefficients fitted on the same correlated batches bias it, which the jackknife cannot see.
        """
        white, durations = self.series(self.whiten), self.sums.durations
        assert durations is not None  # batches have them
        # The durations stand in for the intercept, which each refit has too.
        basis, residuals = np.vstack([white, durations / lengths(durations)]), self.residuals()
        drift = self.whiten @ self.errors / self.time  # what centring took from the controls
        parts = [slice(*ends) for ends in pairwise(even_edges(self.count, folds))]
        grams = [basis[:, part] @ basis[:, part].T for part in parts]
        total, gap = sum(grams) + COLLINEAR * np.eye(len(basis)), 0.0
        whole_score = basis @ residuals
        for part, gram in zip(parts, grams, strict=True):
            score = whole_score - basis[:, part] @ residuals[part]
            controls = white[:, part].sum(axis=1) + drift * durations[part].sum()
            gap += np.linalg.solve(total - gram, score)[:-1] @ controls
        return float(gap)


def _summarise(sums: BlockSums) -> tuple[Array, Array]:
    factors, totals = [], np.zeros(len(sums.columns) + 1)
    for chunk in sums.chunks():
        totals += chunk.sum(axis=1)
        factors.append(factor_in_place(chunk.T))
        if len(factors) == 64:
            factors = [triangular(*factors)]
    factor = factors[0] if len(factors) == 1 else triangular(*factors)
    if not (np.isfinite(factor).all() and np.isfinite(totals).all()):
        raise ValueError("The data overflow when summed. Divide them by a constant.")
    if totals[-1] <= 0:
        raise ValueError("durations sum to zero over the blocks. Some must be positive.")
    return factor, totals
