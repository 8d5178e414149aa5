"""Every public estimator against every kind of trouble.

In each cell the interval covers, or a warning names the cause. Healthy data draw no warning.
"""

import re
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import cvlib
from benchmarks.problems import troubles
from benchmarks.problems.troubles import LEVEL, Rows
from cvlib import adaptive, quasi

RUNS = 20
MOST_SILENT = 4  # a sound interval misses 5 times or more in 20 with a chance of 0.003
MOST_ALARMS = 2  # and a false alarm rate of 1% gives 3 or more with a chance of 0.001


def rare(n, rng):
    """An event that a sample sees a few times. No rule can see one that has not occurred."""
    return Rows((rng.random(n) < 0.0015) - 0.0015, quantile=-0.0015)


def heavy(n, rng):
    shift = np.exp(4.5**2 / 2)
    return Rows(rng.lognormal(0, 4.5, n) - shift, quantile=np.exp(4.5 * 1.2816) - shift)


def unlabelled(make):
    return lambda n, rng: make(n, rng)._replace(blocks=None)


# How to make n rows, what a warning must say, and whether the rows come without blocks.
HEALTHY = {
    "independent rows": (troubles.independent, None, True),
    "one run": (partial(troubles.one_run, 0.5), None, False),
    "four runs": (partial(troubles.several_runs, 4), None, False),
    "many short runs": (partial(troubles.several_runs, 400), None, False),
    "groups": (partial(troubles.grouped, 400), None, False),
}
TROUBLES = {
    "a run as rows": (unlabelled(partial(troubles.one_run, 0.95)), "not independent", True),
    "a rare event": (rare, "handful|never varied|perfectly", True),
    "a heavy tail": (heavy, "handful|skewed", True),
    "a short run": (partial(troubles.one_run, 0.999), "too short|not settled", False),
    "a far start": (partial(troubles.far_start, 4), "not settled", False),
    "a far start of short runs": (partial(troubles.far_start, 400), "not settled", False),
    "a run apart": (troubles.one_run_apart, "disagree", False),
    "copies of a run": (troubles.copies, "in step", False),
    "few groups": (partial(troubles.grouped, 4), "Too few blocks", False),
}


def with_control(x, rng):
    """The trouble is in the residual: a control with five times its spread hides it."""
    control = 5 * rng.standard_normal(len(x))
    return x + control, control


def healthy_beside(rows, rng):
    return {"first": rng.standard_normal(len(rows.x)), "second": rows.x}


def joint(column):
    def estimator(rows, rng):
        columns = healthy_beside(rows, rng)
        columns = columns if column == "last" else dict(reversed(columns.items()))
        return cvlib.joint_estimates(columns, blocks=rows.blocks)["second"], 0

    return estimator


def difference(rows, rng):
    total, shared = with_control(rows.x, rng)
    both = cvlib.joint_estimates({"a": shared, "b": total}, blocks=rows.blocks)
    return both.apply(lambda m: m["b"] - m["a"]), 0


def multiple(rows, rng):
    total, control = with_control(rows.x, rng)
    return cvlib.multiple_estimates({"a": total, "b": total - 2 * control}, blocks=rows.blocks), 0


def effect(rows, rng):
    """The trouble is in the treatment's effect."""
    treated = rng.random(len(rows.x)) < 0.5
    outcome, before = with_control(np.where(treated, rows.x, 0), rng)
    noise = 0.1 * np.median(np.abs(rows.x - np.median(rows.x))) * rng.standard_normal(len(outcome))
    return cvlib.treatment_effect(outcome + noise, treated, before, blocks=rows.blocks), 0


def scaled(data, theta):
    return theta[0] * data


def tuned(rows, rng):
    tuning = adaptive.tune(*with_control(np.zeros(200), rng), scaled, [0.5])
    return tuning.estimate(*with_control(rows.x, rng), blocks=rows.blocks), 0


def controlled(rows, rng):
    return cvlib.control_variates(*with_control(rows.x, rng), 0, blocks=rows.blocks), 0


def quasi_controlled(rows, rng):
    x, y = with_control(rows.x, rng)
    return cvlib.quasi_control_variates(x, y, 5 * rng.standard_normal(100 * len(x))), 0


IN_HAND = {
    "plain average": lambda rows, rng: (cvlib.control_variates(rows.x, blocks=rows.blocks), 0),
    "control_variates": controlled,
    "multiple_estimates": multiple,
    "joint_estimates, first column": joint("first"),
    "joint_estimates, last column": joint("last"),
    "apply": difference,
    "quantile": lambda rows, rng: (
        cvlib.quantile(rows.x, LEVEL, blocks=rows.blocks),
        rows.quantile,
    ),
    "treatment_effect": effect,
    "Tuning.estimate": tuned,
}


def paired(make):
    return lambda n, rng: with_control(make(n, rng).x, rng)


def two_phase(make, rng):
    def simulate(n, rng):
        rows = make(n, rng)
        return *with_control(rows.x, rng), rows.blocks or cvlib.Cycles(range(n + 1))

    return adaptive.two_phase(simulate, scaled, [0.5], pilot=800, n=4000, min_cycles=0, rng=rng)


def multifidelity(make, rng):
    def draw(n, rng):
        return np.column_stack(paired(make)(n, rng))

    models = [lambda both: both[:, 0], lambda both: both[:, 1]]
    return quasi.multifidelity(models, draw, budget=4000, costs=[1, 0.001], rng=rng)


# These take no blocks, so they meet only the troubles of rows that should be independent.
OF_REPLICATIONS = {
    "quasi_control_variates": lambda make, rng: quasi_controlled(make(4000, rng), rng)[0],
    "run_until": lambda make, rng: cvlib.run_until(
        paired(make), 0, half_width=0.05, first=2000, limit=4000, rng=rng
    ),
    "sample_average": lambda make, rng: adaptive.sample_average(
        paired(make), scaled, [0.5], n=4000, rng=rng
    ),
    "stochastic_approximation": lambda make, rng: adaptive.stochastic_approximation(
        paired(make), scaled, [1.0], n=4000, rng=rng
    ),
    "dynamic": lambda make, rng: quasi.dynamic(
        paired=paired(make), mean=0, budget=4000, costs=[1], segments=4, rng=rng
    ),
    "multifidelity": multifidelity,
}


def in_hand(estimator):
    return lambda make, rng: estimator(make(4000, rng), rng)


def of_mean(estimator):
    return lambda make, rng: (estimator(make, rng), 0)


ANY_BLOCKS = {name: in_hand(f) for name, f in IN_HAND.items()} | {"two_phase": of_mean(two_phase)}
ESTIMATORS = ANY_BLOCKS | {name: of_mean(f) for name, f in OF_REPLICATIONS.items()}
CELLS = [
    (estimator, kind)
    for estimator in ESTIMATORS
    for kind, (_, _, unblocked) in (HEALTHY | TROUBLES).items()
    if unblocked or estimator in ANY_BLOCKS
]


def check_cell(run, cause):
    """`run` gives an estimate and the truth. With no `cause`, the data are healthy."""
    silent = alarms = 0
    for estimate, truth in cvlib.rerun(run, RUNS, rng=1, warn=False, progress=False):
        low, high = estimate.confidence_interval()
        named = cause and re.search(cause, " ".join(estimate.warnings))
        silent += not (low <= truth <= high or named)
        alarms += bool(estimate.warnings)
    assert silent <= MOST_SILENT
    assert cause or alarms <= MOST_ALARMS


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "kind"), CELLS)
def test_the_interval_covers_or_a_warning_names_the_cause(estimator, kind):
    make, cause, _ = (HEALTHY | TROUBLES)[kind]
    check_cell(partial(ESTIMATORS[estimator], make), cause)


def off(n, rng, width=1):
    """Controls of which the last has a mean of 1, and not 0."""
    controls = rng.standard_normal((n, width)) + np.eye(width)[-1]
    return controls.sum(axis=1) - 1 + rng.standard_normal(n), controls.squeeze(
        1 if width == 1 else ()
    )


def normal(n, rng):
    return rng.standard_normal(n)


WRONG_MEANS = {
    "control_variates": lambda rng: cvlib.control_variates(*off(500, rng), 0),
    "the last of 60": lambda rng: cvlib.control_variates(*off(500, rng, 60), 0),
    "multiple_estimates": lambda rng: cvlib.multiple_estimates(np.column_stack(off(500, rng))),
    "joint_estimates": lambda rng: cvlib.joint_estimates(*off(500, rng), 0)[0],
    "apply": lambda rng: cvlib.joint_estimates(*off(500, rng), 0).apply(lambda m: 2 * m[0]),
    "quantile": lambda rng: (lambda x, c: cvlib.quantile(x, 0.5, c, 0))(*off(500, rng)),
    "run_until": lambda rng: cvlib.run_until(off, 0, half_width=0.2, rng=rng),
    "sample_average": lambda rng: adaptive.sample_average(off, scaled, [1.0], n=500, rng=rng),
    "stochastic_approximation": lambda rng: adaptive.stochastic_approximation(
        off, scaled, [1.0], n=500, rng=rng
    ),
    "quasi": lambda rng: cvlib.quasi_control_variates(*off(500, rng), normal(5000, rng)),
    "dynamic": lambda rng: quasi.dynamic(None, off, normal, budget=500, costs=[1, 0.1], rng=rng),
}


@pytest.mark.parametrize("estimator", WRONG_MEANS)
def test_a_control_with_another_mean_is_named(estimator):
    check_cell(lambda rng: (WRONG_MEANS[estimator](rng), 0), "stated mean|means of")


SWITCHES = np.vstack([np.eye(8, dtype=int), -np.eye(8, dtype=int)])


@cache
def genes(slowest):
    """Four switches, each on a quarter of the time, and the molecules that each one makes."""
    on = np.array([1.0, 1.0, 1.0, slowest])

    def moves(x):
        rates = np.zeros(16)
        for g in range(4):
            rates[g], rates[8 + g] = on[g] * (1 - x[g]), 3 * on[g] * x[g]
            rates[4 + g], rates[12 + g] = 5 + 20 * x[g], x[4 + g]
        return SWITCHES, rates

    return cvlib.TransitionModel(moves, lambda x: min(x[7], 1000), [0] * 8)


@cache
def gene(switching):
    """The last of those, event by event, with room for 100 molecules."""

    def rate(x, k):
        making = (5.0 + 20 * x[0]) * (x[1] < 100)
        return (switching * (1 - x[0]), making, 3 * switching * x[0], 1.0 * x[1])[k]

    changes, bounds = np.vstack([np.eye(2), -np.eye(2)]), [switching, 25, 3 * switching, 100]
    return cvlib.TransitionModel.from_events(changes, rate, lambda x: x[1] % 1000, 0, bounds=bounds)


def chain(link):
    rates = np.eye(12, k=1) + np.eye(12, k=-1)
    rates[5, 6] = rates[6, 5] = link
    return cvlib.MarkovChain.from_rates(rates), np.arange(12.0)


MARKOV = {
    "a chain": (lambda rng: cvlib.steady_state(*chain(1), steps=1e5, rng=rng), 5.5, None),
    "cycles": (lambda rng: cvlib.steady_state(*chain(1), cycles=2e4, rng=rng), 5.5, None),
    "a short chain": (lambda r: cvlib.steady_state(*chain(1), steps=100, rng=r), 5.5, "too short"),
    "a part unseen": (
        lambda r: cvlib.steady_state(*chain(1e-9), steps=1e4, rng=r),
        5.5,
        "one part",
    ),
    "events": (lambda rng: gene(1.0).steady_state(200_000, rng=rng), 10, None),
    "an event unseen": (lambda rng: gene(1e-9).steady_state(200_000, rng=rng), 10, "has missed"),
    "44 controls": (lambda rng: genes(1.0).steady_state(50_000, rng=rng), 10, None),
    "a switch unseen": (lambda rng: genes(1e-9).steady_state(50_000, rng=rng), 10, "has missed"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", MARKOV)
def test_a_simulated_model_covers_or_warns(kind):
    run, truth, cause = MARKOV[kind]
    check_cell(lambda rng: (run(rng), truth), cause)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "truth", "cause"),
    [
        (partial(troubles.narrow_chain, 8000), troubles.NORMAL_QUANTILE, "disagree"),
        (partial(troubles.stores, 2), 0, "treated arm: Too few blocks"),
        (partial(troubles.schools, 30), 0, "Too few blocks"),
        (partial(troubles.schools, 200), 0, None),
        (partial(troubles.daily_cycle, 5000), 0, None),
        (partial(troubles.daily_cycle, 40_000), 0, None),
        (partial(troubles.timeouts, 2000), np.log(10), None),
        (partial(troubles.cost_of_a_gain, 1000), 200, None),
    ],
)
def test_troubles_of_one_estimator(run, truth, cause):
    check_cell(lambda rng: (run(rng), truth), cause)


def test_the_table_holds_every_public_function_that_returns_an_estimate():
    source = Path(__file__).read_text("utf-8")
    for module in (cvlib, adaptive, quasi, cvlib.markov):
        for name in module.__all__:
            returned = getattr(getattr(module, name), "__annotations__", {}).get("return", "")
            assert "Estimate" not in str(returned) or f".{name}(" in source


@pytest.mark.parametrize("estimator", [*OF_REPLICATIONS, "two_phase"])
def test_a_function_that_takes_no_blocks_is_not_told_to_pass_them(estimator):
    run = partial(ESTIMATORS[estimator], TROUBLES["a run as rows"][0])
    ((estimate, _),) = cvlib.rerun(run, 1, rng=1, warn=False)
    assert "not independent" in " ".join(estimate.warnings)
    assert "blocks=" not in " ".join(estimate.warnings)
