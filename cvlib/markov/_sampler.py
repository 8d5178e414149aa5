"""Block sums of functions of a finite chain: by pieces of one path, or by cycles."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvlib._execution.parallel import chunk_sizes, map_chunks, seeds
from cvlib._inputs.types import Array, Seed
from cvlib.markov._alias import LANES, NEVER, AliasTable, piece_sums, random_words

_MOST_BLOCKS = 1 << 17  # past this, consecutive cycles share a block


class Pieces(NamedTuple):
    """Consecutive pieces of a path."""

    sums: Array  # a row for each piece: target, controls, duration
    steps: Array
    ends: Sequence[int]  # the state that follows each piece


@dataclass(frozen=True)
class ChainSampler:
    table: AliasTable
    values: Array  # a row for each state: target, controls, duration

    lanes_per_chunk = LANES
    head_steps = 1 << 14  # walked before the hub is chosen

    @property
    def lane_steps(self) -> int:
        """Long against the walk to the hub."""
        return max(1 << 22, 32 * len(self.values))

    def walk(
        self, state: int, steps: int, piece: int, rng: np.random.Generator, until: int | None = None
    ) -> Iterator[Pieces]:
        for path, end in self.table.walk(state, steps, rng, NEVER if until is None else until):
            edges = np.append(np.arange(0, len(path), piece), len(path))
            sums = piece_sums(self.values, path, piece)
            yield Pieces(sums, np.diff(edges), [*path[piece::piece].tolist(), end])

    def choose_hub(self, reached: int, rng: np.random.Generator) -> int:
        """The state most visited by a short scouting walk."""
        scouted = [path for path, _ in self.table.walk(reached, self.head_steps, rng)]
        return int(np.argmax(np.bincount(np.concatenate(scouted))))

    def lanes(
        self, hub: int, pieces: int, piece: int, seed: np.random.SeedSequence
    ) -> list[Pieces]:
        words = random_words(np.random.default_rng(seed))
        states = np.full(LANES, hub, dtype=np.uint32)
        sums = np.empty((LANES, pieces, self.values.shape[1]))
        ends = np.empty((LANES, pieces), dtype=np.int64)
        for index in range(pieces):
            sums[:, index] = self.table.advance_lanes(self.values, states, piece, words)
            ends[:, index] = states
        steps = np.full(pieces, piece)
        return [Pieces(sums[lane], steps, ends[lane].tolist()) for lane in range(LANES)]

    def cycles(
        self, home: int, count: int, rng: Seed, executor: Executor | None, progress: bool | None
    ) -> Array:
        """The sums over `count` cycles between visits to `home`."""
        group = -(-count // _MOST_BLOCKS)
        sizes = chunk_sizes(count, 1 << 16)
        tasks = ((home, size, group, seed) for size, seed in zip(sizes, seeds(rng), strict=False))
        return np.vstack(map_chunks(self._cycle_chunk, tasks, sizes, "cycles", executor, progress))

    def _cycle_chunk(
        self, home: int, count: int, group: int, seed: np.random.SeedSequence
    ) -> Array:
        rng = np.random.default_rng(seed)
        return self.table.cycle_sums(self.values, home, count, max(1, count // group), rng)
