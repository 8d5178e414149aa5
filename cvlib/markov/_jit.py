"""Compilation of the inner loops, on first use."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def kernel(function: Callable[..., object], **options: object) -> Any:
    """Compile without the GIL, and cache where there is a folder to write to.

    A cached kernel must call only kernels of its own file: numba would miss a change elsewhere.
    """
    jit: Any = partial(numba.njit, function, nogil=True, error_model="numpy", **options)
    try:
        return jit(cache=True)
    except RuntimeError:
        return jit()


def summing_kernel(function: Callable[..., object]) -> Any:
    """One whose sums may be reordered, so that they vectorise. Last bits vary by processor."""
    return kernel(function, fastmath={"reassoc", "contract"})
