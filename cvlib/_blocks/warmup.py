"""Where runs leave their start behind.

White's (1997) rule cuts where the marginal standard error is least. Alone, it also cuts honest
excursions of a skewed run, which biases the rest low, and it stops short of a drift that is slow
against the noise. So it only marks a point that the cut must pass, as does a test for a change of
level. The cut is where the run next crosses its later mean, whatever follows.
"""

import numpy as np

from cvlib._blocks.profile import Profile
from cvlib._blocks.runs import Runs

INFLATION = 2.0  # a start matters while it doubles the squared marginal standard error
_SHIFT = 4.0  # standard errors; below the 5 that draws a warning, so that a cut clears that
_WINDOW = 0.25  # of the run so far: the stretch whose average must cross, so that noise does not


def rows_to_drop(runs: Runs) -> int:
    """From each run, so that every column has settled. At most half."""
    columns = range(len(runs.stretches.columns))
    return runs.step * max(_positions_to_drop(Profile.of(runs, j)) for j in columns)


def _positions_to_drop(profile: Profile) -> int:
    errors, shift = profile.marginal_errors()[: profile.first_half], profile.shift()
    earliest = int(np.argmax(errors <= INFLATION * errors.min()))
    if shift.size > _SHIFT:
        earliest = max(earliest, shift.last)
    later_mean = profile.mean_from(max(earliest, int(errors.argmin())))

    # For each candidate cut: whether the window that ends there lies above the later mean.
    candidates = np.arange(min(earliest, len(errors) - 1), len(errors))
    running = np.append(0, (profile.totals - later_mean * profile.time).cumsum())
    window_starts = candidates - (_WINDOW * (candidates + 1)).astype(int)
    sides = np.sign(running[candidates + 1] - running[window_starts])
    crossings = candidates[sides * sides[0] <= 0]
    return int(crossings[0] if len(crossings) else candidates[-1])
