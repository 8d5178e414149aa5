from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from cvlib import MarkovChain

P = np.array([[0.9, 0.1, 0], [0.2, 0.5, 0.3], [0.5, 0, 0.5]])
LAW = np.array([25, 5, 3]) / 33
NAMES = ["dry", "wet", "snow"]
WEATHER = pd.DataFrame(P, NAMES, NAMES)


@pytest.mark.parametrize("form", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
def test_every_sparse_format(form, kind):
    chain = MarkovChain(getattr(sparse, f"{form}_{kind}")(P))
    assert chain.stationary_distribution() == pytest.approx(LAW)


def test_the_callers_matrix_is_left_alone():
    counts = sparse.csr_array(P * 10)
    MarkovChain(counts, normalize=True)
    assert counts.toarray() == pytest.approx(P * 10)


def test_labels_are_matched_not_positions():
    chain = MarkovChain(WEATHER[["snow", "dry", "wet"]])
    assert chain.stationary_distribution().to_dict() == pytest.approx(
        dict(zip(NAMES, LAW, strict=True))
    )
    costs = {"snow": 4, "wet": 3, "dry": 3}
    for f in (costs, pd.Series(costs), len, [3, 3, 4]):
        assert chain.mean(f) == pytest.approx(LAW @ [3, 3, 4])
    assert chain.simulate(5, start="snow", rng=1)[0] == "snow"


@pytest.mark.parametrize("text", ["1,0\n.25,.75\n.5,.5\n", "a,b\n.75,.25\n.5,.5\n"])
def test_a_csv_with_a_header_and_no_row_names(text):
    law = MarkovChain(pd.read_csv(StringIO(text))).stationary_distribution()
    assert law.to_numpy() == pytest.approx([2 / 3, 1 / 3])


def test_numbered_labels_are_never_read_as_positions():
    chain = MarkovChain(pd.DataFrame(P, [1, 2, 3], ["1", "2", "3"]))
    assert chain.simulate(1, start="1")[0] == 1
    with pytest.raises(ValueError, match="start = 0 is not a state"):
        chain.simulate(1, start=0)


@pytest.mark.parametrize("scale", [100, 0.9998, np.array([[10], [30], [2]])])
def test_percentages_rounding_and_counts_need_normalize(scale):
    with pytest.raises(ValueError, match="row 'dry': the sum is .* normalize=True"):
        MarkovChain(WEATHER * scale)
    law = MarkovChain(WEATHER * scale, normalize=True).stationary_distribution()
    assert law.to_numpy() == pytest.approx(LAW)


def test_rates_with_or_without_their_diagonal():
    for Q in (P - np.eye(3), P - np.diag(np.diag(P))):
        assert MarkovChain.from_rates(Q).stationary_distribution() == pytest.approx(LAW)


SPLIT = pd.DataFrame([[1, 0, 0], [0, 0, 1], [0, 1, 0]], NAMES, NAMES)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MarkovChain(P.T), "transposed"),
        (lambda: MarkovChain(100 * P.T, normalize=True), "transposed"),
        (lambda: MarkovChain.from_rates((P - np.eye(3)).T), "transposed"),
        (lambda: MarkovChain.from_rates(P), "row 0: the sum is 1, not 0"),
        (lambda: MarkovChain(P - np.eye(3)), "row 0, column 0: -0.1 is negative"),
        (lambda: MarkovChain(WEATHER.where(WEATHER != 0.3)), "column 'snow', row 'wet'.*missing"),
        (lambda: MarkovChain(sparse.csr_array([[np.nan]])), "not finite"),
        (lambda: MarkovChain([[1, 0], [0, 0]], normalize=True), "row 1: the sum is 0"),
        (lambda: MarkovChain(WEATHER.reset_index()), "index_col=0"),
        (
            lambda: MarkovChain(WEATHER.rename(columns={"wet": "rain"})),
            "'rain', which is not a state",
        ),
        (lambda: MarkovChain(WEATHER).mean({"dry": 1, "wet": 2}), "no value for state 'snow'"),
        (lambda: MarkovChain(P).mean([1, 2]), "f has 2 values where 3"),
        (lambda: MarkovChain(SPLIT).mean(1), r"2 closed classes.*\['dry'\]; \['wet', 'snow'\]"),
        (lambda: MarkovChain(SPLIT).absorption_moments(), "not certain.*'wet', 'snow'"),
        (lambda: MarkovChain.semi_markov(WEATHER, [1, 0, 1]), "positive: see state 'wet'"),
        (lambda: MarkovChain(P).simulate(2.5), "steps must be a whole number"),
        (lambda: MarkovChain(P).simulate(10**11), "past the limit"),
        (lambda: MarkovChain(P).simulate(5, rng="one"), "rng must be"),
    ],
)
def test_bad_input_is_refused_in_the_users_labels(call, message):
    with pytest.raises(ValueError, match=message):
        call()
