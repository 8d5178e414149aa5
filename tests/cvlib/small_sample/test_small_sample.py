from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import optimize

import cvlib
from cvlib import Cycles, MarkovChain, ReliabilityWarning
from cvlib.small_sample import Constants, chain_constants, chain_moments, cycle_constants
from tests.oracles import assert_mean, queue_rates, random_chain


def queue(capacity=14):
    moves = queue_rates(0.5, capacity) / 1.5
    number = np.arange(capacity + 1.0)
    return MarkovChain(moves + np.diag(1 - moves.sum(axis=1))), np.column_stack(
        [number, number > 0]
    )


CHAINS = {
    "random": random_chain(3, 1),
    "periodic": np.array([[0, 0.3, 0.7], [1, 0, 0], [1, 0, 0]]),
    "transient start": np.array([[0.5, 0.5, 0], [0, 0.2, 0.8], [0, 0.6, 0.4]]),
}


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize("n", [1, 2, 5, 6])
def test_moments_match_a_sum_over_every_path(name, n, rng):
    P, g, law = CHAINS[name], rng.random((3, 2)), np.array([0.6, 0.1, 0.3])
    paths = np.array(list(product(range(3), repeat=n)))
    chances = law[paths[:, 0]] * P[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    averages, chain = g[paths].mean(axis=1), MarkovChain(P)
    moments = chain_moments(chain, g, n, start=law)
    assert moments.bias == pytest.approx(chances @ averages - chain.stationary_distribution() @ g)
    assert moments.covariance == pytest.approx(np.cov(averages.T, aweights=chances, ddof=0))


@pytest.mark.parametrize("n", [7, 60, 10**9])
def test_a_large_chain_agrees_with_the_small_one_inside_it(n):
    small, large = (chain_moments(*queue(capacity), n, start=3) for capacity in (200, 700))
    assert large.bias == pytest.approx(small.bias, rel=1e-9)
    assert large.controls().degradation == pytest.approx(small.controls().degradation, rel=1e-8)


@pytest.mark.parametrize("n", [10, 1000, 10**6])
def test_the_degradation_keeps_six_digits_against_mpmath(n):
    weights, g = [[97, 2, 1], [1, 98, 1], [3, 1, 96]], np.array([[0, 1], [3, 1], [1, 0]])
    with mpmath.workdps(120):
        P, h = mpmath.matrix(weights) / 100, mpmath.mpf(10) ** -30
        law = (P ** (10**5))[0, :]
        centred = [[int(v) - (law * mpmath.matrix(c.tolist()))[0] for v in c] for c in g.T]

        def mse(coefficient, n):
            """From the second difference of the sum's moment generating function."""
            tilts = (
                mpmath.diag(
                    [mpmath.exp(s * (x - coefficient * y)) for x, y in zip(*centred, strict=True)]
                )
                for s in (h, -h)
            )
            return (sum(sum(((tilt * P) ** n)[0, :]) for tilt in tilts) - 2) / (h * n) ** 2

        def vertex(f):
            return (f(-1) - f(1)) / (2 * (f(1) + f(-1) - 2 * f(0)))

        limit = vertex(lambda c: 4 * mse(c, 2 * 10**4) - mse(c, 10**4))
        exact = float(mse(limit, n) - mse(vertex(lambda c: mse(c, n)), n))
    choice = chain_moments(MarkovChain(weights, normalize=True), g, n).controls()
    assert choice.degradation == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("n", [2, 50, 10**6])
def test_the_moving_average_matches_its_closed_form(n):
    choice = Constants([[2, 3], [3, 9]], [0, 0], [[0, -1], [-1, -4]]).at(n).controls()
    assert choice.degradation == pytest.approx(
        Fraction(1, 9 * n**2 * (9 * n - 4)), rel=1e-12, abs=0
    )
    assert (choice.constant, choice.bias_constant) == pytest.approx((1 / 81, 0))


@pytest.mark.parametrize(
    ("start", "papers", "true"),
    [(0, 0.6379781986, 1107.333427), (5, 4624.121284, 24401.81337), (14, 8898334.402, 12499242.05)],
)
def test_the_queues_constants(start, papers, true):
    choice = chain_moments(*queue(), 10**9, start=start).controls()
    assert (choice.bias_constant, choice.constant) == pytest.approx((papers, true), rel=1e-9)
    assert choice.degradation * 1e27 == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("kind", ["controls", "multiple_estimates"])
def test_the_optimum_matches_a_direct_search_and_the_correction_approaches_it(kind, rng):
    chain, g = MarkovChain(random_chain(6, 2, density=0.2)), rng.random((6, 3))
    moments = chain_moments(chain, g, 12)
    errors = moments.covariance + np.outer(moments.bias, moments.bias)

    def mse(free):
        w = np.append(1, -free) if kind == "controls" else np.append(1 - free.sum(), free)
        return w @ errors @ w

    direct = optimize.minimize(mse, [0, 0], method="Nelder-Mead", tol=1e-14)
    choice = getattr(moments, kind)()
    assert choice.optimal[-2:] == pytest.approx(direct.x, abs=1e-6)
    assert choice.least_mse == pytest.approx(direct.fun)
    assert choice.degradation == pytest.approx(mse(choice.asymptotic[-2:]) - direct.fun)
    assert choice.mse(choice.corrected) == pytest.approx(mse(choice.corrected[-2:]))
    long = getattr(chain_moments(chain, g, 10**4), kind)()
    assert long.excess(long.corrected) < 1e-4 * long.degradation


def test_constants_from_cycles_match_the_exact_ones(rng):
    chain, g = queue(4)
    exact, runs = chain_constants(chain, g), []
    for _ in range(30):
        path = chain.simulate(100_000, rng=rng)
        runs.append(cycle_constants(g[path], Cycles(path == 0)))
    for name in ("covariance", "bias", "covariance_term"):
        assert_mean([getattr(run, name) for run in runs], getattr(exact, name))


def test_bad_input_is_named():
    chain, g = queue()
    for call, message in [
        (lambda: chain_moments(chain, g[:, [0, 1, 1]], 5).controls(), "collinear"),
        (lambda: chain_moments(chain, g, 0), "n must be at least 1"),
        (lambda: chain_constants(MarkovChain.from_rates(queue_rates(0.5)), g), "discrete time"),
        (lambda: Constants([[1, 2], [2, 1]], [0, 0]), "negative eigenvalue"),
        (lambda: Constants(np.eye(3), [0, 0]), "covariance has shape"),
        (lambda: chain_moments(chain, g, 5).multiple_estimates().mse([1, 1]), "sum to 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.warns(ReliabilityWarning, match="Too few cycles"):
        cycle_constants(g, Cycles([0, 4, 9]))


def full_queue(n, start, *, exact=True):
    P = (0.5 * np.eye(15, k=1) + np.eye(15, k=-1)) / 1.5
    chain = cvlib.MarkovChain(P + np.diag(1 - P.sum(axis=1)).clip(min=0))
    moments = cvlib.small_sample.chain_moments(
        chain, [lambda x: x, lambda x: x > 0], n, start=start
    )
    return (moments if exact else moments.limit.at(n)).controls()


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("n", [20, 100])
def test_a_correction_that_overshoots_is_warned_of(n, exact):
    with pytest.warns(cvlib.ReliabilityWarning, match="too short for a first-order correction"):
        choice = full_queue(n, 14, exact=exact)
    assert choice.warnings
    assert not exact or choice.mse(choice.corrected) > 5 * choice.mse(choice.asymptotic)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(("n", "start"), [(20, 0), (100, 0), (3000, 5), (3000, 14), (10**12, 14)])
def test_a_correction_that_helps_is_not(n, start, exact):
    assert not full_queue(n, start, exact=exact).warnings
