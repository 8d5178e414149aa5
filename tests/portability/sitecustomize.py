"""Nudges the inputs of every search by a few units in the last place.

Python runs this file in each kernel and worker that has its folder on PYTHONPATH. CV_NUDGE seeds
the nudges. A notebook that prints the same with them has some margin on any processor.
"""

import os

import numpy as np
from scipy import optimize

from cvlib.adaptive._family import Family

UNITS = np.random.default_rng(int(os.environ["CV_NUDGE"])).choice([-4, -2, -1, 1, 2, 4], 1009)
FACTORS = 1 + np.finfo(float).eps * UNITS


def nudged(values):
    return values * np.resize(FACTORS, np.shape(values))


def nudging_objective(search):
    def wrapper(objective, *arguments, **options):
        return search(lambda x, *rest: objective(nudged(x), *rest), *arguments, **options)

    return wrapper


def nudging_control(method):
    def wrapper(family, data, theta, rows):
        return nudged(method(family, nudged(data), nudged(theta), rows))

    return wrapper


for name in ("minimize", "minimize_scalar", "least_squares", "brentq"):
    setattr(optimize, name, nudging_objective(getattr(optimize, name)))
Family.trial = nudging_control(Family.trial)
Family.derivatives = nudging_control(Family.derivatives)
