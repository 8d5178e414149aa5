"""Several runs should be independent, and share one steady state."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from cvlib._blocks.runs import Runs
from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.linearisation import Linearisation
from cvlib._numerics.dependence import MATTERS
from cvlib._numerics.series import LAGS_SUMMED, autocorrelation_time, ranks

_FEWEST_PIECES = 20  # in a run, on average, to show its own noise
_DISAGREEMENT_LEVEL = 2e-3
_FEWEST_CHANGES = 10
_COPY_SCORE = 5.0  # standard errors


def check_agreement(found: Linearisation) -> Iterator[Doubt]:
    for sample in found.samples:
        if doubt := next(filter(None, map(_disagreement, sample.runs)), None):
            yield doubt


def check_copies(found: Linearisation) -> Iterator[Doubt]:
    for sample in found.samples:
        if doubt := next(filter(None, map(_copying, sample.runs)), None):
            yield doubt


def _disagreement(runs: Runs) -> Doubt | None:
    """An analysis of variance on ranks, with the noise inflated by its autocorrelation time.

    Runs too short for it are each a block, or nearly, so their differences are in the interval.
    """
    sizes, pieces = np.diff(runs.bounds), runs.pieces
    if runs.count < 2 or sizes.mean() < _FEWEST_PIECES:
        return None
    scores = ranks(pieces.centred())
    means = np.add.reduceat(scores, runs.bounds[:-1]) / sizes
    within = scores - np.repeat(means, sizes)
    memory = autocorrelation_time(within)
    # Taking out each run's mean hides some autocorrelation times' worth of variance.
    spare = max(len(scores) - runs.count * LAGS_SUMMED * memory, len(scores) / 4)
    gaps = sizes * (means - np.average(means, weights=sizes)) ** 2
    noise = memory * (within @ within) / spare
    statistic = gaps.sum() / (runs.count - 1) / max(noise, 1e-12)
    freedom = max(spare / memory / LAGS_SUMMED, 2)
    if fdtrc(runs.count - 1, freedom, statistic) >= _DISAGREEMENT_LEVEL:
        return None
    return Doubt(
        Cause.RUNS_DISAGREE,
        statistic,
        f"The runs disagree: run {gaps.argmax() + 1} of {runs.count}, in order of appearance, sits "
        "apart from the rest, so they may not share one steady state.",
        "Run longer, drop a warm-up, or look for a run that is stuck.",
    )


def _copying(runs: Runs) -> Doubt | None:
    """Whether the runs rise and fall together: Pesaran's test of cross-sectional dependence.

    Let s be the rank of a run's change from one stretch to the next. Changes have little memory,
    and lose a slow drift that the runs share. At each position the products of different runs sum
    to (Σs)² − Σs². For independent runs that has mean 0 and variance 2((Σs²)² − Σs⁴).
    """
    # A run's last stretch may be short, and would differ from the one before in every run.
    whole = runs.positions < np.repeat(np.diff(runs.edges) // runs.step, runs.counts)
    follows = (whole & (runs.positions > 0))[1:]
    if runs.count < 2 or not follows.any():
        return None
    scores = ranks(np.diff(runs.stretches.centred())[follows])
    positions = runs.positions[1:][follows] - 1
    sums, squares, fourths = (np.bincount(positions, scores**power) for power in (1, 2, 4))
    products, variance = sums**2 - squares, 2 * np.sum(squares**2 - fourths)
    if len(products) < _FEWEST_CHANGES or variance <= 0:
        return None
    # Adjacent changes share a stretch, which alone gives their products a time of 1.5.
    memory = max(autocorrelation_time(products - products.mean()), 1.5)
    effect = products.sum() / squares.sum()  # the share by which the variance is wrong
    if abs(effect) < MATTERS or abs(products.sum()) < _COPY_SCORE * np.sqrt(memory * variance):
        return None
    # A steep start that the runs share moves them in step too, but only early on.
    late = slice(len(products) // 2, None)
    if products[late].sum() / effect < squares[late].sum() / 2:
        return None
    return Doubt(
        Cause.RUNS_COPIED,
        effect,
        "The runs are not independent: they rise and fall in step, as copies or mirror images "
        "do, so the standard error may be far off.",
        "Give each run a seed of its own. If they share their random numbers by design, average "
        "them into one run.",
    )
