"""Control coefficients for a short run, which is biased by its start (Glynn and Iglehart 1989).

The averages of a run of n steps have bias b/n and covariance (C + K/n)/n, to first order. The
coefficients that are best in the long run then miss the least mean squared error, by a
*degradation* of order n⁻³. The paper's formulas are the case K = 0.
"""

from cvlib.small_sample._moments import Choice, Constants, Moments
from cvlib.small_sample._sources import chain_constants, chain_moments, cycle_constants

__all__ = [
    "Choice",
    "Constants",
    "Moments",
    "chain_constants",
    "chain_moments",
    "cycle_constants",
]
