"""Control coefficients for a short run, which is biased by its start (Glynn and Iglehart 1989).

The averages of a run of n steps have bias b/n and covariance (C + K/n)/n, to first order. The
coefficients that are best in the long run then miss the least mean squared error, by a
*degradation* of order n⁻³. The paper's formulas are the case K = 0.

With B = K + bbᵀ and w = (1, −λ), the estimate w·averages has

    n × MSE = wᵀ(C + B/n)w.

Its minimiser is λ* − d/n, where λ* = C_yy⁻¹C_yx and d = C_yy⁻¹(B_yy λ* − B_yx). So λ* loses
dᵀC_yy d/n³.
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
