"""Rows that are not independent, and means that are not known."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import cvlib
from cvlib._numerics.series import ranks
from tests import oracles


def autoregression(rng, shape, phi=0.9):
    noise = rng.standard_normal(shape)
    noise[0] /= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise, axis=0)


def seasonal(rng, n=3000, lag=37):
    noise = rng.standard_normal(n + lag)
    return (noise[lag:] + noise[:-lag],)


def behind_a_control(rng):
    control = 100 * rng.standard_normal(2000)
    return control + autoregression(rng, 2000), control, 0


def antithetic(rng, n, order):
    u = rng.random(n)
    return (np.exp(np.array([u, 1 - u])).ravel(order),)


DEPENDENT = {
    "one run": lambda rng: (autoregression(rng, 500),),
    "interleaved runs": lambda rng: (autoregression(rng, (300, 16)).ravel(),),
    "a long lag": seasonal,
    "only in the residual": behind_a_control,
    "adjacent pairs": lambda rng: antithetic(rng, 200, "F"),
    "mirrored halves": lambda rng: antithetic(rng, 200, "C"),
    "long mirrored halves": lambda rng: antithetic(rng, 30_000, "C"),
    "weak and long": lambda rng: (
        autoregression(rng, 10**5, 0.999) + 200 * rng.normal(size=10**5),
    ),
}


def timed_by_a_clock(rng, n):
    """Independent stays, mostly equal, with the rounding errors of the clock that timed them."""
    arrivals = rng.exponential(10, n).cumsum()
    return arrivals + (0.1 + (rng.random(n) < 0.05) * rng.exponential(size=n)) - arrivals


HEALTHY = {
    "ties but for rounding": timed_by_a_clock,
    "normal": lambda rng, n: rng.standard_normal(n),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n),
    "rare events": lambda rng, n: rng.random(n) < 0.02,
    "counts": lambda rng, n: rng.poisson(2, n),
}


@pytest.mark.parametrize("kind", DEPENDENT)
def test_dependence_is_noticed_and_a_remedy_named(rng, kind):
    with pytest.warns(cvlib.ReliabilityWarning, match=r"not independent.*Batches.*Groups"):
        cvlib.control_variates(*DEPENDENT[kind](rng))


@pytest.mark.slow
@pytest.mark.parametrize("rows", [40, 1000, 10_000])
@pytest.mark.parametrize("kind", HEALTHY)
def test_independent_rows_with_a_true_mean_draw_neither_warning(rng, kind, rows):
    def alarmed(rng):
        coin = rng.integers(2, size=rows)
        estimate = cvlib.control_variates(HEALTHY[kind](rng, rows) + coin, coin, 0.5)
        return any("independent" in w or "own sample" in w for w in estimate.warnings)

    # At the tests' joint level of 0.004, more than 4 of 150 has a chance of 0.0004.
    assert sum(cvlib.rerun(alarmed, 150, rng=rng, warn=False)) <= 4


def test_rounding_before_the_first_rare_event_is_no_dependence(rng):
    arrivals, stays = rng.exponential(10, 40_000).cumsum(), np.full(40_000, 0.1)
    stays[rng.integers(9000, len(stays), 3)] += 1
    with pytest.warns(cvlib.ReliabilityWarning) as caught:
        cvlib.control_variates(arrivals + stays - arrivals)
    assert not any("independent" in str(warning.message) for warning in caught)


def test_groups_are_the_average_of_their_means(rng):
    u = rng.random(300)
    x, order = np.exp([u, 1 - u]), rng.permutation(600)
    labels = np.tile([f"pair {j}" for j in range(300)], 2)
    estimate = cvlib.control_variates(x.ravel()[order], blocks=cvlib.Groups(labels[order]))
    assert estimate.value == pytest.approx(x.mean())
    assert estimate.standard_error == pytest.approx(x.mean(axis=0).std(ddof=1) / 300**0.5)


def test_runs_give_one_answer_in_any_interleaving(rng):
    draws, labels = autoregression(rng, (4000, 4)), np.tile(list("abcd"), (4000, 1))
    mixed, in_turn = (
        cvlib.control_variates(draws.ravel(order), blocks=cvlib.Batches(runs=labels.ravel(order)))
        for order in "CF"
    )
    assert mixed.standard_error == pytest.approx(in_turn.standard_error)


@pytest.mark.slow
def test_interleaved_runs_cover_once_they_are_labelled(rng):
    def run(rng):
        blocks = cvlib.Batches(runs=np.tile(np.arange(4), 3000))
        return cvlib.control_variates(autoregression(rng, (3000, 4)).ravel(), blocks=blocks)

    oracles.assert_covers(cvlib.rerun(run, 200, rng=rng, warn=False), 0)


def test_a_table_of_runs_is_refused_with_the_remedy(rng):
    with pytest.raises(ValueError, match=r"Batches\(runs="):
        cvlib.control_variates(rng.random((100, 4)))


@pytest.mark.parametrize("stated", [float, np.float32, lambda mean: round(mean, 6)])
def test_a_samples_own_mean_claims_no_gain(rng, stated):
    u, v = rng.random((2, 1000))
    x = np.exp(u) + v
    with pytest.warns(cvlib.ReliabilityWarning, match="control 'u' is its own sample mean"):
        estimate = cvlib.control_variates(x, {"u": u, "v": v}, [stated(u.mean()), 0.5])
    value, _, error = oracles.ordinary_least_squares(x, v - 0.5)
    assert (estimate.value, estimate.standard_error) == pytest.approx((value, error))


def test_a_centred_control_claims_no_gain(rng):
    u = rng.random(1000)
    with pytest.warns(cvlib.ReliabilityWarning, match="own sample mean"):
        estimate = cvlib.control_variates(np.exp(u), (u - u.mean()) / u.std(), 0)
    assert estimate.variance_reduction == pytest.approx(1)


def test_further_draws_that_repeat_the_paired_ones_are_refused(rng):
    u = rng.random(1000)
    with pytest.raises(ValueError, match="holds the draws of y"):
        cvlib.quasi_control_variates(np.exp(u[:100]), u[:100], u)


@pytest.mark.parametrize("kind", ["normal", "heavy tails", "rare events", "counts"])
def test_ranks_by_counting_are_those_of_sorting(rng, kind):
    values = HEALTHY[kind](rng, 5000).astype(float)
    assert ranks(values) == pytest.approx(stats.zscore(stats.rankdata(values)), abs=0.02)


@pytest.mark.parametrize("rows", [300, 3000, 10_000, 16_000])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.5, 0.7])
def test_rows_that_repeat_at_any_distance_are_noticed(rng, rows, share):
    x, lag = rng.standard_normal(rows), max(int(share * rows), 2)
    copied = np.resize(x[:lag], rows)
    with pytest.warns(cvlib.ReliabilityWarning, match="not independent"):
        cvlib.control_variates(copied + 0.1 * x)
