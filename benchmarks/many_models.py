import numpy as np


def monomials(count: int) -> np.ndarray:
    """The covariance of u to the powers count, ..., 1, for a uniform u."""
    p = np.arange(count, 0, -1)
    return 1 / (p + p[:, None] + 1) - 1 / np.outer(p + 1, p + 1)
