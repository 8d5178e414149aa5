"""Quasi control variates: controls whose mean is simulated too (Emsermann and Simon 2002).

There are three simulations. The *direct* one gives the target x, the *paired* one gives x with
a control y, and the *auxiliary* one gives y alone, cheaply. Each is judged by its cost × variance.
r² is that product for y in the auxiliary simulation over the same in the paired one, and ρ² is
the squared correlation of x and y.

With a share p of the work on the auxiliary simulation and α times the usual coefficient, the
variance is that of the paired average of x times

    (1 − 2αρ² + α²ρ²)/(1 − p) + α²ρ²r²/p.

Its least value is below 1 exactly when r² < ρ².

For several cheap models at once, `allocate` and `multifidelity` use the best linear unbiased
estimator of Schaden and Ullmann (2020).
"""

from typing import TYPE_CHECKING

from cvlib._lazy import on_first_use
from cvlib.quasi._allocate import allocate
from cvlib.quasi._dynamic import dynamic
from cvlib.quasi._multifidelity import multifidelity
from cvlib.quasi._static import optimal_split

if TYPE_CHECKING:
    from cvlib.quasi._program import LinearProgram
    from cvlib.quasi._surrogates import NearestPoint
else:
    __getattr__, __dir__ = on_first_use(
        __name__, {"LinearProgram": "_program", "NearestPoint": "_surrogates"}
    )

__all__ = ["LinearProgram", "NearestPoint", "allocate", "dynamic", "multifidelity", "optimal_split"]
