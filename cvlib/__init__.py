"""Control variates: a more precise simulation for the same work."""

from cvlib import adaptive, markov, quasi, regeneration, small_sample
from cvlib._blocks import Batches, Cycles
from cvlib._estimate import Estimate, ReliabilityWarning
from cvlib._linear import control_variates, multiple_estimates
from cvlib._parallel import rerun
from cvlib.markov import MarkovChain, TransitionModel, steady_state
from cvlib.quasi._static import quasi_control_variates

__all__ = [
    "Batches",
    "Cycles",
    "Estimate",
    "MarkovChain",
    "ReliabilityWarning",
    "TransitionModel",
    "adaptive",
    "control_variates",
    "markov",
    "multiple_estimates",
    "quasi",
    "quasi_control_variates",
    "regeneration",
    "rerun",
    "small_sample",
    "steady_state",
]
