"""Markov chains: exact analysis, controls built from the transitions, and compiled simulation."""

from cvlib.markov._chain import MarkovChain
from cvlib.markov._controls import controls, variance_ratios
from cvlib.markov._steady_state import steady_state

__all__ = ["MarkovChain", "controls", "steady_state", "variance_ratios"]
