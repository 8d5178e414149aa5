"""Reordering, renaming or repacking a labelled input changes no answer."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvlib
from cvlib.quasi import LinearProgram, NearestPoint
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
seeds = st.integers(0, 2**32)
names = st.sampled_from([list("wxyz"), [7, 3, 12, 5], [3, 0, 2, 1], [0.5, 1.5, 2.0, 4.0]])
orders = st.permutations(range(4))


def through_csv(data):
    return pd.read_csv(io.StringIO(data.to_csv()), index_col=0)


def keyed_polars(series):
    return pl.DataFrame({"name": [str(label) for label in series.index], "v": series.to_numpy()})


VECTORS = [pd.Series.copy, pd.Series.to_dict, pd.Series.to_frame, xr.DataArray]
vectors = st.sampled_from([*VECTORS, through_csv, keyed_polars])
frames = st.sampled_from([pd.DataFrame.copy, through_csv, xr.DataArray])


def polars(frame):
    return pl.DataFrame({str(name): column.to_numpy() for name, column in frame.items()})


columns = st.sampled_from([pd.DataFrame.copy, through_csv, xr.DataArray, polars, dict])


@pytest.mark.slow
@given(seeds, names, orders, orders, frames, vectors)
def test_a_chain_and_its_cost_match_the_plain_solve(seed, names, across, down, frame, vector):
    P, f = oracles.random_chain(4, seed), np.random.default_rng(seed).random(4)
    chain = cvlib.MarkovChain(frame(pd.DataFrame(P, names, names).iloc[:, across]))
    cost = vector(pd.Series(f, names).iloc[down])
    assert chain.mean(cost) == pytest.approx(oracles.stationary(P) @ f)
    options = {"steps": 500, "k": 1, "rng": seed}
    plain = cvlib.steady_state(cvlib.MarkovChain(P), f, **options)
    assert cvlib.steady_state(chain, cost, **options).value == pytest.approx(plain.value)


@given(seeds, names, orders, columns, vectors)
def test_controls_and_their_means_match_least_squares(seed, names, order, table, vector):
    rng = np.random.default_rng(seed)
    means, noise = rng.random(4), rng.standard_normal((60, 4))
    x = noise @ [1, 2, 3, 4] + rng.standard_normal(60)
    controls = table(pd.DataFrame(noise + means, columns=names))
    estimate = cvlib.control_variates(x, controls, vector(pd.Series(means, names).iloc[order]))
    assert estimate.value == pytest.approx(oracles.ordinary_least_squares(x, noise)[0])


@given(seeds, names, orders, columns)
def test_further_draws_are_matched_by_name(seed, names, order, table):
    y = np.random.default_rng(seed).standard_normal((260, 4)) * [1, 2, 3, 4]
    x, frame = np.sin(y[:60]).sum(axis=1), pd.DataFrame(y, columns=names)
    named = cvlib.quasi_control_variates(x, frame[:60], table(frame.iloc[60:, order]))
    assert named.value == pytest.approx(cvlib.quasi_control_variates(x, y[:60], y[60:]).value)


@given(seeds, names, orders, orders, columns)
def test_a_program_and_its_surrogates_match_the_closed_form(seed, names, first, second, table):
    rng = np.random.default_rng(seed)
    c, b = 1 + rng.random(4), pd.DataFrame(rng.random((5, 4)), columns=list("nesw"))
    A = pd.DataFrame(np.eye(4), b.columns, names)
    program = LinearProgram(pd.Series(c, names).iloc[first], A)
    for function in (program, program.dual_bound(b), NearestPoint(b, program)):
        assert function(table(b.iloc[:, second])) == pytest.approx(b.to_numpy() @ c)


@given(st.permutations(["direct", "paired", "auxiliary"]), st.sampled_from([dict, pd.Series]))
def test_costs_are_matched_by_name(order, container):
    def paired(n, rng):
        u = rng.random(n)
        return u**2, u

    def run(costs):
        x, y = lambda n, rng: paired(n, rng)[0], lambda n, rng: rng.random(n)
        return cvlib.quasi.dynamic(x, paired, y, budget=300, costs=costs, segments=3, rng=1)

    costs = {"direct": 1, "paired": 2, "auxiliary": 0.1}
    assert run(container({name: costs[name] for name in order})).value == run((1, 2, 0.1)).value


@pytest.mark.parametrize("container", [pd.Series.copy, xr.DataArray])
@pytest.mark.parametrize("argument", ["controls", "durations", "starts", "labels", "runs"])
def test_rows_in_another_order_are_refused(rng, argument, container):
    x = pd.Series(rng.random(60), index=np.arange(100, 160))
    other, mask = container(x[::-1]), container(x[::-1] > 0.5)
    options = {
        "controls": {"controls": other, "means": 0.5},
        "durations": {"durations": other},
        "starts": {"blocks": cvlib.Cycles(mask)},
        "labels": {"blocks": cvlib.Groups(other)},
        "runs": {"blocks": cvlib.Batches(runs=mask)},
    }
    with pytest.raises(ValueError, match="disagree at position 0"):
        cvlib.control_variates(x, **options[argument])


@given(seeds, st.sampled_from(["ns", "ms", "min", "D"]))
def test_the_unit_of_a_time_span_cancels(seed, unit):
    rng = np.random.default_rng(seed)
    x, held = rng.random(50), rng.integers(1, 100, 50)
    spans = pd.to_timedelta(held, unit=unit)
    for durations in (spans, pd.Series(spans), spans.to_numpy(), pl.Series(spans.to_numpy())):
        value = cvlib.control_variates(x, durations=durations).value
        assert value == pytest.approx(np.average(x, weights=held))


USERS = np.arange(60) % 20
SPELLINGS = {
    "numbers and text": lambda: [str(u) if j % 2 else u for j, u in enumerate(USERS.tolist())],
    "floats and text": lambda: pd.Series(
        [f" {u}.0" if j % 3 else float(u) for j, u in enumerate(USERS)]
    ),
    "long numbers": lambda: [
        2**60 + u if j % 2 else str(2**60 + u) for j, u in enumerate(USERS.tolist())
    ],
    "categories": lambda: pd.Categorical([*USERS[:30].tolist(), *map(str, USERS[30:])]),
    "two columns": lambda: pd.DataFrame(
        {"a": [*USERS[:30] // 5, *map(str, USERS[30:] // 5)], "b": USERS % 5}
    ),
    "tuples": lambda: [
        (u // 5, str(u % 5) if j % 2 else u % 5) for j, u in enumerate(USERS.tolist())
    ],
    "an array": lambda: np.column_stack([USERS // 5, USERS % 5]),
    "a mapping": lambda: {"a": USERS // 5, "b": USERS % 5},
    "levels": lambda: pd.MultiIndex.from_arrays([USERS // 5, USERS % 5]),
    "polars": lambda: pl.DataFrame({"a": USERS // 5, "b": USERS % 5}),
    "polars categories": lambda: pl.Series(USERS.astype(str), dtype=pl.Categorical),
    "polars struct": lambda: pl.DataFrame({"a": USERS // 5, "b": USERS % 5}).to_struct(),
    "xarray": lambda: xr.DataArray(USERS),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("blocks", [cvlib.Groups, lambda labels: cvlib.Batches(2, runs=labels)])
def test_group_labels_are_one_however_they_are_spelt_or_held(rng, spelling, blocks):
    x = rng.standard_normal(60)
    labels = SPELLINGS[spelling]()
    indexed = x if isinstance(labels, pd.Series | pd.DataFrame) else pd.Series(x, range(7, 67))
    estimate = cvlib.control_variates(indexed, blocks=blocks(labels))
    means = x.reshape(3, 20).mean(axis=0)
    assert (estimate.blocks, estimate.standard_error) == (20, pytest.approx(stats.sem(means)))


@pytest.mark.parametrize("gap", [None, np.nan, "", " "])
@pytest.mark.parametrize(
    "holder", [list, lambda v: pd.DataFrame({"a": 1, "b": v}), lambda v: [*zip(v, v, strict=True)]]
)
def test_a_missing_label_is_refused_in_any_column(rng, gap, holder):
    labels = [*"abc", gap, *"efghij"]
    with pytest.raises(ValueError, match="row 3: the label is missing"):
        cvlib.control_variates(rng.random(10), blocks=cvlib.Groups(holder(labels)))


@pytest.mark.parametrize(
    "holder",
    [
        pl.Series,
        xr.DataArray,
        lambda v: pl.DataFrame({"v": v}),
        lambda v: pl.LazyFrame({"v": v}),
        lambda v: xr.Dataset({"v": ("draw", v)}),
        lambda v: np.rec.fromarrays([v], names="v"),
    ],
)
def test_a_container_with_no_index_is_given_none(rng, holder):
    u, held = rng.random((2, 200))
    x, starts = pd.Series(np.exp(u), range(100, 300)), rng.random(200) < 0.5
    plain = cvlib.control_variates(x, u, 0.5, durations=held, blocks=cvlib.Cycles(starts))
    blocks = cvlib.Cycles(holder(starts))
    found = cvlib.control_variates(x, holder(u), 0.5, durations=holder(held), blocks=blocks)
    assert found.value == plain.value
    assert cvlib.treatment_effect(x, holder(starts), holder(u)).blocks == 200


def test_coordinates_that_disagree_are_refused(rng):
    controls = xr.Dataset({"u": ("draw", rng.random(50))}, coords={"draw": range(1, 51)})
    with pytest.raises(ValueError, match="disagree at position 0"):
        cvlib.control_variates(pd.Series(rng.random(50)), controls, 0.5)


@pytest.mark.parametrize(
    "means",
    [
        xr.Dataset({"v": 1.0, "u": 0.5}),
        xr.Dataset({"v": 1.0, "u": 0.5}).to_array(),
        {"v": xr.DataArray(1.0), "u": np.array(0.5)},
        pl.DataFrame({"v": 1.0, "u": 0.5}),
        pl.DataFrame({"name": pl.Series(["v", "u"], dtype=pl.Categorical), "mean": [1.0, 0.5]}),
        pl.DataFrame(
            {"name": pl.Series(["v", "u"], dtype=pl.Enum(["u", "v"])), "mean": [1.0, 0.5]}
        ),
    ],
)
def test_means_as_polars_and_xarray_users_hold_them(rng, means):
    u, v = rng.random((2, 200)) * [[1], [2]]
    controls = xr.Dataset({"u": ("draw", u), "v": ("draw", v)}, coords={"chain": 0})
    expected = oracles.ordinary_least_squares(np.exp(u * v), np.column_stack([u - 0.5, v - 1]))[0]
    assert cvlib.control_variates(np.exp(u * v), controls, means).value == pytest.approx(expected)
