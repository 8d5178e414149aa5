"""Several runs, their warm-up, and the estimate against run length."""

import numpy as np
import pytest
from scipy import signal

import cvlib
from benchmarks.problems import studies, troubles
from tests.oracles import assert_close_to, assert_covers, assert_mean


def four_chains(shift, rng):
    draws = signal.lfilter([1], [1, -0.5], rng.standard_normal((4, 1050)))[:, 50:]
    draws[2] += shift
    runs = np.tile(list("abcd"), 1000)
    return cvlib.control_variates(draws.T.ravel(), blocks=cvlib.Batches(runs=runs))


@pytest.mark.slow
def test_a_chain_that_sits_apart_is_named_and_agreeing_chains_are_quiet():
    apart, together = (
        cvlib.rerun(lambda rng, s=s: four_chains(s, rng), 100, rng=1, warn=False) for s in (0.6, 0)
    )
    assert sum("run 3 of 4" in " ".join(e.warnings) for e in apart) >= 95
    assert sum(bool(e.warnings) for e in together) <= 5
    # The long-run standard deviation of this AR(1) process is 2.
    errors = [e.standard_error for e in together]
    assert np.median(errors) == pytest.approx(2 / 4000**0.5, rel=0.06)


def test_a_start_far_from_steady_state_warns_and_the_automatic_warm_up_mends_it(rng):
    waits, _ = studies.waits((50_000,), rng, start=500)
    with pytest.warns(cvlib.ReliabilityWarning) as raised:
        biased = cvlib.control_variates(waits, blocks=cvlib.Batches())
    assert any("has not settled" in str(warning.message) for warning in raised)
    mended = cvlib.control_variates(waits, blocks=cvlib.Batches(warmup="auto"))
    assert biased.value > 3 * studies.MEAN_WAIT
    assert_close_to(mended, studies.MEAN_WAIT)
    # The cut lags the queue's draining by its window, a quarter of the run so far.
    assert 0.75 * mended.warmup == pytest.approx(np.argmax(waits == 0), rel=0.2)
    assert f"{mended.warmup:,} rows dropped" in repr(mended)


@pytest.mark.slow
def test_the_automatic_warm_up_does_not_bias_a_skewed_run_that_needs_none():
    def change(rng):
        waits, _ = studies.waits((5000,), rng)
        return (
            cvlib.control_variates(waits, blocks=cvlib.Batches(warmup="auto")).value - waits.mean()
        )

    assert_mean(cvlib.rerun(change, 300, rng=1, warn=False), 0)


@pytest.mark.parametrize(
    "drift",
    [
        lambda t: 3 * np.exp(-20 * t),
        lambda t: 0.5 * np.exp(-20 * t),
        lambda t: 0.3 * (t < 0.2),
        lambda t: 8 * (50 * t - 0.3) * np.exp(-50 * t),
    ],
    ids=["slow", "under the noise", "a plateau", "an overshoot"],
)
def test_a_drift_in_noise_warns_and_the_automatic_warm_up_mends_it(drift):
    def study(runs, **options):
        def run(rng):
            x = drift(np.linspace(0, 1, 10_000)) + rng.standard_normal(10_000)
            return cvlib.control_variates(x, blocks=cvlib.Batches(**options))

        return cvlib.rerun(run, runs, rng=1, warn=False)

    assert sum("has not settled" in " ".join(e.warnings) for e in study(30)) >= 25
    assert_covers(study(120, warmup="auto"), 0)


def test_skewed_runs_of_unequal_lengths_are_not_taken_for_a_drift():
    blocks = cvlib.Batches(runs=np.repeat(range(12), [3000] + [300] * 11))

    def run(rng):
        return cvlib.control_variates(rng.gamma(0.1, size=6300), blocks=blocks)

    estimates = cvlib.rerun(run, 40, rng=1, warn=False)
    assert sum("has not settled" in " ".join(e.warnings) for e in estimates) <= 2


def test_a_rare_event_in_the_first_rows_is_not_taken_for_a_start(rng):
    events = rng.random(5000) < 0.005
    events[2] = True
    (estimate,) = cvlib.rerun(
        lambda _: cvlib.control_variates(events, blocks=cvlib.Batches()), 1, rng=1, warn=False
    )
    assert "has not settled" not in " ".join(estimate.warnings)


def test_a_queue_with_no_steady_state_still_warns_after_the_warm_up(rng):
    x = rng.normal(0.1, 1, 20_000).cumsum()
    with pytest.warns(cvlib.ReliabilityWarning) as raised:
        cvlib.control_variates(x, blocks=cvlib.Batches(warmup="auto"))
    assert any("has not settled" in str(warning.message) for warning in raised)


def test_a_given_warm_up_is_dropped_from_each_run(rng):
    runs = rng.permutation(np.repeat([7, 3, 5], [900, 500, 1600]))
    x = rng.standard_normal(3000)
    kept = np.concatenate([x[runs == run][100:] for run in (3, 5, 7)])
    estimate = cvlib.control_variates(x, blocks=cvlib.Batches(runs=runs, warmup=100))
    assert (estimate.value, estimate.observations) == (pytest.approx(kept.mean()), 2700)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warmup": 100}, "a run has only 100"),
        ({"warmup": 30, "runs": [0] * 80 + [1] * 20}, "a run has only 20"),
        ({"warmup": "automatic"}, "'auto'"),
        ({"warmup": -1}, "warmup"),
        ({"runs": [0, 1]}, "2 labels for 100 rows"),
    ],
)
def test_bad_runs_and_warm_ups_are_refused(rng, options, message):
    with pytest.raises(ValueError, match=message):
        cvlib.control_variates(rng.random(100), blocks=cvlib.Batches(**options))


def test_convergence_follows_the_running_averages(rng):
    u = rng.random(5000)
    estimate = cvlib.control_variates(np.exp(u), u, 0.5)
    curve, adjusted = estimate.convergence(), np.exp(u) - estimate.coefficients[0] * (u - 0.5)
    lengths = curve.index.to_numpy().round().astype(int)
    assert len(lengths) > 20
    assert curve.plain_value.to_numpy() == pytest.approx(np.exp(u).cumsum()[lengths - 1] / lengths)
    assert curve.value.to_numpy() == pytest.approx(adjusted.cumsum()[lengths - 1] / lengths)
    assert curve.standard_error.iloc[-1] == estimate.standard_error


def test_batches_of_other_runs_are_another_key():
    labelled = [cvlib.Batches(runs=runs) for runs in ([0, 0, 1, 1], [0, 1, 0, 1])]
    assert len({*labelled, cvlib.Batches(), cvlib.Batches()}) == 3


@pytest.mark.slow
def test_a_slow_level_under_noise_gets_the_error_of_long_batches():
    def run(rng):
        return cvlib.control_variates(troubles.slow_level(50_000, rng).x, blocks=cvlib.Batches())

    # The level adds 0.01 × 399 to the variance, and batches of 2,500 rows see 92% of that.
    variances = [50_000 * e.standard_error**2 for e in cvlib.rerun(run, 100, rng=1, warn=False)]
    assert_mean(variances, 0.99 + 0.92 * 3.99)


@pytest.mark.parametrize("sign", [1, -1])
def test_two_runs_from_one_seed_are_noticed_among_others_of_any_length(rng, sign):
    first, second, third = troubles.autoregression(2000, 3, 0.7, rng).T
    runs = [first, second[:1500], sign * first[:1800], third]
    labels = np.repeat(range(4), [len(run) for run in runs])
    with pytest.warns(cvlib.ReliabilityWarning, match="in step.*seed of its own"):
        cvlib.control_variates(np.concatenate(runs), blocks=cvlib.Batches(runs=labels))
