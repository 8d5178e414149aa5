"""A stated mean that is only the sample's own. It tells nothing, and would claim a gain."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np

from cvlib._inputs.types import Array

_HEAD = 10_000
_LUCK = 2e-3  # a match that is likelier than this is taken for chance


def is_own_mean(column: Array, stated: float, durations: Array | None) -> bool:
    """Whether `stated` matches the sample's mean more closely than chance would have it."""
    head = column[:_HEAD].astype(float)
    size = float(max(head.max(), -head.min()))
    scaled = (head - head[0]) / (size or 1.0)
    spread = math.sqrt(max(scaled @ scaled / len(head) - (scaled.sum() / len(head)) ** 2, 0.0))
    if not (error := size * spread / math.sqrt(len(column))):
        return False
    means = [float(np.sum(head if len(head) == len(column) else column, dtype=float)) / len(column)]
    if durations is not None:
        means.append(float(np.average(column, weights=durations)))
    gap = min(abs(mean - stated) for mean in means)
    # How far a match may be from exact and still be too close for chance.
    if gap >= (window := _LUCK * error * math.sqrt(2 * math.pi)):
        return False
    precision = np.finfo(column.dtype if column.dtype.kind == "f" else float).eps
    noise = 8 * float(precision) * max(abs(stated), error if precision > 1e-10 else size)
    last_digit = 10.0 ** int(Decimal(repr(float(stated))).normalize().as_tuple().exponent)
    with np.errstate(over="ignore"):
        if float(single := np.float32(stated)) == stated:
            last_digit = max(last_digit, abs(float(np.spacing(single))))
    if gap > max(noise, last_digit / 2):
        return False
    # Sums of a few distinct values, such as counts, hit a round mean now and then.
    values = np.unique(head)
    spacing = float(np.diff(values).min()) / len(column) if 2 * len(values) <= len(head) else 0.0
    if gap <= noise and not _is_round(stated, len(column)):
        spacing = 0.0
    reach = max(noise, spacing, last_digit if gap > noise else 0.0)
    return reach < window


def _is_round(value: float, rows: int) -> bool:
    """Whether it is a simpler number than the mean of so many rows is likely to be."""
    simple = Fraction(value).limit_denominator(max(12, min(100, rows // 10)))
    return float(f"{value:.2g}") == value or math.isclose(simple, value, rel_tol=1e-12)
