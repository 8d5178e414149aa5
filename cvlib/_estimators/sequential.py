"""Simulate in stages until the interval is short enough, and can be trusted."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

from numpy.typing import ArrayLike

from cvlib._diagnostics.doubt import PREMATURE
from cvlib._estimators.replications import Progress, Replications
from cvlib._execution.parallel import progress_bar, seeds
from cvlib._inference.announce import announce_dropped, announced, keeping_partial
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer, parts
from cvlib._influence.linearisation import Linearisation
from cvlib._inputs.arguments import function, real_number, whole_number
from cvlib._inputs.types import ByLabel, Seed, Simulation

_GROWTH, _MARGIN = 4, 1.1
_MOST_SKEWNESS = 0.2  # past this, a short interval is often one that has missed the tail


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SequentialEstimate(Estimate):
    """An `Estimate` from `run_until`. `reached` is false if it stopped for another reason."""

    reached: bool
    _progress: Progress


def run_until(
    sample: Simulation[object],
    means: ArrayLike | ByLabel | None = None,
    *,
    half_width: float | None = None,
    relative: float | None = None,
    level: float = 0.95,
    first: int = 200,
    limit: int = 10**8,
    resume: SequentialEstimate | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SequentialEstimate:
    """Make independent replications until the interval for their mean is short enough.

    Parameters
    ----------
    sample, means
        ``sample(n, rng)`` returns ``(x, controls)`` for n replications, and `means` are as in
        `control_variates`. With no means, it returns x alone.
    half_width, relative
        Half the interval's width, as a number or as a share of the estimate. With both, either is
        enough.
    level
        The interval's confidence level.
    first, limit
        The fewest replications and the most. An outcome rarer than 1 in `first` may go unseen.
        Stopping at the limit draws a warning.
    resume
        An earlier result of the same `sample`, or a ``partial_estimate``, to add to.
    rng
        A seed or a `numpy.random.Generator`.
    executor
        Runs chunks of the work. The result is the same, bit for bit, with any or none.
    progress
        Whether to show a bar. By default it is shown where a person is watching.

    Returns
    -------
    SequentialEstimate
        An `Estimate` that says whether the precision was `reached`.

    Notes
    -----
    Each stage adds a tenth more than `Estimate.runs_needed` asks for, and at most quadruples the
    sample. It goes on, whatever the width, while the target has not varied, a handful of draws
    carry the variance, or the estimate's skewness is over 0.2. Even so, no stopping rule can see
    a rare cost that has not yet occurred: set `first` to several times the wait for one.

    `sample` must make its draws with the `rng` that it is given. One that seeds itself, and so
    repeats its values in every call, is refused.

    If `sample` fails or Ctrl-C is pressed, the exception's ``partial_estimate`` holds the estimate
    so far, or None.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> def sample(n, rng):
    ...     u = rng.random(n)
    ...     return np.exp(u), u
    >>> estimate = cvlib.run_until(sample, 0.5, half_width=0.001, rng=1)
    >>> print(f"{estimate.value:.3f} after {estimate.observations:,}")
    1.718 after 16,619
    """
    function(sample, "sample", "(n, rng)")
    if half_width is None and relative is None:
        raise ValueError("Give the precision wanted, as half_width or relative.")
    absolute = 0.0 if half_width is None else real_number(half_width, "half_width", above=0)
    share = 0.0 if relative is None else real_number(relative, "relative", above=0, below=1)
    level = real_number(level, "level", above=0, below=1)
    limit, first = whole_number(limit, "limit", least=3), whole_number(first, "first", least=3)
    if not isinstance(resume, SequentialEstimate | None):
        raise ValueError("resume must be a result of run_until, or its partial_estimate.")
    earlier = None if resume is None else resume._progress
    run = Replications(sample, means, seeds(rng), earlier, executor)

    def so_far() -> SequentialEstimate | None:
        return state.estimate if (state := _assess(run)) else None

    with progress_bar(first, "draws", progress) as bar, keeping_partial(so_far):
        more = min(first, limit) - run.draws
        while True:
            bar.total = run.draws + max(more, 0)
            for size in run.stage(more):
                bar.update(size)
            state = _assess(run)
            needed = _still_needed(state, absolute, share, level) if state else run.draws
            if (more := min(needed, limit - run.draws)) <= 0:
                break
    if state is None:
        raise ValueError(f"limit = {limit} is too few replications for these controls. Raise it.")
    announce_dropped(state.found)
    estimate = state.estimate
    if not needed:
        return announced(replace(estimate, reached=True))
    low, high = estimate.confidence_interval(level)
    remedy = "Raise limit and pass this estimate as resume."
    if not absolute and low <= 0 <= high and not state.premature:
        remedy = "The mean may be zero, and then no relative precision can be met. Give half_width."
    doubt = (
        f"Stopped at the limit of {limit:,} replications, before the interval was both short "
        f"enough and safe to trust. {remedy}"
    )
    return announced(replace(estimate, warnings=(doubt, *estimate.warnings)))


class _State(NamedTuple):
    found: Linearisation
    estimate: SequentialEstimate
    premature: bool  # whether it is too soon to trust the interval, however short


def _assess(run: Replications) -> _State | None:
    if (linearised := run.linearise()) is None:
        return None
    found, progress = linearised
    estimate, doubts, _ = infer(found)
    premature = (
        any(doubt.cause in PREMATURE for doubt in doubts)
        or abs(estimate.skewness) > _MOST_SKEWNESS
        or run.repeats.suspected
    )
    result = SequentialEstimate(**parts(estimate), reached=False, _progress=progress)
    return _State(found, result, premature)


def _still_needed(state: _State, absolute: float, share: float, level: float) -> int:
    estimate = state.estimate
    done, goal = estimate.observations, max(absolute, share * abs(estimate.value))
    low, high = estimate.confidence_interval(level)
    if high - low > 2 * _GROWTH * goal:
        return (_GROWTH - 1) * done
    more = estimate.runs_needed(goal, level=level) if goal else 0
    if more:
        more = min(math.ceil(_MARGIN * (done + more)), _GROWTH * done) - done
    return max(more, done) if state.premature else more
