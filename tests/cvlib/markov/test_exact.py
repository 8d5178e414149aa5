import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import cvlib
from cvlib.markov import controls, variance_ratios
from tests import oracles

METHODS = ["multiple", "uniformized", "gauss_seidel", "jacobi"]


@given(st.integers(2, 60), st.integers(0, 1000), st.sampled_from([0.02, 0.2, 1.0]))
def test_stationary_law_and_poisson_match_a_dense_solve(states, seed, density):
    P, f = oracles.random_chain(states, seed, density), np.sin(np.arange(states))
    chain, law = cvlib.MarkovChain(P), oracles.stationary(P)
    assert chain.stationary_distribution() == pytest.approx(law, rel=1e-8)
    expected = np.linalg.solve(np.eye(states) - P + law, f - law @ f)
    assert chain.solve_poisson(f) == pytest.approx(expected, abs=1e-7)


def test_asymptotic_and_cycle_covariance_match_the_sum_over_lags(rng):
    P, functions = oracles.random_chain(9, 1, 0.4), rng.normal(size=(9, 3))
    chain, expected = cvlib.MarkovChain(P), oracles.covariance_by_lags(P, functions)
    assert chain.asymptotic_covariance(functions) == pytest.approx(expected)
    per_cycle = expected / oracles.stationary(P)[4]
    assert chain.cycle_covariance(functions, return_state=4) == pytest.approx(per_cycle)


def test_two_state_continuous_time_variance_has_its_closed_form():
    chain = cvlib.MarkovChain.from_rates([[-2, 2], [5, -5]])
    assert chain.asymptotic_variance([0, 1]) == pytest.approx(2 * 2 * 5 / 7**3)
    assert chain.asymptotic_variance([0, 1], holding="mean") == pytest.approx(0, abs=1e-25)


def test_continuous_time_poisson_solution_satisfies_its_equation():
    Q, f, law = oracles.queue_rates(0.7), np.arange(15.0), oracles.geometric_law(0.7)
    Q -= np.diag(Q.sum(axis=1))
    chain = cvlib.MarkovChain.from_rates(Q)
    u = chain.solve_poisson(f)
    assert -Q @ u == pytest.approx(f - law @ f)
    assert chain.asymptotic_variance(f) == pytest.approx(2 * law @ (u * (f - law @ f)))


def test_semi_markov_matches_the_alternating_renewal_formula():
    chain = cvlib.MarkovChain.semi_markov([[0, 1], [1, 0]], [3, 1], holding_variances=[4, 0.5])
    assert chain.stationary_distribution() == pytest.approx([0.75, 0.25])
    assert chain.asymptotic_variance([1, 0]) == pytest.approx((1 * 4 + 9 * 0.5) / 4**3)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_nearly_decomposable_law_matches_mpmath(rng, form):
    P = rng.random((9, 9)) * np.where(np.kron(np.eye(3), np.ones((3, 3))), 1, 1e-14)
    P /= P.sum(axis=1, keepdims=True)
    with mpmath.workdps(60):
        A = mpmath.matrix(P.T.tolist())
        for i in range(9):
            A[i, i] -= sum(A[:, i])
        A[0, :] = mpmath.ones(1, 9)
        expected = [float(v) for v in mpmath.lu_solve(A, mpmath.eye(9)[:, 0])]
    assert cvlib.MarkovChain(form(P)).stationary_distribution() == pytest.approx(
        expected, rel=1e-13
    )


@pytest.mark.parametrize("rates", [(1.0, 2.0), (2.0, 1.0)])
def test_a_long_queue_has_the_infinite_queues_mean_and_variance(rates):
    n = 100_000
    chain = cvlib.MarkovChain.from_rates(sparse.diags_array(rates, offsets=(1, -1), shape=(n, n)))
    f = np.arange(n)[:: 1 if rates[0] < rates[1] else -1]
    assert chain.mean(f) == pytest.approx(1)
    assert chain.asymptotic_variance(f) == pytest.approx(2 * 0.5 * 1.5 / 0.5**4 / 2)


def test_a_chain_with_hubs_stays_thin_and_balances():
    n = 30_000
    up = sparse.diags_array([1.0], offsets=[1], shape=(n, n), format="lil")
    up[:, 0], up[:, 1] = 1e-3, 2e-3
    chain = cvlib.MarkovChain(up, normalize=True)
    law = chain.stationary_distribution()
    assert law @ chain.transition_matrix == pytest.approx(law, rel=1e-10, abs=1e-300)


def test_an_analysis_that_would_not_fit_is_refused_with_its_limit(rng):
    n = 60_000
    P = sparse.csr_array(
        (np.ones(8 * n), rng.integers(n, size=8 * n), np.arange(n + 1) * 8), (n, n)
    )
    with pytest.raises(ValueError, match="limit of 250,000,000 entries"):
        cvlib.MarkovChain(P, normalize=True).stationary_distribution()


def test_absorption_matches_the_gamblers_ruin():
    P = (np.eye(11, k=1) + np.eye(11, k=-1)) / 2
    P[0], P[10] = np.eye(11)[[0, 10]]
    i, (mean, variance) = np.arange(11), cvlib.MarkovChain(P).absorption_moments(1)
    assert mean == pytest.approx(i * (10 - i))
    assert variance == pytest.approx(i * (10 - i) * (i**2 + (10 - i) ** 2 - 2) / 3)


def test_continuous_time_absorption_matches_a_sum_of_exponentials():
    moments = cvlib.MarkovChain.from_rates([[0, 2, 0], [0, 0, 4], [0, 0, 0]]).absorption_moments(
        [3, 1, 9]
    )
    assert moments.mean == pytest.approx([1.75, 0.25, 0])
    assert moments.variance == pytest.approx([9 / 4 + 1 / 16, 1 / 16, 0])


@pytest.mark.parametrize(
    ("rho", "method", "expected"),
    [
        (0.9, "multiple", [0.6050, 0.2659, 0.1148]),
        (0.25, "multiple", [0.1168, 0.0292, 0.0073]),
        (0.25, "gauss_seidel", [0.0099, 0.0015, 0.0002]),
    ],
)
def test_ratios_match_heidelbergers_printed_values(rho, method, expected):
    chain = cvlib.MarkovChain.from_rates(oracles.queue_rates(rho))
    assert variance_ratios(chain, np.arange(15), k=3, method=method) == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_controls_and_ratios_match_their_matrix_definitions(rng, method):
    P, (f, y), h = oracles.random_chain(8, 2, 0.5), rng.normal(size=(2, 8)), rng.uniform(1, 3, 8)
    chain = cvlib.MarkovChain.semi_markov(P, h)
    options = {"return_state": 3, "initial": y} if method in METHODS[2:] else {}
    g, A = f * h, np.eye(8) - P * (np.arange(8) != 3)
    split = np.tril(A) if method == "gauss_seidel" else np.diag(np.diag(A))
    costs = [g]
    for j in range(1, 4):
        y = y + np.linalg.solve(split, g - A @ y)
        U = np.eye(8) + (P - np.eye(8)) * (h.min() / h)[:, None]
        powers = {
            "multiple": np.linalg.matrix_power(P, j) @ g,
            "uniformized": h * (np.linalg.matrix_power(U, j) @ f),
        }
        costs.append(powers.get(method, g - A @ y + y * (np.arange(8) == 3)))
    costs = np.column_stack(costs)
    built = controls(chain, f, method=method, **options)
    assert (f[:, None] + built) * h[:, None] == pytest.approx(costs[:, 1:])
    assert chain.stationary_distribution() @ built == pytest.approx(0, abs=1e-13)
    cov = oracles.covariance_by_lags(P, costs - chain.mean(f) * h[:, None])
    expected = [1 / np.linalg.inv(cov[:j, :j]).sum() / cov[0, 0] for j in (2, 3, 4)]
    assert variance_ratios(chain, f, method=method, **options) == pytest.approx(expected, rel=1e-6)


def test_more_controls_than_states_leave_no_variance():
    ratios = variance_ratios(cvlib.MarkovChain(oracles.random_chain(3, 0)), [0, 1, 5], k=6)
    assert ratios[0] > 1e-4
    assert ratios[1:] == pytest.approx(0, abs=1e-20)


@given(st.integers(0, 1000), st.sampled_from([1e-100, 1, 1e100]), st.sampled_from([0, 1e9]))
def test_ratios_ignore_state_order_scale_and_shift(seed, scale, shift):
    P, f = oracles.random_chain(12, seed, 0.2), np.arange(12.0) % 5
    order = np.random.default_rng(seed).permutation(12)
    moved = variance_ratios(cvlib.MarkovChain(P[order][:, order]), scale * (f[order] + shift))
    assert moved == pytest.approx(variance_ratios(cvlib.MarkovChain(P), f), rel=1e-5)
