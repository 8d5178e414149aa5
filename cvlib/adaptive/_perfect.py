"""Linear controls that explain all the variance: a few draws then give the exact mean."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from cvlib._inputs.arguments import function, generator, whole_number
from cvlib._inputs.tables import check_paired, read_column, read_table
from cvlib._inputs.types import Array, Columns, Labelled, Seed
from cvlib._numerics.least_squares import least_squares, lengths
from cvlib.adaptive._family import Sample, draw

_CHECKS = 16


class Exact(NamedTuple):
    """The mean, the coefficients, and how many draws it took to determine them."""

    value: float
    coefficients: Labelled
    draws: int


def perfect_control(sample: Sample[Columns], *, limit: int = 100_000, rng: Seed = None) -> Exact:
    """The exact mean of x = mean + coefficients @ controls, for controls of mean zero.

    Parameters
    ----------
    sample
        ``sample(n, rng)`` returns ``(x, controls)``.
    limit
        The most draws to wait for.
    rng
        A seed or a `numpy.random.Generator`.

    Returns
    -------
    Exact
        The `value`, the `coefficients`, and the `draws` that determined them.

    Notes
    -----
    With p controls, the linear system x = mean + controls @ coefficients is determined once the
    draws span p + 1 dimensions, which usually takes p + 1 of them. At least 16 further draws must
    then agree with it.

    References
    ----------
    Kim and Henderson (2004), "Adaptive Control Variates", Section 3.

    Examples
    --------
    >>> import cvlib
    >>> def sample(n, rng):
    ...     controls = rng.standard_normal((n, 2))
    ...     return 7 + controls @ [2, -1], controls
    >>> exact = cvlib.adaptive.perfect_control(sample, rng=1)
    >>> round(exact.value, 9), exact.draws
    (7.0, 3)
    """
    function(sample, "sample", "(n, rng)")
    limit, source = whole_number(limit, "limit", most=1e7), generator(rng)
    batches: list[Array] = []
    while (drawn := sum(map(len, batches))) < limit + _CHECKS:
        x, data = draw(sample, max(2 * _CHECKS, drawn), source)
        controls = read_table(data, "the controls from sample")
        check_paired(read_column(x, "x"), controls)
        batches.append(np.column_stack([np.ones(len(x)), controls.matrix(), x]))
        rows = np.vstack(batches)
        design, target = rows[:, :-1], rows[:, -1]
        if (needed := _first_full_rank(design)) <= min(len(rows) - _CHECKS, limit):
            fit = least_squares(design, target)
            if lengths(target - design @ fit) > 1e-10 * lengths(np.abs(design) @ np.abs(fit)):
                raise ValueError(
                    "The controls do not explain x exactly, so no finite sample gives its mean. "
                    "Use control_variates."
                )
            return Exact(float(fit[0]), controls.named(fit[1:]), needed)
    raise ValueError(
        f"The controls are still constant or collinear after limit = {limit:,} draws. "
        "Remove the redundant ones, or raise limit."
    )


def _first_full_rank(design: Array) -> int:
    """How many rows first have full column rank; one more than there are, if they never do."""
    scaled = design / np.maximum(lengths(design), np.finfo(float).tiny)

    def full(rows: int) -> bool:
        return np.linalg.matrix_rank(scaled[:rows], rtol=1e-12) == design.shape[1]

    return bisect_left(range(len(design) + 1), True, lo=1, key=full)
