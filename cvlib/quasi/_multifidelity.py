"""The whole job with several cheap models: a pilot, the best allocation, and the estimate."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from cvlib._diagnostics.tails import missed_tail
from cvlib._execution.jobs import Job, check_executor
from cvlib._execution.parallel import even_sizes, progress_bar, seeds
from cvlib._inference.announce import announced, keeping_partial
from cvlib._influence.influence import Influence
from cvlib._inputs.arguments import function, real_number, shown, whole_number
from cvlib._inputs.labels import check_same_rows, index_of, own_labels
from cvlib._inputs.tables import read_vector
from cvlib._inputs.types import Array, ByLabel, Label, Seed, Simulation
from cvlib.quasi._allocate import Models, announce, check_count, check_draws, read_costs
from cvlib.quasi._clock import Clock
from cvlib.quasi._design import ROUNDING, Group
from cvlib.quasi._ledger import Ledger, MultifidelityEstimate

Inputs = TypeVar("Inputs")
Model = Callable[[Inputs], ArrayLike]

_LARGEST_PILOT = 20_000
_PILOT_SHARE = 0.15  # of the budget, when the target's tail calls for a larger pilot
_FEWEST_IN_A_GROUP = 20  # so that its own draws can show its variance
_CALLS = 8  # for each group, at the least
_ROUND_GROWTH = 4  # a measured cost is trusted only so far
_TIMING_SHARE = 0.004  # of the budget, for a call that shows what a cheap model costs in bulk
_DRIFT = 1.5  # the factor by which a cost must move to be worth a new plan


def multifidelity(
    models: Sequence[Model[Inputs]] | Mapping[Label, Model[Inputs]],
    draw: Simulation[Inputs],
    *,
    budget: float,
    costs: ArrayLike | ByLabel | None = None,
    chunk: int = 16_384,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> MultifidelityEstimate:
    """Estimate the first model's mean, spending `budget` on all the models as well as can be.

    Parameters
    ----------
    models
        A list, or a mapping by name, of at most 10 functions. ``model(inputs)`` gives a value for
        each input. The first is the target.
    draw
        ``draw(n, rng)`` makes n independent inputs.
    budget, costs
        With the cost of one value of each model, the budget is in those units and `rng` fixes the
        result. With none, it is in seconds, counted as in `dynamic`.
    chunk
        The most inputs in one call.
    rng
        A seed or a `numpy.random.Generator`.
    executor
        Runs chunks of the work. For given costs the result is the same, bit for bit, with any.
    progress
        Whether to show a bar. By default it is shown where a person is watching.

    Returns
    -------
    MultifidelityEstimate
        An `Estimate` with the `speedup`, and a table of what the `models` cost and gave.

    Notes
    -----
    If the budget would run all L models N times, the pilot runs them about √(NL/2) times, and at
    least 8 + 2L, which must cost at most half of it. The pilot's covariance fixes the groups and
    their weights, as in `allocate`. The estimate is

        Σ over groups and their models of weight × average,

    and its standard error comes from each group's own draws.

    If a model fails or Ctrl-C is pressed, the exception's ``partial_estimate`` holds the estimate
    so far, or None.

    References
    ----------
    Schaden and Ullmann (2020), for the estimator.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> models = {"exact": np.exp, "cubic": lambda u: u + u**2 / 2 + u**3 / 6, "line": lambda u: u}
    >>> estimate = cvlib.quasi.multifidelity(
    ...     models, lambda n, rng: rng.random(n), budget=1000, costs=[1, 0.02, 0.001], rng=1
    ... )
    >>> print(f"{estimate.value:.3f} ± {estimate.standard_error:.3f}")
    1.718 ± 0.001
    """
    functions, labels = _read_models(models)
    function(draw, "draw", "(n, rng)")
    budget, chunk = real_number(budget, "budget", above=0), whole_number(chunk, "chunk")
    check_executor(executor)
    names = list(range(len(functions)) if labels is None else labels)
    declared = None
    if costs is not None:
        declared, names = read_costs(costs, labels, len(functions))
        check_draws(budget / declared[0])
    ledger = Ledger(names, declared)
    with progress_bar(budget, "s" if costs is None else "units", progress) as bar:
        job = Job(_Simulator(functions, names, draw), executor)
        run = _Run(job, ledger, budget, chunk, seeds(rng), bar)
        with keeping_partial(ledger.estimate):
            run.pilot(measured=costs is None)
            if costs is None:
                run.time_cheap_models()
            while run.round(measured=costs is None):
                pass
    estimate = ledger.estimate()
    assert estimate is not None  # the pilot alone gives one
    if declared is not None:  # decimal costs may sum to a last bit over the budget
        estimate = replace(estimate, spent=min(estimate.spent, budget))
    announce({names[j]: why for j, why in ledger.models().redundant(names).items()})
    return announced(estimate)


def _read_models(models: Label) -> tuple[list[Model[Label]], pd.Index | None]:
    if isinstance(models, Mapping):
        models = pd.Series(
            list(models.values()), pd.Index(list(models), tupleize_cols=False), object
        )
    if not isinstance(models, list | tuple | pd.Series):
        raise ValueError("models must be a list of functions, or a mapping from names to them.")
    check_count(len(models))
    named = models.items() if isinstance(models, pd.Series) else enumerate(models)
    functions = [function(model, f"model {shown(name)}", "the inputs") for name, model in named]
    return functions, own_labels(models)


class _Outcome(NamedTuple):
    group: Group
    values: Array  # a column for each of its models
    seconds: Array  # for each of them, and then for the inputs


@dataclass(frozen=True)
class _Simulator(Generic[Inputs]):
    models: Sequence[Model[Inputs]]
    names: Sequence[Hashable]
    draw: Simulation[Inputs]

    def __call__(self, group: Group, n: int, seed: np.random.SeedSequence) -> _Outcome:
        clock = Clock()
        inputs = self.draw(n, np.random.default_rng(seed))
        values, seconds = np.empty((n, len(group))), np.full(len(group) + 1, clock.seconds())
        labelled: tuple[str, pd.Index] | None = None
        for column, j in enumerate(group):
            clock, name = Clock(), f"model {shown(self.names[j])}"
            try:
                # Each gets its own copy, in case it works in place.
                output = self.models[j](inputs if j == group[-1] else deepcopy(inputs))
            except Exception as error:
                error.add_note(f"It was raised by {name}.")
                raise
            values[:, column] = read_vector(output, f"the output of {name}", n)
            if (index := index_of(output)) is not None:
                labelled = labelled or (name, index)
                check_same_rows(labelled[1], index, f"the outputs of {labelled[0]} and {name}")
            seconds[column] = clock.seconds()
        return _Outcome(group, values, seconds)


@dataclass
class _Run:
    job: Job[_Outcome]
    ledger: Ledger
    budget: float
    chunk: int
    supply: Iterator[np.random.SeedSequence]
    bar: tqdm
    planned: tuple[Array, dict[Group, int]] | None = None  # the costs, and the draws for them

    def pilot(self, *, measured: bool) -> None:
        ledger, every = self.ledger, tuple(range(len(self.ledger.names)))
        least = 8 + 2 * len(every)
        if measured:
            self._simulate({every: 1}, pilot=True)
            if ledger.spent < self.budget:
                self._simulate({every: 1}, pilot=True)
        if (price := least * ledger.costs.sum()) > self.budget / 2 or ledger.spent > self.budget:
            raise ValueError(
                f"budget is {self.budget:g}, but a pilot of {least} draws of every model costs "
                f"{price:.3g}, and must take at most half of it. Raise it, or drop costly models."
            )
        while True:
            affordable, done = self.budget / ledger.costs.sum(), len(ledger.pilot)
            wanted = max(least, int(math.sqrt(affordable * len(every) / 2)))
            if done >= least:
                target = ledger.pilot[:, 0] - ledger.pilot[0, 0]
                influence = Influence.of(target - target.mean())
                if not target.any() or missed_tail(influence):
                    wanted = max(wanted, min(2 * done, int(_PILOT_SHARE * affordable)))
            wanted = min(wanted, _LARGEST_PILOT)
            if done >= max(least, wanted / 1.2):
                return
            self._simulate({every: wanted - done}, pilot=True)

    def time_cheap_models(self) -> None:
        """A pilot's calls are too small to show a cheap model's cost, and would get it dropped."""
        for j in range(1, len(self.ledger.names)):
            size = len(self.ledger.pilot) // _CALLS
            while True:
                affordable = _TIMING_SHARE * self.budget / self.ledger.costs[[j, -1]].sum()
                last, size = size, min(max(int(affordable), _FEWEST_IN_A_GROUP), self.chunk)
                if size <= 2 * last or size > 4 * affordable:
                    break
                self._simulate({(j,): size}, pilot=False, calls=1)

    def _plan(self, models: Models, share: float) -> dict[Group, int]:
        costs = models.costs + models.input_cost
        if self.planned and self.planned[1]:
            before, draws = self.planned
            growth = share / sum(n * models.cost(group) for group, n in draws.items())
            if growth >= 1 and np.ptp(np.log(costs / before)) < math.log(_DRIFT):
                return {group: int(n * growth) for group, n in draws.items()}
        least = min(_FEWEST_IN_A_GROUP, len(self.ledger.pilot) // 2)
        self.planned = costs, models.plan(share, least)[0]
        return self.planned[1]

    def round(self, *, measured: bool) -> bool:
        """Spend what is left, or with measured costs a part of it. Returns whether to go on."""
        clock, left = Clock(), self.budget - self.ledger.spent
        models, count = self.ledger.models(), len(self.ledger.pilot)
        share = min(left, _ROUND_GROWTH * self.ledger.spent) if measured else left
        share = left if share > 0.7 * left else share
        if left < 0.02 * self.budget or not (
            alone := int(share / models.cost((0,)) * (1 + ROUNDING))
        ):
            return False
        draws = self._plan(models, share)
        # Weights fitted on the pilot do worse on other draws, by a factor known for normal values.
        fitted = len({j for group in draws for j in group}) - 1
        luck = (count - 1) * (count - 2) / ((count - fitted - 1) * (count - fitted - 2))
        if not draws or luck * models.variance(draws) * alone >= 1:
            draws = {(0,): alone}
        check_draws(max(draws.values()))
        if measured:
            self.ledger.overhead += clock.seconds()
        self._simulate(draws, pilot=False)
        return measured

    def _simulate(self, draws: Mapping[Group, int], *, pilot: bool, calls: int = _CALLS) -> None:
        """The groups take turns, so that an interrupted run has some of each."""

        def record(outcome: _Outcome) -> None:
            self.ledger.add(*outcome, pilot=pilot)
            self.bar.update(min(self.ledger.spent, self.budget) - self.bar.n)

        turns = (
            [(g, len(range(turn, n, calls))) for g, n in draws.items()] for turn in range(calls)
        )
        tasks = (
            (group, size, next(self.supply))
            for group, count in chain.from_iterable(turns)
            for size in even_sizes(count, self.chunk)
        )
        with closing(self.job.map(tasks, record)) as outcomes:
            for outcome in outcomes:
                record(outcome)
