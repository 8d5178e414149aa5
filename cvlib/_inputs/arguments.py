"""Checks on scalar arguments."""

import math
from collections.abc import Callable, Collection, Iterable
from itertools import islice
from numbers import Real
from typing import TypeVar

import numpy as np

from cvlib._inputs.types import Seed

Function = TypeVar("Function", bound=Callable[..., object])


def whole_number(value: object, name: str, *, least: int = 1, most: float = 1e12) -> int:
    """Return `value` as an int. A float such as 1e6 is welcome."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    number: int = math.floor(value)  # type: ignore[assignment]
    if number < least:
        raise ValueError(f"{name} must be at least {least:,}, not {number:,}.")
    if number > most:
        raise ValueError(f"{name} is {number:,}, past the limit of {int(most):,}.")
    return number


def real_number(
    value: object,
    name: str,
    *,
    above: float = -math.inf,
    below: float = math.inf,
    least: float = -math.inf,
) -> float:
    """Return `value` as a finite float within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if number <= above:
        raise ValueError(f"{name} must be above {above:g}, not {number:g}.")
    if number < least:
        raise ValueError(f"{name} must be at least {least:g}, not {number:g}.")
    if number >= below:
        raise ValueError(f"{name} must be below {below:g}, not {number:g}.")
    return number


def one_of(value: object, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {listing(options)}, not {value!r}.")
    return value


def function(value: Function | None, name: str, signature: str) -> Function:
    if not callable(value):
        raise ValueError(f"{name} must be a function of {signature}, not {type(value).__name__}.")
    return value


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a non-negative integer or a numpy.random.Generator, not {rng!r}."
        ) from None


def shown(label: object) -> str:
    """A label as its owner would type it: 3, not np.int64(3)."""
    return repr(label.item() if isinstance(label, np.generic) else label)


def listing(labels: Iterable[object], most: int = 8) -> str:
    first = [shown(label) for label in islice(labels, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")
