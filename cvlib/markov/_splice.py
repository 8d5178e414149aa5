"""One long path, simulated in independent lanes and spliced together.

Lanes that all begin at one state would each add that state's initial bias. So each lane
begins at a hub, and is joined on only once the path so far has been walked, step by step,
to that hub. By the strong Markov property the result is exactly one path of the chain, of
exactly the length asked for. If the hub is rarely reached, the walking does all the work:
the run is slower, and still valid.
"""

from concurrent.futures import Executor
from contextlib import closing
from itertools import chain

import numpy as np

from cvlib._blocks.runs import PIECES
from cvlib._execution.jobs import Job
from cvlib._execution.parallel import progress_bar, seeds
from cvlib._inputs.types import Array, Seed
from cvlib.markov._sampler import ChainSampler, Pieces


def spliced_run(
    sampler: ChainSampler,
    start: int,
    steps: int,
    warmup: int,
    rng: Seed,
    executor: Executor | None,
    progress: bool | None,
) -> Array:
    """The sums over a few thousand consecutive pieces of one path."""
    supply = seeds(rng)
    walker = np.random.default_rng(next(supply))
    piece = -(-steps // PIECES)
    grain = min(piece, sampler.lane_steps)
    # Pieces are filed by where they begin, so memory does not grow with the run.
    sums = np.empty((0, 0))
    state, done = start, 0

    def append(pieces: Pieces) -> None:
        nonlocal sums, state, done
        if not sums.size:
            sums = np.zeros((PIECES, pieces.sums.shape[1]))
        begins = done + np.cumsum(pieces.steps) - pieces.steps
        np.add.at(sums, begins // piece, pieces.sums)
        state, done = pieces.ends[-1], done + int(pieces.steps.sum())
        bar.update(int(pieces.steps.sum()))

    def walk(count: int, until: int | None = None) -> None:
        for pieces in sampler.walk(state, count, grain, walker, until):
            append(pieces)

    with progress_bar(steps + warmup, "steps", progress) as bar:
        for pieces in sampler.walk(state, warmup, sampler.lane_steps, walker):
            state = pieces.ends[-1]
            bar.update(int(pieces.steps.sum()))
        walk(steps if steps < 8 * sampler.head_steps else sampler.head_steps)
        if done < steps:
            hub = sampler.choose_hub(state, walker)
            chunks = -(-(steps - done) // (sampler.lanes_per_chunk * sampler.lane_steps))
            per_lane = -(-(steps - done) // (chunks * sampler.lanes_per_chunk * grain))
            tasks = ((hub, per_lane, grain, next(supply)) for _ in range(chunks))
            with closing(Job(sampler.lanes, executor).map(tasks)) as results:
                lanes = chain.from_iterable(results)
                while True:
                    walk(steps - done, until=hub)
                    room = (steps - done) // grain
                    if not room or (lane := next(lanes, None)) is None:
                        break
                    append(Pieces(lane.sums[:room], lane.steps[:room], lane.ends[:room]))
            walk(steps - done)
    return sums[sums[:, -1] > 0]
