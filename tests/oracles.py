"""Small, slow, obvious computations that share no code with the library."""

import numpy as np


def random_chain(states, seed, density=1.0):
    rng = np.random.default_rng(seed)
    weights = rng.random((states, states)) * (rng.random((states, states)) < density)
    weights += 0.2 * np.roll(np.eye(states), 1, axis=1)
    return weights / weights.sum(axis=1, keepdims=True)


def queue_rates(rho, capacity=14):
    return rho * np.eye(capacity + 1, k=1) + np.eye(capacity + 1, k=-1)


def geometric_law(rho, capacity=14):
    law = rho ** np.arange(capacity + 1.0)
    return law / law.sum()


def stationary(P):
    n = len(P)
    return np.linalg.solve((np.eye(n) - P + 1).T, np.ones(n))


def covariance_by_lags(P, functions, lags=2000):
    law = stationary(P)
    centred = functions - law @ functions
    total, ahead = centred.T * law @ centred, centred
    for _ in range(lags):
        ahead = P @ ahead
        lagged = centred.T * law @ ahead
        total = total + lagged + lagged.T
    return total


def ordinary_least_squares(x, controls):
    """The intercept, the slopes, and the intercept's textbook standard error."""
    design = np.column_stack([np.ones(len(x)), controls])
    fit = np.linalg.lstsq(design, x)[0]
    noise = np.sum((x - design @ fit) ** 2) / (len(x) - design.shape[1])
    return fit[0], fit[1:], np.sqrt(noise * np.linalg.inv(design.T @ design)[0, 0])


def assert_mean(samples, truth, errors=4):
    """The samples' mean is within four of its standard errors of the truth."""
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - truth) <= errors * error)


def assert_close_to(estimate, truth):
    assert abs(estimate.value - truth) <= 4 * estimate.standard_error


def assert_covers(estimates, truth):
    """The 95% intervals cover at their nominal rate, within four binomial standard errors."""
    hits = [low <= truth <= high for low, high in (e.confidence_interval() for e in estimates)]
    assert abs(np.mean(hits) - 0.95) <= 4 * np.sqrt(0.95 * 0.05 / len(hits))
