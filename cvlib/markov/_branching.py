"""A long run as a path that forks, so that its branches can be walked at once.

A model too large to list may never return to a given state, so lanes cannot be spliced there. But
a branch from a path in steady state is itself in steady state. The path forks in two after each
1/63 of the steps, until there are 16 branches. Two that part are correlated only as adjacent
batches are, which would not hold if all 16 left one state.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from typing import Protocol

import numpy as np
from tqdm import tqdm

from cvlib._blocks.sums import even_edges
from cvlib._execution.jobs import Job
from cvlib._inputs.types import Array
from cvlib.markov._meaning import State

_WIDTHS = (1, 2, 4, 8, 16, 16, 16)  # the branches at each stage
_PIECES = 2016  # four for each of the most controls, and a multiple of 63
_LEG = 1 << 22  # the most steps in one task; a run no longer than this does not fork


class Walk(Protocol):
    def __call__(
        self, state: State, edges: Array, seed: np.random.SeedSequence, /
    ) -> tuple[Array, State]:
        """A row of sums for the steps between each edge and the next, and the last state."""


def branching_run(
    walk: Walk,
    start: State,
    steps: int,
    supply: Iterator[np.random.SeedSequence],
    executor: Executor | None,
    bar: tqdm,
    stride: int = 1,
) -> Array:
    """The sums over some two thousand pieces, one branch after another.

    Each of the `steps` of `walk` stands for `stride` transitions.
    """
    widths, leg = _WIDTHS if steps * stride > _LEG else (1,), max(_LEG // stride, 1)
    lengths = iter(np.diff(even_edges(steps, sum(widths))).tolist())
    pieces, states = min(_PIECES, steps) // sum(widths), [start]
    branches: list[list[Array]] = [[] for _ in range(widths[-1])]
    alone, shared = Job(walk, None), Job(walk, executor)
    for width in widths:
        edges = [even_edges(next(lengths), pieces) for _ in range(width)]
        states *= width // len(states)
        sums = _stage(shared if width > 1 else alone, states, edges, leg, supply, bar)
        for branch, part in zip(branches, sums, strict=False):
            branch.append(part)
    return np.vstack([part for branch in branches for part in branch])


def warmed_up(
    walk: Walk,
    start: State,
    steps: int,
    supply: Iterator[np.random.SeedSequence],
    bar: tqdm,
    stride: int = 1,
) -> State:
    states = [start]
    _stage(Job(walk, None), states, [np.array([0, steps])], max(_LEG // stride, 1), supply, bar)
    return states[0]


def _stage(
    job: Job[tuple[Array, State]],
    states: list[State],
    edges: list[Array],
    leg: int,
    supply: Iterator[np.random.SeedSequence],
    bar: tqdm,
) -> list[Array]:
    """Move each of `states` on, and return each branch's sums."""
    sums = [np.zeros(())] * len(states)
    for done in range(0, max(own[-1] for own in edges), leg):
        legs = [np.clip(own - done, 0, leg) for own in edges]
        tasks = [(state, own, next(supply)) for state, own in zip(states, legs, strict=True)]
        with closing(job.map(tasks)) as results:
            for branch, (part, end) in enumerate(results):
                sums[branch], states[branch] = sums[branch] + part, end
                bar.update(int(legs[branch][-1]))
    return sums
