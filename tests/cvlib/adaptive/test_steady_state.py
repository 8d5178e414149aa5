import numpy as np
import pytest
from scipy import optimize, signal, stats

from cvlib import Batches, Cycles, ReliabilityWarning, regeneration, rerun
from cvlib.adaptive import tune, two_phase
from tests.oracles import assert_covers, assert_mean

PHI = 0.7


def path(n, rng):
    return signal.lfilter([1], [1, -PHI], rng.standard_normal(n))


def split(x, rng, excess=1):
    return regeneration.split(
        x,
        lambda x, y: stats.norm.pdf(y - PHI * x),
        lambda x, y: excess * (abs(x) <= 1) * stats.norm.pdf(abs(y) + PHI),
        rng=rng,
    )


def wave(x, theta):
    """u − Pu for u = a·cos(bx)."""
    a, b = theta
    return a * (np.cos(b * x) - np.exp(-b * b / 2) * np.cos(b * PHI * x))


def bell(n, rng, blocks=Cycles):
    x = path(n, rng)
    return np.exp(-x * x / 2), x, Cycles(split(x, rng)) if blocks is Cycles else blocks()


def test_estimator_four_and_its_gradient_match_a_loop_and_finite_differences(rng):
    x, slopes, starts = rng.random(40), rng.random((40, 2)), [3, 5, 12, 13, 25, 38]

    def by_loop(theta):
        y = x + slopes @ theta
        z = [np.sum(y[starts[k] : starts[k + 1]] - y.mean()) for k in range(5)]
        return sum(z[k] ** 2 + 2 * z[k] * z[k + 1] for k in range(4)) / 40

    (found,) = rerun(
        lambda _: regeneration.variance(x, Cycles(starts, one_dependent=True), jacobian=slopes),
        1,
        warn=False,
    )
    assert found.value == pytest.approx(by_loop(np.zeros(2)))
    assert found.gradient == pytest.approx(optimize.approx_fprime(np.zeros(2), by_loop), abs=1e-6)


def test_the_lag_term_recovers_the_variance_of_a_moving_average(rng):
    cycles = Cycles(np.arange(20_000), one_dependent=True)
    runs = [np.convolve(rng.standard_normal(20_001), [1, 1], "valid") for _ in range(100)]
    assert_mean([regeneration.variance(x, cycles).value for x in runs], 4)


def test_splitting_gives_the_exact_rate_the_minorants_law_and_the_exact_variance(rng):
    rates, variances = [], []
    for _ in range(40):
        starts = split(x := path(5000, rng), rng)
        rates.append(len(starts) / len(x))
        variances.append(regeneration.variance(x, Cycles(starts)).value)
    assert_mean(rates, (2 * stats.norm.cdf(np.sqrt(1 - PHI**2)) - 1) * 2 * stats.norm.sf(PHI))
    assert_mean(variances, 1 / (1 - PHI) ** 2)
    assert stats.kstest(abs(x[starts]) + PHI, stats.truncnorm(PHI, np.inf).cdf).pvalue > 1e-3


def test_a_minorant_above_the_density_is_refused(rng):
    with pytest.raises(ValueError, match="minorant is .* at step"):
        split(path(100, rng), rng, excess=3)


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [Cycles, Batches])
def test_two_phases_cover_the_closed_form(blocks):
    def run(rng):
        return two_phase(
            lambda n, rng: bell(n, rng, blocks), wave, [1, 1], pilot=300, n=4000, rng=rng
        )

    estimates = rerun(run, 150, rng=1, warn=False)
    assert_covers(estimates, 1 / np.sqrt(1 + 1 / (1 - PHI**2)))
    assert np.median([e.variance_reduction for e in estimates]) > 5


def test_the_pilot_grows_until_it_has_its_cycles_and_is_not_reused():
    paths = []

    def simulate(n, rng):
        paths.append(bell(n, rng))
        return paths[-1]

    two_phase(simulate, wave, [1, 1], pilot=4, n=20_000, min_cycles=50, rng=1)
    *_, short, pilot, production = paths
    assert len(short[2].starts) <= 50 < len(pilot[2].starts)
    assert not np.isin(pilot[1], production[1]).any()


def test_too_few_cycles_and_negative_estimates_are_reported(rng):
    x = path(12, rng)
    with pytest.raises(ValueError, match="Too few cycles"):
        two_phase(lambda n, rng: (*bell(n, rng)[:2], Cycles([0])), wave, [1, 1])
    with pytest.raises(ValueError, match="min_cycles is 5"):
        two_phase(
            lambda n, rng: (*bell(n, rng)[:2], Cycles([0])), wave, [1, 1], pilot=4, min_cycles=5
        )
    with pytest.warns(ReliabilityWarning, match="Too few cycles in the pilot"):
        tune(x, x, lambda x, t: t[0] * x, 0, blocks=Cycles([0, 5, 11]))
    zigzag, cycles = (-1.0) ** np.arange(12), Cycles(np.arange(13), one_dependent=True)
    with pytest.warns(ReliabilityWarning, match="is negative"):
        regeneration.variance(zigzag, cycles)
    with pytest.warns(ReliabilityWarning) as caught:
        tune(
            x,
            zigzag,
            lambda z, t: t[0] * z,
            0,
            bounds=(-9, 9),
            blocks=cycles,
            method="quasi_newton",
        )
    assert any("went negative" in str(warning.message) for warning in caught)
