"""Faults to put into `cvlib` for the length of one test, and the verdicts that they turn."""

import inspect
import textwrap
from dataclasses import replace
from types import CodeType

import numpy as np
import pytest


def edit(function, old, new):
    """The fault that replaces `old` by `new` in the source of `function`."""

    def apply(monkeypatch):
        target = getattr(function, "__func__", getattr(function, "fget", function))
        source = textwrap.dedent(inspect.getsource(target))
        assert source.count(old) == 1
        module = compile(source.replace(old, new), "broken", "exec")
        codes = {c.co_name: c for c in module.co_consts if isinstance(c, CodeType)}
        monkeypatch.setattr(target, "__code__", codes[target.__name__])

    return apply


def twice_the_variance(module, name):
    """The fault that adds noise of one standard error to each estimate, and does not report it."""

    def apply(monkeypatch):
        function, rng = getattr(module, name), np.random.default_rng(1)

        def noisy(*arguments, **options):
            found = function(*arguments, **options)
            return replace(found, value=found.value + found.standard_error * rng.standard_normal())

        monkeypatch.setattr(module, name, noisy)

    return apply


def each_fault(faults):
    """`faults` maps a name to a fault, the experiment to run, and the claim that must turn."""
    return pytest.mark.parametrize(("fault", "judge", "claim"), faults.values(), ids=list(faults))


_SOUND = {}


def assert_turns(fault, judge, claim, monkeypatch):
    """The claim counts for the paper and passes. With the fault, on the same seed, it fails."""

    def judged():
        return {found.subject.id: found for found in judge(np.random.default_rng(1))}

    if judge not in _SOUND:
        _SOUND[judge] = judged()
    sound = _SOUND[judge][claim]
    assert (sound.subject.kind, sound.verdict.passes) == ("paper", True), sound.evidence
    fault(monkeypatch)
    assert judged()[claim].verdict.fails
