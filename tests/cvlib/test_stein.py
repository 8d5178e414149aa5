import numpy as np
import pandas as pd
import pytest

import cvlib
from benchmarks.problems import troubles
from tests.oracles import assert_mean


def test_a_normal_law_gives_its_moments_exactly(rng):
    mean, covariance = np.array([1.0, -2.0]), np.array([[2, 0.6], [0.6, 1]])
    draws = pd.DataFrame(rng.multivariate_normal(mean, covariance, 500), columns=["a", "b"])
    scores = pd.DataFrame(np.linalg.solve(covariance, (mean - draws).T).T, columns=["a", "b"])
    controls = cvlib.stein_controls(draws, scores[["b", "a"]])
    assert controls.columns.tolist() == ["a", "b", "a*a", "a*b", "b*b"]
    assert cvlib.control_variates(draws.a * draws.b, controls, 0).value == pytest.approx(-1.4)


def test_every_column_has_mean_zero_for_gamma_variables_on_the_log_scale(rng):
    theta = rng.gamma([3, 8], size=(200_000, 2))
    assert_mean(cvlib.stein_controls(np.log(theta), [3, 8] - theta, degree=3), 0)


def test_scores_of_the_wrong_sign_warn(rng):
    z = rng.standard_normal(2000)
    with pytest.warns(cvlib.ReliabilityWarning, match="Change their sign"):
        controls = cvlib.stein_controls(z, z)
    with pytest.warns(cvlib.ReliabilityWarning, match="stated mean.*scores"):
        cvlib.control_variates(np.tanh(z + 1), controls, 0)


@pytest.mark.parametrize("score", [lambda t: 4 - t, lambda t: 4 / t - 1, lambda t: (5 - t) / 2])
def test_scores_of_another_density_name_their_parameter(rng, score):
    """Without the Jacobian of the logarithm, on the original scale, and halved."""
    z, theta = rng.standard_normal(4000), rng.gamma(5, size=4000)
    with pytest.warns(cvlib.ReliabilityWarning, match="parameter 'log'.*Jacobian"):
        cvlib.stein_controls({"z": z, "log": np.log(theta)}, {"z": -z, "log": score(theta)})


@pytest.mark.parametrize("phi", [0, 0.9, 0.99])
def test_true_scores_on_correlated_chains_draw_no_warning(rng, phi):
    for _ in range(50):
        z = troubles.autoregression(1000, 4, phi, rng).ravel()
        assert cvlib.stein_controls(z, -z).shape == (4000, 2)  # a warning would be an error


@pytest.mark.parametrize(
    ("draws", "scores", "message"),
    [((500, 10), (500, 10), "65 controls, past the limit of 50"), ((500, 2), (500, 1), "every")],
)
def test_a_basis_too_large_or_a_missing_score_is_refused(rng, draws, scores, message):
    with pytest.raises(ValueError, match=message):
        cvlib.stein_controls(rng.random(draws), rng.random(scores))
