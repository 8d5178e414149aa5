import tracemalloc

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from cvlib import ReliabilityWarning, quasi_control_variates, rerun
from cvlib.quasi import LinearProgram, NearestPoint, dynamic, optimal_split
from tests.oracles import assert_close_to, assert_covers, assert_mean


def normal(rho2):
    """Three simulations of x with mean 5 and y with mean 2, both of variance 1."""

    def paired(n, rng):
        y, noise = rng.standard_normal((2, n))
        return 5 + np.sqrt(rho2) * y + np.sqrt(1 - rho2) * noise, 2 + y

    return lambda n, rng: paired(n, rng)[0], paired, lambda n, rng: 2 + rng.standard_normal(n)


@pytest.mark.parametrize(
    ("r2", "rho2"),
    [(0.01, 0.9), (0.25, 0.75), (0.3, 0.3 + 1e-12), (1e-20, 0.5), (0.5, 1 - 1e-15), (1e-30, 1e-20)],
)
def test_the_split_solves_the_first_order_condition_in_mpmath(r2, rho2):
    with mpmath.workdps(200):
        r, rho = mpmath.mpf(r2), mpmath.mpf(rho2)

        def variance(p):
            return (1 - rho * p / (p + (1 - p) * r)) / (1 - p)

        low, high = mpmath.mpf(0), mpmath.mpf(1)
        for _ in range(200):
            p = (low + high) / 2
            low, high = (low, p) if variance(p + 1e-90) > variance(p) else (p, high)
        exact = [float(v) for v in (p, p / (p + (1 - p) * r), 1 / variance(p))]
    assert list(optimal_split(r2, rho2)) == pytest.approx(exact, rel=1e-12, abs=0)


def test_the_split_broadcasts_and_reaches_its_corners():
    split = optimal_split([[0], [0.5], [2]], [0, 0.5, 1])
    assert split.speedup == pytest.approx(np.array([[1, 2, np.inf], [1, 1, 2], [1, 1, 1]]))
    assert split.fraction.tolist() == [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
    for r2, rho2 in [(-1, 0.5), (0.1, 1.1), (np.nan, 0.5), ("a", 0.5)]:
        with pytest.raises(ValueError, match="r2 must|rho2 must"):
            optimal_split(r2, rho2)


def test_the_split_matches_the_power_analysis_of_ppi_py():
    split = optimal_split(0.01 / 1.01, 0.81)
    assert (1 - split.fraction) * 1000 / 1.01 == pytest.approx(829, abs=1)
    assert split.speedup * 1000 / 1.01 == pytest.approx(3616, rel=1e-3)


@pytest.mark.slow
def test_samples_in_hand_have_the_variance_of_the_closed_form():
    _, paired, auxiliary = normal(0.9)
    estimates = rerun(
        lambda rng: quasi_control_variates(*paired(200, rng), auxiliary(600, rng)),
        500,
        rng=1,
        warn=False,
    )
    exact = (1 - 0.9 * 600 / 800) / 200
    assert_covers(estimates, 5)
    assert_mean([(e.value - 5) ** 2 for e in estimates], exact)
    assert_mean([e.standard_error**2 for e in estimates], exact)


def test_several_controls_are_matched_by_name(rng):
    y, alone = (pd.DataFrame(rng.random((n, 2)), columns=["a", "b"]) for n in (100, 900))
    x = y.a + 3 * y.b + rng.random(100)
    estimate = quasi_control_variates(x, y, alone[["b", "a"]])
    assert estimate.value == pytest.approx(
        x.mean() - estimate.coefficients @ (y.mean() - alone.mean())
    )
    with pytest.warns(ReliabilityWarning, match="control 'b' in y and in y_alone"):
        quasi_control_variates(x, y, alone + np.array([0, 0.5]))
    with pytest.raises(ValueError, match="y_alone has 1"):
        quasi_control_variates(x, y, alone.a)


@pytest.mark.slow
@pytest.mark.parametrize("weighting", ["variance", "time"])
@pytest.mark.parametrize("rho2", [0.95, 0.05])
def test_dynamic_intervals_cover(rho2, weighting):
    options = {"budget": 1000, "costs": (1, 1.2, 0.05), "segments": 8, "weighting": weighting}
    estimates = rerun(
        lambda rng: dynamic(*normal(rho2), **options, rng=rng), 200, rng=1, warn=False
    )
    assert_covers(estimates, 5)
    assert_mean([((e.value - 5) / e.standard_error) ** 2 for e in estimates], 1)
    assert max(e.spent for e in estimates) <= 1000 * (1 + 1e-9)


def test_dynamic_finds_the_best_split_or_falls_back():
    best, options = optimal_split(0.02, 0.99), {"budget": 1e5, "costs": (1, 1, 0.02), "rng": 1}
    wins = dynamic(*normal(0.99), **options)
    assert wins.history.auxiliary.iloc[-1] == pytest.approx(best.fraction, abs=0.02)
    expected = best.speedup * (1 - wins.history.direct.iloc[-1])  # exploring is nearly all waste
    assert wins.speedup == pytest.approx(expected, rel=4 * np.sqrt(4 / wins.draws["paired"]))
    assert wins.to_row() == dynamic(*normal(0.99), **options).to_row()
    loses = dynamic(*normal(0.3), **options | {"costs": (1, 2, 0.02)})
    assert loses.history.direct.iloc[-1] > 0.95


def test_a_costly_auxiliary_shrinks_the_coefficient_as_in_equation_2_3():
    _, paired, auxiliary = normal(0.8)
    run = dynamic(None, paired, auxiliary, budget=1e5, costs=(1, 0.5), rng=1)
    best = optimal_split(0.5, 0.8).correction * np.sqrt(0.8)
    assert run.coefficients[0] == pytest.approx(best, abs=4 * np.sqrt(2 / run.draws["paired"]))


def test_near_a_tie_the_shares_follow_equation_3_5():
    run = dynamic(*normal(0.75), budget=1e6, costs=(1, 2.5, 1), mean=None, epsilon=2, rng=1)
    advantage = 1 - 2.5 / optimal_split(0.4, 0.75).speedup
    assert run.history.direct.iloc[-1] == pytest.approx((2 - advantage) / 4, abs=0.02)


def test_direct_may_be_left_out_and_the_mean_may_be_known():
    direct, paired, auxiliary = normal(0.9)
    alone = dynamic(None, paired, auxiliary, budget=1e4, costs=(None, 1, 0.01), rng=1)
    known = dynamic(direct, paired, mean=2, budget=1e5, costs=(1, 2), rng=1)
    assert alone.draws["direct"] == known.draws["auxiliary"] == 0
    assert known.speedup == pytest.approx(5, rel=0.05)
    assert_close_to(alone, 5)
    assert_close_to(known, 5)


@pytest.mark.slow
def test_a_constant_control_and_a_rare_event_are_survived():
    def rare(n, rng, chance=1e-3):
        return rng.random(n) < chance

    options = {"budget": 1e5, "costs": (1, 1, 0.1), "segments": 1000, "rng": 1}
    run = dynamic(
        rare, lambda n, r: (rare(n, r), np.full(n, 0.1)), lambda n, r: np.full(n, 0.1), **options
    )
    assert_close_to(run, 1e-3)
    assert "never varied" in run.notes[0]
    with pytest.warns(ReliabilityWarning, match="never varied"):
        dynamic(paired=lambda n, r: (rare(n, r, 0),) * 2, mean=0, **options)


def test_simulations_that_disagree_warn():
    direct, paired, auxiliary = normal(0.9)
    options = {"budget": 1e4, "costs": (1, 1, 0.1), "rng": 1}
    with pytest.warns(ReliabilityWarning, match="y in paired and in auxiliary"):
        dynamic(direct, paired, lambda n, rng: auxiliary(n, rng) + 0.2, **options)
    with pytest.warns(ReliabilityWarning, match="x in direct and in paired"):
        dynamic(lambda n, rng: direct(n, rng) + 1, paired, auxiliary, **options)


def test_measured_time_with_draws_longer_than_a_segment(clock):
    def taking(seconds, simulation):
        def timed(n, rng):
            clock.compute(seconds * n)
            return simulation(n, rng)

        return timed

    simulations = map(taking, [0.03, 0.03, 1e-4], normal(0.99))
    run = dynamic(*simulations, budget=2, rng=1)
    assert run.spent == pytest.approx(clock.now.thread)
    assert 1.9 < run.spent <= 2 + 1e-9
    assert run.draws["auxiliary"] > 20 * run.draws["paired"] > 400


@pytest.mark.parametrize("blow", [KeyboardInterrupt, ZeroDivisionError])
def test_the_estimate_so_far_survives(blow):
    direct, paired, auxiliary = normal(0.9)
    calls = iter(range(30))

    def failing(n, rng):
        if next(calls, None) is None:
            raise blow
        return paired(n, rng)

    with pytest.raises(blow) as caught:
        dynamic(direct, failing, auxiliary, budget=1e4, costs=(1, 1, 0.1), rng=1)
    assert 2000 < caught.value.partial_estimate.spent < 4000
    assert_close_to(caught.value.partial_estimate, 5)


def test_memory_stays_flat():
    tracemalloc.start()
    run = dynamic(*normal(0.9), budget=5e5, costs=(1, 1, 0.01), segments=2, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6 < run.draws["auxiliary"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": 3}, "first few draws cost"),
        ({"costs": (1, 0, 1)}, "cost of paired"),
        ({"costs": (1, 1, 1e-15)}, "more than the limit"),
        ({"costs": 1}, "one cost each"),
        ({"mean": 2}, "either auxiliary"),
        ({"epsilon": -1}, "epsilon must be at least"),
        ({"paired": lambda n, rng: rng.random(n)}, "must return the pair"),
        ({"direct": lambda n, rng: np.full(n, np.nan)}, "the output of direct"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = dict(zip(["direct", "paired", "auxiliary"], normal(0.5), strict=True))
    with pytest.raises(ValueError, match=message):
        dynamic(**arguments | {"budget": 100, "costs": (1, 1, 1)} | change)


@pytest.mark.parametrize("metric", ["euclidean", "seuclidean", lambda a, b: abs(a - b).max()])
def test_the_nearest_point_does_not_depend_on_the_batch(metric, rng):
    points, draws = rng.random((7, 3)), rng.random((40, 3)) ** 3
    nearest = NearestPoint(points, lambda p: p.sum(axis=1), metric=metric)
    assert nearest(draws).tolist() == [nearest(draw[None])[0] for draw in draws]
    assert nearest(points) == pytest.approx(points.sum(axis=1))


def test_a_tie_goes_to_the_first_point():
    assert NearestPoint([0, 2], [10, 20])([1, 1.1, -5]).tolist() == [10, 20, 10]


def test_a_program_matches_linprog_and_its_dual_bound_is_tight_and_valid(rng):
    c, A, draws = rng.random(6) + 0.1, rng.random((4, 6)), rng.random((30, 4))
    equal = optimize.LinearConstraint([[1, -1, 0, 0, 0, 0]], 0.1, 0.1)
    program = LinearProgram(c, A, fixed=equal)
    exact = np.array([optimize.linprog(c, -A, -b, equal.A, [0.1]).fun for b in draws])
    bound = program.dual_bound(draws[:5])(draws)
    assert program(draws) == pytest.approx(exact)
    assert bound[:5] == pytest.approx(exact[:5])
    assert np.all(bound <= exact + 1e-9)


def test_an_infeasible_or_unbounded_draw_is_named():
    with pytest.raises(ValueError, match="infeasible for the draw in row 1"):
        LinearProgram([1], [[-1]])([[-1], [1]])
    with pytest.raises(ValueError, match="unbounded"):
        LinearProgram([-1], [[1]])([[1]])


def test_the_published_variant_uses_the_papers_coefficient_and_weights(rng):
    """αₜ, (3.8) and (3.14), from the draws that the run made."""
    seen = [[], [], []]

    def recorded(simulation, draws):
        return lambda n, rng: draws.append(simulation(n, rng)) or draws[-1]

    for weighting in ("time", "variance"):
        for draws in seen:
            draws.clear()
        run = dynamic(
            *map(recorded, normal(0.9), seen), budget=3000, costs=(0.5, 1, 0.1), segments=6,
            variant="published", weighting=weighting, rng=rng,
        )  # fmt: skip
        alone, (x, y), cheap = map(np.hstack, seen)
        (xx, xy), (_, yy) = np.cov(x, y)
        split = optimal_split(0.1 * cheap.var(ddof=1) / yy, xy**2 / xx / yy)
        controlled = x.mean() - split.correction * xy / yy * (y.mean() - cheap.mean())
        a, rest = 0.5 * len(alone), len(x) + 0.1 * len(cheap)
        if weighting == "variance":
            a, rest = a / (0.5 * alone.var(ddof=1)), rest * split.speedup / xx
        assert run.value == pytest.approx((a * alone.mean() + rest * controlled) / (a + rest))


def test_the_first_segment_is_shared_as_asked():
    options = {"budget": 20_000, "costs": (1, 1, 0.1), "segments": 2, "rng": 1}
    shares = {"auxiliary": 7, "direct": 1, "paired": 12}
    run = dynamic(*normal(0.9), first_segment=shares, **options)
    assert run.history.iloc[0, 1:].tolist() == pytest.approx([0.05, 0.6, 0.35])
    for bad, message in [
        ({"first_segment": (0, 1, 1)}, "share of direct"),
        ({"variant": ""}, "one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            dynamic(*normal(0.9), **bad, **options)
