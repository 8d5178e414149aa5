"""What a released version pickled still opens, and can be worked on."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvlib
from tests.cvlib.released.results import named, shown

pytestmark = [
    pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning"),
    pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot open pandas 3's pickles"),
]


@pytest.fixture(
    params=sorted(Path(__file__).with_name("released").glob("*.pickle")), ids=lambda p: p.stem
)
def stored(request):
    return pickle.loads(request.param.read_bytes())


def assert_same(found, expected):
    """Of one estimate or a list of them. A warning that is made anew may be worded otherwise."""
    for (numbers, warnings), (were, warned) in zip(
        *([part] if isinstance(part, tuple) else part for part in (found, expected)), strict=True
    ):
        assert numbers == pytest.approx(were, rel=1e-6)
        assert [w.partition(":")[0] for w in warnings] == [w.partition(":")[0] for w in warned]


def test_every_result_shows_what_it_showed_and_can_be_stored_again(stored):
    assert len(stored["results"]) == 13
    for name, result in stored["results"].items():
        assert "standard" in repr(result)
        assert_same(shown(result), stored["shown"][name])
        assert_same(shown(pickle.loads(pickle.dumps(result))), stored["shown"][name])


def test_a_run_resumes_as_it_would_have(stored):
    earlier = stored["results"]["run_until"]
    resumed = cvlib.run_until(named, {"u": 0.5}, half_width=0.003, resume=earlier, rng=1)
    assert resumed.observations > earlier.observations
    assert_same(shown(resumed), stored["resumed"])


def test_blocks_and_public_names_come_back(stored, rng):
    assert all(thing is getattr(cvlib, thing.__name__) for thing in stored["functions"])
    batches, cycles, groups = stored["blocks"]
    assert cvlib.control_variates(rng.random(120), blocks=batches).blocks == 30
    assert cvlib.control_variates(rng.random(120), blocks=cycles).blocks == 40
    assert cvlib.control_variates(np.array([1.0, 2.0]), blocks=groups).blocks == 2
