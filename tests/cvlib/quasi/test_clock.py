"""What a call is charged, on clocks that the tests set. `make bench` times the real ones."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import cvlib
from cvlib.quasi import dynamic
from cvlib.quasi._clock import Reading, charge, read_system

pytestmark = pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")

# The span of a call, and its charge in the main thread and in any other.
CALLS = {
    "computes": (Reading(0.01, 0.01, 0.01, 0), 0.01, 0.01),
    "queues for a processor": (Reading(0.9, 0.01, 0.01, 0), 0.01, 0.01),
    "waits for a program": (Reading(0.1, 0.01, 0.01, 1), 0.1, 0.1),
    "runs beside three threads": (Reading(0.04, 0.04, 0.01, 6), 0.04, 0.01),
    "runs beside threads on every core": (Reading(0.01, 0.08, 0.01, 0), 0.01, 0.01),
    "waits long beside busy threads": (Reading(2.0, 2.0, 0.01, 1), 2.0, 2.0),
    "waits for the lock on a busy machine": (Reading(0.12, 0.02, 0.01, 9), 0.12, 0.11),
    "is too short for the processor's clock": (Reading(1e-4, 0.0, 0.0, 0), 1e-4, 1e-4),
    "computes, where sleeps are not counted": (Reading(0.03, 0.01, 0.01, None), 0.01, 0.01),
    "waits, where sleeps are not counted": (Reading(0.1, 0.001, 0.001, None), 0.1, 0.1),
}


@pytest.mark.parametrize("call", CALLS)
def test_the_charge_for_a_call_that(call):
    span, *expected = CALLS[call]
    assert [charge(span, main_thread=main) for main in (True, False)] == pytest.approx(expected)


def test_the_real_clocks_never_run_backwards():
    before = read_system()
    assert all(part >= 0 for part in read_system().since(before) if part is not None)


def paired(n, rng):
    u = rng.random(n)
    return u**2, u


def test_waiting_is_charged_to_the_budget(clock):
    def waiting(n, rng):
        clock.compute(1e-5)
        clock.sleep(0.02 * n)
        return paired(n, rng)

    estimate = dynamic(paired=waiting, mean=0.5, budget=0.4, segments=4, rng=1)
    assert 18 <= estimate.draws["paired"] <= 21


def test_other_threads_work_is_not_charged(clock):
    def beside_three_others(n, rng):
        clock.compute(1e-4 * n, siblings=3e-4 * n)
        return paired(n, rng)

    def overcharge(rng):
        began = clock.now.thread
        spent = dynamic(paired=beside_three_others, mean=0.5, budget=0.2, segments=5, rng=rng).spent
        return spent / (clock.now.thread - began)

    with ThreadPoolExecutor(1) as pool:
        assert cvlib.rerun(overcharge, 4, rng=1, executor=pool) == pytest.approx([1] * 4)
