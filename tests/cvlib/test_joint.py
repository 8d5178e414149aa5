"""Several targets, functions of their means, and the two arms of an experiment."""

import numpy as np
import pandas as pd
import pytest

import cvlib
from benchmarks.problems import studies
from tests.oracles import assert_close_to, assert_covers, ordinary_least_squares


@pytest.fixture
def data(rng):
    z = rng.standard_normal((2000, 3))
    return pd.DataFrame({"a": 5 + z[:, 0] + z[:, 1], "b": 2 + z[:, 0] - z[:, 1] + z[:, 2]}), z[:, 0]


@pytest.mark.parametrize("blocks", [None, cvlib.Batches(40), cvlib.Groups(np.arange(2000) % 500)])
def test_a_target_or_a_difference_is_what_control_variates_gives(data, blocks):
    frame, control = data
    joint = cvlib.joint_estimates(frame, control, 0, blocks=blocks)
    for found, x in [(joint["a"], frame.a), (joint.apply(lambda m: m.a - m.b), frame.a - frame.b)]:
        alone = cvlib.control_variates(x, control, 0, blocks=blocks)
        assert found.confidence_interval() == pytest.approx(alone.confidence_interval())


def test_the_covariance_is_that_of_least_squares(data):
    frame, control = data
    a, b, total = (
        ordinary_least_squares(x, control)[2] ** 2 for x in (frame.a, frame.b, frame.a + frame.b)
    )
    cross = (total - a - b) / 2
    found = cvlib.joint_estimates(frame, control, 0).covariance
    assert found.loc[["a", "b"], ["a", "b"]].to_numpy() == pytest.approx(
        np.array([[a, cross], [cross, b]])
    )


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_ratio_has_the_error_of_the_delta_method(data, scale):
    frame, control = data
    joint = cvlib.joint_estimates(frame * [scale, 1], control, 0)
    a, b = joint.to_frame().value
    gradient, ratio = np.array([1 / b, -a / b**2]), joint.apply(lambda m: m.a / m.b)
    assert ratio.value == a / b
    assert ratio.standard_error**2 == pytest.approx(gradient @ joint.covariance @ gradient, 1e-5, 0)


@pytest.mark.slow
def test_a_ratio_with_controls_covers():
    estimates = cvlib.rerun(lambda rng: studies.ratio(200, rng), 400, rng=1, warn=False)
    assert_covers(estimates, (3 + 4 * 2**0.5) / 4.2)


def test_a_denominator_that_may_be_zero_warns_and_one_that_is_zero_is_refused(data):
    frame = data[0].assign(b=data[0].b - data[0].b.mean() + 0.05, none=0.0)
    with pytest.warns(cvlib.ReliabilityWarning, match="'none'.*never varied"):
        joint = cvlib.joint_estimates(frame)
    with pytest.warns(cvlib.ReliabilityWarning, match="denominator may be zero"):
        joint.apply(lambda m: m.a / m.b)
    with pytest.raises(ValueError, match="denominator is zero"):
        joint.apply(lambda m: m.a / m["none"])


@pytest.mark.parametrize(
    ("f", "message"),
    [(lambda m: m["c"], "the targets are 'a', 'b'"), (lambda m: m, "one real number"), (3, "f ")],
)
def test_a_bad_function_is_refused(data, f, message):
    with pytest.raises(ValueError, match=message):
        cvlib.joint_estimates(data[0]).apply(f)


def test_an_effect_is_that_of_least_squares_with_robust_errors(rng):
    before, treated = rng.normal(4, 1, (4000, 2)), rng.random(4000) < 0.3
    after = before @ [1, 2] + 0.5 * treated + rng.standard_normal(4000) * (1 + 2 * treated)
    centred = before - before.mean(axis=0)
    design = np.column_stack([treated, np.ones(4000), centred, centred * treated[:, None]])
    solver = np.linalg.pinv(design)
    residuals, leverages = after - design @ (solver @ after), np.sum(design * solver.T, axis=1)
    effect = cvlib.treatment_effect(after, treated, before)
    assert effect.value == pytest.approx(solver[0] @ after)
    hc3 = np.linalg.norm(solver[0] * residuals / (1 - leverages))
    assert effect.standard_error == pytest.approx(hc3, rel=0.005)
    assert effect.plain_value == pytest.approx(after[treated].mean() - after[~treated].mean())


@pytest.mark.slow
def test_an_effect_that_varies_with_the_covariate_covers():
    assert_covers(cvlib.rerun(lambda rng: studies.experiment(500, rng), 400, rng=1, warn=False), 1)


def test_the_visits_of_one_user_count_as_one_block(rng):
    users = np.repeat(np.arange(1000), 5)
    treated = (rng.random(1000) < 0.5)[users]
    x = rng.standard_normal(1000)[users] + treated
    effect = cvlib.treatment_effect(x, treated, blocks=cvlib.Groups(users))
    assert_close_to(effect, 1)
    by_user = cvlib.treatment_effect(x[::5], treated[::5])
    assert effect.standard_error == pytest.approx(by_user.standard_error, rel=0.01)


def test_a_covariate_that_the_treatment_moved_warns(rng):
    treated = rng.random(2000) < 0.5
    later = rng.standard_normal(2000) + treated
    with pytest.warns(cvlib.ReliabilityWarning, match="cannot affect it"):
        cvlib.treatment_effect(later + rng.standard_normal(2000), treated, later)


@pytest.mark.parametrize(
    ("treated", "message"),
    [
        (["A", "B"] * 20, "Give a mask"),
        ([1, 2] * 20, "only True and False"),
        ([True] * 40, "control arm has 0"),
        ([True, False] * 10, "20"),
    ],
)
def test_bad_arms_are_refused(rng, treated, message):
    with pytest.raises(ValueError, match=message):
        cvlib.treatment_effect(rng.random(40), treated)


@pytest.mark.parametrize(
    "ratio",
    [
        lambda m: round(m.a / m.b, 3),
        lambda m: round(m.a / m.b, 4),
        lambda m: round(m.a / m.b, 5),
        lambda m: np.where(m.b > 0, m.a / m.b, 0),
    ],
)
def test_rounding_or_guarding_a_ratio_leaves_its_error_alone(data, ratio):
    joint = cvlib.joint_estimates(data[0])
    a, b = joint.to_frame().value
    gradient = np.array([1 / b, -a / b**2])
    exact = (gradient @ joint.covariance @ gradient) ** 0.5
    assert joint.apply(ratio).standard_error == pytest.approx(exact, rel=0.02)
