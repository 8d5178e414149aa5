"""Tables of moves as pandas and spreadsheets hand them over."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cvlib
from tests import oracles

PATH = pd.Series([4, 1, 2, 1, 1, 3, 2, 3, 3, 1, 2, 2, 1])


def crosstab(path, **options):
    return pd.crosstab(path[:-1].to_numpy(), path[1:].to_numpy(), **options)


def test_a_state_that_was_never_entered_is_transient():
    law = cvlib.MarkovChain(crosstab(PATH), normalize=True).stationary_distribution()
    P = np.array([[1, 2, 1], [2, 1, 1], [1, 1, 1]]) / [[4], [4], [3]]
    assert law.to_numpy() == pytest.approx([*oracles.stationary(P), 0])


def moves():
    return pd.DataFrame({"from": list("aab"), "to": list("aba"), "p": [0.3, 0.7, 1]})


MISREAD = {
    "never left": (lambda: crosstab(pd.Series([0, 1, 2, 1, 2, 3])), "3, which is not a state"),
    "margins": (lambda: crosstab(PATH[1:], margins=True), "totals"),
    "margins without labels": (lambda: crosstab(PATH[1:], margins=True).to_numpy(), "totals"),
    "shares of each column": (lambda: crosstab(PATH[1:-1], normalize="columns"), "transposed"),
    "a list of moves": (moves, "pivot"),
    "blanks": (lambda: moves().pivot(index="from", columns="to"), "fillna"),
    "row names as a column": (lambda: pd.read_csv(io.StringIO(",a,b\na,1,3\nb,2,2")), "index_col"),
    "no header": (lambda: pd.read_csv(io.StringIO("0.4,0.6\n0.3,0.7")), "header=None"),
    "percent signs": (lambda: [["25%", "75%"], ["50%", "50%"]], "percent"),
    "decimal commas": (lambda: [["0,25", "0,75"], ["0,5", "0,5"]], "decimal="),
}


@pytest.mark.parametrize("kind", MISREAD)
def test_normalize_never_makes_a_chain_of_a_misread_table(kind):
    table, advice = MISREAD[kind]
    with pytest.raises(ValueError, match=advice):
        cvlib.MarkovChain(table(), normalize=True)


@given(st.integers(0, 999), st.sampled_from([1, 1e-2, 1e-5]), st.sampled_from([1, 100]))
def test_a_transposed_matrix_is_refused_however_sticky(seed, speed, whole):
    P = (1 - speed) * np.eye(5) + speed * oracles.random_chain(5, seed)
    with pytest.raises(ValueError, match="transposed"):
        cvlib.MarkovChain(whole * P.T, normalize=True)


def test_an_entry_below_zero_by_rounding_is_zero():
    stay = 1 - 0.9 - 0.1
    assert stay < 0
    chain = cvlib.MarkovChain([[stay, 0.9, 0.1], [1, 0, 0], [1, 0, 0]])
    assert chain.stationary_distribution() == pytest.approx([0.5, 0.45, 0.05])
