"""Compilation of the inner loops, on first use."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.core.cgutils import is_null

from cvlib._inputs.types import Array


def kernel(function: Callable[..., object], **options: object) -> Any:
    """Compile without the GIL, and cache where there is a folder to write to.

    A cached kernel must call only kernels of its own file: numba would miss a change elsewhere.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # Compiled arithmetic wraps around in silence, and the random generator relies on that.
        return np.errstate(all="ignore")(function)
    jit: Any = partial(numba.njit, function, nogil=True, error_model="numpy", **options)
    try:
        return jit(cache=True, no_cfunc_wrapper=True)
    except RuntimeError:
        return jit()


def helper(**options: object) -> Callable[[Callable[..., object]], Any]:
    """For a function that only kernels call, which compiles sooner with no way in from Python."""
    return numba.extending.register_jitable(error_model="numpy", **options)


def constant_address(array: Array) -> int:
    """In compiled code, the address of a global array, which cannot change there. Otherwise 0."""
    return 0


@numba.extending.intrinsic
def _constant_address(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Every array but a constant has a record that counts the references to it.
        fields = context.make_array(array)(context, builder, arguments[0])
        address = builder.ptrtoint(fields.data, context.get_value_type(numba.int64))
        return builder.select(is_null(builder, fields.meminfo), address, address.type(0))

    return numba.int64(array), generate


@numba.extending.overload(constant_address, strict=False)
def _compiled_constant_address(array: Any) -> Any:
    return lambda array: _constant_address(array)  # type: ignore[call-arg]
