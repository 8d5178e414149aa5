"""Nonlinear controls, tuned as the simulation runs (Kim and Henderson 2004 and 2007).

A family of controls ``control(data, theta)`` has mean zero at every θ. Each method looks for
the θ that leaves ``x - control(data, theta)`` the least variance, and never scores a draw
with a θ that was fitted to it, so the estimate has no bias from the tuning.

The objective is v(θ) = Var(x − control(data, θ)). `sample_average` minimises a pilot's estimate
of it. `stochastic_approximation` steps θ ← θ − aₖ∇v after each batch. In steady state, v is the
limit of n × the variance of a time average, and `two_phase` minimises its estimate from blocks.
"""

from cvlib.adaptive._approximation import stochastic_approximation
from cvlib.adaptive._martingale import MartingaleControl
from cvlib.adaptive._perfect import perfect_control
from cvlib.adaptive._two_phase import sample_average, tune, two_phase

__all__ = [
    "MartingaleControl",
    "perfect_control",
    "sample_average",
    "stochastic_approximation",
    "tune",
    "two_phase",
]
