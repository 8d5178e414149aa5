"""`run_until`: when it stops, and what it keeps when it is stopped."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import cvlib
from benchmarks.problems import studies
from tests.oracles import assert_close_to, assert_covers, ordinary_least_squares


def exponential(n, rng):
    u = rng.random(n)
    return np.exp(u), u


def half_width(estimate):
    return np.ptp(estimate.confidence_interval()) / 2


@pytest.mark.parametrize("goal", [{"half_width": 0.002}, {"relative": 0.002 / (np.e - 1)}])
def test_it_stops_soon_after_the_length_that_the_exact_variance_needs(goal):
    variance = (np.e**2 - 1) / 2 - (np.e - 1) ** 2 - 12 * ((3 - np.e) / 2) ** 2
    estimate = cvlib.run_until(exponential, 0.5, rng=1, **goal)
    assert estimate.reached
    assert half_width(estimate) <= 0.002 * 1.002
    assert 0.9 < estimate.observations / (variance * (1.96 / 0.002) ** 2) < 1.4


def test_it_is_least_squares_on_all_its_draws_whatever_the_order_of_the_controls():
    seen = []

    def sample(n, rng):
        controls = pd.DataFrame(rng.normal([1, 5], size=(n, 2)), columns=["a", "b"])
        seen.append(controls.assign(x=controls.a + 2 * controls.b + rng.standard_normal(n)))
        return seen[-1].x, controls.iloc[:, :: (-1) ** len(seen)]

    estimate = cvlib.run_until(sample, {"a": 1, "b": 5}, half_width=0.03, rng=1)
    rows = pd.concat(seen)
    value, slopes, error = ordinary_least_squares(rows.x, rows[["a", "b"]] - [1, 5])
    assert (estimate.value, estimate.standard_error) == pytest.approx((value, error))
    assert estimate.coefficients[["a", "b"]].tolist() == pytest.approx(slopes)


@pytest.mark.slow
def test_it_waits_for_a_rare_event_however_wide_the_goal():
    estimates = cvlib.rerun(lambda rng: studies.stopped_rare(10, rng), 100, rng=1)
    assert min(e.value * e.observations for e in estimates) >= 8
    assert_covers(estimates, 0.002)


def test_the_limit_warns_and_a_resumed_run_repeats_no_draw():
    seen = []

    def sample(n, rng):
        seen.append(rng.random(n))
        return seen[-1]

    with pytest.warns(cvlib.ReliabilityWarning, match="limit of 1,000"):
        capped = cvlib.run_until(sample, half_width=0.005, limit=1000, rng=1)
    assert (capped.reached, capped.observations) == (False, 1000)
    resumed = cvlib.run_until(sample, half_width=0.005, resume=capped, rng=1)
    assert resumed.observations == len(np.unique(np.concatenate(seen)))
    assert resumed.value == pytest.approx(np.concatenate(seen).mean())


@pytest.mark.parametrize("fault", [KeyboardInterrupt, RuntimeError])
def test_a_failing_call_loses_no_finished_work(fault):
    sizes = []

    def sample(n, rng):
        if len(sizes) == 25:
            raise fault
        sizes.append(n)
        return exponential(n, rng)

    with pytest.raises(fault) as raised:
        cvlib.run_until(sample, 0.5, half_width=1e-4, rng=1)
    partial = raised.value.partial_estimate
    assert partial.observations == sum(sizes)
    assert_close_to(
        cvlib.run_until(exponential, 0.5, half_width=0.002, resume=partial, rng=1), np.e - 1
    )


@pytest.mark.slow
def test_memory_is_flat():
    tracemalloc.start()
    estimate = cvlib.run_until(exponential, 0.5, half_width=4e-5, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * estimate.observations  # bytes, where the draws would take 16 each


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (exponential, {"means": 0.5}, "half_width or relative"),
        (exponential, {"means": 0.5, "half_width": 0}, "half_width"),
        (exponential, {"means": 0.5, "relative": 5}, "relative"),
        (exponential, {"half_width": 1}, "x alone"),
        (lambda n, rng: rng.random(n + 1), {"half_width": 1}, "was asked for"),
        (lambda n, rng: np.full(n, np.nan), {"half_width": 1}, "the x from sample"),
    ],
)
def test_bad_input_is_refused(sample, options, message):
    with pytest.raises(ValueError, match=message):
        cvlib.run_until(sample, rng=1, **options)


@pytest.mark.parametrize("first", [3, 4, 16, 20, 32, 48, 200])
@pytest.mark.parametrize("container", [list, tuple])
def test_a_pair_for_each_replication_is_never_read_as_two_columns(first, container):
    def sample(n, rng):
        return container(zip(*exponential(n, rng), strict=True))

    with pytest.raises(ValueError, match="pair for each replication"):
        cvlib.run_until(sample, 0.5, half_width=1, first=first, rng=1)


def test_controls_in_rows_are_never_read_as_columns():
    def sample(n, rng):
        return rng.random(n), rng.random((3, n))

    with pytest.raises(ValueError, match="Transpose"):
        cvlib.run_until(sample, 0.5, half_width=1, first=48, rng=1)


@pytest.mark.parametrize("first", [3, 14, 20, 200])
@pytest.mark.parametrize("seeding", ["by replication", "by call", "by size"])
def test_a_model_that_seeds_itself_is_refused(first, seeding):
    def sample(n, _):
        if seeding == "by replication":
            return [np.random.default_rng(i).normal() for i in range(n)]
        return np.random.default_rng(n if seeding == "by size" else 42).normal(size=n)

    with pytest.raises(ValueError, match="seeds itself"):
        cvlib.run_until(sample, half_width=10, first=first, rng=1)


def test_a_coin_that_repeats_by_chance_is_not_refused():
    def run(rng):
        return cvlib.run_until(lambda n, r: r.integers(2, size=n), half_width=1, first=16, rng=rng)

    assert all(estimate.reached for estimate in cvlib.rerun(run, 100, rng=1))


@pytest.mark.parametrize(("mean", "remedy"), [(0, "may be zero.*half_width"), (0.1, "Raise limit")])
def test_a_relative_precision_that_is_not_met_gets_advice_that_can_work(mean, remedy):
    with pytest.warns(cvlib.ReliabilityWarning, match=remedy):
        cvlib.run_until(lambda n, rng: rng.normal(mean, 1, n), relative=0.01, limit=20_000, rng=1)
