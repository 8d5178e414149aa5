"""Compilation of the inner loops, on first use."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., object]) -> Any:
    """Compile without the GIL, and cache where there is a folder to write to.

    A cached kernel must call only kernels of its own file: numba would miss a change elsewhere.
    """
    try:
        return numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:
        return numba.njit(function, nogil=True, error_model="numpy")
