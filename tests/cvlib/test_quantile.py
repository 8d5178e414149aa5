import numpy as np
import pytest
from scipy import stats

import cvlib
from benchmarks.problems import studies
from tests.oracles import assert_covers


@pytest.mark.parametrize("q", [0.05, 0.5, 0.9])
def test_with_no_control_it_is_an_order_statistic_with_the_binomial_interval(rng, q):
    x = rng.standard_exponential(2000)
    estimate = cvlib.quantile(x, q)
    assert estimate.value == np.quantile(x, q, method="inverted_cdf")
    exact = stats.quantile_test(x, p=q).confidence_interval()
    ranks = np.searchsorted(np.sort(x), [estimate.confidence_interval(), exact])
    assert np.abs(ranks[0] - ranks[1]).max() <= 2


def test_an_indicator_control_gives_the_stratified_quantile(rng):
    z, noise = rng.standard_normal((2, 3000))
    x, high = z + noise / 2, z > stats.norm.ppf(0.8)
    weights = np.where(high, 0.2 / high.sum(), 0.8 / (~high).sum())
    stratified = np.quantile(x, 0.77, weights=weights, method="inverted_cdf")
    assert cvlib.quantile(x, 0.77, high, 0.2).value == stratified


def test_durations_weight_the_rows(rng):
    x, held = rng.random(3000), rng.standard_exponential(3000)
    expected = np.quantile(x, 0.3, weights=held, method="inverted_cdf")
    assert cvlib.quantile(x, 0.3, durations=held).value == expected


@pytest.mark.slow
def test_independent_rows_cover_and_the_controls_gain():
    estimates = cvlib.rerun(lambda rng: studies.percentile(0.95, 2000, rng), 400, rng=1, warn=False)
    assert_covers(estimates, np.exp(stats.norm.ppf(0.95)))
    assert np.var([e.value for e in estimates]) < np.var([e.plain_value for e in estimates])


@pytest.mark.slow
def test_the_waits_of_one_queue_cover():
    estimates = cvlib.rerun(lambda r: studies.queue_percentile(30_000, r), 150, rng=1, warn=False)
    assert_covers(estimates, studies.wait_quantile(0.9))


def test_a_count_gives_counts(rng):
    estimate = cvlib.quantile(rng.poisson(3, 5000), 0.9)
    assert estimate.confidence_interval() == (stats.poisson.ppf(0.9, 3),) * 2


def test_a_quantile_beyond_the_sample_has_no_upper_end(rng):
    with pytest.warns(cvlib.ReliabilityWarning):
        estimate = cvlib.quantile(rng.random(100), 0.999)
    assert estimate.confidence_interval().high == np.inf
    assert "inf" in repr(estimate)


@pytest.mark.parametrize("q", [0, 1, 90, -0.1, np.nan, "0.9"])
def test_a_level_outside_the_unit_interval_is_refused(q):
    with pytest.raises(ValueError, match="q must"):
        cvlib.quantile(np.arange(100.0), q)


def test_infinite_values_count_as_large_ones(rng):
    x, u = rng.standard_exponential((2, 5000))
    cut_off = np.where(x < 3, x, np.inf)
    for controls in [(), (u, 1)]:
        found, whole = (cvlib.quantile(values, 0.9, *controls) for values in (cut_off, x))
        assert found.to_row() == whole.to_row()
    near = cvlib.quantile(cut_off, np.mean(x < 3) - 0.001)
    assert np.isfinite(near.standard_error)
    assert near.confidence_interval().high == np.inf
    with pytest.raises(ValueError, match="quantile of x is infinite"):
        cvlib.quantile(cut_off, 0.99)
    with pytest.raises(ValueError, match="Dropping such rows would bias"):
        cvlib.control_variates(cut_off)


@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
@pytest.mark.parametrize("q", [0.1, 0.25, 0.5, 0.9])
@pytest.mark.parametrize("values", [3, 20, 10**6])
def test_equal_weights_give_the_same_answer_by_either_route(rng, q, values):
    x = rng.integers(values, size=1000)
    quick, weighted = cvlib.quantile(x, q), cvlib.quantile(x, q, durations=np.ones(1000))
    assert quick.value == weighted.value == np.quantile(x, q, method="inverted_cdf")
    assert quick.standard_error == pytest.approx(weighted.standard_error)
    assert quick.confidence_interval() == weighted.confidence_interval()
