"""The steady-state mean of a model given event by event: a pilot, the run, and its influence."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np
import pandas as pd
from scipy.linalg import lstsq
from tqdm import tqdm

from cvlib._blocks.layout import joined, layout_of
from cvlib._blocks.partitions import Batches
from cvlib._blocks.sums import BlockSums, even_edges
from cvlib._influence.linearisation import Comparison, Count, Error, Linearisation, Sample
from cvlib._influence.regression import EXACT_FIT
from cvlib._influence.remedies import OWN_SIMULATION
from cvlib._inputs.arguments import shown
from cvlib._inputs.types import Array
from cvlib._numerics.least_squares import lengths
from cvlib._numerics.series import autocorrelation_time
from cvlib.markov._branching import PIECES, branching_run
from cvlib.markov._cross_fitting import applied, cross_fitted, stacked
from cvlib.markov._event_controls import EventWalker, PieceSums
from cvlib.markov._event_sampler import EventSampler
from cvlib.markov._events import Events

FEWEST_STEPS = 100
_PILOT = 32  # the run, over the part of it that finds the centre and the cost's linear part
_PILOT_STATES = (256, 1024)
_PIECES_PER_CONTROL = 4
# The most polynomials of each degree. Past these, a higher degree does not repay its cost.
_MOST_POLYNOMIALS = {3: 130, 2: 500}
_STEPS_PER_POLYNOMIAL = {3: 5000, 2: 0}
_MOST_GROUPS = 64
_STEPS_PER_SNAPSHOT, _MOST_SNAPSHOTS = 2500, 8  # the second is for each piece
_WINDOWS = 64  # in a run, for weighting the two families
_EXACT = 1e-7  # of the cost's spread: a residual below this is left by rounding and the ridge
# A control's sum over a batch holds u at its two ends, which cancels in the whole run. In shorter
# batches that would swell the variance.
_MOST_BATCHES = 32
# The controls are believed to shorten the cost's memory by no more than this factor. On a run of a
# few such memories they also cancel slow changes that are real, and the series only looks calm.
_MOST_SHORTENING = 12
_BALANCE_BATCHES = 20


def run_events(
    sampler: EventSampler,
    steps: int,
    warmup: int,
    supply: Iterator[np.random.SeedSequence],
    executor: Executor | None,
    bar: tqdm,
) -> Linearisation:
    events, x = sampler.events, np.array(sampler.start, np.int64)
    dimension, pieces = len(x), min(PIECES, steps // 2)
    degree = _degree(dimension, steps, pieces)
    stride = max(min(_stride(events, degree), steps // (4 * PIECES)), 1)
    count = (steps - steps // _PILOT) // stride
    sampler.skip(x, warmup, next(supply), bar)
    centre, weights, level = _pilot(sampler, x, steps - count * stride, supply, bar)
    walker = EventWalker(
        sampler,
        stride,
        centre,
        weights,
        level,
        degree,
        groups=max(min(dimension, _MOST_GROUPS, pieces // (3 * _PIECES_PER_CONTROL)), 1),
        snapshots=int(np.clip(steps // (PIECES * _STEPS_PER_SNAPSHOT), 1, _MOST_SNAPSHOTS)),
    )
    # A branch must be long against the model's memory, which grows about as the dimension squared.
    forks = steps > max(1 << 24, dimension**2 << 18)
    start = tuple(x.tolist())
    rows = branching_run(
        walker.walk, start, count, supply, executor, bar, forks=forks, stride=stride
    )
    return _linearise(walker.split(rows), level, steps, events)


def _degree(dimension: int, steps: int, pieces: int) -> int:
    for degree, most in _MOST_POLYNOMIALS.items():
        count = math.comb(dimension + degree, degree) - 1
        fits = count <= min(most, pieces // _PIECES_PER_CONTROL)
        if fits and steps >= count * _STEPS_PER_POLYNOMIAL[degree]:
            return degree
    return 0


def _stride(events: Events, degree: int) -> int:
    """So many steps that looking at a state takes about a third as long as they do.

    The terms are for the rates, the coordinates and the polynomials. The efficiency changes little
    within a factor of 2 of this: a longer stride saves time, and adds noise.
    """
    count, dimension = events.changes.shape
    tallied = count * math.comb(dimension + degree - 1, dimension) if degree > 2 else 0
    products = dimension**2 if degree == 2 else 0
    return math.ceil(4 + 0.8 * count + 1.6 * dimension + 0.06 * (tallied + products))


def _pilot(
    sampler: EventSampler, x: Array, steps: int, supply: Iterator[np.random.SeedSequence], bar: tqdm
) -> tuple[Array, Array, float]:
    """Move `x` on. Returns a typical state, the cost's slopes there, and a typical cost."""
    count = min(int(np.clip(3 * len(x), *_PILOT_STATES)), steps)
    sampler.skip(x, steps % count, next(supply), bar)
    parts = []
    for seen in sampler.observe(x, count, steps // count, next(supply)):
        parts.append(np.vstack([seen.states[: len(x), : seen.size], seen.costs[: seen.size]]))
        bar.update(seen.size * (steps // count))
    table = np.hstack(parts).T
    means = table.mean(axis=0)
    states, costs = table[:, :-1] - means[:-1], table[:, -1] - means[-1]
    # The total comes first, so that coordinates which have yet to move get its slope.
    total = states.sum(axis=1)
    slope = total @ costs / (total @ total) if np.ptp(total) > 0.5 else 0.0
    own = lstsq(states, costs - slope * total, 1e-9, check_finite=False, lapack_driver="gelsy")[0]
    weights = slope + own
    return (
        means[:-1].round(),
        weights / (np.abs(weights).max() or 1.0),
        float(np.median(table[:, -1])),
    )


def _linearise(sums: PieceSums, level: float, steps: int, events: Events) -> Linearisation:
    plain = sums.costs - sums.counts * (sums.costs.sum() / sums.counts.sum())
    unit = float(np.abs(plain).max()) or 1.0
    costs, at_states = np.split(sums.snapshots.reshape(-1, sums.snapshots.shape[-1]), [1], axis=1)
    functions, controls = np.split(at_states, 2, axis=1)
    by_differences = cross_fitted(costs.ravel() / unit, controls, functions)
    families = {"separable": applied(by_differences, sums.separable)}
    if sums.polynomials.size:
        families["polynomials"] = applied(
            cross_fitted(plain / unit, sums.polynomials), sums.polynomials
        )
    control, weights = stacked(
        plain / unit, list(families.values()), max(len(plain) // _WINDOWS, 1)
    )
    controlled, time = sums.costs - unit * control, float(sums.counts.sum())
    sample = _sample(controlled, sums.costs, sums.counts)
    return Linearisation(
        value=level + controlled.sum() / time,
        plain_value=level + sums.costs.sum() / time,
        coefficients=pd.Series(weights, list(families)),
        observations=steps,
        blocks=sample.influence.blocks,
        samples=[sample],
        counts=[Count(sample.influence.blocks, 0, bool(np.ptp(sums.costs / sums.counts)))],
        remedies=OWN_SIMULATION,
        comparisons=[_balance(sums, events)],
        notes=() if sample.fitted_exactly is None else [EXACT_FIT],
    )


def _sample(controlled: Array, plain: Array, counts: Array) -> Sample:
    """The batches suit the controlled series, whose memory may be far shorter than the cost's."""
    time, pieces = counts.sum(), len(counts)
    residual, centred = (totals - counts * (totals.sum() / time) for totals in (controlled, plain))
    memory = autocorrelation_time(centred)
    plain_error = float(lengths(centred)) * math.sqrt(memory) / time
    exact = lengths(residual) < _EXACT * lengths(centred)
    series = BlockSums([0 * residual if exact else residual], np.zeros(1), counts, pieces)
    layout = layout_of(series, Batches())
    if len(layout.edges) - 1 > _MOST_BATCHES:
        layout = layout._replace(edges=even_edges(pieces, _MOST_BATCHES))
    assert layout.runs is not None
    others = time * (1 - 1 / (len(layout.edges) - 1))
    influence = joined(series, layout).columns[0] / others
    plain_influence = np.add.reduceat(centred, layout.edges[:-1]) / others
    if exact:
        bound = Error(float(np.abs(residual / counts).max()), len(influence) - 1)
        facts = {"textbook": bound, "fitted_exactly": plain_influence}
        return Sample.of(influence, plain_influence, plain_textbook=plain_error, **facts)
    spans = min(layout.runs.spans, _MOST_SHORTENING * pieces / memory)
    return Sample.of(
        influence, plain_influence, plain_textbook=plain_error, runs=[layout.runs], spans=spans
    )


def _balance(sums: PieceSums, events: Events) -> Comparison:
    """In steady state each coordinate rises as fast as it falls. This is the one furthest off."""
    starts = np.linspace(0, len(sums.counts), _BALANCE_BATCHES, endpoint=False).astype(int)
    drifts = np.add.reduceat(sums.drifts, starts) / np.add.reduceat(sums.counts, starts)[:, None]
    means = drifts.mean(axis=0)
    # Rates that cancel leave rounding error, which is no sign of anything.
    rounding = 1e-14 * (events.bounds @ abs(events.changes)) + 1e-300
    errors = np.maximum(drifts.std(axis=0, ddof=1) / math.sqrt(len(starts)), rounding)
    worst = int(np.abs(means / errors).argmax())
    name = shown(worst if events.coordinates is None else events.coordinates[worst])
    return Comparison(
        float(means[worst]),
        Error(float(errors[worst]), len(starts) - 1),
        f"the rates at which coordinate {name} rises and falls",
        "In steady state they are equal, so the run has missed something that the model can do, "
        "or there is no steady state. Run far longer.",
    )
