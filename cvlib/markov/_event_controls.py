"""Sums of controls along a path that is given event by event.

Let z be the state less a centre, r the rates, Δ the changes and b = Δᵀr the *drift*. Then

    Q zᵢ = bᵢ,        Q(zᵢzⱼ) = zᵢbⱼ + zⱼbᵢ + Σₖ rₖΔₖᵢΔₖⱼ.

There are two families of controls. The *polynomials* are all the monomials up to a degree, and
exist only while they are few. The *separable* ones are zᵢ, zᵢ² and L·zᵢ, where L = w·z is the
cost's linear part, so their number grows only as the dimension does.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvlib._inputs.types import Array
from cvlib.markov._event_sampler import EventSampler, Observed
from cvlib.markov._jit import kernel
from cvlib.markov._meaning import State
from cvlib.markov._monomials import Monomials, add_controls, add_products


class PieceSums(NamedTuple):
    """A row for each piece of a run. All but the last are sums over the states looked at."""

    counts: Array
    costs: Array  # less the level
    separable: Array
    polynomials: Array
    drifts: Array
    # At a few of those states: the cost, the separable functions u, and their controls Qu.
    snapshots: Array


@dataclass(frozen=True, eq=False)
class EventWalker:
    sampler: EventSampler
    stride: int
    centre: Array
    weights: Array  # w
    level: float
    degree: int  # of the polynomials; 0 if there are none
    groups: int  # of adjacent coordinates that share their separable coefficients
    snapshots: int  # in each piece

    def walk(
        self, state: State, edges: Array, count: int, seed: np.random.SeedSequence
    ) -> tuple[Array, State]:
        """Look at `count` states. Returns a row for each piece, which `split` takes apart."""
        x, done = np.array(state, np.int64), 0
        rows = np.zeros((len(edges) - 1, sum(self._widths)))
        sums = self.split(rows)
        within = np.outer(np.diff(edges), np.arange(self.snapshots)) // self.snapshots
        moments = (edges[:-1, None] + within).ravel()
        for seen in self.sampler.observe(x, count, self.stride, seed):
            first, last = (
                edges.searchsorted(done, "right") - 1,
                edges.searchsorted(done + seen.size),
            )
            cuts = np.clip(edges[first : last + 1] - done, 0, seen.size)
            linear = self._add(seen, cuts, PieceSums(*(part[first:last] for part in sums)))
            due = np.arange(*moments.searchsorted([done, done + seen.size]))
            taken = self._snapshots(seen, linear, moments[due] - done)
            sums.snapshots[np.divmod(due, self.snapshots)] = taken
            done += seen.size
        return rows, tuple(x.tolist())

    def split(self, rows: Array) -> PieceSums:
        """Views of the columns."""
        counts, costs, *sums, snapshots = np.split(rows, np.cumsum(self._widths)[:-1], axis=1)
        separable, polynomials, drifts = sums
        snapshots = snapshots.reshape(len(rows), self.snapshots, -1)
        return PieceSums(counts[:, 0], costs[:, 0], separable, polynomials, drifts, snapshots)

    @cached_property
    def _widths(self) -> list[int]:
        dimension = len(self.centre)
        polynomials = math.comb(dimension + self.degree, self.degree) - 1
        return [
            1,
            1,
            3 * self.groups,
            polynomials,
            dimension,
            self.snapshots * (1 + 6 * self.groups),
        ]

    @cached_property
    def _group_of(self) -> Array:
        return np.arange(len(self.centre)) * self.groups // len(self.centre)

    @cached_property
    def _to_quadratics(self) -> sparse.csr_array:
        """Maps the sums of the zᵢbⱼ, and then of the rates, to those of Q(zᵢzⱼ) for each i ≤ j."""
        changes, (i, j) = self.sampler.events.changes, np.triu_indices(len(self.centre))
        width = len(self.centre) + len(self.centre) % 2  # with the tallies' spare row
        each = sparse.eye_array(width * width, format="csr")
        parts = [each[i * width + j] + each[j * width + i], changes[:, i].multiply(changes[:, j]).T]
        return sparse.csr_array(sparse.hstack(parts))

    @cached_property
    def _on_line(self) -> Array:
        """What each event adds to L."""
        return self.sampler.events.changes @ self.weights

    def _add(self, seen: Observed, cuts: Array, sums: PieceSums) -> Array:
        """Centres the states, and fills in the drifts. Returns L and Q L at each state."""
        events, pieces, dimension = self.sampler.events, len(cuts) - 1, len(self.centre)
        linear, rate_sums = np.zeros((2, len(seen.costs))), np.zeros((pieces, len(events.bounds)))
        separable, drifts = np.zeros((pieces, 3, self.groups)), np.zeros((pieces, dimension))
        _add_separable(
            seen.states, seen.rates, seen.drifts, *events.lottery[-3:], self.centre, self.weights,
            self._on_line, self._group_of, cuts, linear, rate_sums, drifts, separable,
        )  # fmt: skip
        sums.counts[:] += np.diff(cuts)
        sums.costs[:] += np.add.reduceat(seen.costs[: seen.size] - self.level, cuts[:-1])
        sums.separable[:] += separable.reshape(pieces, -1)
        sums.drifts[:] += drifts
        if self.degree == 2:
            products = np.zeros((pieces, len(seen.states), len(seen.states)))
            add_products(seen.states, seen.drifts, cuts, products)
            sums.polynomials[:, :dimension] += drifts
            tallies = np.hstack([products.reshape(pieces, -1), rate_sums])
            sums.polynomials[:, dimension:] += (self._to_quadratics @ tallies.T).T
        elif self.degree:
            monomials = Monomials.up_to(dimension, self.degree)
            polynomials = np.zeros(sums.polynomials.shape)
            add_controls(
                monomials, events.changes.toarray(), seen.states, seen.rates, cuts, polynomials
            )
            sums.polynomials[:] += polynomials
        return linear

    def _snapshots(self, seen: Observed, linear: Array, columns: Array) -> Array:
        taken = np.zeros((len(columns), 6, self.groups))
        _fill_snapshots(
            seen.states, seen.rates, seen.drifts, *self.sampler.events.lottery[-3:],
            self._on_line, self._group_of, linear, columns, taken,
        )  # fmt: skip
        return np.column_stack([seen.costs[columns], taken.reshape(len(columns), 6 * self.groups)])


@partial(kernel, fastmath={"reassoc", "contract"})
def _add_separable(
    z: Array,
    rates: Array,
    drifts: Array,
    starts: Array,
    coordinates: Array,
    amounts: Array,
    centre: Array,
    weights: Array,
    on_line: Array,
    group_of: Array,
    edges: Array,
    linear: Array,
    rate_sums: Array,
    drift_sums: Array,
    sums: Array,
) -> None:
    """Each inner loop runs along the states, so that it vectorises."""
    size = np.uint64(edges[-1])
    for i in range(len(centre)):
        for s in range(size):
            z[i, s] -= centre[i]
            linear[0, s] += weights[i] * z[i, s]
            drifts[i, s] = 0.0
    for k in range(len(on_line)):
        for s in range(size):
            linear[1, s] += on_line[k] * rates[k, s]
        for entry in range(starts[k], starts[k + 1]):
            row, amount = np.uint64(coordinates[entry]), 1.0 * amounts[entry]
            for s in range(size):
                drifts[row, s] += amount * rates[k, s]
    for piece in range(len(edges) - 1):
        first, last = np.uint64(edges[piece]), np.uint64(edges[piece + 1])
        for i in range(len(centre)):
            drift = square = with_line = 0.0
            for s in range(first, last):
                drift += drifts[i, s]
                square += 2 * z[i, s] * drifts[i, s]
                with_line += linear[0, s] * drifts[i, s] + z[i, s] * linear[1, s]
            drift_sums[piece, i] = drift
            sums[piece, 0, group_of[i]] += drift
            sums[piece, 1, group_of[i]] += square
            sums[piece, 2, group_of[i]] += with_line
        for k in range(len(on_line)):
            total = 0.0
            for s in range(first, last):
                total += rates[k, s]
            rate_sums[piece, k] = total
            for entry in range(starts[k], starts[k + 1]):
                group, amount = group_of[coordinates[entry]], 1.0 * amounts[entry]
                sums[piece, 1, group] += total * amount * amount
                sums[piece, 2, group] += total * amount * on_line[k]


@kernel
def _fill_snapshots(
    z: Array,
    rates: Array,
    drifts: Array,
    starts: Array,
    coordinates: Array,
    amounts: Array,
    on_line: Array,
    group_of: Array,
    linear: Array,
    columns: Array,
    taken: Array,
) -> None:
    """For each of the columns: the three kinds of separable function, and then their controls."""
    for row in range(len(columns)):
        s = columns[row]
        for i in range(len(group_of)):
            group = group_of[i]
            taken[row, 0, group] += z[i, s]
            taken[row, 1, group] += z[i, s] * z[i, s]
            taken[row, 2, group] += linear[0, s] * z[i, s]
            taken[row, 3, group] += drifts[i, s]
            taken[row, 4, group] += 2 * z[i, s] * drifts[i, s]
            taken[row, 5, group] += linear[0, s] * drifts[i, s] + z[i, s] * linear[1, s]
        for k in range(len(on_line)):
            for entry in range(starts[k], starts[k + 1]):
                group, amount = group_of[coordinates[entry]], 1.0 * amounts[entry]
                taken[row, 4, group] += rates[k, s] * amount * amount
                taken[row, 5, group] += rates[k, s] * amount * on_line[k]
