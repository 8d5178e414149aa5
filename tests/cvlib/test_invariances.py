"""What must not change an answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cvlib
from benchmarks import coverage
from tests.oracles import random_chain

pytestmark = pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
seeds = st.integers(0, 2**32)
scales = st.sampled_from([1e-100, 1e-8, -3.0, 1e8, 1e100])


def data(seed, rows=120):
    rng = np.random.default_rng(seed)
    controls = rng.standard_normal((rows, 3))
    return controls @ [1, 2, 3] + rng.standard_normal(rows), controls, rng


def dynamic(x_of, y_of, seed):
    def paired(n, rng):
        y, noise = rng.standard_normal((2, n))
        return x_of(y + noise / 3), y_of(y)

    halves = lambda n, rng: paired(n, rng)[0], lambda n, rng: paired(n, rng)[1]
    options = {"budget": 500, "costs": (1, 1.1, 0.1), "segments": 5, "rng": seed}
    return cvlib.quasi.dynamic(halves[0], paired, halves[1], **options)


def linear(x_of, y_of, seed):
    x, y, _ = data(seed)
    return cvlib.control_variates(x_of(x), y_of(y), y_of(0.0))


def batched(x_of, y_of, seed):
    x, y, _ = data(seed, 2000)
    return cvlib.control_variates(x_of(x), y_of(y), y_of(0.0), blocks=cvlib.Batches())


def in_hand(x_of, y_of, seed):
    x, y, rng = data(seed)
    return cvlib.quasi_control_variates(x_of(x), y_of(y), y_of(rng.standard_normal((500, 3))))


def chain(x_of, y_of, seed):
    f = np.random.default_rng(seed).standard_normal(9)
    model = cvlib.MarkovChain(random_chain(9, seed, 0.3))
    return cvlib.steady_state(model, x_of(f), steps=3000, k=1, rng=seed)


each_estimator = pytest.mark.parametrize("estimator", [linear, batched, in_hand, dynamic, chain])


@pytest.mark.slow
@each_estimator
@given(seed=seeds, a=scales, b=scales)
def test_units_do_not_matter(estimator, seed, a, b):
    plain = estimator(np.positive, np.positive, seed)
    scaled = estimator(lambda x: a * x, lambda y: b * y, seed)
    assert scaled.value / a == pytest.approx(plain.value, abs=1e-9)
    assert scaled.standard_error / abs(a) == pytest.approx(plain.standard_error, rel=1e-8)


@pytest.mark.slow
@each_estimator
@given(seed=seeds)
def test_a_shift_of_a_billion_costs_only_the_inputs_rounding(estimator, seed):
    plain = estimator(np.positive, np.positive, seed)
    shifted = estimator(lambda x: x + 1e9, lambda y: y - 1e9, seed)
    assert shifted.value - 1e9 == pytest.approx(plain.value, abs=1e-5)
    assert shifted.standard_error == pytest.approx(plain.standard_error, rel=1e-4)


@given(seed=seeds)
def test_the_order_of_rows_and_the_basis_of_the_controls_do_not_matter(seed):
    x, y, rng = data(seed)
    order, mixing = rng.permutation(len(x)), np.eye(3) + 0.2 * rng.random((3, 3))
    plain, mixed = (
        cvlib.control_variates(x, y, 0),
        cvlib.control_variates(x[order], y[order] @ mixing, 0),
    )
    assert (mixed.value, mixed.standard_error) == pytest.approx((plain.value, plain.standard_error))
    assert mixing @ mixed.coefficients == pytest.approx(plain.coefficients)


@given(seed=seeds)
def test_renaming_the_states_does_not_matter(seed):
    rng, P = np.random.default_rng(seed), random_chain(7, seed, 0.4)
    f, order = rng.random(7), rng.permutation(7)
    renamed = cvlib.MarkovChain(P[order][:, order])
    ratios = cvlib.markov.variance_ratios(cvlib.MarkovChain(P), f)
    assert cvlib.markov.variance_ratios(renamed, f[order]) == pytest.approx(ratios, rel=1e-6)


@given(r2=st.floats(1e-9, 2), rho2=st.floats(0, 0.999))
def test_a_simulated_mean_never_beats_a_known_one_nor_loses_to_none(r2, rho2):
    split = cvlib.quasi.optimal_split(r2, rho2)
    assert 1 <= split.speedup <= (1 + 1e-12) / (1 - rho2)
    assert 0 <= split.fraction < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [case for case in coverage.cases() if case.short], ids=lambda case: case.name
)
def test_a_short_run_seldom_misses_in_silence(case):
    runs = 60
    silent = coverage.measure(case, case.short[0], runs, seed=1)["silent misses"]
    assert silent <= 0.08 + 3 * np.sqrt(0.08 * 0.92 / runs)


def test_the_heavy_tailed_queue_warns_instead_of_missing():
    (case,) = (case for case in coverage.cases() if "ρ = 0.5, cycles" in case.name)
    result = coverage.measure(case, 200, 300, seed=1)
    assert result["covers"] < 0.9
    assert result["silent misses"] <= 0.08
