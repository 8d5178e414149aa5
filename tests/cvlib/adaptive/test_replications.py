from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import cvlib
from cvlib import MarkovChain, ReliabilityWarning, rerun
from cvlib.adaptive import (
    MartingaleControl,
    perfect_control,
    sample_average,
    stochastic_approximation,
    tune,
)
from tests.oracles import assert_close_to, assert_covers, assert_mean, random_chain

BOX = [(0, 5), (0.05, 1)]
both = pytest.mark.parametrize("estimator", [sample_average, stochastic_approximation])


def lognormal(n, rng):
    """Mean exp(1/8). At θ = (1, 1/2) only the noise is left, of variance 0.01."""
    z = rng.standard_normal(n)
    return np.exp(z / 2) + 0.1 * rng.standard_normal(n), z


def tilted(z, theta):
    return theta[0] * (np.exp(theta[1] * z) - np.exp(theta[1] ** 2 / 2))


def tilted_slopes(z, theta):
    a, b = theta
    return np.column_stack([tilted(z, (1, b)), a * (z * np.exp(b * z) - b * np.exp(b * b / 2))])


def walk(start, top=30):
    P = 0.25 * np.eye(top + 1, k=1) + 0.75 * np.eye(top + 1, k=-1)
    P[0], P[top] = np.eye(top + 1)[[0, top - 1]]
    return MartingaleControl(MarkovChain(P), lambda y, t: t[0] * y ** t[1], start=start)


@pytest.mark.parametrize("method", ["least_squares", "quasi_newton"])
@pytest.mark.parametrize("jacobian", [None, tilted_slopes])
def test_the_pilot_matches_a_direct_minimisation(method, jacobian, rng):
    x, z = lognormal(300, rng)
    tuning = tune(x, z, tilted, [2, 0.2], bounds=BOX, method=method, jacobian=jacobian)
    direct = optimize.minimize(
        lambda t: np.var(x - tilted(z, t), ddof=1), [1, 0.5], method="Nelder-Mead", tol=1e-12
    )
    assert tuning.theta == pytest.approx(direct.x, rel=1e-3)
    assert tuning.variance == pytest.approx(direct.fun, rel=1e-5)
    assert tuning.plain_variance == pytest.approx(x.var(ddof=1))


@pytest.mark.slow
@both
def test_intervals_cover_and_the_variance_nears_the_least(estimator):
    def run(rng):
        return estimator(lognormal, tilted, [2, 0.2], bounds=BOX, n=1000, rng=rng)

    estimates = rerun(run, 200, rng=1, warn=False)
    assert_covers(estimates, np.exp(1 / 8))
    assert_mean([e.value for e in estimates], np.exp(1 / 8))
    assert 0.0095 < np.median([e.sample_variance for e in estimates]) < 0.011
    assert np.mean([bool(e.warnings) for e in estimates]) < 0.1


def test_the_production_run_is_independent_of_the_pilot():
    seen = []

    def sample(n, rng):
        seen.append(lognormal(n, rng))
        return seen[-1]

    estimate = sample_average(sample, tilted, [2, 0.2], bounds=BOX, n=5000, rng=1)
    x, z = (np.concatenate(part) for part in zip(*seen[1:], strict=True))
    assert len(np.unique(np.append(seen[0][1], z))) == 5100
    assert estimate.value == pytest.approx(np.mean(x - tilted(z, estimate.theta)), rel=1e-12)


def test_steps_and_variances_are_the_papers_by_finite_differences():
    seen = []

    def sample(n, rng):
        seen.append(lognormal(n, rng))
        return seen[-1]

    def run(rng):
        options = {"bounds": [(0, 2), (0.2, 1)], "n": 200, "batch": 20, "gains": (3, 4, 0.7)}
        return stochastic_approximation(sample, tilted, [2, 0.2], **options, rng=rng)

    (estimate,) = rerun(run, 1, rng=1, warn=False)
    controlled = []
    for k, ((x, z), theta) in enumerate(zip(seen, estimate.path, strict=False), 1):
        slope = optimize.approx_fprime(
            theta, lambda t, x, z: np.var(x - tilted(z, t), ddof=1), 1e-8, x, z
        )
        expected = np.clip(theta - 3 / (4 + k**0.7) * slope, [0, 0.2], [2, 1])
        assert estimate.path[k] == pytest.approx(expected, abs=1e-5)
        controlled.append(x - tilted(z, theta))
    y = np.array(controlled)
    assert estimate.value == pytest.approx(y.mean())
    assert estimate.variances == pytest.approx(
        (y.var(ddof=1), y.var(axis=1, ddof=1).mean(), 20 * y.mean(axis=1).var(ddof=1))
    )


@both
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_scale_of_the_data_changes_nothing(estimator, scale):
    def sample(n, rng):
        x, z = lognormal(n, rng)
        return scale * x, z

    options = {"bounds": BOX, "n": 2000, "rng": 1}
    scaled = estimator(sample, lambda z, t: scale * tilted(z, t), [2, 0.2], **options)
    plain = estimator(lognormal, tilted, [2, 0.2], **options)
    assert scaled.value / scale == pytest.approx(plain.value, rel=1e-6)
    assert scaled.standard_error / scale == pytest.approx(plain.standard_error, rel=1e-5)


@both
def test_a_large_coefficient_is_found_from_zero(estimator):
    def sample(n, rng):
        z = rng.standard_normal(n)
        return 1e6 * z + rng.standard_normal(n), z

    estimate = estimator(sample, lambda z, t: t[0] * z, 0, rng=1)
    assert estimate.theta[0] == pytest.approx(1e6, abs=0.4)
    assert_close_to(estimate, 0)


def test_several_starts_escape_a_local_minimum(rng):
    z = rng.uniform(-1, 1, 200)
    x = np.sin(9 * z) + 0.01 * rng.standard_normal(200)
    options = {"control": lambda z, t: np.sin(t[0] * z), "theta0": 2, "bounds": (0.5, 12)}
    assert tune(x, z, **options, starts=12, rng=1).theta[0] == pytest.approx(9, abs=0.01)


def test_an_executor_changes_no_bit():
    options = {"bounds": BOX, "n": 300_000, "rng": 1}
    with ThreadPoolExecutor(2) as pool:
        shared = sample_average(lognormal, tilted, [2, 0.2], **options, executor=pool)
    assert shared.to_row() == sample_average(lognormal, tilted, [2, 0.2], **options).to_row()
    assert shared.blocks < shared.observations == 300_000


@both
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"bounds": [(1.5, 5), (0.5, 0.5)], "theta0": [2, 0.5]},
            r"theta\[0\] = 1.5 is on the edge",
        ),
        ({"control": lambda z, t: tilted(z, t) + 0.2}, "standard errors from its stated mean"),
    ],
)
def test_doubtful_results_warn(estimator, change, message):
    arguments = {"control": tilted, "theta0": [2, 0.2], "bounds": BOX} | change
    with pytest.warns(ReliabilityWarning, match=message):
        estimator(lognormal, **arguments, rng=1)


def test_a_search_that_fails_or_meets_nan_warns(rng):
    x, z = lognormal(100, rng)
    with pytest.warns(ReliabilityWarning, match="optimisation failed"):
        tune(x, z, tilted, [2, 0.2], method="quasi_newton", jacobian=lambda *a: -tilted_slopes(*a))
    with pytest.warns(ReliabilityWarning, match="optimisation failed"):
        tune(x, z, tilted, [2, 0.2], jacobian=lambda *a: -tilted_slopes(*a))
    with pytest.warns(ReliabilityWarning, match="does not change with theta"):
        tune(x, z, tilted, [0, 0])
    with pytest.warns(ReliabilityWarning, match="returned NaN at theta"):
        tune(x, z, lambda z, t: np.sqrt(t[0]) * z, 9.0)


@pytest.mark.slow
def test_skewed_output_draws_no_warning_once_theta_has_settled():
    def sample(n, rng):
        z = rng.standard_normal(n)
        return np.exp(z), z

    def hermite(z, theta):
        return theta[0] * z + theta[1] * (z * z - 1)

    def run(rng):
        return stochastic_approximation(sample, hermite, [0, 0], rng=rng)

    estimates = rerun(run, 20, rng=1, warn=False)
    # The best θ is √e × (1, 1/2), which leaves this of exp(z)'s Hermite series.
    least = np.e * (np.e - 2.5)
    errors = np.array([e.theta for e in estimates]) - np.e**0.5 * np.array([1, 0.5])
    assert np.median(errors**2 @ [1, 2]) < 0.05 * least
    assert sum(bool(e.warnings) for e in estimates) <= 1


def test_gains_too_small_to_settle_warn():
    with pytest.warns(ReliabilityWarning, match="has not settled"):
        stochastic_approximation(lognormal, tilted, [4, 0.3], gains=(1e-5, 0, 1), rng=1)


@both
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"theta0": [9, 0.2]}, r"theta0\[0\] = 9 is outside"),
        ({"bounds": [(0, 1)] * 3}, "one .low, high. pair"),
        ({"control": lambda z, t: np.log(z)}, "control returned NaN in row"),
        ({"control": lambda z, t: 0.0}, "one value for each"),
        ({"jacobian": lambda z, t: z}, "jacobian returned shape"),
        ({"sample": lambda n, rng: rng.random(n)}, "the pair"),
        ({"sample": lambda n, rng: lognormal(n + 1, rng)}, "the x from sample has"),
        ({"control": 3}, "control must be a function"),
        ({"n": 1e13}, "past the limit"),
    ],
)
def test_bad_input_is_named(estimator, change, message):
    arguments = {"sample": lognormal, "control": tilted, "theta0": [2, 0.2], "bounds": BOX}
    with pytest.raises(ValueError, match=message):
        estimator(**arguments | change, rng=1)


@pytest.mark.parametrize("states", [6, 150])
def test_a_martingale_has_the_exact_mean_and_variance_on_any_chain(states, rng):
    P = 0.8 * random_chain(states, 3, density=0.4)
    P[:, 0] += 0.2
    P[0] = np.eye(states)[0]
    f = rng.random(states)
    control = MartingaleControl(MarkovChain(P), lambda y, t: t[0] * np.cos(y), start=2, f=f)
    costs, visits = control.sample(40_000, rng)
    mean = np.linalg.solve(np.eye(states - 1) - P[1:, 1:], f[1:])[1]
    controlled = costs - control(visits, [1.5])
    assert control.exact_mean == pytest.approx(mean)
    assert_mean(controlled, mean)
    assert_mean((controlled - mean) ** 2, control.exact_variance([1.5]))


@both
def test_a_chain_too_large_to_solve_is_still_estimated(estimator, monkeypatch):
    truth = walk(30).exact_mean
    monkeypatch.setattr("cvlib.markov._elimination.MOST_ENTRIES", 10)
    control = walk(30)
    with pytest.raises(ValueError, match="past the limit"):
        control.exact_variance([2, 1])
    estimate = estimator(control.sample, control, [1, 1], bounds=[(0, 10), (0, 2)], rng=1)
    assert_close_to(estimate, truth)


def test_a_martingale_uses_the_chains_labels(rng):
    P = pd.DataFrame([[0.5, 0.5], [0, 1]], index=["up", "down"], columns=["up", "down"])
    control = MartingaleControl(MarkovChain(P), lambda y, t: t * (y == "up"), start="up")
    costs, visits = control.sample(50, rng)
    assert costs - control(visits, [2]) == pytest.approx(2)


@pytest.mark.parametrize("start", [10, 15, 20])
def test_variance_in_unvisited_states_widens_the_interval(start):
    control = walk(start)
    estimates = rerun(
        lambda rng: sample_average(control.sample, control, [1, 1], rng=rng), 20, rng=1, warn=False
    )
    assert any("widened" in note for e in estimates for note in e.notes)
    for estimate in estimates:
        assert_close_to(estimate, control.exact_mean)


@both
@pytest.mark.parametrize("start", [25, 30])
def test_a_sound_interval_stays_quiet(estimator, start):
    control = walk(start)
    estimate = estimator(control.sample, control, [1, 1], bounds=[(0, 10), (0, 2)], rng=1)
    assert_close_to(estimate, control.exact_mean)


def test_a_perfect_linear_control_is_exact_after_one_draw_more_than_its_size():
    def sample(n, rng, noise=0):
        controls = rng.standard_normal((n, 4))
        return 3 + controls @ [1, 2, 3, 4] + noise * rng.standard_normal(n), controls

    exact = perfect_control(sample, rng=1)
    assert (exact.value, exact.draws) == (pytest.approx(3, abs=1e-13), 5)
    assert exact.coefficients == pytest.approx([1, 2, 3, 4])
    with pytest.raises(ValueError, match="do not explain x exactly"):
        perfect_control(lambda n, rng: sample(n, rng, 1e-6), rng=1)
    with pytest.raises(ValueError, match="constant or collinear"):
        perfect_control(lambda n, rng: (np.ones(n), np.zeros(n)), limit=100)


@pytest.mark.parametrize("scale", [1.0, 1e-5])
def test_slsqp_is_scipys_search_on_the_variance_itself(scale, rng):
    z = rng.standard_normal(200)
    x = scale * np.exp(z / 2)

    def control(z, theta):
        return scale * theta[0] * (np.exp(theta[1] * z) - np.exp(theta[1] ** 2 / 2))

    box, start = [(0, 5), (0.1, 1)], [2, 0.2]
    direct = optimize.minimize(
        lambda theta: np.var(x - control(z, theta), ddof=1),
        start, jac="3-point", method="SLSQP", bounds=box, options={"ftol": 1e-4},
    )  # fmt: skip
    tuning = cvlib.adaptive.tune(x, z, control, start, bounds=box, method="slsqp", tolerance=1e-4)
    assert tuning.theta == pytest.approx(direct.x, rel=1e-5)
    assert tuning.variance == pytest.approx(direct.fun, rel=1e-3, abs=0)


def test_a_tolerance_needs_a_search_that_has_one(rng):
    z = rng.standard_normal(50)
    for options in ({"tolerance": 1e-6}, {"method": "slsqp", "tolerance": 0}):
        with pytest.raises(ValueError, match="tolerance"):
            cvlib.adaptive.tune(z, z, lambda z, theta: theta[0] * z, [0], **options)


@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
@pytest.mark.parametrize(("first_index", "gains"), [(0, [1 / 4, 1 / 5]), (1, [1 / 5, 1 / 6])])
def test_the_steps_are_numbered_from_the_first_index(first_index, gains):
    """The batch is always (−1, 1), so its variance is 2(1 − θ)²."""
    x = np.array([-1.0, 1.0])
    options = {"n": 4, "batch": 2, "first_index": first_index}
    arguments = (lambda n, rng: (x, x), lambda data, theta: theta[0] * data, [0])
    path = cvlib.adaptive.stochastic_approximation(*arguments, gains=(0.1, 4, 1), **options).path
    assert np.diff(path[:, 0]) == pytest.approx(0.4 * np.array(gains) * (1 - path[:-1, 0]))
    with pytest.raises(ValueError, match="C above 0"):
        cvlib.adaptive.stochastic_approximation(*arguments, gains=(1, 0, 1), first_index=0)
