import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import cvlib
from tests import oracles


def linear_data(rng, n, k=2):
    controls = rng.normal(size=(n, k))
    return 3 + controls @ np.arange(1, k + 1) + rng.normal(size=n), controls


def autoregression(rng, n, phi):
    noise = rng.normal(size=n)
    start = rng.normal() / np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise, zi=[phi * start])[0], noise


@pytest.mark.parametrize("n", [200, 4097, 300_000])
def test_matches_ordinary_least_squares(rng, n):
    x, controls = linear_data(rng, n)
    value, slopes, error = oracles.ordinary_least_squares(x, controls)
    estimate = cvlib.control_variates(x, controls + np.array([5, -2]), [5, -2])
    assert estimate.value == pytest.approx(value, rel=1e-12)
    assert estimate.coefficients == pytest.approx(slopes, rel=1e-11)
    assert estimate.standard_error == pytest.approx(error, rel=1e-10)
    assert estimate.variance_reduction == pytest.approx((stats.sem(x) / error) ** 2)
    assert estimate.confidence_interval(0.9) == pytest.approx(
        stats.t.interval(0.9, n - 3, value, error), abs=10 * error / n
    )


@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
def test_a_symmetric_sample_without_controls_gets_the_t_interval(rng):
    x = rng.permutation(3 + np.outer([1, -1], rng.normal(size=12)).ravel())
    expected = stats.ttest_1samp(x, 0).confidence_interval()
    assert cvlib.control_variates(x).confidence_interval() == pytest.approx(expected)


def test_uneven_residuals_get_the_brute_force_jackknife(rng):
    z = rng.normal(size=40)
    x = np.exp(1.5 * z)
    controls = np.column_stack([z, z**2 - 1])
    left_out = [
        oracles.ordinary_least_squares(np.delete(x, i), np.delete(controls, i, axis=0))[0]
        for i in range(40)
    ]
    with pytest.warns(cvlib.ReliabilityWarning, match="handful"):
        estimate = cvlib.control_variates(x, controls, 0)
    assert estimate.standard_error == pytest.approx(np.sqrt(39 * np.var(left_out)))
    assert estimate.standard_error > oracles.ordinary_least_squares(x, controls)[2]


def test_gain_matches_the_closed_form_for_exp_of_a_uniform(rng):
    u = rng.random(200_000)
    estimate = cvlib.control_variates(np.exp(u), u, 0.5)
    variance = (np.e**2 - 1) / 2 - (np.e - 1) ** 2
    correlation2 = 12 * (1.5 - np.e / 2) ** 2 / variance
    oracles.assert_close_to(estimate, np.e - 1)
    assert estimate.variance_reduction == pytest.approx(1 / (1 - correlation2), rel=0.02)


def test_a_perfect_control_gives_the_exact_mean(rng):
    theta = rng.beta(3, 9, size=1000)
    estimate = cvlib.control_variates(theta, 3 - 12 * theta, 0)
    low, high = estimate.confidence_interval()
    assert low < 0.25 < high < low + 1e-14


def test_nearly_collinear_controls_keep_their_information(rng):
    a, b = rng.normal(size=(2, 2000))
    estimate = cvlib.control_variates(7 + b, np.column_stack([a, a + 1e-8 * b]), 0)
    assert estimate.value == pytest.approx(7, abs=1e-8)


def test_multiple_estimates_use_the_inverse_covariance_weights(rng):
    z = 4 + rng.normal(size=(500, 3)) @ rng.random((3, 3))
    weights = np.linalg.solve(np.cov(z.T), np.ones(3))
    weights /= weights.sum()
    estimate = cvlib.multiple_estimates(pd.DataFrame(z, columns=list("abc")))
    assert estimate.weights.to_dict() == pytest.approx(dict(zip("abc", weights, strict=True)))
    assert estimate.value == pytest.approx(z.mean(axis=0) @ weights)


def test_cycles_with_durations_match_the_ratio_estimator(rng):
    x, held = rng.normal(size=3000), rng.exponential(size=3000)
    starts = np.flatnonzero(rng.random(3000) < 0.5)
    total, time = (np.add.reduceat(v, starts)[:-1] for v in (x * held, held))
    ratio = total.sum() / time.sum()
    estimate = cvlib.control_variates(x, blocks=cvlib.Cycles(starts), durations=held)
    assert estimate.value == pytest.approx(ratio)
    assert estimate.standard_error == pytest.approx(stats.sem(total - ratio * time) / time.mean())


def test_a_mask_and_positions_mark_the_same_cycles(rng):
    x, mask = rng.random(2000), rng.random(2000) < 0.3
    by_mask, by_position = (
        cvlib.control_variates(x, blocks=cvlib.Cycles(s)) for s in (mask, np.flatnonzero(mask))
    )
    assert by_mask.to_row() == by_position.to_row()


def test_one_dependent_cycles_recover_a_moving_average_variance(rng):
    noise = rng.normal(size=100_001)
    cycles = cvlib.Cycles(np.arange(100_001), one_dependent=True)
    estimate = cvlib.control_variates(noise[1:] + noise[:-1], blocks=cycles)
    assert 100_000 * estimate.standard_error**2 == pytest.approx(4, rel=0.04)


def test_a_negative_one_dependent_variance_warns_and_stays_positive():
    cycles = cvlib.Cycles(np.arange(61), one_dependent=True)
    with pytest.warns(cvlib.ReliabilityWarning):
        estimate = cvlib.control_variates([1, -1] * 30, blocks=cycles)
    assert any("negative" in warning for warning in estimate.warnings)
    assert estimate.standard_error > 0.1


def test_batches_recover_the_autoregression_variance(rng):
    def run(rng):
        return cvlib.control_variates(autoregression(rng, 20_000, 0.9)[0], blocks=cvlib.Batches())

    estimates = cvlib.rerun(run, 200, rng=rng, warn=False)
    oracles.assert_mean([20_000 * e.standard_error**2 for e in estimates], 100)
    oracles.assert_covers(estimates, 0)


def test_longer_memory_gets_fewer_batches(rng):
    quick, slow = (
        cvlib.control_variates(autoregression(rng, 50_000, phi)[0], blocks=cvlib.Batches())
        for phi in (0.0, 0.97)
    )
    assert quick.blocks > 3 * slow.blocks


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda rng: cvlib.control_variates(*linear_data(rng, 7), 0), "Too few blocks"),
        (lambda rng: cvlib.control_variates(*linear_data(rng, 500), [0, 0.5]), "control 1 is"),
        (lambda rng: cvlib.control_variates(np.arange(5000) % 2000 == 0), "handful"),
        (lambda rng: cvlib.control_variates(np.zeros(100)), "never varied"),
        (lambda rng: cvlib.control_variates(d := rng.poisson(1, 500), d, 1), "not sampled"),
        (
            lambda rng: cvlib.control_variates(
                autoregression(rng, 2000, 0.99)[0], blocks=cvlib.Batches()
            ),
            "too short",
        ),
    ],
)
def test_doubtful_results_warn_at_the_callers_line(rng, make, message):
    with pytest.warns(cvlib.ReliabilityWarning) as caught:
        estimate = make(rng)
    assert any(message in str(w.message) and w.filename == __file__ for w in caught)
    assert message in repr(estimate)


def test_constant_and_collinear_controls_are_dropped_with_a_notice(rng):
    x, c = linear_data(rng, 300)
    table = {"a": c[:, 0], "flat": np.full(300, 0.1), "b": c[:, 1], "sum": c.sum(axis=1)}
    with pytest.warns(UserWarning, match="dropped") as caught:
        estimate = cvlib.control_variates(x, table, {"a": 0, "b": 0, "sum": 0, "flat": 0.1})
    (notice,) = caught
    assert str(notice.message) == (
        "Control 'flat' was dropped: it is constant. "
        "Control 'sum' was dropped: it is collinear with earlier controls."
    )
    assert estimate.value == pytest.approx(oracles.ordinary_least_squares(x, c)[0])
    assert estimate.coefficients["flat"] == estimate.coefficients["sum"] == 0


@pytest.mark.filterwarnings("ignore:Control")
@pytest.mark.parametrize(
    ("weights", "message"), [([0, 0], "not its value"), ([1, 1], "contradicts")]
)
def test_a_dropped_control_with_an_impossible_mean_warns(rng, weights, message):
    x, c = linear_data(rng, 300)
    with pytest.warns(cvlib.ReliabilityWarning, match=message):
        cvlib.control_variates(x, np.column_stack([c, c @ weights]), [0, 0, 0.001])


def test_estimate_prints_converts_and_plans(rng):
    x = rng.normal(size=400)
    estimate = cvlib.control_variates(x, {"<b>noise</b>": rng.normal(size=400)}, 0)
    low, high = estimate.confidence_interval()
    assert "did not help" in str(estimate)
    assert "&lt;b&gt;noise" in estimate._repr_html_()
    assert "<b>" not in estimate._repr_html_()
    assert pd.DataFrame([estimate.to_row()]).high[0] == high
    assert estimate.runs_needed((high - low) / 4) == pytest.approx(1200, rel=0.01)
    assert estimate.runs_needed(10) == 0
    with pytest.raises(ValueError, match="level must be below 1"):
        estimate.confidence_interval(95)


def test_many_dropped_controls_share_one_note(rng):
    u = rng.random(500)
    with pytest.warns(UserWarning, match="Controls 1, 2, .* and 22 more were dropped") as caught:
        estimate = cvlib.control_variates(np.exp(u), np.outer(u - 0.5, range(1, 30)), 0)
    assert len(caught) == len(estimate.notes) == 1
