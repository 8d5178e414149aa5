"""Compilation of a model's inner loops."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """With NumPy's rules for overflow and division, and cached between runs."""
    jit: Any = partial(numba.njit, function, nogil=True, error_model="numpy")
    try:
        return jit(cache=True)
    except RuntimeError:  # no folder for the cache can be written to
        return jit()
