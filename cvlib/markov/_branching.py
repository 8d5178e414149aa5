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
PIECES = 2016  # four for each of the most controls, and a multiple of 63
_LEG = 1 << 22  # the most steps in one task


class Walk(Protocol):
    def __call__(
        self, state: State, edges: Array, count: int, seed: np.random.SeedSequence, /
    ) -> tuple[Array, State]:
        """Take `count` steps. Returns a row of sums for each piece, and the last state.

        The pieces' `edges` are counted from the first step, and may lie outside these steps.
        """


def branching_run(
    walk: Walk,
    start: State,
    steps: int,
    supply: Iterator[np.random.SeedSequence],
    executor: Executor | None,
    bar: tqdm,
    *,
    forks: bool | None = None,
    stride: int = 1,
) -> Array:
    """The sums over some two thousand pieces, one branch after another.

    Each of the `steps` of `walk` stands for `stride` transitions. By default the path `forks` if it
    is too long for one task.
    """
    widths = _WIDTHS if (steps > _LEG if forks is None else forks) else (1,)
    lengths = iter(np.diff(even_edges(steps, sum(widths))).tolist())
    pieces, states = min(PIECES, steps) // sum(widths), [start]
    branches: list[list[Array]] = [[] for _ in range(widths[-1])]
    alone, shared = Job(walk, None), Job(walk, executor)
    for width in widths:
        edges = [even_edges(next(lengths), pieces) for _ in range(width)]
        states *= width // len(states)
        sums = _stage(shared if width > 1 else alone, states, edges, stride, supply, bar)
        for branch, part in zip(branches, sums, strict=False):
            branch.append(part)
    parts = [part for branch in branches for part in branch]
    return parts[0] if len(parts) == 1 else np.vstack(parts)


def warmed_up(
    walk: Walk,
    start: State,
    steps: int,
    supply: Iterator[np.random.SeedSequence],
    bar: tqdm,
) -> State:
    states = [start]
    _stage(Job(walk, None), states, [np.array([0, steps])], 1, supply, bar)
    return states[0]


def _stage(
    job: Job[tuple[Array, State]],
    states: list[State],
    edges: list[Array],
    stride: int,
    supply: Iterator[np.random.SeedSequence],
    bar: tqdm,
) -> list[Array]:
    """Move each of `states` on, and return each branch's sums."""
    sums: dict[int, Array] = {}
    leg = max(_LEG // stride, 1)
    for done in range(0, max(own[-1] for own in edges), leg):
        # A task is given only the pieces that it touches.
        firsts, tasks = {}, []
        for branch, own in enumerate(edges):
            seed, count = next(supply), min(int(own[-1]) - done, leg)
            if count > 0:
                firsts[branch] = first = own.searchsorted(done, "right") - 1
                touched = own[first : own.searchsorted(done + count) + 1]
                tasks.append((states[branch], touched - done, count, seed))
        with closing(job.map(tasks)) as results:
            for (branch, first), task, (part, end) in zip(
                firsts.items(), tasks, results, strict=True
            ):
                if branch not in sums:
                    sums[branch] = np.zeros((len(edges[branch]) - 1, part.shape[1]))
                sums[branch][first : first + len(part)] += part
                states[branch] = end
                bar.update(task[2] * stride)
    return list(sums.values())
