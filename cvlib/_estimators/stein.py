"""Controls for free from the gradient of a log density."""

import math
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from cvlib._diagnostics.scores import wrong_scores
from cvlib._inference.announce import warn
from cvlib._inputs.arguments import whole_number
from cvlib._inputs.labels import order_of
from cvlib._inputs.tables import check_paired, read_table
from cvlib._inputs.types import Array, Columns

_MOST_CONTROLS = 500
_DRAWS_PER_CONTROL = 10


def stein_controls(draws: Columns, scores: Columns, degree: int = 2) -> Array | pd.DataFrame:
    """Columns of mean zero, for draws from a density π that is known up to a constant.

    Parameters
    ----------
    draws
        One row for each draw and one column for each parameter.
    scores
        The gradient of log π at each draw. Named columns are matched by name. Scores that
        contradict the draws draw a warning.
    degree
        Of the polynomials. There is a control for each monomial, at most one for every 10 draws
        and 500 in all.

    Returns
    -------
    array or DataFrame
        A DataFrame if the parameters have names. Pass it as `controls`, with ``means=0``.

    Notes
    -----
    For a polynomial p, integration by parts gives

        E[Δp + ∇p·∇log π] = 0,

    if π∇p vanishes at the edge of the parameters' range. So a bounded parameter needs a density
    that falls to zero at its bounds, faster than linearly for a finite variance. Otherwise map it
    to the whole line, by a logarithm or a logit, and pass the draws and scores on that scale, with
    the Jacobian in π. The target may stay on any scale. Heavy tails need moments of twice the
    degree. The monomials are in the draws less their average, which keeps them well conditioned.

    References
    ----------
    Mira, Solgi and Imparato (2013).

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> theta = np.random.default_rng(1).normal(3, 2, 1000)
    >>> controls = cvlib.stein_controls(theta, scores=-(theta - 3) / 4)
    >>> round(cvlib.control_variates(theta**2, controls, means=0).value, 9)
    13.0
    """
    points, slopes = read_table(draws, "draws"), read_table(scores, "scores")
    check_paired(points, slopes)
    degree, dimension = whole_number(degree, "degree", most=10), len(points.columns)
    if len(slopes.columns) != dimension or not dimension:
        raise ValueError(
            f"draws has {dimension} column(s) and scores has {len(slopes.columns)}. Give the "
            "gradient in every parameter."
        )
    count = math.comb(dimension + degree, degree) - 1
    if count > (most := min(_MOST_CONTROLS, points.rows // _DRAWS_PER_CONTROL)):
        raise ValueError(
            f"degree {degree} in {dimension} parameter(s) gives {count:,} controls, past the limit "
            f"of {most} for {points.rows:,} draws. Lower degree, take more draws, or pass only the "
            "parameters that matter, with their scores."
        )
    x, score = points.matrix(), slopes.matrix()
    if points.names and slopes.names and dimension > 1:
        score = score[:, order_of(slopes.names, points.names, "scores", "parameter")]
    x -= x.mean(axis=0)
    labels = [points.label(j) for j in range(dimension)]
    if doubt := wrong_scores(x, score, labels):
        warn(str(doubt))
    degrees = range(1, degree + 1)
    terms = [t for d in degrees for t in combinations_with_replacement(range(dimension), d)]
    controls = np.column_stack([_control(x, score, term) for term in terms])
    index = slopes.index if points.index is None else points.index
    if not points.names and index is None:
        return controls
    names = points.names or range(dimension)
    return pd.DataFrame(controls, index, ["*".join(str(names[i]) for i in t) for t in terms])


def _control(x: Array, score: Array, term: tuple[int, ...]) -> Array:
    """Δp + ∇p·score, for the monomial p that multiplies the coordinates in `term`."""
    total = np.zeros(len(x))
    for i, power in Counter(term).items():
        others = x[:, [j for j in term if j != i]].prod(axis=1)
        curvature = (power - 1) * x[:, i] ** max(power - 2, 0)
        total += power * others * (x[:, i] ** (power - 1) * score[:, i] + curvature)
    return total
