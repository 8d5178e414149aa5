"""The dynamic procedure: share each segment of the work by what the earlier ones showed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import tee
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from cvlib._execution.jobs import Job, check_executor
from cvlib._execution.parallel import progress_bar, seeds
from cvlib._inference.announce import announced, keeping_partial
from cvlib._inputs.arguments import function, one_of, real_number, whole_number
from cvlib._inputs.labels import aligned, as_pandas, check_same_rows, index_of
from cvlib._inputs.tables import read_vector
from cvlib._inputs.types import Array, Seed, Simulation
from cvlib.quasi._allocate import MOST_DRAWS, check_draws
from cvlib.quasi._clock import Clock, Stopped
from cvlib.quasi._combine import NAMES, DynamicEstimate, Evidence, PublishedEvidence
from cvlib.quasi._design import ROUNDING
from cvlib.quasi._tally import Tally

_Given = Simulation[object] | None

_VARIANTS = {"safeguarded": Evidence, "published": PublishedEvidence}
_FIRST_DRAWS = (2, 3, 2)  # the fewest that give each simulation a variance
_LONGEST_CALL = 0.25  # seconds: keeps the progress bar and Ctrl-C alive


def dynamic(
    direct: Simulation[ArrayLike] | None = None,
    paired: Simulation[tuple[ArrayLike, ArrayLike] | Array] | None = None,
    auxiliary: Simulation[ArrayLike] | None = None,
    *,
    budget: float,
    costs: Sequence[float | None] | None = None,
    mean: float | None = None,
    segments: int = 100,
    epsilon: float = 0.0,
    exploration: tuple[float, float] = (0.1, 0.75),
    first_segment: Sequence[float] | None = None,
    weighting: str = "variance",
    variant: str = "safeguarded",
    chunk: int = 16_384,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> DynamicEstimate:
    """Spend `budget` on three simulations, learning as it goes how best to share it.

    Parameters
    ----------
    direct, paired, auxiliary
        Each is ``f(n, rng)`` and makes n independent draws: of x, of the pair ``(x, y)``, and
        of y or anything else with y's mean. `direct` may be None.
    budget, costs
        With no `costs`, the budget is the seconds spent making and tallying draws, summed over
        workers: processor time, and time spent waiting, as for an outside program. With
        ``costs=(a, b, c)``, the work of one draw of each, the budget is in those units and `rng`
        fixes the result.
    mean
        The known mean of y, in place of `auxiliary`.
    segments, epsilon, exploration
        Segment i gives each simulation a share of at least c·i^−γ, for ``exploration=(c, γ)``.
        Within `epsilon` of a tie in cost × variance, direct and controlled work are mixed.
    first_segment
        The shares of the first segment for the three simulations. By default they are equal.
    weighting
        "variance" weights the direct and controlled estimates by their precision, as in (3.14)
        of Emsermann and Simon (2002). "time" weights them by their work, as in (3.8).
    variant
        "published" is the paper's procedure as printed. "safeguarded" has the same limit, and is
        safer in short runs: it pools the two estimates of x's variance, distrusts a variance that
        rests on few draws, and fits the coefficient and the weights to the draws actually made.
    chunk
        The most draws in one call. Lower it to spread a costly simulation over an `executor`.
    rng
        A seed or a `numpy.random.Generator`.
    executor
        Runs chunks of the work. The result is the same, bit for bit, with any or none.
    progress
        Whether to show a bar. By default it is shown where a person is watching.

    Returns
    -------
    DynamicEstimate
        An `Estimate` with the `speedup`, the `draws` and the `history` of the shares.

    Notes
    -----
    After each segment, r² and ρ² are estimated and `optimal_split` gives the best controlled work.
    The next segment goes to that or to direct simulation, whichever has the lower cost × variance.
    The estimate is w × the direct mean + (1 − w) × the controlled one.

    Measured seconds are exact only on a quiet machine. Where other programs compete for the
    processor, a call that sleeps is also charged for queueing. Calls in a pool of threads sleep
    whenever another holds the interpreter's lock, so they can be charged several times their own
    time, and the run ends early. There, use a pool of processes, or declare `costs`.

    If a simulation fails or Ctrl-C is pressed, the exception's ``partial_estimate`` holds the
    estimate so far, or None.

    References
    ----------
    Emsermann and Simon (2002), "Improving Simulation Efficiency with Quasi Control Variates",
    Section 3.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> def paired(n, rng):
    ...     u = rng.random(n)
    ...     return np.exp(u), u
    >>> estimate = cvlib.quasi.dynamic(
    ...     direct=lambda n, rng: np.exp(rng.random(n)),
    ...     paired=paired,
    ...     auxiliary=lambda n, rng: rng.random(n),
    ...     budget=10_000,
    ...     costs=(1, 1, 0.01),
    ...     rng=1,
    ... )
    >>> print(f"{estimate.value:.3f} ± {estimate.standard_error:.3f}")
    1.719 ± 0.001
    """
    simulations = _read_simulations(direct, paired, auxiliary, mean)
    budget = real_number(budget, "budget", above=0)
    declared = None if costs is None else _read_costs(costs, simulations, budget)
    segments = whole_number(segments, "segments", most=1e5)
    epsilon = real_number(epsilon, "epsilon", least=0)
    scale, power = _read_exploration(exploration)
    one_of(weighting, "weighting", ("variance", "time"))
    kind = _VARIANTS[one_of(variant, "variant", _VARIANTS)]
    first = np.array([0.0 if simulation is None else 1.0 for simulation in simulations])
    if first_segment is not None:
        first = _for_each(first_segment, simulations, "first_segment", "share")
    check_executor(executor)
    known = None if mean is None else real_number(mean, "mean")
    evidence = kind(Tally.empty(1), Tally.empty(2), Tally.empty(1), known)
    with progress_bar(budget, "s" if costs is None else "units", progress) as bar:
        chunk = whole_number(chunk, "chunk")
        run = _Run(simulations, declared, budget, chunk, seeds(rng), executor, bar, evidence)
        with keeping_partial(lambda: run.estimate(weighting) if run.begun else None):
            run.begin()
            run.segment(first / first.sum() * budget / segments)
            for i in range(1, segments):
                run.segment(run.evidence.shares(scale * i**-power, epsilon) * budget / segments)
    return announced(run.estimate(weighting))


@dataclass
class _Run:
    simulations: list[_Given]
    costs: Array | None
    budget: float
    chunk: int
    supply: Iterator[np.random.SeedSequence]
    executor: Executor | None
    bar: tqdm
    evidence: Evidence

    def __post_init__(self) -> None:
        self.begun, self._allowed = False, np.zeros(3)
        self._history: list[Array] = []
        self._clock = Clock if self.costs is None else Stopped
        self._job = Job(partial(_timed, self.simulations, self._clock), self.executor)

    @property
    def spent(self) -> Array:
        return np.array([tally.spent for tally in self.evidence.tallies])

    def begin(self) -> None:
        for index, simulation in enumerate(self.simulations):
            for size in (1, _FIRST_DRAWS[index] - 1) if simulation else ():
                self._draw(iter([(index, size)]))
        self.begun = True

    def segment(self, work: Array) -> None:
        """Work that a simulation cannot use yet, because one draw costs more, stays its credit."""
        self._allowed += work
        while any(counts := self._affordable()):
            self._draw(self._calls(counts))
        self._history.append(self.spent)

    def estimate(self, weighting: str) -> DynamicEstimate:
        spent = np.array([*self._history[:-1], self.spent])
        history = pd.DataFrame(spent / spent.sum(axis=1, keepdims=True), columns=list(NAMES))
        history.insert(0, "spent", spent.sum(axis=1))
        return self.evidence.estimate(weighting, history.rename_axis("segment"))

    def _affordable(self) -> list[int]:
        counts, left = [0, 0, 0], self.budget - self.spent.sum()
        for index, tally in enumerate(self.evidence.tallies):
            if tally.count:
                credit = min(self._allowed[index] - tally.spent, left)
                count = max(0, math.floor(min(credit / tally.cost, MOST_DRAWS) + 1e-9))
                if self.costs is None:
                    # A measured cost is trusted only so far, and a tiny call is all overhead.
                    worthwhile = credit >= 0.002 * self._allowed[index]
                    count = min(count, 4 * tally.count) if worthwhile else 0
                counts[index], left = count, left - count * tally.cost
        return counts

    def _calls(self, counts: list[int]) -> Iterator[tuple[int, int]]:
        for index, (count, tally) in enumerate(zip(counts, self.evidence.tallies, strict=True)):
            size = self.chunk
            if count and self.costs is None:
                size = max(1, int(min(size, _LONGEST_CALL / tally.cost)))
            yield from ((index, min(size, count - done)) for done in range(0, count, size))

    def _draw(self, calls: Iterator[tuple[int, int]]) -> None:
        calls, again = tee(calls)
        tasks = ((index, size, next(self.supply)) for index, size in again)
        with closing(self._job.map(tasks)) as results:
            for (index, size), (draws, seconds) in zip(calls, results, strict=True):
                clock = self._clock()
                tally = self.evidence.tallies[index].including(draws)
                seconds += clock.seconds()  # for a cheap draw, this is most of its cost
                work = seconds if self.costs is None else size * self.costs[index]
                change: dict[str, Any] = {NAMES[index]: tally.charged(size, work)}
                self.evidence = replace(self.evidence, **change)
                self.bar.update(min(work, self.budget - self.bar.n))


def _timed(
    simulations: list[Any], clocked: type[Clock], index: int, n: int, seed: np.random.SeedSequence
) -> tuple[Array, float]:
    rng, clock = np.random.default_rng(seed), clocked()
    return _read_draws(simulations[index](n, rng), NAMES[index], n), clock.seconds()


def _read_draws(output: Any, name: str, n: int) -> Array:
    if name != "paired":
        return read_vector(output, f"the output of {name}", n)[:, None]
    if (
        isinstance(output, str | pd.DataFrame | Mapping)
        or not hasattr(output, "__len__")
        or len(output) != 2
    ):
        raise ValueError("paired(n, rng) must return the pair (x, y), each with n values.")
    check_same_rows(index_of(output[0]), index_of(output[1]), "the x and y from paired")
    columns = [read_vector(v, f"the {c} from paired", n) for c, v in zip("xy", output, strict=True)]
    return np.column_stack(columns)


def _read_simulations(
    direct: _Given, paired: _Given, auxiliary: _Given, mean: float | None
) -> list[_Given]:
    if (auxiliary is None) == (mean is None):
        raise ValueError("Give either auxiliary, which simulates y alone, or y's known mean.")
    for name, simulation in zip(NAMES, (direct, paired, auxiliary), strict=True):
        if simulation is not None or name == "paired":
            function(simulation, name, "(n, rng)")
    return [direct, paired, auxiliary]


def _for_each(given: Any, simulations: list[_Given], argument: str, noun: str) -> Array:
    """A positive number for each simulation that is used, and 0 for one that is left out."""
    used = [index for index, simulation in enumerate(simulations) if simulation is not None]
    given = as_pandas(given)
    given = pd.Series(given, dtype=object) if isinstance(given, Mapping) else given
    if isinstance(given, pd.Series):
        names = NAMES if len(given) == 3 else [NAMES[i] for i in used]
        given = aligned(given, names, argument, "simulation")
    listed = list(given) if np.ndim(given) == 1 else []
    if len(listed) not in (3, len(used)):
        raise ValueError(
            f"{argument} must hold one {noun} each for {', '.join(NAMES)}, not {given!r}."
        )
    values = np.zeros(3)
    for place, index in enumerate(used):
        value = listed[index if len(listed) == 3 else place]
        values[index] = real_number(value, f"the {noun} of {NAMES[index]} in {argument}", above=0)
    return values


def _read_costs(costs: Any, simulations: list[_Given], budget: float) -> Array:
    values = _for_each(costs, simulations, "costs", "cost")
    if (least := float(values @ _FIRST_DRAWS)) > budget * (1 + ROUNDING):
        raise ValueError(f"budget is {budget:g}, but the first few draws cost {least:g}. Raise it.")
    check_draws(budget / values[values > 0].min())
    return values


def _read_exploration(exploration: ArrayLike) -> tuple[float, float]:
    scale, power = read_vector(exploration, "exploration = (c, γ)", 2)
    if not (0 < scale < 1 / 3 and 0.5 < power <= 1):
        raise ValueError("exploration = (c, γ) needs 0 < c < 1/3 and 1/2 < γ ≤ 1.")
    return scale, power
