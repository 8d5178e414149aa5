"""Section 2 as the paper gives it, with no use of `cvlib`.

Each radical is ended where the derivation requires. Variances are in units of the paired
simulation's, and α in units of the coefficient that a known mean would get.
"""

from typing import Any

import numpy as np


def variance(p: Any, correction: Any, r2: Any, rho2: Any) -> Any:
    """(2.1)."""
    paired = 1 - 2 * correction * rho2 + correction**2 * rho2
    return paired / (1 - p) + correction**2 * rho2 * r2 / p


def best_share(r2: Any, rho2: Any) -> Any:
    """(2.2a), for ρ² > r² and r² + ρ² ≠ 1."""
    root = np.sqrt(r2 * rho2 * (1 - r2) * (1 - rho2))
    return (root - r2 * (1 - r2)) / ((1 - r2) * (1 - r2 - rho2))


def best_correction(r2: Any, rho2: Any) -> Any:
    """(2.3a), likewise."""
    r, root = np.sqrt(r2), np.sqrt(rho2 * (1 - r2) * (1 - rho2))
    return (root + r * (r2 - 1)) / ((1 - r2) * (root - r * rho2))


def on_the_line(rho2: Any) -> tuple[Any, Any]:
    """(2.2b) and (2.3b), for r² + ρ² = 1."""
    return 1 - 1 / (2 * rho2), 2 - 1 / rho2


def least_variance(r2: Any, rho2: Any) -> Any:
    """(2.10), for ρ² > r² > 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        p = np.where(np.isclose(r2 + rho2, 1), on_the_line(rho2)[0], best_share(r2, rho2))
    return (1 - rho2 * p / (p + (1 - p) * r2)) / (1 - p)
