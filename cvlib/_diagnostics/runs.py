"""Whether several runs agree with one another."""

from itertools import pairwise

import numpy as np
from scipy.special import fdtrc

from cvlib._blocks.batching import FINE_BATCHES, autocorrelation_time, edges_within, series_of
from cvlib._blocks.sums import BlockSums
from cvlib._inputs.types import Array
from cvlib._numerics.dependence import ranks

_FEWEST_POSITIONS = 20
_DISAGREEMENT_LEVEL = 2e-3


def disagreement(sums: BlockSums, runs: Array) -> tuple[str, ...]:
    """Doubt runs whose means differ by more than their own fluctuations allow."""
    edges = edges_within(runs, min(len(sums), FINE_BATCHES))
    bounds = np.searchsorted(edges, runs)
    sizes = np.diff(bounds)
    if len(sizes) < 2 or sizes.mean() < _FEWEST_POSITIONS or len(edges) > FINE_BATCHES * 2:
        return ()
    series = series_of(sums.merged(edges))
    for values in [*series[:1], *series[1:][-1:]]:  # the target, and the residual
        scores = ranks(values) if np.ptp(values) else 0 * values
        means = np.array([scores[a:b].mean() for a, b in pairwise(bounds)])
        within = scores - np.repeat(means, sizes)
        memory = autocorrelation_time(within)
        # Taking out each run's mean hides about one autocorrelation time's worth of variance.
        spare = max(len(scores) - len(sizes) * 4 * memory, len(scores) / 4)
        gaps = sizes * (means - np.average(means, weights=sizes)) ** 2
        noise = memory * (within @ within) / spare
        statistic = gaps.sum() / (len(sizes) - 1) / max(noise, 1e-12)
        if fdtrc(len(sizes) - 1, max(spare / memory / 4, 2), statistic) < _DISAGREEMENT_LEVEL:
            return (
                f"The runs disagree: run {gaps.argmax() + 1} of {len(sizes)}, in order of "
                "appearance, sits apart from the rest, so they may not share one steady state. "
                "Run longer, drop a warm-up, or look for a run that is stuck.",
            )
    return ()
