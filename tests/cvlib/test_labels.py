"""Reordering, renaming or repacking a labelled input changes no answer."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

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
