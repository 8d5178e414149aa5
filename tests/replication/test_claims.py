import numpy as np
import pytest

from replication import claims

SUBJECT = claims.Subject("id", "here", "A statement.")


@pytest.mark.parametrize(
    ("printed", "exact", "verdict"),
    [
        (".1121", 0.11201, "reproduced"),
        (".1121", 0.11199, "differs"),
        (".6050", 0.6052, "differs"),
        ("2.0E+4", 20_900, "reproduced"),
        ("2.0E+4", 21_100, "differs"),
    ],
)
def test_one_unit_of_the_last_printed_digit(printed, exact, verdict):
    assert claims.printed_number(SUBJECT, printed, exact).verdict == verdict


@pytest.mark.parametrize(
    ("claimed", "second_route", "verdict"),
    [
        (1.0, None, "reproduced"),
        (2.0, None, "differs"),
        (2.0, 1.5, "differs"),
        (2.0, 1.0, "refuted"),
    ],
)
def test_refuting_takes_a_second_route_that_agrees(claimed, second_route, verdict):
    assert claims.formula(SUBJECT, claimed, 1.0, 1e-6, second_route=second_route).verdict == verdict


def test_a_nan_is_never_reproduced_or_consistent():
    assert claims.formula(SUBJECT, [1, np.nan], [1, 1], 1e-6).verdict == "differs"
    assert claims.simulated(SUBJECT, 0, [0, np.nan], 1).verdict == "differs"


def test_the_rerun_band_holds_a_true_result_99_times_in_100(rng):
    draws = rng.normal(size=(5000, 200))
    verdicts = [claims.rerun_number(SUBJECT, f"{row[0]:.9f}", row[1:]).verdict for row in draws]
    assert verdicts.count("consistent") / 5000 == pytest.approx(
        0.99, abs=4 * (0.0099 / 5000) ** 0.5
    )


def test_rounding_is_allowed_for_and_a_vast_band_tests_nothing():
    reruns = np.linspace(1.04, 1.045, 199)
    assert claims.rerun_number(SUBJECT, "1.0", reruns).verdict == "consistent"
    assert claims.rerun_number(SUBJECT, "1.00", reruns).verdict == "differs"
    assert claims.rerun_number(SUBJECT, "1.0", np.logspace(-9, 1, 199)).verdict == "untestable"
    with pytest.raises(ValueError, match="199 reruns"):
        claims.rerun_number(SUBJECT, "1.0", reruns[:50])


def test_simulated_values_are_judged_jointly_at_99_percent():
    assert claims.simulated(SUBJECT, 0, 2.5, 1).verdict == "consistent"
    assert claims.simulated(SUBJECT, 0, -2.6, 1).verdict == "differs"
    assert claims.simulated(SUBJECT, 0, [2.6] * 10, 1).verdict == "consistent"
    assert claims.simulated(SUBJECT, 0, -9, 1, at_most=True).verdict == "consistent"
    assert claims.simulated(SUBJECT, 0, 2.4, 1, at_most=True).verdict == "differs"


@pytest.mark.parametrize(
    ("wins", "verdict"), [(70, "consistent"), (55, "untestable"), (30, "differs")]
)
def test_a_tendency_is_decided_by_its_worst_case(wins, verdict):
    assert claims.tendency(SUBJECT, [np.ones(100), np.arange(100) < wins], "").verdict == verdict
