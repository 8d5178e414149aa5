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


def test_a_ratio_of_small_differences_has_the_error_of_the_delta_method(rng):
    years, cost = rng.gamma(4, 5, 1000), rng.gamma(2, 5000, 1000)
    gain, extra = rng.exponential(0.001, 1000), rng.normal(6, 1, 1000)
    joint = cvlib.joint_estimates({"a": years, "b": years + gain, "c": cost, "d": cost + extra})
    found = joint.apply(lambda m: (m.d - m.c) / (m.b - m.a))
    exact = np.std(extra - found.value * gain, ddof=1) / gain.mean() / 1000**0.5
    assert found.standard_error == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("mean", [0, -76.4, 1000])
def test_a_spread_from_two_moments_has_the_same_error_anywhere(rng, mean):
    noise = rng.normal(0, 0.01, 2000)
    joint = cvlib.joint_estimates({"x": mean + noise, "xx": (mean + noise) ** 2})
    found = joint.apply(lambda m: np.sqrt(m.xx - m.x**2))
    exact = np.std((noise - noise.mean()) ** 2, ddof=1) / (2 * noise.std()) / 2000**0.5
    assert found.standard_error == pytest.approx(exact, rel=0.02)


def test_a_denominator_that_is_a_doubtful_difference_warns(data):
    frame = data[0].assign(c=data[0].a + 0.001 * (data[0].b - data[0].b.mean() + 0.05))
    with pytest.warns(cvlib.ReliabilityWarning, match="denominator may be zero"):
        cvlib.joint_estimates(frame).apply(lambda m: m.b / (m.c - m.a))


def test_a_target_that_the_controls_explain_keeps_its_plain_error(data):
    frame, control = data
    joint = cvlib.joint_estimates(frame.assign(c=3 + 2 * control), control, 0)
    plain = 5 * 2 * control.std(ddof=1) / 2000**0.5
    assert joint.apply(lambda m: 5 * m.c).plain_standard_error == pytest.approx(plain, rel=1e-3)


@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
@pytest.mark.parametrize("whole_groups", [True, False])
def test_the_error_with_groups_is_the_jackknife_of_least_squares(rng, whole_groups):
    group = np.repeat(np.arange(40), rng.integers(3, 20, 40))
    treated = group % 2 == 1 if whole_groups else rng.random(len(group)) < 0.5
    before = rng.standard_normal((40, 3))[group] + 0.1 * rng.standard_normal((len(group), 3))
    after = before.sum(axis=1) + rng.standard_normal(40)[group] + rng.standard_normal(len(group))

    centred = before - before.mean(axis=0)

    def fits(kept):
        arms = kept & treated, kept & ~treated
        return [ordinary_least_squares(after[arm], centred[arm]) for arm in arms]

    def effect(kept):
        """Refitted without a group, and moved by the change in the covariates' mean."""
        upper, lower = fits(kept)
        return upper[0] - lower[0] + slopes @ centred[kept].mean(axis=0)

    slopes = np.subtract(*(fit[1] for fit in fits(group >= 0)))
    left_out = [effect(group != g) for g in range(40)]
    found = cvlib.treatment_effect(after, treated, before, blocks=cvlib.Groups(group))
    assert found.standard_error == pytest.approx(np.std(left_out) * 39**0.5, rel=0.005)


def test_an_arm_within_one_group_is_refused(rng):
    store = np.repeat(np.arange(40), 50)
    with pytest.raises(ValueError, match="treated arm lies within one block"):
        cvlib.treatment_effect(rng.random(2000), store == 0, blocks=cvlib.Groups(store))


def test_balance_and_dependence_are_judged_by_the_unit_that_was_assigned(rng):
    user = np.repeat(np.arange(400), 20)
    treated, habit = (rng.random(400) < 0.5)[user], rng.standard_normal(400)[user]
    spend = habit + rng.standard_normal(400)[user] + rng.standard_normal(8000)
    assert not cvlib.treatment_effect(spend, treated, habit, blocks=cvlib.Groups(user)).warnings
    with pytest.warns(cvlib.ReliabilityWarning, match="'clicks'.*cannot affect it"):
        cvlib.treatment_effect(
            spend, treated, {"clicks": habit + treated}, blocks=cvlib.Groups(user)
        )
    with pytest.warns(cvlib.ReliabilityWarning, match="not independent.*assigned as a whole"):
        cvlib.treatment_effect(spend, treated)


def test_a_category_is_refused_with_the_way_to_use_it(rng):
    device = pd.Series(rng.choice(["phone", "tablet"], 400), dtype="category")
    spend, treated = (device == "phone") + rng.standard_normal(400), rng.random(400) < 0.5
    with pytest.raises(ValueError, match="get_dummies"):
        cvlib.treatment_effect(spend, treated, device)
    assert_close_to(
        cvlib.treatment_effect(spend, treated, pd.get_dummies(device, drop_first=True)), 0
    )
