"""Control variates: a more precise simulation for the same work."""

from cvlib import adaptive, markov, regeneration, small_sample
from cvlib._blocks import Batches, Cycles
from cvlib._estimate import Estimate, ReliabilityWarning
from cvlib._linear import control_variates, multiple_estimates
from cvlib._parallel import rerun
from cvlib.markov import MarkovChain, steady_state

__all__ = [
    "Batches",
    "Cycles",
    "Estimate",
    "MarkovChain",
    "ReliabilityWarning",
    "adaptive",
    "control_variates",
    "markov",
    "multiple_estimates",
    "regeneration",
    "rerun",
    "small_sample",
    "steady_state",
]
