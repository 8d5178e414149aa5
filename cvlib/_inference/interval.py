"""How far a confidence interval reaches on each side of a skewed estimate.

On a long right tail, a sample that misses the tail has both a low mean and a small standard error.
So the t interval falls short of the truth more often than it overshoots. With the estimate's
skewness g and the normal quantile z, the end on the side of the long tail is stretched by

    (exp(g(z + g/6)) − 1)/(gz).

To first order that is Hall's (1992) cubic transformation, but it has no jump as g grows.
"""

import math

from scipy.special import ndtri, stdtrit

_LONGEST_STRETCH = 4.0
# The other end is drawn in by this share of what the formula says. In full, that would fail
# symmetric heavy tails, whose sample skew is luck.
_SHORTENING = 0.25


def reach(skewness: float, freedom: float, level: float) -> tuple[float, float]:
    """How many standard errors an interval extends below the estimate, and above it."""
    t, z = float(stdtrit(freedom, (1 + level) / 2)), float(ndtri((1 + level) / 2))
    g = abs(skewness)
    if g < 1e-12:
        return t, t
    # The shift g/6 belongs to the tails. It fades below z = 1, so the value always stays inside.
    shift = g / 6 * min(z, 1.0)
    stretch = math.expm1(g * (z + shift)) / (g * z)
    shrink = -math.expm1(g * (shift - z)) / (g * z)
    long, short = t * min(stretch, _LONGEST_STRETCH), t * (1 - _SHORTENING * (1 - shrink))
    return (short, long) if skewness > 0 else (long, short)
