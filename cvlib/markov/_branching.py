"""A long run as a path that forks, so that its branches can be walked at once.

A model too large to list may never return to a given state, so lanes cannot be spliced there. But
a branch from a path in steady state is itself in steady state. The path forks in two after each
1/63 of the steps, until there are 16 branches. Two that part are correlated only as adjacent
batches are, which would not hold if all 16 left one state.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing

import numpy as np
from tqdm import tqdm

from cvlib._blocks.sums import even_edges
from cvlib._execution.parallel import ordered_map, progress_bar, seeds
from cvlib._inputs.types import Array, Seed
from cvlib.markov._meaning import State
from cvlib.markov._walker import Walker

_WIDTHS = (1, 2, 4, 8, 16, 16, 16)  # the branches at each stage
_PIECES = 2016  # four for each of the most controls, and a multiple of 63
_LEG = 1 << 22  # the most steps in one task; a run no longer than this does not fork


def branching_run(
    walker: Walker,
    steps: int,
    warmup: int,
    rng: Seed,
    executor: Executor | None,
    progress: bool | None,
) -> Array:
    """The sums over some two thousand pieces, one branch after another."""
    widths = _WIDTHS if steps > _LEG else (1,)
    lengths = iter(np.diff(even_edges(steps, sum(widths))).tolist())
    pieces, supply = min(_PIECES // sum(widths), steps), seeds(rng)
    branches: list[list[Array]] = [[] for _ in range(widths[-1])]
    with progress_bar(steps + warmup, "steps", progress) as bar:
        _, states = _stage(walker, [walker.start], [np.array([0, warmup])], supply, None, bar)
        for width in widths:
            edges = [even_edges(next(lengths), pieces) for _ in range(width)]
            states *= width // len(states)
            sums, states = _stage(
                walker, states, edges, supply, executor if width > 1 else None, bar
            )
            for branch, part in zip(branches, sums, strict=False):
                branch.append(part)
    return np.vstack([part for branch in branches for part in branch])


def _stage(
    walker: Walker,
    states: list[State],
    edges: list[Array],
    supply: Iterator[np.random.SeedSequence],
    executor: Executor | None,
    bar: tqdm,
) -> tuple[Array, list[State]]:
    sums = np.zeros((len(states), len(edges[0]) - 1, walker.controls + 2))
    for done in range(0, max(own[-1] for own in edges), _LEG):
        legs = [np.clip(own - done, 0, _LEG) for own in edges]
        tasks = [(state, leg, next(supply)) for state, leg in zip(states, legs, strict=True)]
        with closing(ordered_map(walker.walk, tasks, executor)) as results:
            for branch, (part, end) in enumerate(results):
                sums[branch] += part
                states[branch] = end
                bar.update(int(legs[branch][-1]))
    return sums, states
