"""Chunks of work with their own seeds, run anywhere and merged in order."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from contextvars import ContextVar, copy_context
from functools import partial
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from cvlib._blocks.sums import even_edges
from cvlib._execution.jobs import Job
from cvlib._inference.announce import RAISE_WARNINGS
from cvlib._inputs.arguments import generator, whole_number
from cvlib._inputs.types import Seed

T = TypeVar("T")

_NESTED: ContextVar[bool] = ContextVar("nested", default=False)


def seeds(rng: Seed) -> Iterator[np.random.SeedSequence]:
    """An endless supply of independent seeds, fixed by `rng` alone."""
    root = np.random.SeedSequence(generator(rng).integers(2**63, size=4).tolist())
    return iter(lambda: root.spawn(1)[0], None)


def even_sizes(total: int, largest: int) -> Iterator[int]:
    """Of the fewest chunks that make up `total`. They are not listed, as there may be billions."""
    count = -(-total // largest)
    return ((j + 1) * total // count - j * total // count for j in range(count))


def chunk_sizes(total: int, largest: int) -> list[int]:
    return list(even_sizes(total, largest))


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
    """All of a `Job`'s results, with a bar that counts each task's size."""
    results = []
    with (
        progress_bar(sum(sizes), unit, progress) as bar,
        closing(Job(function, executor).map(tasks)) as chunks,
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
        A function of a `numpy.random.Generator`. It is sent to other processes with the values
        that it reads, so it may be a lambda, or be defined in a notebook.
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
    tasks = (([next(supply) for _ in range(size)], warn) for size in sizes)
    chunks = map_chunks(partial(_run_chunk, experiment), tasks, sizes, "runs", executor, progress)
    return [result for chunk in chunks for result in chunk]


def _run_chunk(
    experiment: Callable[[np.random.Generator], T], chunk: list[np.random.SeedSequence], warn: bool
) -> list[T]:
    context = copy_context()
    context.run(RAISE_WARNINGS.set, warn)
    context.run(_NESTED.set, True)
    return [context.run(experiment, np.random.default_rng(seed)) for seed in chunk]
