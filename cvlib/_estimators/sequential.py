"""Simulate in stages until the interval is short enough, and can be trusted."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from cvlib._blocks.pile import Pile
from cvlib._diagnostics.tails import Premature
from cvlib._execution.parallel import check_executor, chunk_sizes, ordered_map, progress_bar, seeds
from cvlib._inference.estimate import Estimate, announced, keeping_partial
from cvlib._inference.infer import announce_dropped, infer, parts
from cvlib._inputs.arguments import function, real_number, whole_number
from cvlib._inputs.labels import order_of
from cvlib._inputs.tables import Table, check_paired, read_column, read_means, read_table
from cvlib._inputs.types import Array, ByLabel, Seed, Simulation

_BLOCKS = 1 << 14
_CALLS, _LARGEST_CALL = 16, 1 << 16  # of a stage
_GROWTH, _MARGIN = 4, 1.1
_MOST_SKEWNESS = 0.2  # past this, a short interval is often one that has missed the tail


@dataclass(frozen=True)
class _Progress:
    """The draws so far, less `levels`. The first call fixes the controls and their order."""

    pile: Pile
    levels: Array
    controls: Table
    calls: int = 0  # seeds handed out

    def including(self, x: Array, controls: Table) -> "_Progress":
        if len(controls.columns) != len(self.levels) - 1:
            raise ValueError(
                f"sample returned {len(controls.columns)} control(s), after {len(self.levels) - 1} "
                "before. Return the same ones each time."
            )
        columns = controls.matrix()
        if controls.names and self.controls.names:
            columns = columns[:, order_of(controls.names, self.controls.names, "sample", "control")]
        return replace(self, pile=self.pile.including(np.column_stack([x, columns]) - self.levels))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SequentialEstimate(Estimate):
    """An `Estimate` from `run_until`. `reached` is false if it stopped for another reason."""

    reached: bool
    _progress: _Progress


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
    carry the variance, or the estimate's skewness is over 0.2.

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
    check_executor(executor)
    run = _Run(sample, means, seeds(rng), resume)
    with progress_bar(first, "draws", progress) as bar, keeping_partial(run.estimate):
        more = min(first, limit) - run.draws
        while True:
            bar.total = run.draws + max(more, 0)
            for size in run.stage(more, executor):
                bar.update(size)
            estimate = run.estimate()
            more = _still_needed(estimate, absolute, share, level) if estimate else run.draws
            if not (more := min(more, limit - run.draws)) > 0:
                break
    if estimate is None:
        raise ValueError(f"limit = {limit} is too few replications for these controls. Raise it.")
    if not _still_needed(estimate, absolute, share, level):
        return announced(announce_dropped(replace(estimate, reached=True)))
    doubt = (
        f"Stopped at the limit of {limit:,} replications, before the interval was both short "
        "enough and safe to trust. Raise limit and pass this estimate as resume."
    )
    return announced(announce_dropped(replace(estimate, warnings=(doubt, *estimate.warnings))))


def _still_needed(estimate: Estimate, absolute: float, share: float, level: float) -> int:
    done, goal = estimate.observations, max(absolute, share * abs(estimate.value))
    low, high = estimate.confidence_interval(level)
    if high - low > 2 * _GROWTH * goal:
        return (_GROWTH - 1) * done
    more = estimate.runs_needed(goal, level=level) if goal else 0
    more = more and min(math.ceil(_MARGIN * (done + more)), _GROWTH * done) - done
    early = any(isinstance(doubt, Premature) for doubt in estimate.warnings)
    return max(more, done) if early or abs(estimate.skewness) > _MOST_SKEWNESS else more


class _Run:
    def __init__(
        self,
        sample: Simulation[object],
        means: ArrayLike | ByLabel | None,
        supply: Iterator[np.random.SeedSequence],
        resume: SequentialEstimate | None,
    ) -> None:
        self._sample, self._means = sample, means
        self._state = None if resume is None else resume._progress
        if self._state and not np.array_equal(
            self._known(self._state.controls), self._state.levels[1:]
        ):
            raise ValueError("resume was made with other means. Give the same ones.")
        self._calls = self._state.calls if self._state else 0
        # With the same seed again, a resumed run must not repeat the draws that it has.
        self._supply = islice(supply, self._calls, None)

    @property
    def draws(self) -> int:
        return self._state.pile.draws if self._state else 0

    def stage(self, count: int, executor: Executor | None) -> Iterator[int]:
        if count <= 0:
            return
        sizes = chunk_sizes(count, min(max(count // _CALLS, 2), _LARGEST_CALL))
        self._calls += len(sizes)
        tasks = ((self._sample, self._means is not None, n, next(self._supply)) for n in sizes)
        with closing(ordered_map(_draw, tasks, executor, salvage=self._add)) as results:
            for size, result in zip(sizes, results, strict=True):
                self._add(result)
                yield size

    def _known(self, controls: Table) -> Array:
        return np.empty(0) if self._means is None else read_means(self._means, controls)

    def _add(self, result: tuple[Array, Table]) -> None:
        x, controls = result
        if self._state is None:
            known = self._known(controls)
            levels, names = (
                np.append(np.median(x), known),
                replace(controls, columns=[np.empty(0)] * len(known)),
            )
            self._state = _Progress(Pile.empty(len(levels), _BLOCKS), levels, names)
        self._state = self._state.including(x, controls)

    def estimate(self) -> SequentialEstimate | None:
        if (state := self._state) is None or self.draws <= len(state.levels):
            return None
        labels = [state.controls.label(j) for j in range(len(state.levels) - 1)]
        found = infer(state.pile.block_sums(state.levels), labels)
        fields = parts(found, coefficients=state.controls.named(found.coefficients))
        state = replace(state, calls=self._calls)
        return SequentialEstimate(**fields, reached=False, _progress=state)


def _draw(
    sample: Simulation[object], controlled: bool, n: int, seed: np.random.SeedSequence
) -> tuple[Array, Table]:
    output = sample(n, np.random.default_rng(seed))
    x, controls = output, None
    if isinstance(output, tuple | list) and len(output) == 2 and hasattr(output[0], "__len__"):
        x, controls = output
    if controlled == (controls is None):
        raise ValueError("sample must return (x, controls) if means is given, and else x alone.")
    controls = np.empty((n, 0)) if controls is None else controls
    target, table = read_column(x, "the x from sample"), read_table(controls, "its controls")
    if target.rows != n:
        raise ValueError(f"sample was asked for {n:,} replications, and gave {target.rows:,}.")
    check_paired(target, table)
    # Copies, since the caller may fill the same arrays again.
    return target.matrix()[:, 0], replace(table, columns=list(table.matrix().T), index=None)
