"""Markov chains: exact analysis, controls built from the transitions, and compiled simulation."""

from cvlib.markov._chain import MarkovChain
from cvlib.markov._controls import controls, variance_ratios
from cvlib.markov._steady_state import steady_state
from cvlib.markov._transitions import TransitionModel

__all__ = ["MarkovChain", "TransitionModel", "controls", "steady_state", "variance_ratios"]
