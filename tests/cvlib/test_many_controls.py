"""Many controls on a correlated run, which force batches shorter than its memory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import cvlib
from cvlib._blocks.sums import BlockSums
from cvlib._inference.infer import infer
from cvlib._influence.regression import linearise
from cvlib._influence.remedies import WITH_BLOCKS
from tests.oracles import assert_covers, assert_mean, ordinary_least_squares

ROWS, CONTROLS, PHI = 6000, 24, 0.9
ERROR = 1 / (1 - PHI) / ROWS**0.5  # of the mean of one column


def columns(rng):
    shocks = rng.standard_normal((CONTROLS + 1, ROWS + 100))
    return signal.lfilter([1], [1, -PHI], shocks)[:, 100:].T


def estimate(rng):
    data = columns(rng)
    return cvlib.control_variates(data.sum(axis=1), data[:, 1:], 0, blocks=cvlib.Batches())


@pytest.mark.slow
def test_both_errors_match_the_closed_form_and_nothing_warns():
    estimates = cvlib.rerun(estimate, 150, rng=1, warn=False)
    assert_covers(estimates, 0)
    assert sum(bool(e.warnings) for e in estimates) <= 7
    plain = np.median([e.plain_standard_error for e in estimates])
    assert plain == pytest.approx(ERROR * (CONTROLS + 1) ** 0.5, rel=0.05)
    # The allowance for bias errs on the wide side.
    assert 1 <= np.median([e.standard_error for e in estimates]) / ERROR <= 1.2
    assert_mean([e.value for e in estimates], 0)


def test_a_wrong_mean_is_still_found_among_controls_that_nearly_repeat_each_other(rng):
    data = columns(rng)
    controls = data[:, 1:].copy()
    controls[:, 1] = controls[:, 0] + 0.01 * controls[:, 1]
    means = 0.15 * ERROR * (np.arange(CONTROLS) == 1)
    with pytest.warns(cvlib.ReliabilityWarning, match="jointly far"):
        cvlib.control_variates(data.sum(axis=1), controls, means, blocks=cvlib.Batches())


def test_correlated_batches_add_the_gap_to_a_cross_fit_to_the_variance(rng):
    data = rng.standard_normal((400, 9)) + 0.1
    data[:, 0] = (-1) ** np.arange(400) + data.sum(axis=1)  # so that no memory is found

    def slopes(rows):
        return ordinary_least_squares(rows[:, 0], rows[:, 1:])[1]

    gap = sum(
        (slopes(np.delete(data, fold, axis=0)) - slopes(data)) @ data[fold, 1:].sum(axis=0)
        for fold in np.split(np.arange(400), 4)
    )
    sums = BlockSums.of_rows(np.column_stack([data, np.ones(400)]), 400)
    usual, correlated = (
        infer(linearise(replace(sums, correlated=short), "abcdefgh", WITH_BLOCKS)).estimate
        for short in (False, True)
    )
    assert correlated.value == usual.value
    assert correlated.standard_error**2 - usual.standard_error**2 == pytest.approx((gap / 400) ** 2)


@pytest.mark.parametrize("count", range(1, 8))
def test_the_batches_chosen_are_never_too_few_for_the_controls(count):
    def run(rng):
        data = columns(rng)[:, : count + 1]
        return cvlib.control_variates(data.sum(axis=1), data[:, 1:], 0, blocks=cvlib.Batches())

    estimates = cvlib.rerun(run, 5, rng=1, warn=False)
    assert not any("Too few blocks:" in doubt for e in estimates for doubt in e.warnings)
