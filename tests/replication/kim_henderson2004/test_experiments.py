import numpy as np
import pytest

import cvlib
from replication.kim_henderson2004 import tables
from replication.kim_henderson2004.experiments import reruns
from replication.kim_henderson2004.model import RUN_LENGTH, Walk, costs
from replication.kim_henderson2004.model.descents import descents, fitted
from replication.papers import Paper
from replication.parameters import Refusal


@pytest.mark.parametrize("walk", [Walk(2, 30, 20, 0.25), Walk(3, 12, 4, 0.25), Walk(2, 8, 8, 0.55)])
def test_the_closed_form_the_library_and_the_law_of_time_agree(walk):
    law, moments = walk.law_of_time(), walk.chain.absorption_moments()
    times = np.arange(1, len(law) + 1)
    assert [law @ times, moments.mean[walk.start]] == pytest.approx([walk.mean] * 2)
    assert law @ (times - walk.mean) ** 2 == pytest.approx(walk.variance())
    assert walk.control.exact_variance(walk.best_theta) == pytest.approx(walk.least_variance)


def test_the_slopes_match_finite_differences(rng):
    walk, theta = Walk(3, 12, 4, 0.25), np.array([2.0, 0.7])
    _, visits = walk.control.sample(20, rng)
    rises = [
        walk.control(visits, theta + h) - walk.control(visits, theta - h) for h in 1e-6 * np.eye(2)
    ]
    assert walk.jacobian(visits, theta) == pytest.approx(np.transpose(rises) / 2e-6, abs=1e-6)


def test_no_cell_calibrates_its_own_run_length(monkeypatch):
    def lengths():
        costs.fitted.cache_clear()
        return [
            costs.line_for(Walk(3, 30, x, 0.25)).run_length(Walk(3, 30, x, 0.25)) for x in (5, 10)
        ]

    before = lengths()
    with monkeypatch.context() as patch:
        patch.setitem(costs.PUBLISHED["table2"], "5", ["15.5", "9.9E-4", "", "1.1E-6"])
        after = lengths()
    assert lengths() == before
    assert after[0] == before[0]
    assert after[1] != before[1]


def test_other_parameters_keep_the_table_and_drop_the_claims(rng):
    paper = Paper("kim_henderson2004")
    table = tables.table(
        reruns.rerun_rows(paper.parameters({"states": 6, "starts": 2}), 2, rng), []
    )
    assert (len(table.frame), len(table.printed.long.frame), table.claims) == (1, 3, [])
    for bad in ({"states": 20}, {"up_probability": 0.9}):
        with pytest.raises(Refusal, match="states"):
            paper.parameters(bad)


@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
@pytest.mark.parametrize("walk", [Walk(2, 30, 15, 0.25), Walk(3, 140, 9, 0.25)])
def test_the_array_form_of_sa_takes_the_librarys_steps(walk, rng):
    times, visits = walk.control.sample(RUN_LENGTH, rng)
    batches = ((times[i : i + 100], visits[i : i + 100]) for i in range(0, RUN_LENGTH, 100))
    setting = fitted(walk)
    estimate = cvlib.adaptive.stochastic_approximation(
        lambda n, rng: next(batches), walk.control, walk.theta0,
        bounds=walk.bounds, gains=setting[:3], first_index=0, jacobian=walk.jacobian,
    )  # fmt: skip
    expected = [estimate.value, estimate.variances.within / RUN_LENGTH]
    assert np.ravel(descents(walk, [setting], visits)) == pytest.approx(expected, rel=1e-9)
