"""Independent replications from a user's function, gathered in stages and in bounded memory."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from cvlib._blocks.pile import Pile
from cvlib._diagnostics.repeats import Repeats
from cvlib._execution.jobs import Job
from cvlib._execution.parallel import chunk_sizes
from cvlib._influence.linearisation import Linearisation
from cvlib._influence.regression import linearise
from cvlib._influence.remedies import REPLICATIONS
from cvlib._inputs.labels import order_of
from cvlib._inputs.tables import Table, check_paired, read_column, read_means, read_table
from cvlib._inputs.types import Array, ByLabel, Simulation

_BLOCKS = 1 << 14
_CALLS, _LARGEST_CALL = 16, 1 << 16  # of a stage


@dataclass(frozen=True)
class Progress:
    """The draws so far, less `levels`. The first call fixes the controls and their order."""

    pile: Pile
    levels: Array
    controls: Table
    calls: int = 0  # seeds handed out

    def including(self, x: Array, controls: Table) -> "Progress":
        if len(controls.columns) != len(self.levels) - 1:
            raise ValueError(
                f"sample returned {len(controls.columns)} control(s), after {len(self.levels) - 1} "
                "before. Return the same ones each time."
            )
        columns = controls.matrix()
        if controls.names and self.controls.names:
            columns = columns[:, order_of(controls.names, self.controls.names, "sample", "control")]
        return replace(self, pile=self.pile.including(np.column_stack([x, columns]) - self.levels))


class Replications:
    def __init__(
        self,
        sample: Simulation[object],
        means: ArrayLike | ByLabel | None,
        supply: Iterator[np.random.SeedSequence],
        earlier: Progress | None,
        executor: Executor | None,
    ) -> None:
        self._job = Job(partial(_draw, sample, means is not None), executor)
        self._means, self._state = means, earlier
        if earlier and not np.array_equal(self._known(earlier.controls), earlier.levels[1:]):
            raise ValueError("resume was made with other means. Give the same ones.")
        self._calls = earlier.calls if earlier else 0
        # With the same seed again, a resumed run must not repeat the draws that it has.
        self._supply = islice(supply, self._calls, None)
        self.repeats = Repeats()

    @property
    def draws(self) -> int:
        return self._state.pile.draws if self._state else 0

    def stage(self, count: int) -> Iterator[int]:
        """Make `count` more, and yield the size of each call as it ends."""
        if count <= 0:
            return
        sizes = chunk_sizes(count, min(max(count // _CALLS, 2), _LARGEST_CALL))
        if not self.draws and len(set(sizes)) == 1 < len(sizes):
            # A square output can be read either way round, but not at two different sizes.
            sizes[:2] = [2 * sizes[0]]
        self._calls += len(sizes)
        tasks = ((n, next(self._supply)) for n in sizes)
        with closing(self._job.map(tasks, salvage=self._add)) as results:
            for size, result in zip(sizes, results, strict=True):
                self._add(result)
                self._refuse_repeats()
                yield size

    def linearise(self) -> tuple[Linearisation, Progress] | None:
        """What the draws so far say, if they are enough for a standard error."""
        if (state := self._state) is None or self.draws <= len(state.levels):
            return None
        labels = [state.controls.label(j) for j in range(len(state.levels) - 1)]
        found = linearise(state.pile.block_sums(state.levels), labels, REPLICATIONS)
        found = replace(found, coefficients=state.controls.named(found.coefficients))
        return found, replace(state, calls=self._calls)

    def _refuse_repeats(self) -> None:
        if self.repeats.certain:
            self._state = None  # they are no sample, so there is no partial estimate
            raise ValueError(
                "sample returned the same values in every call, so it seeds itself, and its "
                "replications are copies. Make every draw with the rng that is passed in, or seed "
                "each replication from it, as with rng.integers(2**32)."
            )

    def _known(self, controls: Table) -> Array:
        return np.empty(0) if self._means is None else read_means(self._means, controls)

    def _add(self, result: tuple[Array, Table]) -> None:
        if self.repeats.certain:
            return
        x, controls = result
        if self._state is None:
            known = self._known(controls)
            levels = np.append(np.median(x), known)
            names = replace(controls, columns=[np.empty(0)] * len(known))
            self._state = Progress(Pile.empty(len(levels), _BLOCKS), levels, names)
        self._state = self._state.including(x, controls)
        self.repeats.add(x)


def _draw(
    sample: Simulation[object], controlled: bool, n: int, seed: np.random.SeedSequence
) -> tuple[Array, Table]:
    output = sample(n, np.random.default_rng(seed))
    x, controls = output, None
    if isinstance(output, tuple | list) and len(output) == 2 and hasattr(output[0], "__len__"):
        x, controls = output
    if controlled == (controls is None):
        raise ValueError(
            "sample must return (x, controls) if means is given, and else x alone. If it gives a "
            "pair for each replication, return tuple(zip(*pairs))."
        )
    controls = np.empty((n, 0)) if controls is None else controls
    target, table = read_column(x, "the x from sample"), read_table(controls, "its controls")
    if target.rows != n:
        raise ValueError(f"sample was asked for {n:,} replications, and gave {target.rows:,}.")
    check_paired(target, table)
    # Copies, since the caller may fill the same arrays again.
    return target.matrix()[:, 0], replace(table, columns=list(table.matrix().T), index=None)
