"""Markov chains: exact analysis, controls built from the transitions, and compiled simulation.

A chain is a transition matrix P and a mean holding time h for each state. A cost f accrues at
rate f(i) in state i, so a visit costs g = f·h. With π = πP, the steady-state mean is r = πg/πh.

For any u, Pu − u has steady-state mean zero, so it is a control. If u solves Poisson's equation

    u − Pu = g − r·h,

no variance is left. Heidelberger (1977) builds cheap approximations to that u:

- "multiple": the control is Pʲg − g, the j-th of the multiple estimates less the first.
- "uniformized": it is (Uʲf − f)·h, with U the uniformised matrix. This one is ours, and in
  discrete time it equals "multiple".
- "gauss_seidel", "jacobi": u is the j-th sweep on y = g + ₀Py, set to 0 at the return state. The
  solution y is the cost until the next return, and ₀P is P without the return state's column.
"""

from cvlib.markov._chain import MarkovChain
from cvlib.markov._controls import controls, variance_ratios
from cvlib.markov._steady_state import steady_state
from cvlib.markov._transitions import TransitionModel

__all__ = ["MarkovChain", "TransitionModel", "controls", "steady_state", "variance_ratios"]
