import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cvlib
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")


def sample(seed, n=600):
    rng = np.random.default_rng(seed)
    controls = rng.normal(size=(n, 3))
    return controls @ [1, -2, 0.5] + rng.normal(size=n), controls


SEEDS = st.integers(0, 1000)
BLOCKS = st.sampled_from([None, cvlib.Batches(), cvlib.Cycles(np.arange(0, 600, 7))])


@pytest.mark.parametrize(
    "dtype", ["int8", "uint8", "bool", "float32", "Int64", "boolean", "Float64", "object"]
)
def test_every_numeric_column_type_gives_the_float_answer(rng, dtype):
    control = rng.integers(2, size=200)
    x = control + rng.random(200)
    estimate = cvlib.control_variates(pd.Series(x), pd.Series(control).astype(dtype), 0.5)
    assert estimate.value == pytest.approx(oracles.ordinary_least_squares(x, control - 0.5)[0])


def test_every_container_gives_one_answer_and_names_come_back():
    x, c = sample(0)
    frame = pd.DataFrame(c + np.array([1, 2, 3]), columns=list("abc"))
    value, slopes, _ = oracles.ordinary_least_squares(x, c)
    by_name = {"c": 3, "a": 1, "b": 2}
    for controls, means in [
        (frame, by_name),
        (frame, pd.Series(by_name)),
        (frame, pd.Series([1, 2, 3])),
        (dict(frame), (1, 2, 3)),
        ([frame.a, frame.b, frame.c], by_name),
    ]:
        estimate = cvlib.control_variates(x.tolist(), controls, means)
        assert estimate.value == pytest.approx(value)
        assert estimate.coefficients.to_dict() == pytest.approx(
            dict(zip("abc", slopes, strict=True))
        )
    assert cvlib.control_variates(x, c.tolist(), 0).value == pytest.approx(value)


GOOD = pd.Series([1.0, 2, 4, 3, 5, 7], index=list("pqrstu"), name="a")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((GOOD.where(GOOD != 4), GOOD, 0), "x, row 'r': the value is missing"),
        (
            (GOOD, GOOD.astype("Int64").where(GOOD != 3).to_frame(), 0),
            "column 'a', row 's'.*missing",
        ),
        ((GOOD, GOOD.astype(str).replace("5.0", "n/a"), 0), "row 't': 'n/a' is text"),
        ((GOOD, GOOD.astype(str).replace("2.0", " "), 0), "row 'q': the value is missing"),
        (([1, 2, "three", 4], [1, 2, 3, 5], 0), "x, row 2: 'three' is text"),
        (([1, 2, np.inf, 4], [1, 2, 3, 5], 0), "row 2: the value is infinite"),
        ((np.ma.masked_equal([1, 2, 3, 4], 3), [1, 2, 3, 5], 0), "row 2: the value is missing"),
        (([1j, 2, 3, 4], [1, 2, 3, 5], 0), "not a real number"),
        ((pd.to_timedelta(GOOD, unit="s"), GOOD, 0), "time spans"),
        ((GOOD, GOOD.iloc[:5], 0), "x has 6 rows but controls has 5"),
        ((GOOD, np.ones((2, 6)), 0), "Transpose"),
        ((GOOD, GOOD.iloc[::-1], 0), "indexes of x and controls disagree at position 0"),
        ((GOOD, GOOD, {"b": 1}), "no value for control 'a'"),
        ((GOOD, GOOD, {"a": 1, "b": 1}), "'b', which is not a control"),
        ((GOOD, GOOD, [1, 2]), "means has 2 values where 1"),
        ((GOOD, GOOD, np.nan), "means, row 0"),
        ((GOOD, GOOD), "give both"),
        ((GOOD, pd.concat([GOOD, GOOD], axis=1), 0), "two columns named 'a'"),
        (([1, 2], [3, 5], 0), "Too few rows: 2"),
        (([], [], 0), "Too few rows: 0"),
        (([1, 2, 3], [[1, 2], [3], [4, 5]], 0), "differ in length"),
    ],
)
def test_bad_data_is_refused_by_place(arguments, message):
    with pytest.raises(ValueError, match=message):
        cvlib.control_variates(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": cvlib.Cycles([0, 3, 2, 5])}, r"starts\[2\] = 2 does not exceed"),
        ({"blocks": cvlib.Cycles([0, 3, 9])}, r"starts\[2\] = 9 is outside"),
        ({"blocks": cvlib.Cycles([0, 1.5, 3])}, "not a whole number"),
        ({"blocks": cvlib.Cycles([0, 4])}, "Too few cycles"),
        ({"blocks": cvlib.Batches(7)}, "7 batches of only 6"),
        ({"blocks": cvlib.Batches}, "blocks must be"),
        ({"durations": GOOD - 2}, "durations, row 'p': -1 is negative"),
        ({"durations": GOOD * 0}, "sum to zero"),
    ],
)
def test_bad_blocks_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cvlib.control_variates(GOOD, **options)


@given(SEEDS, BLOCKS, st.sampled_from([-150, -100, 0, 100]), st.sampled_from([-100, 0, 100, 150]))
def test_units_do_not_matter(seed, blocks, x_power, control_power):
    x, c = sample(seed)
    a, b = 10.0**x_power, 10.0**control_power
    base = cvlib.control_variates(x, c, 0, blocks=blocks)
    scaled = cvlib.control_variates(a * x, c * [b, 1, 1 / b], 0, blocks=blocks)
    assert scaled.value / a == pytest.approx(base.value, rel=1e-9)
    assert scaled.standard_error / a == pytest.approx(base.standard_error, rel=1e-9)
    assert scaled.warnings == base.warnings


@given(SEEDS, BLOCKS)
def test_a_shift_of_1e9_costs_only_the_inputs_own_rounding(seed, blocks):
    x, c = sample(seed)
    base = cvlib.control_variates(x, c, 0, blocks=blocks)
    shifted = cvlib.control_variates(x + 1e9, c - 1e9, -1e9, blocks=blocks)
    assert shifted.value - 1e9 == pytest.approx(base.value, abs=3e-7)
    assert shifted.standard_error == pytest.approx(base.standard_error, rel=1e-5)


@given(SEEDS)
def test_only_the_span_of_the_controls_and_the_set_of_rows_matter(seed):
    x, c = sample(seed)
    rng = np.random.default_rng(seed)
    order, mixing = rng.permutation(len(x)), rng.normal(size=(3, 3))
    base, mixed = (
        cvlib.control_variates(x, c, 0),
        cvlib.control_variates(x[order], c[order] @ mixing, 0),
    )
    assert (mixed.value, mixed.standard_error) == pytest.approx((base.value, base.standard_error))


@given(SEEDS, st.permutations(range(3)))
def test_the_order_of_multiple_estimates_does_not_matter(seed, order):
    z = sample(seed)[1] * [1, 2, 3]
    assert cvlib.multiple_estimates(z[:, order]).value == pytest.approx(
        cvlib.multiple_estimates(z).value
    )
