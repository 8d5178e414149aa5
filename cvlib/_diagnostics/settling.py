"""Runs whose start is unlike the rest, so that they are not yet in steady state.

There are three signs. One long run shows the first two against its own later noise. Many runs,
however short, show the third against the differences between them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from cvlib._blocks.profile import FEWEST_POSITIONS, Profile
from cvlib._blocks.runs import Runs
from cvlib._blocks.warmup import INFLATION
from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.linearisation import Linearisation

_SHIFT = 5.0  # standard errors, at the best of some 500 cuts
_LEVEL = 1e-4
_FEWEST_RUNS = 4


class _Start(NamedTuple):
    share: float  # of the run
    statistic: float


def check(found: Linearisation) -> Iterator[Doubt]:
    for sample in found.samples:
        if start := next(filter(None, map(_odd_start, sample.runs)), None):
            yield Doubt(
                Cause.UNSETTLED,
                start.statistic,
                f"The run has not settled: its first {max(start.share, 0.01):.0%} or so is unlike "
                "the rest, so the estimate may be biased.",
                found.remedies.unsettled
                if start.share < 0.5
                else "Run several times as long, and check that there is a steady state.",
            )


def _odd_start(runs: Runs) -> _Start | None:
    profile = Profile.of(runs)
    if len(profile) < FEWEST_POSITIONS or not profile.time.sum():
        return _halves_differ(runs)
    return _outlying(profile) or _shifted(profile) or _halves_differ(runs)


def _outlying(profile: Profile) -> _Start | None:
    """A start outside all the later range, which inflates the marginal standard error."""
    errors = profile.marginal_errors()
    cut, timed = int(errors.argmin()), profile.time > 0
    means = profile.totals / np.where(timed, profile.time, 1.0)
    first, later = means[timed][0], means[cut:][timed[cut:]]
    if errors[0] <= INFLATION * errors[cut] or later.min() <= first <= later.max():
        return None
    return _Start(cut / len(profile), errors[0] / errors[cut] if errors[cut] else np.inf)


def _shifted(profile: Profile) -> _Start | None:
    last, size = profile.shift()
    return _Start((last + 1) / len(profile), size) if size > _SHIFT else None


def _halves_differ(runs: Runs) -> _Start | None:
    """A paired t test, over the runs, of the mean of each one's first half against its second."""
    if runs.count < _FEWEST_RUNS:
        return None
    late = runs.positions >= np.repeat(runs.counts // 2, runs.counts)
    cells = np.repeat(2 * np.arange(runs.count), runs.counts) + np.where(late, 1, 0)
    totals, time = (
        np.bincount(cells, column, 2 * runs.count).reshape(-1, 2)
        for column in (runs.stretches.columns[0], runs.stretches.durations)
    )
    both = (time > 0).all(axis=1)
    gaps = np.diff(totals[both] / time[both]).ravel()
    if len(gaps) < _FEWEST_RUNS or not np.ptp(gaps):
        return None
    gaps /= np.abs(gaps).max()
    t = abs(gaps.mean()) / gaps.std(ddof=1) * np.sqrt(len(gaps))
    return _Start(0.5, t) if 2 * stdtr(len(gaps) - 1, -t) < _LEVEL else None
