"""Skewed and heavy-tailed output."""

import math

import numpy as np
from scipy.special import gammaln, ndtr

import cvlib
from benchmarks.problems import LOGNORMAL, Case, Generator

_STRIKE, _VOLATILITY = 1.3, 0.2
_D = (_VOLATILITY**2 / 2 - math.log(_STRIKE)) / _VOLATILITY
CALL = float(ndtr(_D) - _STRIKE * ndtr(_D - _VOLATILITY))


def gamma(n: int, rng: Generator) -> cvlib.Estimate:
    control = rng.standard_normal(n)
    return cvlib.control_variates(rng.gamma(0.3, size=n) + control, control, 0)


def call(n: int, rng: Generator) -> cvlib.Estimate:
    price = rng.lognormal(-(_VOLATILITY**2) / 2, _VOLATILITY, n)
    return cvlib.control_variates(np.maximum(price - _STRIKE, 0), price, 1)


def four_controls(n: int, rng: Generator) -> cvlib.Estimate:
    z = rng.standard_normal((n, 4))
    return cvlib.control_variates(np.exp(z.sum(axis=1) / 2), z, 0)


def labels(n: int, rng: Generator) -> cvlib.Estimate:
    truth = rng.random(n) < 0.5
    return cvlib.control_variates(truth, truth ^ (rng.random(n) < 0.05), 0.5)


def weibull(n: int, rng: Generator) -> cvlib.Estimate:
    e = rng.standard_exponential(n)
    return cvlib.control_variates(e ** (1 / 0.6), e, 1)


def insurance(n: int, rng: Generator) -> cvlib.Estimate:
    """Each policy's total over a Poisson number of exponential claims."""
    claims = rng.poisson(0.15, n)
    return cvlib.control_variates(rng.gamma(claims), claims, 0.15)


def shortfall(n: int, rng: Generator) -> cvlib.Estimate:
    """Skewed to the left: minus the longest of three exponential tasks, squared."""
    tasks = rng.standard_exponential((n, 3))
    return cvlib.control_variates(-(tasks.max(axis=1) ** 2), tasks, 1)


def laplace(n: int, rng: Generator) -> cvlib.Estimate:
    return cvlib.control_variates(rng.laplace(size=n) * (rng.random(n) < 0.2))


def cases() -> list[Case]:
    return [
        Case("gamma of shape 0.3", gamma, 0.3, (30, 100), tuned_on=True),
        Case("call out of the money", call, CALL, (60, 200), tuned_on=True),
        Case("lognormal, four controls", four_controls, LOGNORMAL, (40, 3000), tuned_on=True),
        Case("binary labels", labels, 0.5, (300,), tuned_on=True),
        Case("Weibull of shape 0.6", weibull, math.exp(gammaln(1 + 1 / 0.6)), (25, 150), 20_000),
        Case("insurance claims", insurance, 0.15, (30, 300), 20_000),
        Case("longest task, negated", shortfall, -((11 / 6) ** 2 + 49 / 36), (25, 150), 20_000),
        Case("mostly zero, symmetric", laplace, 0, (30, 300), 20_000),
    ]
