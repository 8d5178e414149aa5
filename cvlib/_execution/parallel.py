"""Chunks of work with their own seeds, run anywhere and merged in order."""

import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import ContextVar, copy_context
from functools import partial
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from cvlib._blocks.sums import even_edges
from cvlib._execution.captured import captured, check_unchanged
from cvlib._inference.announce import RAISE_WARNINGS
from cvlib._inputs.arguments import generator, whole_number
from cvlib._inputs.types import Seed

T = TypeVar("T")

_IN_FLIGHT = 256  # tasks handed to an executor ahead of the one being merged
_NESTED: ContextVar[bool] = ContextVar("nested", default=False)


def seeds(rng: Seed) -> Iterator[np.random.SeedSequence]:
    """An endless supply of independent seeds, fixed by `rng` alone."""
    root = np.random.SeedSequence(generator(rng).integers(2**63, size=4).tolist())
    return iter(lambda: root.spawn(1)[0], None)


def chunk_sizes(total: int, largest: int) -> list[int]:
    return np.diff(even_edges(total, -(-total // largest))).tolist()


def check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )


def ordered_map(
    function: Callable[..., T],
    tasks: Iterable[tuple[object, ...]],
    executor: Executor | None,
    salvage: Callable[[T], None] | None = None,
) -> Generator[T, None, None]:
    """Yield `function(*task)` in task order. Closing it cancels what has not started.

    If it ends early, `salvage` is given the later results that were ready.
    """
    check_executor(executor)
    if executor is None:
        yield from (function(*task) for task in tasks)
        return
    pending: deque[Future[T]] = deque()
    try:
        for task in tasks:
            # Bound first: Dask would otherwise take arguments apart, looking for its own keys.
            call = partial(function, *task)
            values = {} if isinstance(executor, ThreadPoolExecutor) else captured(call)
            pending.append(executor.submit(_call, partial(_checked, call, values)))
            if len(pending) >= _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
        for future in pending:
            if salvage and future.done() and not future.cancelled() and not future.exception():
                salvage(future.result())


def _checked(task: Callable[[], T], values: dict[str, int]) -> T:
    if values:
        check_unchanged(values, task)
    return task()


def _call(task: Callable[[], T]) -> T:
    return task()


class _Bar(tqdm):
    monitor_interval = 0  # no watcher thread, which would make a later fork unsafe


def progress_bar(total: float, unit: str, progress: bool | None) -> tqdm:
    """A bar that appears after a second; by default only where a person is watching."""
    if progress is None:
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        progress = watched and not _NESTED.get() and os.environ.get("CVLIB_PROGRESS") != "0"
    return _Bar(
        total=total, unit=f" {unit}", unit_scale=True, delay=1, leave=False, disable=not progress
    )


def map_chunks(
    function: Callable[..., T],
    tasks: Iterable[tuple[object, ...]],
    sizes: list[int],
    unit: str,
    executor: Executor | None,
    progress: bool | None,
) -> list[T]:
    """All of `ordered_map`'s results, with a bar that counts each task's size."""
    results = []
    with (
        progress_bar(sum(sizes), unit, progress) as bar,
        closing(ordered_map(function, tasks, executor)) as chunks,
    ):
        for size, chunk in zip(sizes, chunks, strict=True):
            results.append(chunk)
            bar.update(size)
    return results


def rerun(
    experiment: Callable[[np.random.Generator], T],
    runs: int,
    *,
    rng: Seed = None,
    warn: bool = True,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> list[T]:
    """Call `experiment(rng)` `runs` times with independent generators, and list the results.

    Parameters
    ----------
    experiment
        A function of a `numpy.random.Generator`. A process pool must be able to pickle it.
    runs
        How many calls to make.
    warn
        If false, estimators raise no warnings, and each `Estimate` still records its own.
    rng
        A seed or a `numpy.random.Generator`.
    executor
        Runs chunks of the work. The result is the same, bit for bit, with any or none.
    progress
        Whether to show a bar. By default it is shown where a person is watching.

    Returns
    -------
    list
        The results, in order.

    Notes
    -----
    The generators are spawned from one `numpy.random.SeedSequence`. Run i gets the same one
    whatever `runs` and `executor` are.

    Examples
    --------
    >>> import cvlib
    >>> def throw(rng):
    ...     return int(rng.integers(1, 7))
    >>> cvlib.rerun(throw, 5, rng=1)
    [1, 5, 1, 2, 2]
    >>> cvlib.rerun(throw, 3, rng=1)
    [1, 5, 1]
    """
    runs = whole_number(runs, "runs", most=1e7)
    supply = seeds(rng)
    sizes = np.diff(even_edges(runs, min(runs, 32 if runs <= 3200 else runs // 100))).tolist()
    tasks = ((experiment, [next(supply) for _ in range(size)], warn) for size in sizes)
    chunks = map_chunks(_run_chunk, tasks, sizes, "runs", executor, progress)
    return [result for chunk in chunks for result in chunk]


def _run_chunk(
    experiment: Callable[[np.random.Generator], T], chunk: list[np.random.SeedSequence], warn: bool
) -> list[T]:
    context = copy_context()
    context.run(RAISE_WARNINGS.set, warn)
    context.run(_NESTED.set, True)
    return [context.run(experiment, np.random.default_rng(seed)) for seed in chunk]
