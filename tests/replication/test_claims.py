import numpy as np
import pytest

from replication import claims
from replication.claims import Forgery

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


@pytest.mark.slow
def test_the_rerun_band_holds_a_true_result_99_times_in_100(rng):
    draws = rng.normal(20, size=(5000, 200))
    verdicts = [claims.rerun_number(SUBJECT, f"{row[0]:.9f}", row[1:]).verdict for row in draws]
    assert verdicts.count("consistent") / 5000 == pytest.approx(
        0.99, abs=4 * (0.0099 / 5000) ** 0.5
    )


def test_rounding_is_allowed_for_and_a_vast_band_tests_nothing():
    reruns = np.linspace(1.04, 1.045, 199)
    assert claims.rerun_number(SUBJECT, "1.0", reruns).verdict == "consistent"
    assert claims.rerun_number(SUBJECT, "1.00", reruns).verdict == "differs"
    assert claims.rerun_number(SUBJECT, "1.0", np.logspace(-9, 1, 199)).verdict == "inconclusive"
    with pytest.raises(ValueError, match="199 reruns"):
        claims.rerun_number(SUBJECT, "1.0", reruns[:50])


def test_simulated_values_are_judged_jointly_at_99_percent():
    assert claims.simulated(SUBJECT, 0, 2.5, 1).verdict == "consistent"
    assert claims.simulated(SUBJECT, 0, -2.6, 1).verdict == "differs"
    assert claims.simulated(SUBJECT, 0, [2.6] * 10, 1).verdict == "consistent"
    assert claims.simulated(SUBJECT, 0, -9, 1, at_most=True).verdict == "consistent"
    assert claims.simulated(SUBJECT, 0, 2.4, 1, at_most=True).verdict == "differs"


@pytest.mark.parametrize(
    ("wins", "verdict"), [(70, "consistent"), (55, "inconclusive"), (30, "differs")]
)
def test_a_tendency_is_decided_by_its_worst_case(wins, verdict):
    assert claims.tendency(SUBJECT, [np.ones(100), np.arange(100) < wins], "").verdict == verdict


def test_a_pass_that_a_wrong_value_would_also_get_is_inconclusive(rng):
    about_zero = rng.normal(size=199)
    assert claims.rerun_number(SUBJECT, "0.01", about_zero).verdict == "inconclusive"
    assert claims.rerun_number(SUBJECT, "0.01", about_zero, bias=1).verdict == "inconclusive"
    assert claims.rerun_number(SUBJECT, "0.01", about_zero, bias=5).verdict == "consistent"
    assert claims.simulated(SUBJECT, 1, 1, 1, plausible=2).verdict == "inconclusive"
    assert claims.simulated(SUBJECT, 1, 1, 1, plausible=3).verdict == "consistent"
    assert claims.statement(SUBJECT, True, "", forged=Forgery("", True)).verdict == "inconclusive"
    assert claims.within_own_error(SUBJECT, "0.1", 0, 9, 0, bias=1).verdict == "inconclusive"
    assert (
        claims.within_own_error(SUBJECT, "0.1", 0, 1, 0, error_checked=False).verdict
        == "inconclusive"
    )


@pytest.mark.parametrize(
    ("outcomes", "verdict"), [([1, 1], "reproduced"), ([1, 1, 0], "inconclusive"), ([0], "differs")]
)
def test_a_general_statement_needs_every_case(outcomes, verdict):
    assert claims.generally(SUBJECT, outcomes, "").verdict == verdict


@pytest.mark.parametrize(
    ("ratio", "holds"), [("7.6E+3", True), ("7.8E+3", True), ("7.9E+3", False), ("7.5E+3", False)]
)
def test_a_ratio_may_be_off_by_rounding_alone(ratio, holds):
    """6.25/8.25e-4 = 7576 and 6.35/8.15e-4 = 7791."""
    assert claims.printed_ratio(SUBJECT, ratio, "6.3", "8.2E-4").verdict.passes == holds


def test_the_column_test_rejects_a_true_column_at_most_once_in_a_hundred(rng):
    columns = 10 ** rng.normal(0, 2, size=(600, 6, 200))
    found = [claims.column(SUBJECT, c[:, 0].astype(str), c[:, 1:]).computed for c in columns]
    for level in (0.01, 0.3):
        assert np.mean(np.less(found, level)) <= level + 4 * (level * (1 - level) / 600) ** 0.5
    # Each of its two parts has half the level, so together they use at least that half.
    assert np.mean(np.less(found, 0.3)) >= 0.15 - 4 * (0.15 * 0.85 / 600) ** 0.5


def test_a_cell_of_a_column_can_fail_alone_but_cannot_pass_alone():
    reruns = np.logspace(-9, 1, 199)
    good, bad = (claims.column(SUBJECT, [value] * 8, [reruns] * 8) for value in ("1e-4", "5"))
    assert (good.verdict, bad.verdict) == ("consistent", "differs")
    assert claims.in_column(SUBJECT, "1e-4", reruns, good).verdict == "inconclusive"
    assert "verdict: differs" in claims.in_column(SUBJECT, "1e-4", reruns, bad).evidence
    assert claims.in_column(SUBJECT, "1e3", reruns, good).verdict == "differs"
    assert claims.column(SUBJECT, ["1"], [np.logspace(-30, 30, 199)]).verdict == "inconclusive"


def test_a_finding_takes_the_worst_verdict_among_the_papers_own_claims():
    def finding(*pairs):
        rows = [{"finding": "f", "kind": kind, "verdict": verdict} for kind, verdict in pairs]
        (found,) = claims.findings(rows, {})
        return found.kind, found.verdict, claims.summary([found])

    assert finding(("paper", "consistent"), ("ours", "refuted")) == (
        "paper",
        "consistent",
        "1 consistent",
    )
    assert finding(("paper", "reproduced"), ("paper", "differs"))[1] == "differs"
    assert finding(("slip", "refuted")) == ("slip", "refuted", "no claim applies")


def test_true_normal_scores_pass_and_a_bias_or_twice_the_variance_does_not(rng):
    def verdicts(mean, variance):
        draws = rng.normal(mean, variance**0.5, (20, 400))
        return {claims.standard_normal(SUBJECT, scores).verdict for scores in draws}

    assert verdicts(0, 1) == {"consistent"}
    assert verdicts(0.5, 1) == verdicts(0, 2) == verdicts(0, 0.5) == {"differs"}
    assert claims.standard_normal(SUBJECT, [-1, 1] * 5).verdict == "inconclusive"


def test_a_note_gives_the_least_errors_that_would_fail_in_both_directions():
    """The measured 10.5 ± 2.576 × 0.5 reaches from 9.21 to 11.79."""
    assert "7.9% lower or 18% higher" in claims.simulated(SUBJECT, 10, 10.5, 0.5).evidence
    note = claims.column(SUBJECT, ["1"] * 8, [np.logspace(-3, 3, 199)] * 8).evidence
    assert "detect the column times 1e-03" in note
    assert "detect the column times 1e+03" in note
