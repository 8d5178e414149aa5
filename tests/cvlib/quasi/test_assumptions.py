"""What the library assumes of HiGHS and of the caller's arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import LinearConstraint

import cvlib
from cvlib.quasi import LinearProgram, NearestPoint, dynamic

pytestmark = pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
units = st.sampled_from([1e-25, 1e-9, 1.0, 1e9, 1e25])
C, A = np.array([3.0, 5, 6]), np.array([[1.0, 0, 1], [0, 1, 1]])


def least_cost(b):
    """The third variable covers both rows for less than the other two together."""
    return 6 * b.min(axis=1) + (b - b.min(axis=1, keepdims=True)) @ C[:2]


@given(st.integers(0, 999), units, units, units, units)
def test_a_programs_units_do_not_matter(seed, money, amount, row, variable):
    b = np.random.default_rng(seed).random((4, 2))
    rows, variables = np.array([row, 1]), np.array([1, variable, 1])
    program = LinearProgram(C * money * variables, A * variables * rows[:, None])
    draws = b * rows * amount
    assert program(draws) / money / amount == pytest.approx(least_cost(b))
    assert program.dual_bound(draws)(draws) / money / amount == pytest.approx(least_cost(b))


def test_repeated_sparse_entries_are_summed(rng):
    entries = sparse.csr_array(([1, 0.25, 0.75, 1, 1], [0, 2, 2, 1, 2], [0, 3, 5]), shape=(2, 3))
    b = rng.random((3, 2))
    assert LinearProgram(C, entries)(b) == pytest.approx(least_cost(b))


def test_a_limit_of_nan_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        LinearProgram(C, A, fixed=LinearConstraint([[1, 1, 1]], ub=np.nan))


def test_changing_an_array_afterwards_changes_nothing(rng):
    c, matrix, b = C.copy(), A.copy(), rng.random((40, 2))
    points, values, starts = b.copy(), least_cost(b), np.arange(0, 41, 2)
    program, nearest = LinearProgram(c, matrix), NearestPoint(points, values)
    cycles = cvlib.Cycles(starts)
    for array in (c, matrix, points, values, starts):
        array[:] = 0
    assert program(b) == pytest.approx(least_cost(b))
    assert nearest(b) == pytest.approx(least_cost(b))
    assert cvlib.control_variates(b[:, 0], blocks=cycles).blocks == 20


def paired(n, rng):
    u = rng.random(n)
    return u**2, u


def test_a_simulation_may_reuse_its_buffer():
    buffer = np.empty((2, 1000))

    def reusing(n, rng):
        buffer[:, :n] = paired(n, rng)
        return buffer[:, :n]

    options = {"mean": 0.5, "budget": 900, "costs": [1], "rng": 1}
    assert dynamic(paired=reusing, **options).value == dynamic(paired=paired, **options).value
