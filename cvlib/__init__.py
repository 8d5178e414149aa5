"""Control variates: a more precise simulation for the same work.

If a control C has a known mean, then X − β(C − E C) has the mean of X for any β. The best β is
the regression of X on C, and it leaves the fraction 1 − R² of the variance.

Every method here cuts its output into nearly independent *blocks*: replications, regenerative
cycles or batches. A block holds a sum Y for the target, a sum C for each centred control, and a
duration τ. The estimate is

    (ΣY − β·ΣC) / Στ,

with β from least squares on the blocks.
"""

from typing import TYPE_CHECKING

from cvlib._blocks.partitions import Batches, Cycles, Groups
from cvlib._estimators.joint import joint_estimates
from cvlib._estimators.linear import control_variates, multiple_estimates
from cvlib._estimators.quantile import quantile
from cvlib._estimators.sequential import run_until
from cvlib._estimators.stein import stein_controls
from cvlib._estimators.treatment import treatment_effect
from cvlib._execution.parallel import rerun
from cvlib._inference.announce import ReliabilityWarning
from cvlib._inference.estimate import Estimate
from cvlib._lazy import on_first_use
from cvlib._released import keep_importable

keep_importable()

if TYPE_CHECKING:
    from cvlib import adaptive, markov, quasi, regeneration, small_sample
    from cvlib.markov import MarkovChain, TransitionModel, steady_state
    from cvlib.quasi._static import quasi_control_variates
else:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {name: name for name in ("adaptive", "markov", "quasi", "regeneration", "small_sample")}
        | dict.fromkeys(("MarkovChain", "TransitionModel", "steady_state"), "markov")
        | {"quasi_control_variates": "quasi._static"},
    )

__all__ = [
    "Batches",
    "Cycles",
    "Estimate",
    "Groups",
    "MarkovChain",
    "ReliabilityWarning",
    "TransitionModel",
    "adaptive",
    "control_variates",
    "joint_estimates",
    "markov",
    "multiple_estimates",
    "quantile",
    "quasi",
    "quasi_control_variates",
    "regeneration",
    "rerun",
    "run_until",
    "small_sample",
    "steady_state",
    "stein_controls",
    "treatment_effect",
]
