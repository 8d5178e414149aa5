"""Compiled sampling: Walker's alias method, driven by the SFC64 generator.

A step costs one random number and one table entry, however many moves a state has. The
generator is NumPy's SFC64, stepped in place because a call out would cost more than the step.
"""

from collections.abc import Iterator

import numpy as np
from numba import uint64
from scipy import sparse

from cvlib._inputs.types import Array
from cvlib.markov._jit import kernel

Word = np.uint64
LANES = 8  # independent paths stepped in turn, so that their memory reads overlap
NEVER = -1  # a state at which no walk stops
_SLAB = 1 << 18  # steps between returns to Python
_ROUNDS = 256
_MOST_COUNTS = 250_000_000  # 2 GB
LONGEST_PATH = 100_000_000
_ENTRY = np.dtype([("threshold", np.float64), ("target", np.uint32, 2)])


def random_words(rng: np.random.Generator) -> Array:
    """The state of a fresh SFC64 stream seeded from `rng`."""
    return rng.integers(2**64, size=4, dtype=np.uint64)


class AliasTable:
    """Draws the next state from any row of a sparse transition matrix."""

    def __init__(self, P: sparse.csr_array) -> None:
        self.offsets = P.indptr.astype(np.uint32 if P.nnz < 2**32 else np.uint64)
        self.entries = np.empty(P.nnz, dtype=_ENTRY)
        self.entries["threshold"], alias = _pair_up(P.indptr.astype(np.int64), P.data)
        self.entries["target"] = np.column_stack([P.indices, P.indices[alias]])

    def walk(
        self, state: int, steps: float, rng: np.random.Generator, until: int = NEVER
    ) -> Iterator[tuple[Array, int]]:
        """Yield stretches of a path, each with the state that follows it.

        The path ends after `steps`, or on arriving at `until`.
        """
        words, size = random_words(rng), 1 << 12
        while steps > 0 and state != until:
            path = np.empty(int(min(steps, size)), dtype=np.uint32)
            taken, state = _walk(self.offsets, self.entries, words, state, until, path)
            steps, size = steps - taken, min(2 * size, _SLAB)
            yield path[:taken], state

    def advance_lanes(self, values: Array, states: Array, steps: int, words: Array) -> Array:
        """Move each of `states` on by `steps`, and total the `values` of the states it leaves."""
        sums = np.zeros((LANES, values.shape[1]))
        for done in range(0, steps, _SLAB):
            count = min(_SLAB, steps - done)
            _lanes(self.offsets, self.entries, words, states, count, values, sums)
        return sums

    def cycle_sums(
        self, values: Array, home: int, count: int, blocks: int, rng: np.random.Generator
    ) -> Array:
        """The totals of `values` over `count` cycles from `home`, dealt into `blocks` rows."""
        words, cursor = random_words(rng), np.array([home, 0])
        sums, stalled = np.zeros((blocks, values.shape[1])), 0
        while (done := cursor[1]) < count:
            _cycles(self.offsets, self.entries, words, values, home, count, cursor, sums)
            stalled = _unless_stalled(stalled, cursor[1] > done, "cycle", "return_state")
        return sums

    def visits(self, start: int, transient: Array, runs: int, rng: np.random.Generator) -> Array:
        """`until_absorbed` as a dense array, which is faster for a few states."""
        _require_room(runs * len(transient), runs)
        words, states, rows = random_words(rng), np.full(LANES, start), np.arange(LANES)
        counts, stalled = np.zeros((runs, len(transient))), 0
        while rows.min() < runs:
            ended = _count_visits(
                self.offsets, self.entries, words, start, transient, states, rows, counts
            )
            stalled = _unless_stalled(
                stalled, ended > 0, "path", "absorbing state", 16 * _SLAB // LANES
            )
        return counts

    def until_absorbed(
        self, start: int, transient: Array, runs: int, rng: np.random.Generator
    ) -> sparse.csr_array:
        """How often each of `runs` paths from `start` visits each transient state."""
        words, counts = random_words(rng), np.zeros(len(transient))
        cursor = np.array([start, 0, 0, 0])  # state, runs done, entries closed, entries used
        ends, visited, visits = np.zeros(runs + 1, np.int64), np.empty(0, np.int64), np.empty(0)
        stalled = 0
        while (done := cursor[1]) < runs:
            if cursor[3] == len(visited):
                _require_room(2 * len(visited) * (runs / max(done, 1) if done > 30 else 1), runs)
                size = 2 * len(visited) + 8 * runs
                visited, visits = np.resize(visited, size), np.resize(visits, size)
            _absorb(
                self.offsets, self.entries, words, start, transient,
                cursor, counts, ends, visited, visits,
            )  # fmt: skip
            if cursor[3] < len(visited):
                stalled = _unless_stalled(stalled, cursor[1] > done, "path", "absorbing state")
        used = slice(cursor[3])
        return sparse.csr_array((visits[used], visited[used], ends), shape=(runs, len(transient)))


def _require_room(numbers: float, runs: int) -> None:
    if numbers > _MOST_COUNTS:
        raise ValueError(
            f"The visits of {runs:,} paths would pass the limit of {_MOST_COUNTS:,} stored "
            "numbers. Draw fewer at once: shorten the pilot or the batch. sample_average draws "
            "its production run in chunks, so n may be as large as you like."
        )


def _unless_stalled(
    stalled: int, advanced: bool, what: str, goal: str, steps: int = 16 * _SLAB
) -> int:
    stalled = 0 if advanced else stalled + steps
    if stalled > LONGEST_PATH:
        raise ValueError(
            f"One {what} ran past the limit of {LONGEST_PATH:,} steps. "
            f"Choose a chain or {goal} for which it ends sooner."
        )
    return stalled


def pair_up(probabilities: Array) -> tuple[Array, Array]:
    """The thresholds and aliases of one law. It runs as Python, which is sooner than compiling."""
    return getattr(_pair_up, "py_func", _pair_up)(np.array([0, len(probabilities)]), probabilities)


@kernel
def _pair_up(offsets: Array, probabilities: Array) -> tuple[Array, Array]:
    """Vose's construction. Every alias is a move of the same row, whatever the rounding."""
    thresholds, alias = probabilities.copy(), np.arange(len(probabilities))
    small, large = np.empty((2, np.diff(offsets).max()), dtype=np.int64)
    for row in range(len(offsets) - 1):
        smalls = larges = 0
        for entry in range(offsets[row], offsets[row + 1]):
            thresholds[entry] *= offsets[row + 1] - offsets[row]
            if thresholds[entry] < 1:
                small[smalls], smalls = entry, smalls + 1
            else:
                large[larges], larges = entry, larges + 1
        while smalls and larges:
            smalls -= 1
            poor, rich = small[smalls], large[larges - 1]
            alias[poor] = rich
            thresholds[rich] = (thresholds[rich] + thresholds[poor]) - 1
            if thresholds[rich] < 1:
                small[smalls], smalls, larges = rich, smalls + 1, larges - 1
    return thresholds, alias


@kernel
def _uniform(a: Word, b: Word, c: Word, d: Word) -> tuple[float, Word, Word, Word, Word]:
    """One SFC64 step: a uniform number on [0, 1), then the next state."""
    bits = a + b + d
    rotated = (c << uint64(24)) | (c >> uint64(40))
    u = np.int64(bits >> uint64(11)) * 2.0**-53
    return u, b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + bits, d + uint64(1)


@kernel
def draw_ahead(words: Array, thresholds: Array, picks: Array, leftovers: Array) -> None:
    """From one law: 2 × the slot, plus 1 for its alias; and the rest of each uniform number.

    Done ahead of their use, these draws are not repeated after a mispredicted branch.
    """
    a, b, c, d = words[0], words[1], words[2], words[3]
    for j in range(len(picks)):
        u, a, b, c, d = _uniform(a, b, c, d)
        slot = np.int64(u * len(thresholds))
        leftovers[j] = left = u * len(thresholds) - slot
        picks[j] = 2 * slot + (1 if left >= thresholds[np.uint64(slot)] else 0)
    words[0], words[1], words[2], words[3] = a, b, c, d


@kernel
def _next_state(offsets: Array, entries: Array, state: int, u: float) -> int:
    # Unsigned indices spare numba's test for negative ones.
    first = offsets[uint64(state)]
    scaled = u * np.int64(offsets[uint64(state) + uint64(1)] - first)
    slot = np.int64(scaled)
    entry = entries[first + uint64(slot)]
    return entry["target"][uint64(scaled - slot >= entry["threshold"])]


@kernel
def _walk(
    offsets: Array, entries: Array, words: Array, state: int, until: int, path: Array
) -> tuple[int, int]:
    a, b, c, d = words
    taken = 0
    while taken < len(path) and state != until:
        path[taken] = state
        u, a, b, c, d = _uniform(a, b, c, d)
        state, taken = _next_state(offsets, entries, state, u), taken + 1
    words[0], words[1], words[2], words[3] = a, b, c, d
    return taken, state


@kernel
def _lanes(
    offsets: Array,
    entries: Array,
    words: Array,
    states: Array,
    steps: int,
    values: Array,
    sums: Array,
) -> None:
    a, b, c, d = words
    # Counting visits makes a step's cost independent of the number of controls, but only
    # pays when there are more steps than states.
    counting = len(values) <= steps
    visits = np.zeros((len(values) if counting else 0, LANES), dtype=np.uint32)
    path = np.empty((_ROUNDS + 1, LANES), dtype=np.uint32)
    for done in range(0, steps, _ROUNDS):
        rounds = min(_ROUNDS, steps - done)
        for lane in range(LANES):
            path[0, lane] = states[lane]
        for t in range(rounds):
            for lane in range(LANES):
                u, a, b, c, d = _uniform(a, b, c, d)
                path[t + 1, lane] = _next_state(offsets, entries, path[t, lane], u)
        for lane in range(LANES):
            states[lane] = path[rounds, lane]
        if counting:
            for t in range(rounds):
                for lane in range(LANES):
                    visits[path[t, lane], lane] += 1
        else:
            for t in range(rounds):
                for lane in range(LANES):
                    for j in range(values.shape[1]):
                        sums[lane, j] += values[path[t, lane], j]
    for state in range(len(visits)):
        for lane in range(LANES):
            for j in range(values.shape[1]):
                sums[lane, j] += visits[state, lane] * values[state, j]
    words[0], words[1], words[2], words[3] = a, b, c, d


@kernel
def _count_visits(
    offsets: Array,
    entries: Array,
    words: Array,
    start: int,
    transient: Array,
    states: Array,
    rows: Array,
    counts: Array,
) -> int:
    """Go on for one slab, and return how many paths ended. Each lane fills every LANESth row."""
    a, b, c, d = words
    ended = 0
    for _ in range(16 * _SLAB // LANES):
        busy = False
        for lane in range(LANES):
            state, row = states[lane], rows[lane]
            if row < len(counts):
                counts[uint64(row), uint64(state)] += 1
                u, a, b, c, d = _uniform(a, b, c, d)
                states[lane], busy = _next_state(offsets, entries, state, u), True
                if not transient[uint64(states[lane])]:
                    states[lane], rows[lane], ended = start, row + LANES, ended + 1
        if not busy:
            break
    words[0], words[1], words[2], words[3] = a, b, c, d
    return ended


@kernel
def _absorb(
    offsets: Array,
    entries: Array,
    words: Array,
    start: int,
    transient: Array,
    cursor: Array,
    counts: Array,
    ends: Array,
    visited: Array,
    visits: Array,
) -> None:
    """Resume from `cursor`, and pause when a slab is done or the output is full."""
    a, b, c, d = words
    state, done, closed, used = cursor
    for _ in range(16 * _SLAB):
        if done == len(ends) - 1 or used == len(visited):
            break
        if transient[state]:
            if counts[state] == 0:
                visited[used], used = state, used + 1
            counts[state] += 1
            u, a, b, c, d = _uniform(a, b, c, d)
            state = _next_state(offsets, entries, state, u)
        else:
            for entry in range(closed, used):
                visits[entry], counts[visited[entry]] = counts[visited[entry]], 0
            state, done, closed = start, done + 1, used
            ends[done] = used
    cursor[0], cursor[1], cursor[2], cursor[3] = state, done, closed, used
    words[0], words[1], words[2], words[3] = a, b, c, d


@kernel
def _cycles(
    offsets: Array,
    entries: Array,
    words: Array,
    values: Array,
    home: int,
    count: int,
    cursor: Array,
    sums: Array,
) -> None:
    """Resume from `cursor` for one slab, or until `count` cycles are done."""
    a, b, c, d = words
    state, done = cursor
    block = uint64(done * len(sums) // count)
    for _ in range(16 * _SLAB):
        for j in range(values.shape[1]):
            sums[block, j] += values[uint64(state), j]
        u, a, b, c, d = _uniform(a, b, c, d)
        state = _next_state(offsets, entries, state, u)
        if state == home:
            done += 1
            if done == count:
                break
            block = uint64(done * len(sums) // count)
    cursor[0], cursor[1] = state, done
    words[0], words[1], words[2], words[3] = a, b, c, d


@kernel
def piece_sums(values: Array, path: Array, piece: int) -> Array:
    """The totals of `values` over consecutive pieces of `path`."""
    sums = np.zeros((-(-len(path) // piece), values.shape[1]))
    for index in range(len(sums)):
        for state in path[index * piece : (index + 1) * piece]:
            for j in range(values.shape[1]):
                sums[index, j] += values[state, j]
    return sums
