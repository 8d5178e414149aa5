"""Polynomial controls from a trail, whose table of changes may differ from step to step.

The tallies need a row of chances for each distinct change. A model with one table has that already.
For any other, the first few distinct changes are listed, and the rest are evaluated one by one.
"""

import numpy as np

from cvlib._inputs.types import Array
from cvlib.markov._jit import helper, kernel
from cvlib.markov._monomials import Monomials, add_controls
from cvlib.markov._stepper import Trail

_UNLISTED = -1
_AT_ONCE = 2048  # unlisted moves whose monomials are held in memory


def add_polynomials(monomials: Monomials, trail: Trail, edges: Array, sums: Array) -> None:
    """Add to each row of `sums` the controls over the steps between two edges."""
    steps, dimension = int(edges[-1]), len(trail.states)
    table = trail.changes[: trail.counts[0]]
    if not trail.first_rows[steps - 1] and np.isfinite(table).all():
        trail.chances[len(table)] = 0.0
        add_controls(monomials, table, trail.states, trail.chances, edges, sums)
        return
    distinct = np.zeros((len(trail.chances) + 2 * dimension + 8, dimension))
    listed, kinds = np.zeros((len(distinct) + 1, steps)), np.zeros(len(trail.chances), np.int64)
    count = _move_listed(trail, steps, distinct, kinds, listed)
    add_controls(monomials, distinct[:count], trail.states, listed, edges, sums)

    in_use = np.arange(len(trail.chances))[:, None] < trail.counts[:steps]
    all_steps, all_moves = np.nonzero(((trail.chances[:, :steps] > 0) & in_use).T)
    for first in range(0, len(all_steps), _AT_ONCE):
        step, move = all_steps[first : first + _AT_ONCE], all_moves[first : first + _AT_ONCE]
        before = trail.states[:, step]
        after = before + trail.changes[trail.first_rows[step] + move].T
        terms = (monomials.at(after) - monomials.at(before))[1:] * trail.chances[move, step]
        pieces, starts = np.unique(edges.searchsorted(step, "right") - 1, return_index=True)
        sums[pieces] += np.add.reduceat(terms, starts, axis=1).T


@kernel
def _move_listed(trail: Trail, steps: int, distinct: Array, kinds: Array, listed: Array) -> int:
    """Move the chance of each change that is in `distinct`, or can join it, to its row of `listed`.

    Returns how many changes there are. `kinds` holds the row for each move of the current table.
    """
    count = 0
    for step in range(steps):
        first_row = trail.first_rows[step]
        is_new = step == 0 or first_row != trail.first_rows[step - 1]
        for move in range(trail.counts[step]):
            if is_new:
                # Most tables are much like the last, so the search begins where that one's ended.
                kinds[move] = _find(trail.changes[first_row + move], distinct, count, kinds[move])
                count = max(count, kinds[move] + 1)
            if kinds[move] != _UNLISTED:
                listed[kinds[move], step] += trail.chances[move, step]
                trail.chances[move, step] = 0.0
    return count


@helper()
def _find(change: Array, distinct: Array, count: int, guess: int) -> int:
    """Its row among the first `count` of `distinct`, to which it is added if there is room."""
    for offset in range(count):
        kind, i = max(guess, 0) + offset, 0
        kind = kind - count if kind >= count else kind
        while i < len(change) and change[i] == distinct[kind, i]:
            i += 1
        if i == len(change):
            return kind
    if count == len(distinct):
        return _UNLISTED
    for i in range(len(change)):
        if not abs(change[i]) < np.inf:
            return _UNLISTED
        distinct[count, i] = change[i]
    return count
