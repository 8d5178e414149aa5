"""Skewed and heavy-tailed output: how it bends an interval, and when no interval is safe.

To first order an estimate's error is a sum of independent *pulls* d, one for each block.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri, stdtrit

from cvlib._inputs.types import Array

_LONGEST_STRETCH = 4.0
_SHORTENING = 0.25  # in full, it would fail symmetric heavy tails, whose sample skew is luck

_FEWEST_CARRIERS = 32  # what eight equal events give
_FEWEST_PLAIN_CARRIERS = 20
_ENOUGH_CARRIERS = 80
_UNEVEN, _VERY_UNEVEN = 0.4, 0.25  # shares of the blocks; on normal data the share is 2/π
_SKEWED = 1 / 3


class Premature(str):
    """A doubt that a longer run will clear."""

    __slots__ = ()


class Shape(NamedTuple):
    """Of some pulls: their `skewness` Σd³/(Σd²)^1.5, and their `carriers` (Σ|d|)²/Σd²."""

    blocks: int
    skewness: float
    carriers: float

    @classmethod
    def of(cls, *pulls: Array) -> Self:
        joined = np.concatenate(pulls)
        return cls.of_sums(len(joined), power_sums(joined / (np.abs(joined).max() or 1.0)))

    @classmethod
    def of_sums(cls, blocks: int, sums: Array) -> Self:
        sizes, squares, cubes = sums[:3].tolist()
        if squares < 1e-200:
            return cls(blocks, 0.0, blocks)
        return cls(blocks, cubes / squares**1.5, sizes * sizes / squares)


def power_sums(pulls: Array) -> Array:
    """Σ|d|, Σd², Σd³ and Σd⁴ along the last axis. Those of chunks add."""
    squares = pulls * pulls
    products = np.vecdot(squares, pulls), np.vecdot(squares, squares)
    return np.array([np.abs(pulls).sum(axis=-1), squares.sum(axis=-1), *products])


def reach(skewness: float, freedom: float, level: float) -> tuple[float, float]:
    """How many standard errors an interval extends below the estimate, and above it."""
    t, z = float(stdtrit(freedom, (1 + level) / 2)), float(ndtri((1 + level) / 2))
    g = abs(skewness)
    if g < 1e-12:
        return t, t
    # The shift g/6 belongs to the tails. It fades below z = 1, so the value always stays inside.
    shift = g / 6 * min(z, 1.0)
    long = t * min(math.expm1(g * (z + shift)) / (g * z), _LONGEST_STRETCH)
    short = t * (1 - _SHORTENING * (1 + math.expm1(g * (shift - z)) / (g * z)))
    return (short, long) if skewness > 0 else (long, short)


def tail_doubts(controlled: Shape, plain: Shape, *, widened: bool = False) -> list[str]:
    """Doubt a sample that has seen too little of its own tail.

    An interval that a cross-fit has `widened` already allows for one stretch that dominates.
    """
    for shape, fewest in [(controlled, _FEWEST_CARRIERS), (plain, _FEWEST_PLAIN_CARRIERS)]:
        blocks, skewed = shape.blocks, abs(shape.skewness) > _SKEWED
        if skewed and shape is controlled and not widened:
            fewest = max(fewest, min(_ENOUGH_CARRIERS, int(_VERY_UNEVEN * blocks)))
        if shape.carriers < fewest and (skewed or shape.carriers < _UNEVEN * blocks):
            cause = (
                "A handful of blocks carry the variance"
                if shape.carriers < _UNEVEN * blocks
                else "Too few blocks for data this skewed"
            )
            return [
                Premature(
                    f"{cause}, so the sample may have missed its tail and the interval may be too "
                    f"narrow. Run at least {math.ceil(2 * fewest / shape.carriers)} times as long."
                )
            ]
    return []
