"""One result of each kind, on fixed seeds.

Run with the cvlib of a release, this writes the pickle that `test_released.py` opens:

    python tests/cvlib/released/results.py tests/cvlib/released/RELEASE.pickle
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import cvlib


def paired(n, rng):
    u = rng.random(n)
    return np.exp(u), u


def named(n, rng):
    x, u = paired(n, rng)
    return x, {"u": u}


def uniform(n, rng):
    return rng.random(n)


def ratio(means):
    return means["a"] / means["b"]


def results():
    rng = np.random.default_rng(1)
    x, u = paired(120, rng)
    walk = lfilter([1], [1, -0.9], rng.standard_normal((600, 7)), axis=0)
    outputs = {"a": 9 + walk[:, 0] + walk[:, 1], "b": 9 + walk[:, 2]}
    tuned = (paired, lambda u, theta: theta[0] * (u - 0.5), [1.0])
    return {
        "control_variates": cvlib.control_variates(x, {"u": u, "twice": 2 * u}, [0.5, 1]),
        "too few": cvlib.control_variates(x[:5]),
        "multiple_estimates": cvlib.multiple_estimates(np.column_stack([x, np.e / x])),
        "quantile": cvlib.quantile(x, 0.5, u, 0.5),
        "treatment_effect": cvlib.treatment_effect(x, rng.random(120) < 0.5, u),
        "joint": cvlib.joint_estimates({"a": x, "b": 1 + u**2}, u, 0.5),
        "joint, batches": cvlib.joint_estimates(outputs, walk[:, 1], 0, blocks=cvlib.Batches()),
        "joint, many": cvlib.joint_estimates(outputs, walk[:, 3:], 0, blocks=cvlib.Batches()),
        "run_until": cvlib.run_until(named, {"u": 0.5}, half_width=0.01, rng=1),
        "quasi": cvlib.quasi_control_variates(x, u, rng.random(500)),
        "dynamic": cvlib.quasi.dynamic(None, paired, uniform, budget=300, costs=[1, 0.1], rng=1),
        "multifidelity": cvlib.quasi.multifidelity(
            [np.exp, np.abs], uniform, budget=200, costs=[1, 0.01], rng=1
        ),
        "sample_average": cvlib.adaptive.sample_average(*tuned, n=300, rng=1),
    }


def shown(result):
    """All that a user can read from a result."""
    if not isinstance(result, cvlib.Estimate):
        return [shown(estimate) for estimate in (*result.values(), result.apply(ratio))]
    curve = result.convergence().to_numpy()[[0, -1]].ravel()
    numbers = [result.value, result.standard_error, *result.confidence_interval(), *curve]
    return [float(number) for number in numbers], [str(message) for message in result.warnings]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    made = results()
    stored = {
        "results": made,
        "shown": {name: shown(result) for name, result in made.items()},
        "resumed": shown(
            cvlib.run_until(named, {"u": 0.5}, half_width=0.003, resume=made["run_until"], rng=1)
        ),
        "blocks": [
            cvlib.Batches(30, warmup=5),
            cvlib.Cycles(range(0, 121, 3)),
            cvlib.Groups([1, 2]),
        ],
        "functions": [getattr(cvlib, name) for name in cvlib.__all__ if name[0].isupper()]
        + [cvlib.control_variates, cvlib.joint_estimates, cvlib.multiple_estimates, cvlib.quantile]
        + [cvlib.rerun, cvlib.run_until, cvlib.stein_controls, cvlib.treatment_effect],
    }
    Path(sys.argv[1]).write_bytes(pickle.dumps(stored))
