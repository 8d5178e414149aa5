"""Intervals on skewed output, and the warnings that go with them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvlib
from benchmarks.problems import LOGNORMAL, skewed
from cvlib._blocks.pile import Pile
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
seeds = st.integers(0, 2**32)


def width(estimate, level=0.95):
    return np.ptp(estimate.confidence_interval(level))


@pytest.mark.parametrize("rows", [50, 10_000])
def test_the_skewness_of_a_mean_is_scipys_over_root_n(rng, rows):
    x = rng.gamma(0.5, size=rows)
    assert cvlib.control_variates(x).skewness == pytest.approx(stats.skew(x) / rows**0.5)


def test_the_skewness_with_controls_is_that_of_the_brute_force_jackknife(rng):
    z = rng.standard_normal((40, 2))
    x = np.exp(z.sum(axis=1))
    estimate = cvlib.control_variates(x, z, 0)
    left_out = [
        oracles.ordinary_least_squares(np.delete(x, i), np.delete(z, i, axis=0))[0]
        for i in range(40)
    ]
    influence = estimate.value - np.array(left_out)
    assert estimate.skewness == pytest.approx(np.sum(influence**3) / np.sum(influence**2) ** 1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "truth", "rows", "covers", "warns"),
    [
        (skewed.gamma, 0.3, 30, 0.925, 1),
        (skewed.gamma, 0.3, 100, 0.93, 0.3),
        (skewed.call, skewed.CALL, 60, 0.92, 1),
        (skewed.call, skewed.CALL, 200, 0.925, 0.3),
        (skewed.four_controls, LOGNORMAL, 40, 0.89, 1),
        (skewed.four_controls, LOGNORMAL, 3000, 0.925, 0.1),
        (skewed.labels, 0.5, 300, 0.93, 0.1),
    ],
)
def test_skewed_output_is_covered_without_a_wide_interval(rng, run, truth, rows, covers, warns):
    estimates = cvlib.rerun(lambda rng: run(rows, rng), 1000, rng=rng, warn=False)
    hits = [low <= truth <= high for low, high in (e.confidence_interval() for e in estimates)]
    assert covers <= np.mean(hits) <= 0.98
    assert np.median([width(e) / e.standard_error for e in estimates if e.standard_error]) < 6.4
    assert np.mean([bool(e.warnings) for e in estimates]) <= warns


@pytest.mark.parametrize("rows", [100, 100_000])
@pytest.mark.parametrize("events", [0, 1, 3, 6])
def test_a_handful_of_events_warns(rng, rows, events):
    assert cvlib.control_variates(rng.permutation(rows) < events).warnings


@given(seeds)
def test_a_change_of_sign_mirrors_the_interval(seed):
    x = np.random.default_rng(seed).lognormal(size=30)
    low, high = cvlib.control_variates(x).confidence_interval()
    assert cvlib.control_variates(-x).confidence_interval() == pytest.approx((-high, -low))


@given(seeds)
def test_intervals_are_nested_around_the_value(seed):
    estimate = cvlib.control_variates(np.random.default_rng(seed).lognormal(0, 3, 20))
    lows, highs = np.transpose([estimate.confidence_interval(p) for p in (0.01, 0.5, 0.9, 0.9999)])
    assert (np.diff([*lows[::-1], estimate.value, *highs]) > 0).all()


@given(seeds, st.floats(0.05, 0.9))
def test_runs_needed_gives_the_width_asked_for(seed, share):
    now = cvlib.control_variates(np.random.default_rng(seed).lognormal(size=500))
    assert now.runs_needed(width(now) / 2) == 0
    shrink = (1 + now.runs_needed(share * width(now) / 2) / 500) ** 0.5
    later = replace(now, standard_error=now.standard_error / shrink, skewness=now.skewness / shrink)
    assert width(later) == pytest.approx(share * width(now), rel=2e-3)


def test_the_printed_interval_is_the_skewed_one(rng):
    estimate = cvlib.control_variates(rng.lognormal(size=40))
    low, _, high = str(estimate).splitlines()[1].split()[-3:]
    assert (float(low), float(high)) == pytest.approx(estimate.confidence_interval(), abs=0.006)


def test_a_quasi_controls_skewness_matches_the_closed_form(rng):
    """x is y plus a gamma variable, and y's mean is all but known."""

    def paired(n, rng):
        y = 5 * rng.standard_normal(n)
        return y + rng.gamma(4, size=n), y

    dynamic = cvlib.quasi.dynamic(paired=paired, mean=0, budget=1500, costs=[1], rng=rng)
    in_hand = cvlib.quasi_control_variates(*paired(1500, rng), 5 * rng.standard_normal(2 * 10**6))
    for estimate in (dynamic, in_hand):
        assert estimate.skewness * 1500**0.5 == pytest.approx(1, abs=4 * 0.11)


@given(st.lists(st.integers(1, 70), min_size=1, max_size=12))
def test_a_pile_does_not_depend_on_how_the_draws_arrive(sizes):
    draws, pile = np.arange(sum(sizes), dtype=float)[:, None] ** 2, Pile.empty(1, 16)
    for part in np.split(draws, np.cumsum(sizes)[:-1]):
        pile = pile.including(part)
    blocks = np.split(draws, np.arange(pile.size, len(draws), pile.size))
    assert pile.sums.tolist() == [[block.sum(), len(block)] for block in blocks]
    assert len(pile.sums) <= 16
